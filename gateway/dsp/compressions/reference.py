"""An accelerometer as a reference: whatever in the EEG follows the motion is not brain."""

import numpy as np

from gateway.samples import HOP, Floats

LAGS = np.array([-14, -8, -4, -2, 0, 2, 4, 7, 10, 14, 20, 28, 40])  # samples by which the EEG may follow
SHORTEST_FIT = 6 * HOP  # with less, 39 coefficients would fit the brain too
RIDGE = 1e-3


def unexplained(history_uv: Floats, motion_g: Floats) -> Floats | None:
    """The EEG less its least-squares fit from band-passed motion (axes × samples), which may start later."""
    start, stop = LAGS.max(), motion_g.shape[1] + LAGS.min()
    if stop - start < SHORTEST_FIT:
        return None
    lagged = np.concatenate([motion_g[:, start - lag : stop - lag] for lag in LAGS])
    remainder = history_uv.copy()
    covered = remainder[start - motion_g.shape[1] : LAGS.min()]
    gram = lagged @ lagged.T
    gram += (RIDGE * np.trace(gram) / len(gram) + 1e-9) * np.eye(len(gram))
    covered -= np.linalg.solve(gram, lagged @ covered) @ lagged
    return remainder
