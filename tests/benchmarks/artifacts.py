"""How often a flat brain reads `high` under each artifact, and how often a live one still does.

python -m tests.benchmarks.artifacts [--seeds N] [--compressions]
"""

import argparse

import numpy as np

from gateway.samples import RATE_HZ, Stream
from gateway.sources.simulation import artifacts
from tests.rigs.monitoring import ACTIVE_UV, compressions, eeg, labels, readings_of

DURATION_S = 30
STRENGTHS = (0.1, 0.3, 1, 3, 10)
ADDED = (
    "shock",
    "pops",
    "loose_electrode",
    "detached_electrode",
    "wander",
    "mains",
    "road_vibration",
    "muscle",
    "blinks",
    "heartbeat",
)
KINDS = (*ADDED, "clipping", "motion with accelerometer", "motion without accelerometer")
LIKE_EEG = ("wander", "motion without accelerometer")  # one channel cannot always tell these from a brain
RAIL_UV = 200


def labels_under(kind, strength, brain_uv, seed, with_compressions=False):
    rng = np.random.default_rng(seed)
    signal = eeg(DURATION_S, brain_uv, seed + 1)
    if with_compressions:
        signal += compressions(DURATION_S, rng.uniform(90, 130), rng.uniform(40, 120), seed=seed + 2)
    if kind in ADDED:
        return labels(readings_of(signal + getattr(artifacts, kind)(rng, DURATION_S, strength)))
    if kind == "clipping":
        swing = 250 * strength * np.sin(2 * np.pi * rng.uniform(0.1, 1.5) * np.arange(len(signal)) / RATE_HZ)
        stream = Stream(RATE_HZ, limits_uv=(-RAIL_UV, RAIL_UV))
        return labels(readings_of(np.clip(signal + swing, -RAIL_UV, RAIL_UV), stream=stream))
    motion_uv, accel_g = artifacts.broadband_motion(rng, DURATION_S, strength)
    return labels(readings_of(signal + motion_uv, accel_g=None if "without" in kind else accel_g))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--compressions", action="store_true", help="add compressions to every signal")
    args = parser.parse_args()
    seeds = range(1000, 1000 + 10 * args.seeds, 10)

    def percent(label, kind, strength, brain_uv):
        runs = [labels_under(kind, strength, brain_uv(seed), seed, args.compressions) for seed in seeds]
        return f"{100 * np.mean(np.array(runs) == label):.1f}"

    def flat(seed):
        return np.random.default_rng(seed).uniform(0.3, 1.2)

    print("| Artifact |", " | ".join(f"×{s}" for s in STRENGTHS), "| Live brain, ×0.3: high | low |")
    for kind in KINDS:
        cells = [percent("high", kind, strength, flat) for strength in STRENGTHS]
        cells += [percent(label, kind, 0.3, lambda _: ACTIVE_UV) for label in ("high", "low")]
        print(f"| {kind.replace('_', ' ')} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
