"""The studies' five classifiers, and what a fitted one is made of."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from imblearn.over_sampling import SMOTE
from scipy import special
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from gateway.samples import Flags, Floats
from gateway.training.scaling import NormalScores

Estimator = Any  # scikit-learn has no types

TITLES = {
    "lr": "Logistic regression",
    "svm": "Support vector machine",
    "knn": "Nearest neighbours",
    "rf": "Random forest",
    "mlp": "Multilayer perceptron",
}
THRESHOLD = 0.5  # probabilities assume that the classes are equally common
NEAREST_SQUARED = 1e-9  # a neighbour at no distance must not weigh infinitely
ODDS_PADDING = 0.01  # keeps a unanimous vote finite, and float32 rounding near 0 and 1 harmless
_MOST_SVM_ROWS = 2000  # its fit takes time with their square


def inverse_square(distances: Floats) -> Floats:
    return 1 / (distances**2 + NEAREST_SQUARED)


def balance(scaled: Floats, positive: Flags, seed: int) -> tuple[Floats, Flags]:
    """SMOTE: new rows of the rarer class, on the lines between its neighbours."""
    rarer = min(positive.sum(), (~positive).sum())
    rows, classes = SMOTE(k_neighbors=min(5, rarer - 1), random_state=seed).fit_resample(scaled, positive)
    order = np.random.default_rng(seed).permutation(len(rows))
    return rows[order], classes[order]


def fit_estimator(kind: str, scaled: Floats, positive: Flags, seed: int) -> Estimator:
    """On balanced rows in random order. The thesis gives the shapes; the penalties are ours."""
    count, width = scaled.shape
    estimator = {
        "lr": LogisticRegression(max_iter=500),
        "svm": SVC(kernel="poly", degree=3, C=1, coef0=1, gamma=0.25 / width),
        "knn": KNeighborsClassifier(min(9, count), weights=inverse_square, algorithm="brute"),
        "rf": RandomForestClassifier(30, min_samples_leaf=max(1, count // 400), random_state=seed),
        "mlp": MLPClassifier(
            (10,), "tanh", solver="lbfgs", alpha=max(1, count / 600), max_iter=100, random_state=seed
        ),
    }[kind]
    most = _MOST_SVM_ROWS if kind == "svm" else count
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is part of the penalty
        return estimator.fit(scaled[:most], positive[:most].astype(int))


def margin(estimator: Estimator, scaled: Floats) -> Floats:
    """Rises with the chance of the positive class, roughly as its log odds."""
    if isinstance(estimator, SVC):
        return np.asarray(estimator.decision_function(scaled))
    padded = np.log(estimator.predict_proba(scaled) + ODDS_PADDING)
    return np.asarray(padded[:, 1] - padded[:, 0])


@dataclass(frozen=True)
class Classifier:
    """Scaling, an estimator and Platt's calibration."""

    kind: str
    features: tuple[str, ...]
    scale: NormalScores
    estimator: Estimator
    balanced: tuple[Floats, Flags]  # what the estimator was given, which for neighbours is the model
    slope: float
    offset: float
    inner_auc: float  # cross-validated among the subjects that it was trained on

    def probability(self, rows: Floats) -> Floats:
        return np.asarray(special.expit(self.slope * margin(self.estimator, self.scale(rows)) + self.offset))
