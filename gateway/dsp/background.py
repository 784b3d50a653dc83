"""How much of a signal can be vouched for as brain.

A live brain is active all the time, at all of the lower frequencies, and never repeats itself. Artifact is
brief (pops, blinks, a heartbeat), narrow (drift, vibration, muscle) or periodic (compressions). So the
quietest moments and the emptiest frequencies bound the brain's amplitude, whatever has been added to it.
"""

import math

import numpy as np

from gateway.dsp.features import TINY, amplitude_spectrum, hann
from gateway.samples import RATE_HZ, Floats

WINDOW_S = 3
WINDOW = WINDOW_S * RATE_HZ

# What each measure gives on EEG of 1 µV rms, at the low end of its spread in anaesthetised patients.
BAND_DENSITY = {(1, 4): 0.12, (4, 8): 0.13, (8, 14): 0.07}  # µV per root hertz
BETWEEN_PEAKS_DENSITY = 0.145  # of the bin that three tenths lie below, from 1 to 12 Hz
QUIET_FRAME_CURVATURE = 0.45
QUIET_SPAN_CURVATURE = 0.50

# The skirts of a large vibration fill every band, but leave it without EEG's share at one end or the other.
LEAST_SHARE_SLOW, LEAST_SHARE_ABOVE_THETA = 0.015, 0.04
# An electrode's potential wanders as a random walk: nine tenths delta, with a slope that is white noise.
LEAST_SHARE_ABOVE_DELTA, CLEAR_SHARE_ABOVE_DELTA = 0.14, 0.4
WHITE_SLOPE_RATIO = 2.5
# Two artifacts can fill each other's quiet moments and hide each other's rhythm, but stay uneven.
LEAST_EVENNESS = 0.1  # a quiet frame's power over the mean: about 0.4 in EEG
MOST_REPETITION = 0.65  # EEG stays under 0.55; compressions not yet recognised do not
CYCLE_LAGS = slice(RATE_HZ // 3, RATE_HZ * 11 // 10)  # 55 to 180 a minute
CURVATURE_LAG = 8  # passes 8 to 25 Hz, and rings for no longer than a QRS complex lasts
FRAMES, FRAME, SPANS = 48, 15, 4

_TO_DENSITY = 2 / (RATE_HZ * hann(WINDOW).dot(hann(WINDOW)))
_HZ = np.arange(WINDOW // 2 + 1) / WINDOW_S


def _band(low_hz: float, high_hz: float) -> Floats:
    return ((low_hz <= _HZ) & (high_hz > _HZ)).astype(float)


_SHARES = np.array([_band(low, high) for low, high in ((0, 126), (0.5, 2.1), (4, 126), (8, 126))])
_SLOPES = np.array([_HZ**2 * _band(low, high) / (high - low) for low, high in ((4, 14), (18, 38))])
_BAND_POWERS = np.array(
    [_band(low, high) / (WINDOW_S * (high - low) * usual**2) for (low, high), usual in BAND_DENSITY.items()]
)
_FRAME_MEAN, _SPAN_MEAN = np.full(FRAME, 1 / FRAME), np.full(FRAMES // SPANS, SPANS / FRAMES)
_OVERLAP = 1 - np.arange(WINDOW)[CYCLE_LAGS] / WINDOW
_BEYOND = np.zeros(len(_OVERLAP) - 1)


def background_rms(window_uv: Floats) -> float:
    """The largest rms that the brain in these 3 s can be credited with. It may exceed the signal's own."""
    density = _density(window_uv)
    if not _shaped_like_eeg(density) or repetition(window_uv) > MOST_REPETITION:
        return 0.0
    quietest_uv, evenness = _quietest_moments(window_uv)
    return min(_emptiest_frequencies(density), quietest_uv) if evenness >= LEAST_EVENNESS else 0.0


def rms_beneath(window_uv: Floats) -> float:
    """The same for a window known to hold compressions, which hide its shape but can only add to it."""
    return min(_emptiest_frequencies(_density(window_uv)), _quietest_moments(window_uv)[0])


def _density(window_uv: Floats) -> Floats:
    return np.asarray(amplitude_spectrum(window_uv) ** 2 * _TO_DENSITY)


def _emptiest_frequencies(density: Floats) -> float:
    ranked = np.sort(density[1 * WINDOW_S : 12 * WINDOW_S])
    between_peaks = ranked.item(len(ranked) * 3 // 10) / BETWEEN_PEAKS_DENSITY**2
    return math.sqrt(min(between_peaks, *_BAND_POWERS.dot(density).tolist()))


def _quietest_moments(window_uv: Floats) -> tuple[float, float]:
    """The rms that they leave room for, and their power as a share of the mean."""
    slope = window_uv[CURVATURE_LAG:] - window_uv[:-CURVATURE_LAG]
    curvature = (slope[CURVATURE_LAG:] - slope[:-CURVATURE_LAG])[-FRAMES * FRAME :]
    frames = (curvature * curvature).reshape(FRAMES, FRAME).dot(_FRAME_MEAN)
    spans = frames.reshape(SPANS, -1).dot(_SPAN_MEAN).tolist()
    frames.sort()
    quiet = frames.item(FRAMES // 4)
    rms_uv = min(quiet**0.5 / QUIET_FRAME_CURVATURE, min(spans) ** 0.5 / QUIET_SPAN_CURVATURE)
    return rms_uv, quiet / (sum(spans) / SPANS + TINY)


def _shaped_like_eeg(density: Floats) -> bool:
    total, slow, above_delta, above_theta = _SHARES.dot(density).tolist()
    middle_slope, fast_slope = _SLOPES.dot(density).tolist()
    white = middle_slope / WHITE_SLOPE_RATIO < fast_slope < middle_slope * WHITE_SLOPE_RATIO
    return bool(
        slow > LEAST_SHARE_SLOW * total
        and above_theta > LEAST_SHARE_ABOVE_THETA * total
        and above_delta > (CLEAR_SHARE_ABOVE_DELTA if white else LEAST_SHARE_ABOVE_DELTA) * total
    )


def repetition(window: Floats) -> float:
    """How like itself a 3 s window is one compression later, at the best rate: 1 if it is periodic."""
    likeness = np.correlate(
        np.concatenate((window[CYCLE_LAGS.start :], _BEYOND)), window[: -CYCLE_LAGS.start]
    )
    likeness /= _OVERLAP
    return float(likeness[likeness.argmax()] / (window.dot(window) + TINY))
