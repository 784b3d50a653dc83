"""Causal conversion from any rate to 250 Hz, half a second at a time."""

import math

import numpy as np

from gateway.samples import HOP, HOP_S, RATE_HZ, Flags, Floats

HALF_WIDTH = 12  # of the kernel, in samples of the slower rate
CUTOFF = 0.45  # of the slower rate: keeps 47 Hz from a 125 Hz source, and drops the image of 60 Hz mains
KAISER_BETA = 6.0
PHASES = 512  # per sample of the slower rate


def hop_start(index: int, rate_hz: float) -> int:
    """The first source sample of a half second. The tolerance absorbs rounding in a fractional rate."""
    return math.ceil(index * HOP_S * rate_hz - 1e-6)


def delay_samples(rate_hz: float) -> int:
    """How far the output lags, at 250 Hz."""
    return 0 if rate_hz == RATE_HZ else math.ceil((HALF_WIDTH + 1) * RATE_HZ / min(rate_hz, RATE_HZ))


class Resampler:
    """Windowed-sinc interpolation. Each call takes the samples between two `hop_start`s."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._delay = delay_samples(rate_hz)
        slowdown = min(1.0, RATE_HZ / rate_hz)
        reach = math.ceil(HALF_WIDTH / slowdown)
        self._taps = np.arange(1 - reach, reach + 1)
        self._phases = math.ceil(PHASES * slowdown)
        distance = (self._taps - np.linspace(0, 1, self._phases + 1)[:, None]) / reach
        kernels = np.sinc(2 * CUTOFF * slowdown * reach * distance) * np.i0(
            KAISER_BETA * np.sqrt(1 - distance**2)
        )
        self._kernels = kernels / kernels.sum(axis=1, keepdims=True)
        self._past = np.zeros(math.ceil(self._delay * rate_hz / RATE_HZ) + reach + 1)
        self._past_missing = np.zeros(len(self._past), dtype=bool)
        self._index = 0

    def __call__(self, samples: Floats, missing: Flags) -> tuple[Floats, Flags]:
        if self._rate_hz == RATE_HZ:
            return samples, missing
        kept = len(self._past)
        samples = np.concatenate([self._past, samples])
        missing = np.concatenate([self._past_missing, missing])
        moments = np.arange(HOP) + self._index * HOP - self._delay
        positions = moments * (self._rate_hz / RATE_HZ) - hop_start(self._index, self._rate_hz) + kept
        before = positions.astype(int)
        kernels = self._kernels[np.rint((positions - before) * self._phases).astype(int)]
        self._past, self._past_missing = samples[-kept:], missing[-kept:]
        self._index += 1
        return np.einsum("ij,ij->i", samples[before[:, None] + self._taps], kernels), missing[before]
