"""Recognises the artifacts that have a signature in one 2 s epoch.

Whatever slips through meets a second guard, in `background`, before it can be called a live brain.
"""

import re
from typing import Literal

import numpy as np

from gateway.dsp.features import EPOCH, SUPPRESSED_UV, hann
from gateway.samples import RATE_HZ, Floats

Artifact = Literal["overload", "spikes", "mains", "muscle", "drift", "vibration"]

OVERLOAD_UV = 300.0  # beyond any adult forehead EEG
FLAT_UV2 = 1.5**2
DRIFT_UV2 = 4.0**2  # the slow waves between a sick brain's bursts are smaller
FAST_SHARE = 0.6  # power at 30–45 Hz over that at 4–12 Hz: 1.5 for hiss, 0.2 for waking EEG
DOMINANT = 10  # how far a drift or a tone must outweigh the rest
SPIKE_CREST = 9.0  # steepest slope over the typical one; a Gaussian epoch reaches about 5
SPIKE_EDGE = 5.0
SPIKE_TAIL = 0.12  # of the steepest slope: the ringing that a spike leaves is not part of it
SPIKE_FRAME = 10
LONGEST_SPIKE_FRAMES = 5  # 0.2 s: longer than a wide QRS complex, shorter than a burst
LULL_FRAMES = 3
_EVENT = re.compile(rb"\x01(\x00{0,%d}\x01)*" % LULL_FRAMES)

_HZ = np.fft.rfftfreq(EPOCH, 1 / RATE_HZ)
_TO_UV2 = 2 / (EPOCH * hann(EPOCH).dot(hann(EPOCH)))
_BANDS_HZ = ((0, 126), (4, 12), (30, 45), (45, 126), (5, 126))
_BAND_POWER = _TO_UV2 * np.array([(low <= _HZ) & (high > _HZ) for low, high in _BANDS_HZ])


def find_artifact(epoch_uv: Floats, spectrum: Floats, magnitude_uv: float) -> Artifact | None:
    """An artifact too small to lift the trace out of suppression is none: a flat trace is a finding."""
    if magnitude_uv <= SUPPRESSED_UV:
        return None
    if magnitude_uv > OVERLOAD_UV:
        return "overload"
    if _has_spikes(epoch_uv):
        return "spikes"
    power = spectrum * spectrum
    total, middle, fast, hum, above_delta = _BAND_POWER.dot(power).tolist()
    if total < FLAT_UV2:
        return None
    if hum > max(middle, fast, FLAT_UV2):
        return "mains"
    if fast > max(FAST_SHARE * middle, FLAT_UV2 / 2):
        return "muscle"
    if total > DRIFT_UV2 and above_delta < min(total / DOMINANT, FLAT_UV2 / 2):
        return "drift"
    peak = int(power.argmax())
    beside_peak = total - _TO_UV2 * power[max(peak - 2, 0) : peak + 3].sum()
    if beside_peak < min(total / DOMINANT, FLAT_UV2):
        return "vibration"
    return None


def _has_spikes(epoch_uv: Floats) -> bool:
    """Electrode pops and a heartbeat: steep, and over too soon to be a burst of EEG."""
    slope = np.abs(epoch_uv[4:] - epoch_uv[:-4])
    ranked = np.sort(slope)
    typical = ranked[len(ranked) // 2]
    if ranked[-1] < max(SPIKE_CREST * typical, SUPPRESSED_UV):
        return False
    frames = slope[len(slope) % SPIKE_FRAME :].reshape(-1, SPIKE_FRAME).max(axis=1)
    steep = frames > max(SPIKE_EDGE * typical, SPIKE_TAIL * ranked[-1])
    # Steep frames with little between them are one event. One at the epoch's edge may be part of a burst.
    events = [match.span() for match in _EVENT.finditer(steep.tobytes())]
    brief = all(stop - start <= LONGEST_SPIKE_FRAMES for start, stop in events)
    return brief and any(start > LULL_FRAMES and stop < len(steep) - LULL_FRAMES for start, stop in events)
