"""The group statistics of Kim (2021), measured in pigs, beside the simulated group that imitates each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gateway.samples import Floats
from gateway.sources.simulation import groups

# Their definitions are inferred, and no spectrum that fits the rest of table 4.4 brings them to its figures.
UNMATCHED = ("synch_fs", "shannon_entropy")
_QUARTILE_SD = 0.674


@dataclass(frozen=True)
class Summary:
    """A median between its quartiles, or a mean between the points as far out in a normal distribution."""

    lower: float
    centre: float
    upper: float


@dataclass(frozen=True)
class PublishedGroup:
    title: str
    table: str
    simulated: groups.Group
    epochs: int
    by_mean: bool
    figures: Mapping[str, Summary]

    def summarise(self, values: Floats) -> Summary:
        """As the table does."""
        if self.by_mean:
            return _mean(float(values.mean()), float(values.std()))
        return Summary(*np.percentile(values, [25, 50, 75]).tolist())

    def show(self, summary: Summary) -> str:
        digits = 0 if summary.upper - summary.lower > 100 else 2
        if self.by_mean:
            return (
                f"{summary.centre:.{digits}f} ± {(summary.upper - summary.centre) / _QUARTILE_SD:.{digits}f}"
            )
        return f"{summary.centre:.{digits}f} ({summary.lower:.{digits}f}, {summary.upper:.{digits}f})"


def _mean(mean: float, sd: float) -> Summary:
    return Summary(mean - _QUARTILE_SD * sd, mean, mean + _QUARTILE_SD * sd)


# Lower quartile, median and upper quartile: low flow, then high flow. bg_alpha is printed in per cent.
_TABLE_3_9 = {
    "magnitude": ((2.52, 4.08, 14.28), (15.72, 18.55, 22.29)),
    "delta_r": ((-0.30, 0.00, 0.31), (-0.08, 0.25, 0.72)),
    "dar": ((-0.10, 0.20, 0.49), (-0.42, -0.07, 0.36)),
    "delta_pr": ((0.17, 0.28, 0.41), (0.08, 0.20, 0.41)),
    "dtabr": ((-0.10, 0.18, 0.45), (-0.31, -0.06, 0.21)),
    "bcsef": ((0.0, 0.0, 19.5), (22.0, 27.0, 30.0)),
    "bg_alpha": ((0.2654, 0.3990, 0.5594), (0.3907, 0.5453, 0.6768)),
    "spectral_entropy": ((0.76, 0.78, 0.80), (0.77, 0.79, 0.81)),
    "renyi_entropy": ((5.57, 6.93, 9.06), (9.20, 9.83, 10.11)),
    "log_energy_entropy": ((-1014.8, -241.2, 729.0), (836.8, 1122.3, 1304.1)),
}
# Mean and standard deviation: damaged brain, then normal brain.
_TABLE_3_10 = {
    "magnitude": ((2.2, 1.0), (22.4, 8.4)),
    "delta_r": ((-0.66, 0.53), (0.78, 0.57)),
    "dar": ((0.92, 0.57), (-0.50, 0.48)),
    "delta_pr": ((0.53, 0.22), (0.11, 0.07)),
    "dtabr": ((0.75, 0.42), (-0.46, 0.44)),
    "bcsef": ((0.00, 0.02), (29.03, 4.0)),
    "bg_alpha": ((0.18, 0.12), (0.70, 0.15)),
    "spectral_entropy": ((0.77, 0.05), (0.81, 0.03)),
    "renyi_entropy": ((5.55, 1.06), (9.92, 0.95)),
    "log_energy_entropy": ((-1071, 488.0), (1111, 326.3)),
}
# Quartiles again: normal pressure, then raised.
_TABLE_4_4 = {
    "synch_fs": ((2.42, 2.61, 2.77), (2.34, 2.44, 2.56)),
    "beta_r": ((-0.75, -0.62, -0.49), (-0.70, -0.60, -0.49)),
    "dtabr": ((0.47, 0.70, 0.81), (0.78, 0.90, 1.00)),
    "bcsef": ((16.44, 19.41, 23.09), (12.62, 14.85, 17.32)),
    "extra_r": ((-2.77, -2.66, -2.56), (-3.01, -2.85, -2.69)),
    "theta_pr": ((0.09, 0.12, 0.16), (0.11, 0.15, 0.19)),
    "gamma_pr": ((0.01, 0.02, 0.03), (0.01, 0.01, 0.02)),
    "shannon_entropy": ((-169.1, -19.4, 139.6), (-146.9, -15.4, 107.4)),
    "log_energy_entropy": ((1804, 1957, 2338), (1671, 1866, 1986)),
    "renyi_entropy": ((11.07, 11.36, 12.13), (10.76, 11.16, 11.37)),
}

FLOW = tuple(
    PublishedGroup(
        title, "3.9", group, 3, False, {name: Summary(*row[i]) for name, row in _TABLE_3_9.items()}
    )
    for i, (title, group) in enumerate([("Low flow", groups.LOW_FLOW), ("High flow", groups.HIGH_FLOW)])
)
OUTCOME = tuple(
    PublishedGroup(title, "3.10", group, 3, True, {name: _mean(*row[i]) for name, row in _TABLE_3_10.items()})
    for i, (title, group) in enumerate([("Damaged brain", groups.DAMAGED), ("Normal brain", groups.NORMAL)])
)
PRESSURE = tuple(
    PublishedGroup(
        title, "4.4", group, 1, False, {name: Summary(*row[i]) for name, row in _TABLE_4_4.items()}
    )
    for i, (title, group) in enumerate(
        [("Normal pressure", groups.NORMAL_PRESSURE), ("Raised pressure", groups.RAISED_PRESSURE)]
    )
)
