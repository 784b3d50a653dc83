"""How well a signal repeats at a rate that compressions can have."""

from collections import deque

import numpy as np

from gateway.samples import HOP, RATE_HZ, Floats

SHORTEST = 60 * RATE_HZ // 165  # samples in a cycle; rescuers stray beyond 60 to 150 a minute
LONGEST = 60 * RATE_HZ // 54
NEARLY_AS_GOOD = 0.8  # two cycles match about as well as one, so the shorter lag wins
LEAST_PEAK_UV = 10
ENVELOPE = 30  # samples
RATE_HOPS = 8
MACHINE_HOPS = 16
MACHINE_SCATTER = 0.004  # of the cycle; hands vary by 2 % or more


def repetition(history_uv: Floats, span: int) -> Floats:
    """Likeness (at most 1) of the last `span` samples to those SHORTEST, ..., LONGEST samples earlier."""
    newest, earlier = history_uv[-span:], history_uv[-span - LONGEST : -SHORTEST]
    summed = np.concatenate(([0], np.cumsum(earlier * earlier)))
    energy = summed[span:] - summed[:-span] + newest @ newest
    return np.asarray(2 * np.correlate(earlier, newest) / (energy + 1e-9))[::-1]


def cycle_samples(likeness: Floats) -> float | None:
    """The length of a cycle, to a fraction of a sample, from the result of `repetition`."""
    before, middle, after = likeness[:-2], likeness[1:-1], likeness[2:]
    peaks = np.flatnonzero((middle > before) & (middle >= after) & (middle > 0))
    if not len(peaks):
        return None
    peak = peaks[np.argmax(middle[peaks] >= NEARLY_AS_GOOD * middle[peaks].max())]
    shift = (after[peak] - before[peak]) / (2 * (2 * middle[peak] - before[peak] - after[peak]))
    return float(SHORTEST + 1 + peak + shift)


def may_be_compressions(history_uv: Floats) -> bool:
    """A cheap screen, so that the network can sleep. Ordinary EEG passes it about 3 times in 100."""
    if np.abs(history_uv[-3 * HOP :]).max() < LEAST_PEAK_UV:
        return False
    likeness = repetition(history_uv, 3 * HOP).max()
    if likeness < 0.25:
        return False
    return bool(
        likeness > 0.65
        or likeness + _envelope_likeness(history_uv) > 0.95  # sharp strokes, unevenly timed
        or (likeness > 0.35 and repetition(history_uv, 8 * HOP).max() > 0.45)  # weak ones under a large EEG
    )


def _envelope_likeness(history_uv: Floats) -> float:
    span = 6 * HOP
    energy = np.cumsum(history_uv[-span - LONGEST - ENVELOPE :] ** 2)
    envelope = np.sqrt(energy[ENVELOPE:] - energy[:-ENVELOPE])
    return float(repetition(envelope - envelope[-span:].mean(), span).max())


class Pace:
    """The rate of one run of compressions."""

    def __init__(self) -> None:
        self._cycles: deque[float] = deque(maxlen=MACHINE_HOPS)

    def follow(self, history_uv: Floats) -> None:
        if cycle := cycle_samples(repetition(history_uv, 3 * HOP)):
            self._cycles.append(cycle)

    @property
    def rate_per_min(self) -> float | None:
        latest = sorted(list(self._cycles)[-RATE_HOPS:])
        return 60 * RATE_HZ / latest[(len(latest) - 1) // 2] if latest else None

    @property
    def machine(self) -> bool:
        if len(self._cycles) < MACHINE_HOPS:
            return False
        lower, upper = np.percentile(self._cycles, (25, 75))
        return bool(upper - lower < 2 * MACHINE_SCATTER * lower)
