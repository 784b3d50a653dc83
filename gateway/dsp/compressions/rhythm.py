"""How well a signal repeats at a rate that compressions can have."""

import math
from collections import deque
from statistics import quantiles

import numpy as np

from gateway.samples import HOP, RATE_HZ, Floats

SHORTEST = 60 * RATE_HZ // 165  # samples in a cycle; rescuers stray beyond 60 to 150 a minute
LONGEST = 60 * RATE_HZ // 54
NEARLY_AS_GOOD = 0.8  # two cycles match about as well as one, so the shorter lag wins
LEAST_PEAK_UV = 10
HEARTBEAT_PEAK_UV, HEARTBEAT_CREST = 35, 3  # spikes this small and this narrow are taken for the heart's
ENVELOPE = 30  # samples
RATE_HOPS = 8
MACHINE_HOPS = 16
MACHINE_SCATTER = 0.004  # of the cycle; hands vary by 2 % or more


def likeness_by_lag(history_uv: Floats, span: int) -> Floats:
    """Likeness (at most 1) of the last `span` samples to those SHORTEST, ..., LONGEST samples earlier."""
    newest, earlier = history_uv[-span:], history_uv[-span - LONGEST : -SHORTEST]
    summed = np.zeros(len(earlier) + 1)
    np.add.accumulate(earlier * earlier, out=summed[1:])
    energy = summed[span:] - summed[:-span] + (newest.dot(newest) + 1e-9)
    return np.asarray(2 * np.correlate(earlier, newest) / energy)[::-1]


def cycle_samples(likeness: Floats) -> float | None:
    """The length of a cycle, to a fraction of a sample, from the result of `likeness_by_lag`."""
    inner = likeness[1:-1]
    peaks = 1 + np.flatnonzero((inner > likeness[:-2]) & (inner >= likeness[2:]) & (inner > 0))
    if not len(peaks):
        return None
    peak = peaks[np.argmax(likeness[peaks] >= NEARLY_AS_GOOD * likeness[peaks].max())]
    before, middle, after = likeness[peak - 1 : peak + 2]
    return float(SHORTEST + peak + (after - before) / (2 * (2 * middle - before - after)))


def may_be_compressions(history_uv: Floats, expected: bool) -> bool:
    """A cheap screen, so that the network can sleep. Less is asked in the midst of a resuscitation."""
    newest_uv = history_uv[-3 * HOP :]
    peak_uv = _highest(np.abs(newest_uv))
    if peak_uv < LEAST_PEAK_UV:
        return False
    likeness = likeness_by_lag(history_uv, 3 * HOP)
    best = _highest(likeness)
    if best < 0.25 or best == likeness[0]:  # a drift, as after a shock, is most like its nearest past
        return False
    if not expected and HEARTBEAT_PEAK_UV > peak_uv > HEARTBEAT_CREST * _deviation(newest_uv):
        return False
    return bool(
        best > (0.5 if expected else 0.65)
        or best + _envelope_likeness(history_uv) > 0.95  # sharp strokes, unevenly timed
        or (best > 0.35 and _highest(likeness_by_lag(history_uv, 8 * HOP)) > 0.45)  # weak, in a large EEG
    )


def vibrates(history_uv: Floats) -> bool:
    """Whether a tone faster than any rescuer dominates. It repeats at every rate, but has no strokes."""
    newest_uv = history_uv[-4 * HOP :]
    by_lag = np.correlate(history_uv[-4 * HOP - RATE_HZ // 3 :], newest_uv)[::-1]
    rebound = by_lag - np.minimum.accumulate(by_lag)  # a smooth stroke under hiss has peaks too, but no dips
    tone = (np.minimum(by_lag, rebound) > 0.55 * by_lag[0]).any()
    return bool(tone) and _envelope_likeness(history_uv) < 0.75


def _envelope_likeness(history_uv: Floats) -> float:
    span = 6 * HOP
    energy = np.add.accumulate(np.square(history_uv[-span - LONGEST - ENVELOPE :]))
    envelope = np.sqrt(energy[ENVELOPE:] - energy[:-ENVELOPE])
    return _highest(likeness_by_lag(envelope - np.add.reduce(envelope[-span:]) / span, span))


# These run on every clean step, where numpy's own `max` and `std` cost several times their arithmetic.
def _highest(values: Floats) -> float:
    return values.item(values.argmax())


def _deviation(values: Floats) -> float:
    centred = values - np.add.reduce(values) / len(values)
    return math.sqrt(centred.dot(centred) / len(values))


class Pace:
    """The rate of one run of compressions."""

    def __init__(self) -> None:
        self._cycles: deque[float] = deque(maxlen=MACHINE_HOPS)

    def follow(self, history_uv: Floats) -> None:
        if cycle := cycle_samples(likeness_by_lag(history_uv, 3 * HOP)):
            self._cycles.append(cycle)

    @property
    def rate_per_min(self) -> float | None:
        latest = sorted(list(self._cycles)[-RATE_HOPS:])
        return 60 * RATE_HZ / latest[(len(latest) - 1) // 2] if latest else None

    @property
    def machine(self) -> bool:
        if len(self._cycles) < MACHINE_HOPS:
            return False
        lower, _, upper = quantiles(self._cycles, method="inclusive")
        return upper - lower < 2 * MACHINE_SCATTER * lower
