"""Everything that is learnt from data. It sees only the subjects that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from gateway.samples import Flags, Floats
from gateway.training.classifiers import TITLES, Classifier, balance, fit_estimator, margin
from gateway.training.dataset import Dataset
from gateway.training.scaling import NormalScores
from gateway.training.selection import RankedFeature, rank_features

STUDY_FEATURES = 10
LEAST_PER_CLASS = 3  # one for each inner fold
MOST_PER_CLASS = 2000  # epochs repeat each other: more would only let the longest recordings dominate
_INNER_FOLDS = 3
_LEAST_SLOPE = 0.05  # calibration may flatten a classifier that has learnt nothing, but never reverse it


@dataclass(frozen=True)
class Method:
    forced_kind: str | None = None
    extras: tuple[str, ...] = ()  # inputs from outside the EEG, which bypass selection as in the study
    seed: int = 0


@dataclass(frozen=True)
class Fit:
    ranking: list[RankedFeature]
    classifiers: dict[str, Classifier]
    chosen: Classifier


def fit(data: Dataset, method: Method) -> Fit:
    """Select, scale, balance, fit and calibrate. Choices are made by cross-validation within `data`."""
    rng = np.random.default_rng(method.seed)
    data = data.thinned(MOST_PER_CLASS, rng)
    candidates = tuple(name for name in data.features if name not in method.extras)
    ranking = rank_features(data.with_features(candidates), rng)
    # With no significant feature, go on regardless: the figures will show that there was nothing to learn.
    names = [each.name for each in ranking if each.significant] or [each.name for each in ranking]
    folds = _inner_folds(data, rng)

    trials = [
        _Trial.run(data.with_features((*names[:count], *method.extras)), folds, method)
        for count in sorted({min(STUDY_FEATURES, len(names)), len(names)})
    ]
    classifiers = {kind: _finish(trials, kind, method.seed) for kind in TITLES}
    best = max(classifiers.values(), key=lambda classifier: classifier.inner_auc)
    return Fit(ranking, classifiers, classifiers[method.forced_kind or best.kind])


@dataclass(frozen=True)
class _Trial:
    """One set of features, and each classifier's margins on rows that it was not fitted to."""

    data: Dataset
    margins: dict[str, Floats]

    @classmethod
    def run(cls, data: Dataset, folds: Sequence[Flags], method: Method) -> "_Trial":
        margins = {kind: np.empty(len(data)) for kind in TITLES}
        for held_out in folds:
            scale, balanced = _prepare(data.take(~held_out), method.seed)
            for kind in TITLES:
                estimator = fit_estimator(kind, *balanced, method.seed)
                margins[kind][held_out] = margin(estimator, scale(data.rows[held_out]))
        return cls(data, margins)

    def auc(self, kind: str) -> float:
        return float(roc_auc_score(self.data.positive, self.margins[kind]))


def _prepare(data: Dataset, seed: int) -> tuple[NormalScores, tuple[Floats, Flags]]:
    scale = NormalScores.fit(data.rows)
    return scale, balance(scale(data.rows), data.positive, seed)


def _finish(trials: Sequence[_Trial], kind: str, seed: int) -> Classifier:
    trial = max(trials, key=lambda each: each.auc(kind))
    scale, balanced = _prepare(trial.data, seed)
    estimator = fit_estimator(kind, *balanced, seed)
    slope, offset = _platt(trial.margins[kind], trial.data.positive)
    return Classifier(kind, trial.data.features, scale, estimator, balanced, slope, offset, trial.auc(kind))


def _platt(margins: Floats, positive: Flags) -> tuple[float, float]:
    line = LogisticRegression(class_weight="balanced").fit(margins[:, None], positive)
    slope, offset = float(line.coef_[0, 0]), float(line.intercept_[0])
    return (slope, offset) if slope > _LEAST_SLOPE else (_LEAST_SLOPE, 0.0)


def _inner_folds(data: Dataset, rng: np.random.Generator) -> list[Flags]:
    """By subject, unless that would leave a fold's training short of a class: then by stretches of time."""
    subjects, index = np.unique(data.subjects, return_inverse=True)
    # Dealt in order of their share of positives, so that the folds are alike.
    share = np.bincount(index, data.positive) / np.bincount(index)
    place = np.lexsort((rng.random(len(subjects)), share)).argsort()
    folds = [place[index] % _INNER_FOLDS == fold for fold in range(min(_INNER_FOLDS, len(subjects)))]
    if all(np.bincount(data.positive[~fold], minlength=2).min() >= LEAST_PER_CLASS for fold in folds):
        return folds
    splits = StratifiedKFold(_INNER_FOLDS).split(data.rows, data.positive)
    return [np.isin(np.arange(len(data)), held_out) for _, held_out in splits]
