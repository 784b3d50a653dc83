"""Brain activity as Gaussian noise with a given spectrum, waxing and waning."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gateway.samples import RATE_HZ, Floats

KNOTS_HZ = (1.0, 2.5, 6.0, 10.5, 16.0, 24.0, 34.0, 43.0, 70.0)
_BAND_HZ = (0.5, 47.0)
_WAXING_S = 2.0
_WAXING_SD = 0.08  # of the logarithm of the amplitude


@dataclass(frozen=True)
class Brain:
    """One steady state of a brain, as an electrode sees it before any filter."""

    rms_uv: float  # between 0.5 and 47 Hz
    density_db: tuple[float, ...]  # relative, at KNOTS_HZ; straight between them on log-log axes


def brain_wave(rng: np.random.Generator, brain: Brain, duration_s: float) -> Floats:
    """Microvolts at 250 Hz."""
    count = round(duration_s * RATE_HZ)
    hz = np.fft.rfftfreq(count, 1 / RATE_HZ)[1:]
    density = 10 ** (np.interp(np.log(hz), np.log(KNOTS_HZ), brain.density_db) / 10)
    in_band = density[(hz >= _BAND_HZ[0]) & (hz < _BAND_HZ[1])].sum()
    gain = np.concatenate([[0.0], np.sqrt(density * count / (2 * in_band))])
    unit_wave = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * gain, count)

    turns_s = np.arange(0, duration_s + _WAXING_S, _WAXING_S)
    waxing = np.interp(np.arange(count) / RATE_HZ, turns_s, rng.normal(0, _WAXING_SD, len(turns_s)))
    return np.asarray(brain.rms_uv * np.exp(waxing) * unit_wave)


def changing_brain_wave(rng: np.random.Generator, course: Sequence[tuple[float, Brain]]) -> Floats:
    """Glides through (seconds, state) points, from 0 to the last of them."""
    times_s = [moment for moment, _ in course]
    t = np.arange(round(times_s[-1] * RATE_HZ)) / RATE_HZ
    unit_wave = np.zeros(len(t))
    for state in dict.fromkeys(brain for _, brain in course):
        share = np.interp(t, times_s, [brain == state for _, brain in course])
        # Independent waves add in power, hence the root.
        unit_wave += np.sqrt(share) * brain_wave(rng, state, times_s[-1]) / state.rms_uv
    log_rms = np.interp(t, times_s, np.log([brain.rms_uv for _, brain in course]))
    return np.asarray(np.exp(log_rms) * unit_wave)
