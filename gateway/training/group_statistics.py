"""What the studies report of each feature on its own. Descriptive: nothing here is cross-validated."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import stats
from sklearn.metrics import auc, roc_curve

from gateway.samples import Flags, Floats
from gateway.training.dataset import Dataset


@dataclass(frozen=True)
class CutOff:
    """The point with the greatest sum of sensitivity and specificity."""

    value: float
    rising: bool  # the positive class lies at or above the value; otherwise at or below
    auc: float
    sensitivity: float
    specificity: float


@dataclass(frozen=True)
class FeatureStatistics:
    name: str
    quartiles: tuple[Floats, Floats]  # in the negative class, and in the positive
    correlation: float  # Pearson's, with the reference value
    correlation_p: float
    anova_f: float  # across the groups of `value_groups`
    anova_p: float
    cut_off: CutOff


def value_groups(values: Floats) -> dict[str, Flags]:
    """Quarters of the reference value, or its distinct values if it has no more than four."""
    distinct = np.unique(values)
    if len(distinct) <= 4:
        return {f"{value:g}": values == value for value in distinct}
    quarter = np.percentile(values, [25, 50, 75]).searchsorted(values)
    groups = (quarter == each for each in np.unique(quarter))
    return {f"{values[group].min():g} to {values[group].max():g}": group for group in groups}


def describe_features(data: Dataset) -> list[FeatureStatistics]:
    """Those that vary, the most telling first."""
    groups = list(value_groups(data.values).values())
    columns = zip(data.features, data.rows.T, strict=True)
    found = [_describe(name, column, data, groups) for name, column in columns if np.ptp(column) > 0]
    return sorted(found, key=lambda each: -each.cut_off.auc)


def _describe(name: str, column: Floats, data: Dataset, groups: list[Flags]) -> FeatureStatistics:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a feature that is constant within a group gives NaN
        r, r_p = stats.pearsonr(column, data.values)
        f, f_p = stats.f_oneway(*(column[g] for g in groups)) if len(groups) > 1 else (math.nan, math.nan)
    below, above = (np.percentile(column[side], [25, 50, 75]) for side in (~data.positive, data.positive))
    return FeatureStatistics(name, (below, above), r, r_p, f, f_p, _cut_off(column, data.positive))


def _cut_off(column: Floats, positive: Flags) -> CutOff:
    def one_way(sign: int) -> CutOff:
        false_rate, true_rate, cuts = roc_curve(positive, sign * column)
        best = 1 + np.argmax((true_rate - false_rate)[1:])  # the first cut is infinite
        area = auc(false_rate, true_rate)
        return CutOff(sign * cuts[best], sign > 0, area, true_rate[best], 1 - false_rate[best])

    return max(one_way(1), one_way(-1), key=lambda each: each.auc)
