"""The studies' feature selection: rank by neighbourhood component analysis, then drop by t-test."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from gateway.samples import Flags, Floats
from gateway.training.dataset import Dataset
from gateway.training.scaling import NormalScores

SIGNIFICANCE = 0.05
_NCA_ITERATIONS = 25
_NCA_MOST_PER_CLASS = 400


@dataclass(frozen=True)
class RankedFeature:
    name: str
    weight: float
    p_value: float

    @property
    def significant(self) -> bool:
        return self.p_value < SIGNIFICANCE


def rank_features(data: Dataset, rng: np.random.Generator) -> list[RankedFeature]:
    """Best first. Both tests see normal scores, so that a few wild epochs decide neither."""
    scale = NormalScores.fit(data.rows)
    p_values = t_test(scale(data.rows), data.positive)
    sample = data.thinned(_NCA_MOST_PER_CLASS, rng)
    weights = nca_weights(scale(sample.rows), sample.positive)
    ranking = map(RankedFeature, data.features, weights.round(3).tolist(), p_values.tolist())
    return sorted(ranking, key=lambda feature: (-feature.weight, feature.p_value))


def nca_weights(scaled: Floats, positive: Flags) -> Floats:
    """One weight per feature, maximising the chance that a row's random neighbour shares its class.

    scikit-learn's NCA learns a full, unpenalised projection, which ranks nothing. This is the diagonal
    form with a ridge penalty. Time and memory grow with the square of the rows.
    """
    count, width = scaled.shape
    rows = scaled.astype(np.float32)
    gaps = np.abs(rows[:, None] - rows[None]).reshape(-1, width)
    alike = positive[:, None] == positive[None]
    penalty = 1 / count

    def loss_and_gradient(roots: Floats) -> tuple[float, Floats]:
        distance = (gaps @ np.square(roots, dtype=np.float32)).reshape(count, count)
        np.fill_diagonal(distance, np.inf)
        chosen = special.softmax(-distance, axis=1)
        right = (chosen * alike).sum(axis=1)
        pull = (chosen * (right[:, None] - alike)).ravel() @ gaps / count
        return penalty * float(roots @ roots) - float(right.mean()), 2 * roots * (penalty - pull)

    fit = optimize.minimize(
        loss_and_gradient, np.ones(width), jac=True, method="L-BFGS-B", options={"maxiter": _NCA_ITERATIONS}
    )
    return np.asarray(fit.x**2)


def t_test(rows: Floats, positive: Flags) -> Floats:
    """Student's p for each column; 1 for a column that never varies."""
    one, other = rows[positive], rows[~positive]
    with np.errstate(divide="ignore", invalid="ignore"):
        summaries = [(part.mean(axis=0), part.std(axis=0, ddof=1), len(part)) for part in (one, other)]
        p_values = stats.ttest_ind_from_stats(*summaries[0], *summaries[1]).pvalue
    return np.where(np.ptp(rows, axis=0) > 0, np.nan_to_num(p_values, nan=1.0), 1.0)
