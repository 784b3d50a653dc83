"""Refits EBRI's regression to measured end-tidal CO2, and compares it with the published one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from gateway.errors import InputError
from gateway.messages import Evidence
from gateway.samples import Floats
from gateway.scoring.ebri import EBRI_INPUTS, EbriCoefficients
from gateway.training.assessment import left_out
from gateway.training.dataset import Dataset
from gateway.training.labels import Span, check_subjects, lines
from gateway.training.metrics import Estimate, subject_weights

TERMS = ("intercept", *EBRI_INPUTS)
LEAST_EPOCHS = 2 * len(TERMS)
PUBLISHED = np.array([getattr(EbriCoefficients(), term) for term in TERMS])


@dataclass(frozen=True)
class Refit:
    coefficients: EbriCoefficients
    data: Dataset  # the usable epochs
    spans: Sequence[Span]  # where each of them came from
    estimates: dict[str, Floats]  # "refitted", each without its own subject, and "published"
    left_out: dict[str, int]

    @cached_property
    def figures(self) -> dict[str, dict[str, Estimate]]:
        return {name: _agreement(self.data, self.spans, each) for name, each in self.estimates.items()}


def refit(data: Dataset, origins: Sequence[Span], name: str, evidence: Evidence) -> Refit:
    spans = [span for span, clean in zip(origins, data.clean, strict=True) if clean]
    usable = data.take(data.clean)
    check_subjects(spans, "with a usable epoch")
    if np.ptp(usable.values) == 0:
        raise InputError(
            f"{spans[0].row.path}, {lines(spans)}: every value is the same, so there is nothing to fit"
        )
    held_out = np.empty(len(usable))
    for subject in np.unique(usable.subjects):
        own = usable.subjects == subject
        if (others := np.count_nonzero(~own)) < LEAST_EPOCHS:
            raise InputError(
                f"without subject {subject} there are {others} usable epochs, of {LEAST_EPOCHS} needed"
            )
        held_out[own] = _estimate(_regress(usable.take(~own)), usable.rows[own])
    terms = dict(zip(TERMS, _regress(usable).round(4).tolist(), strict=True))
    estimates = {"refitted": held_out, "published": _estimate(PUBLISHED, usable.rows)}
    return Refit(
        EbriCoefficients(**terms, name=name, evidence=evidence), usable, spans, estimates, left_out(data)
    )


def _estimate(terms: Floats, rows: Floats) -> Floats:
    return np.asarray(terms[0] + rows @ terms[1:])


def _regress(data: Dataset) -> Floats:
    """Least squares, as a correction: if no brain was ever suppressed, suppression must still count."""
    errors = data.values - _estimate(PUBLISHED, data.rows)
    centre = data.rows.mean(axis=0)
    slopes = np.linalg.lstsq(data.rows - centre, errors - errors.mean())[0]
    return np.asarray(PUBLISHED + np.concatenate([[errors.mean() - centre @ slopes], slopes]))


def _agreement(data: Dataset, spans: Sequence[Span], estimated: Floats) -> dict[str, Estimate]:
    names, subject = np.unique(data.subjects, return_inverse=True)
    weights = subject_weights(len(names))

    def total(values: Floats) -> Floats:
        return np.asarray(weights @ np.bincount(subject, values))

    def mean(values: Floats) -> Floats:
        return total(values) / total(np.ones(len(values)))

    def covariance(one: Floats, other: Floats) -> Floats:
        return mean(one * other) - mean(one) * mean(other)

    measured = data.values
    changes, followed = _changes(spans, estimated)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(covariance(measured, measured) * covariance(estimated, estimated))
        draws = {
            "r": covariance(measured, estimated) / spread,
            "rmse_mmhg": np.sqrt(mean((estimated - measured) ** 2)),
            "bias_mmhg": mean(estimated - measured),
            "direction": total(followed) / total(changes),
        }
    return {name: Estimate.of(values) for name, values in draws.items()}


def _changes(spans: Sequence[Span], estimated: Floats) -> tuple[Floats, Floats]:
    """1 at a span's first epoch if its value differs from the span before; and if EBRI moved the same way."""
    epochs: dict[int, list[int]] = {}
    for index, span in enumerate(spans):
        epochs.setdefault(span.row.line, []).append(index)
    changes, followed = np.zeros((2, len(spans)))
    for before, after in pairwise(epochs.values()):
        one, other = spans[before[0]], spans[after[0]]
        if (one.path, one.subject) == (other.path, other.subject) and one.value != other.value:
            changes[after[0]] = 1
            followed[after[0]] = (estimated[after].mean() > estimated[before].mean()) == (
                other.value > one.value
            )
    return changes, followed
