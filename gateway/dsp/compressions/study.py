"""The baseline: the source study's removal (Kim 2021, chapter 2)."""

import numpy as np

from gateway.samples import RATE_HZ, Floats

EPOCH = 4 * RATE_HZ  # gives the study's 0.25 Hz bins


def without_harmonics(epoch_uv: Floats, rate_per_min: float) -> Floats:
    """Replace the bin of each harmonic with the mean of its two neighbours."""
    spectrum = np.fft.rfft(epoch_uv)
    spacing = rate_per_min / 60 * len(epoch_uv) / RATE_HZ
    bins = np.round(np.arange(spacing, len(spectrum) - 2, spacing)).astype(int)
    spectrum[bins] = (spectrum[bins - 1] + spectrum[bins + 1]) / 2
    return np.fft.irfft(spectrum, len(epoch_uv))
