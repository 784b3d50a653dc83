"""Artifact shapes that the cleaner's training never draws, and a way to run the canceller over a signal."""

import numpy as np

from gateway.dsp.compressions.canceller import DELAY_HOPS, Canceller
from gateway.dsp.motion import MotionFilter
from gateway.samples import HOP, HOP_S, RATE_HZ

_TO_45_HZ = np.arange(1, 46)


def _comb(phase, cycle_hz, fall):
    orders = _TO_45_HZ[cycle_hz * _TO_45_HZ <= 45]
    return np.cos(2 * np.pi * phase[:, None] * orders + 0.3 * orders**2) @ orders**-fall


SHAPES = {
    "sine": lambda phase, _: np.sin(2 * np.pi * phase),
    "half sine": lambda phase, _: np.maximum(0, np.sin(2 * np.pi * phase)),
    "square": lambda phase, _: np.tanh(6 * np.sin(2 * np.pi * phase)),
    "sawtooth": lambda phase, _: np.interp(phase % 1, (0, 0.08, 1), (-1, 1, -1)),
    "ringing": lambda phase, hz: np.exp(-(phase % 1) / hz / 0.09) * np.sin(2 * np.pi * 17 * (phase % 1) / hz),
    "chirp to 45 Hz": lambda phase, hz: _comb(phase, hz, 0.5),
}


def strokes(shape, duration_s, rate_per_min=110, peak_uv=80, *, timing=0.03, depth=0.1, seed=0):
    """Each cycle's length and depth differ from the mean by chance, with these relative deviations."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    cycles = np.arange(4 * int(duration_s) + 4)
    ends_s = np.cumsum(60 / rate_per_min * (1 + timing * rng.standard_normal(len(cycles))))
    phase = np.interp(t, ends_s - ends_s[0], cycles)
    wave = SHAPES[shape](phase, rate_per_min / 60)
    wave = (wave - wave.mean()) * np.interp(phase, cycles, 1 + depth * rng.standard_normal(len(cycles)))
    return wave * peak_uv / np.percentile(np.abs(wave), 99)


def during(t, spans, lead_s=0, tail_s=0):
    return np.any([(t >= start + lead_s) & (t <= stop + tail_s) for start, stop in spans], axis=0)


class Run:
    """A conditioned signal through a canceller. A field of `Cancellation` reads as an array over `t`."""

    def __init__(self, eeg_uv, method="adaptive", accel_g=None):
        canceller, band = Canceller(method), MotionFilter()
        self.steps = [
            canceller.step(eeg_uv[at : at + HOP], None if accel_g is None else band(accel_g[at : at + HOP]))
            for at in range(0, len(eeg_uv) - HOP + 1, HOP)
        ]
        self.t = HOP_S * np.arange(1, len(self.steps) + 1)
        self.cleaned_uv = np.concatenate([step.cleaned_uv for step in self.steps[DELAY_HOPS:]])

    def __getattr__(self, field):
        return np.array([getattr(step, field) for step in self.steps])


def removed_db(artifact_uv, error_uv):
    return 10 * np.log10(np.mean(artifact_uv**2) / np.mean(error_uv**2))
