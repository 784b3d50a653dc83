"""When a rise in information quantity begins, is steepest and ends (Cha 2011)."""

import numpy as np

from gateway.messages import Milestones
from gateway.samples import Floats

BASE_MIN, BASE_WIDTH_MIN = 5.0, 2.0
LATEST_BASE_MIN = 15.0  # a base taken later would miss the start of a quick recovery
STEADY_MIN = (120.0, 180.0)
STAND_IN_MIN = 5.0  # the newest minutes stand in for the steady level until its window has that many
LEAST_RISE_BITS = 0.5  # about 40 % in amplitude; a brain that stays as it is drifts by less
LONGEST_HOLE_MIN = 4.0  # a crossing inside a longer one cannot be placed within 2 minutes
GRID_MIN = 1 / 6
SMOOTHING_MIN = 8.0

_offsets = np.arange(-round(SMOOTHING_MIN / GRID_MIN / 2), round(SMOOTHING_MIN / GRID_MIN / 2) + 1)
_SMOOTHER = np.linalg.pinv(np.vander(_offsets, 3))[-1]  # a local parabola, which does not shift a bend


def milestones(minutes: Floats, iq_bits: Floats, now_min: float) -> tuple[Milestones, str | None]:
    """From IQ at rising `minutes` after resuscitation. The second item says why any time is missing."""
    kept = np.isfinite(iq_bits) & (minutes >= BASE_MIN - BASE_WIDTH_MIN / 2) & (minutes <= STEADY_MIN[1])
    minutes, iq_bits = minutes[kept], iq_bits[kept]
    found = Milestones(
        t1_min=None,
        t2_min=None,
        delta_max_min=None,
        sum_min=None,
        mu_iq=None,
        provisional=now_min < STEADY_MIN[1],
    )
    if not len(minutes) or minutes[-1] - minutes[0] < BASE_WIDTH_MIN + STAND_IN_MIN:
        return found, "too_early" if found.provisional else "too_little_signal"
    if minutes[-1] < STEADY_MIN[0] + STAND_IN_MIN and not found.provisional:
        return found, "no_signal_in_steady_window"
    # Searched and not masked: numpy keeps a freed mask of every length, which adds up to megabytes.
    steady = float(iq_bits[minutes.searchsorted(min(STEADY_MIN[0], minutes[-1] - STAND_IN_MIN)) :].mean())
    found.mu_iq = round(steady, 3)
    if minutes[0] > LATEST_BASE_MIN:
        return found, "no_signal_at_base"
    in_base = slice(minutes.searchsorted(minutes[0] + BASE_WIDTH_MIN, "right"))
    base_min, base = float(minutes[in_base].mean()), float(iq_bits[in_base].mean())
    if steady - base < LEAST_RISE_BITS:
        return found, "no_rise"

    grid, rise = _smoothed(minutes, iq_bits - base, start_min=base_min + GRID_MIN)
    t1, t2 = np.maximum.accumulate(rise).searchsorted(np.multiply((0.2, 0.8), steady - base)).tolist()
    if t2 == len(rise):  # smoothing has flattened a rise in the last moments
        return found, "no_rise"
    # Before T1 the chord is so short that noise alone can make it the steepest.
    steepest = t1 + int(np.argmax((rise / (grid - base_min))[t1:]))
    times = [_if_observed(float(grid[index]), minutes) for index in (t1, t2, steepest)]
    found.t1_min, found.t2_min, found.delta_max_min = times
    if None in times:
        return found, "in_a_gap"
    found.sum_min = round(sum(time or 0 for time in times), 1)
    return found, None


def _smoothed(minutes: Floats, values: Floats, start_min: float) -> tuple[Floats, Floats]:
    grid = np.arange(start_min, minutes[-1], GRID_MIN)
    padded = np.pad(np.interp(grid, minutes, values), len(_SMOOTHER) // 2, mode="reflect")
    return grid, np.convolve(padded, _SMOOTHER, "valid")


def _if_observed(moment_min: float, minutes: Floats) -> float | None:
    after = min(int(minutes.searchsorted(moment_min)), len(minutes) - 1)  # rounding may pass the last
    return round(moment_min, 1) if minutes[after] - minutes[after - 1] <= LONGEST_HOLE_MIN else None
