"""Measures across channels. Each takes unbroken samples, a row for each of two or more channels."""

import numpy as np
from scipy.signal import hilbert, spectrogram

from gateway.samples import Floats


def delta_coherence(channels_uv: Floats, rate_hz: float) -> float:
    """Magnitude-squared coherence from 0.5 to 4 Hz in 2 s segments, averaged over all pairs."""
    length = round(2 * rate_hz)
    hz, _, spectra = spectrogram(channels_uv, rate_hz, "hann", length, length // 2, mode="complex")
    delta = spectra[:, (hz >= 0.5) & (hz < 4)]
    cross = np.abs(np.einsum("aft,bft->fab", delta, delta.conj()))
    power = np.einsum("faa->fa", cross)
    first, second = np.triu_indices(len(channels_uv), 1)
    return float(np.mean(cross[:, first, second] ** 2 / (power[:, first] * power[:, second])))


def max_phase_lag_index(channels_uv: Floats) -> float:
    """Of the pair in which one channel most consistently leads, from 0 to 1 (equation 19)."""
    analytic = hilbert(channels_uv)
    # Written out, so that two copies of one signal give an exact zero and not the sign of a rounding error.
    leads = (
        np.sign(a.imag * analytic[index + 1 :].real - a.real * analytic[index + 1 :].imag).mean(axis=1)
        for index, a in enumerate(analytic[:-1])
    )
    return float(max(np.abs(lead).max() for lead in leads))
