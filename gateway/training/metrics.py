"""How well probabilities match classes. Intervals resample whole subjects, since epochs repeat."""

import math
from dataclasses import dataclass

import numpy as np

from gateway.samples import Flags, Floats
from gateway.training.dataset import Dataset

MEASURES = {
    "auc": "AUC",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "Precision",
    "f1": "F1",
}
RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    """With its 95 % interval. NaN where the data cannot give one."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Floats) -> "Estimate":
        """From a statistic under each row of `subject_weights`."""
        defined = draws[1:][np.isfinite(draws[1:])]
        low, high = np.percentile(defined, [2.5, 97.5]) if len(defined) else (math.nan, math.nan)
        return cls(float(draws[0]), float(low), float(high))

    def show(self, separator: str = " ") -> str:
        if math.isnan(self.value):
            return "–"
        interval = "" if math.isnan(self.low) else f"{separator}({self.low:.3f} to {self.high:.3f})"
        return f"{self.value:.3f}{interval}"


@dataclass(frozen=True)
class Performance:
    measures: dict[str, Estimate]
    confusion: list[list[int]]  # true class × given class, the negative first
    subject_auc: dict[str, float]

    @property
    def epochs(self) -> int:
        return sum(map(sum, self.confusion))


def subject_weights(subjects: int) -> Floats:
    """How often each subject counts: once in the first row, and as drawn in each resample after it."""
    resamples = RESAMPLES if subjects > 1 else 0
    drawn = np.random.default_rng(0).multinomial(subjects, np.full(subjects, 1 / subjects), resamples)
    return np.vstack([np.ones(subjects), drawn])


def performance(data: Dataset, probability: Floats, threshold: float, which: Flags) -> Performance:
    """Over the chosen rows, pooled."""
    positive, probability = data.positive[which], probability[which]
    names, subject = np.unique(data.subjects[which], return_inverse=True)
    counts = np.zeros((len(names), 4))
    np.add.at(counts, (subject, 2 * positive + (probability >= threshold)), 1)

    # wins[i, j]: pairs in which a positive epoch of subject i outranks a negative one of subject j.
    wins = np.empty((len(names), len(names)))
    for j in range(len(names)):
        negatives = np.sort(probability[(subject == j) & ~positive])
        beaten = negatives.searchsorted(probability[positive], "left")
        beaten_or_tied = negatives.searchsorted(probability[positive], "right")
        wins[:, j] = np.bincount(subject[positive], (beaten + beaten_or_tied) / 2, len(names))

    weights = subject_weights(len(names))
    true_no, false_yes, false_no, true_yes = (weights @ counts).T
    yes, no = true_yes + false_no, true_no + false_yes
    with np.errstate(divide="ignore", invalid="ignore"):
        draws = {
            "auc": (weights @ wins * weights).sum(axis=1) / (yes * no),
            "accuracy": (true_yes + true_no) / (yes + no),
            "sensitivity": true_yes / yes,
            "specificity": true_no / no,
            "precision": true_yes / (true_yes + false_yes),
            "f1": 2 * true_yes / (yes + true_yes + false_yes),
        }
        own_auc = wins.diagonal() / (counts[:, :2].sum(axis=1) * counts[:, 2:].sum(axis=1))
    return Performance(
        {name: Estimate.of(values) for name, values in draws.items()},
        counts.sum(axis=0).astype(int).reshape(2, 2).tolist(),
        dict(zip(names.tolist(), own_auc.tolist(), strict=True)),
    )
