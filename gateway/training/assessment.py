"""One model's probabilities on labelled epochs, and the figures that follow from them."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gateway.samples import Floats
from gateway.scoring.model import Model
from gateway.training.dataset import Dataset
from gateway.training.metrics import MEASURES, Performance, performance

_BATCH = 500  # nearest neighbours hold a distance for every pair


@dataclass(frozen=True)
class Assessment:
    data: Dataset
    probability: Floats  # NaN where an epoch could not be measured
    threshold: float

    @cached_property
    def scored(self) -> Performance:
        """On the epochs that the monitor would score."""
        return performance(self.data, self.probability, self.threshold, self.data.clean)

    @cached_property
    def unfiltered(self) -> Performance:
        """With the left-out epochs too, wherever they have features."""
        return performance(self.data, self.probability, self.threshold, self.data.finite)

    def as_json(self) -> dict[str, object]:
        (true_no, false_yes), (false_no, true_yes) = self.scored.confusion
        return {
            "threshold": self.data.threshold,
            "subjects": len(self.scored.subject_auc),
            **_figures(self.scored),
            "confusion": {"tn": true_no, "fp": false_yes, "fn": false_no, "tp": true_yes},
            "auc_by_subject": {name: rounded(auc) for name, auc in self.scored.subject_auc.items()},
            "left_out": left_out(self.data),
            "with_left_out": _figures(self.unfiltered),
        }

    def as_text(self) -> str:
        lines = [f"{self.scored.epochs:,} epochs of {len(self.scored.subject_auc)} subjects; 95 % intervals"]
        lines += [f"  {title:12} {self.scored.measures[name].show()}" for name, title in MEASURES.items()]
        if faults := left_out(self.data):
            lines.append(f"left out: {', '.join(f'{name} {count:,}' for name, count in faults.items())}")
            auc = self.unfiltered.measures["auc"].show()
            lines.append(f"with those that have features put back, {self.unfiltered.epochs:,} epochs: {auc}")
        return "\n".join(lines)


def assess_model(model: Model, data: Dataset) -> Assessment:
    rows = data.with_features(tuple(model.info.features)).rows
    probability = np.full(len(data), np.nan)
    probability[data.finite] = probabilities(model, rows[data.finite])
    strange = data.clean & ~np.array([model.covers(row) for row in rows])
    data = replace(data, faults=np.where(strange, "out_of_range", data.faults))
    return Assessment(data, probability, model.info.threshold)


def probabilities(model: Model, rows: Floats) -> Floats:
    batches = (model.probability(rows[start : start + _BATCH]) for start in range(0, len(rows), _BATCH))
    return np.concatenate([np.empty(0), *batches])


def left_out(data: Dataset) -> dict[str, int]:
    """Epochs by cause, the commonest first."""
    return dict(Counter(data.faults[~data.clean].tolist()).most_common())


def rounded(value: float) -> float | None:
    """For JSON, which has no NaN."""
    return round(value, 4) if math.isfinite(value) else None


def _figures(found: Performance) -> dict[str, object]:
    return {
        "epochs": found.epochs,
        **{name: rounded(each.value) for name, each in found.measures.items()},
        "intervals": {name: [rounded(each.low), rounded(each.high)] for name, each in found.measures.items()},
    }
