"""Milestones of simulated three-hour recoveries through the whole Monitor, against their true values.

python -m tests.benchmarks.recovery
"""

import numpy as np
import pywt
from scipy import stats

from gateway.dsp.conditioning import condition
from gateway.messages import Recovery
from tests.rigs.monitoring import block, eeg, only, opened

MINUTES = np.arange(0, 180.5, 1 / 60)
# The minute of the steepest rise, the rise's time constant, and the rms before and after.
COURSES = ((20, 3, 1.5, 15), (40, 6, 1.0, 20), (70, 10, 2.0, 25), (55, 4, 0.7, 10))


def rms_uv(course, minutes):
    middle, width, before, after = course
    return before * (after / before) ** (1 / (1 + np.exp((middle - minutes) / width)))


def true_milestones(course):
    """T1, T2 and Δmax by band, from the entropy of a binned Gaussian: no histogram and no smoothing."""
    levels = pywt.wavedec(condition(eeg(600, 1), 250), "db8", mode="periodization", level=5)
    edges = np.arange(-1001, 1002, 2)
    minutes = MINUTES[::6]
    truth = {}
    for band, level in zip(("delta", "theta", "alpha", "beta"), levels, strict=False):
        shares = np.diff(stats.norm.cdf(edges / (level.std() * rms_uv(course, minutes)[:, None])))
        bits = stats.entropy(shares, base=2, axis=1)
        rise, later = bits - np.interp(5, minutes, bits), minutes > 6
        covered = rise / rise[minutes >= 120].mean()
        steepest = minutes[later][np.argmax(rise[later] / (minutes[later] - 5))]
        truth[band] = minutes[np.argmax(covered >= 0.2)], minutes[np.argmax(covered >= 0.8)], steepest
    return truth


def recover(course, seed):
    """Every `Recovery` message of the three hours."""
    monitor, messages = opened("post-arrest"), []
    for index in range(19):
        minutes = 10 * index + np.arange(150_000) / 15_000
        samples = (eeg(600, 1, 100 * seed + index) * rms_uv(course, minutes))[minutes < 180.5]
        messages += only(Recovery, monitor.feed(block(samples)))
    return messages


def errors_min(course, last):
    """Bands × (T1, T2, Δmax)."""
    return np.array(
        [
            np.subtract(
                [getattr(last.milestones[band], n) for n in ("t1_min", "t2_min", "delta_max_min")], truth
            )
            for band, truth in true_milestones(course).items()
        ]
    )


if __name__ == "__main__":
    print("course: the largest error over delta to beta of T1, T2 and Δmax, in minutes")
    for seed, course in enumerate(COURSES, 1):
        print(course, np.abs(errors_min(course, recover(course, seed)[-1])).max(axis=0).round(1), flush=True)
    unchanged = recover((60, 5, 1.0, 1.0), seed=9)
    claimed = sum(each.t1_min is not None for message in unchanged for each in message.milestones.values())
    print(f"no recovery: {claimed} milestones in {len(unchanged)} messages")
