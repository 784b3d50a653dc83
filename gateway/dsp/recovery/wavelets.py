"""Wavelet measures at 250 or 256 Hz, where the levels of a transform fall on the clinical bands."""

from collections.abc import Callable, Sequence
from statistics import fmean

import numpy as np
import pywt

from gateway.dsp.recovery.information import histogram_bits, normalised_entropy
from gateway.samples import Floats

BANDS = ("delta", "theta", "alpha", "beta", "gamma")
LEVELS = (*BANDS, "high")  # 2–4, 4–8, 8–16, 16–32, 32–64 and 64–128 Hz
IQ_WAVELET, IQ_BIN_UV = "db8", 2.0  # the studies name neither; a long wavelet keeps the bands apart
IQ_SHORTEST = 500
ENTROPY_WAVELET = "db3"


def information_quantity(stretches_uv: Sequence[Floats]) -> tuple[float, dict[str, float]]:
    """IQ, and SIQ by band with their `mean`, in bits (Cha 2011). The stretches' coefficients are pooled."""
    transforms = [pywt.wavedec(x, IQ_WAVELET, mode="periodization", level=5) for x in stretches_uv]
    # The finest level lies above the gamma band.
    pooled = [np.concatenate(level) for level in zip(*transforms, strict=True)][: len(BANDS)]
    siq = {band: histogram_bits(level, IQ_BIN_UV) for band, level in zip(BANDS, pooled, strict=True)}
    return histogram_bits(np.concatenate(pooled), IQ_BIN_UV), siq | {"mean": fmean(siq.values())}


def subband_entropy(window_uv: Floats) -> dict[str, float]:
    """Of each level's squared coefficients, from 0 to 1 (Moshirvaziri 2019, equations 20 and 21)."""
    return _by_level(window_uv, lambda level: level**2)


def wcse(window_uv: Floats) -> dict[str, float]:
    """Of the power spectrum of each level's coefficients, from 0 to 1 (equations 26 and 27)."""
    return _by_level(window_uv, lambda level: np.abs(np.fft.rfft(level)) ** 2)


def _by_level(window_uv: Floats, weights: Callable[[Floats], Floats]) -> dict[str, float]:
    details = pywt.wavedec(window_uv, ENTROPY_WAVELET, level=len(LEVELS))[1:]
    return {name: normalised_entropy(weights(level)) for name, level in zip(LEVELS, details, strict=True)}
