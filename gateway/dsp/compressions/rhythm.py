"""How well a signal repeats at a rate that compressions can have."""

import numpy as np

from gateway.samples import RATE_HZ, Floats

SHORTEST = 60 * RATE_HZ // 165  # samples in a cycle; rescuers stray beyond 60 to 150 a minute
LONGEST = 60 * RATE_HZ // 54
NEARLY_AS_GOOD = 0.8  # two cycles match about as well as one, so the shorter lag wins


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
