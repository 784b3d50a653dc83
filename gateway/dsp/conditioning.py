"""From a source's samples to the patch's own band: 250 Hz, 0.5 to 50 Hz, without mains."""

from itertools import pairwise

import numpy as np

from gateway.dsp.filters import Filter, butterworth, notch
from gateway.dsp.resampling import Resampler, hop_start
from gateway.samples import HOP_S, RATE_HZ, Flags, Floats

NOTCH_WIDTH_HZ = 3.0  # wide enough for a vehicle inverter's drift, and little loss at 47 Hz
SECTIONS = np.vstack(
    [butterworth(2, 0.5, 50, RATE_HZ), notch(50, NOTCH_WIDTH_HZ, RATE_HZ), notch(60, NOTCH_WIDTH_HZ, RATE_HZ)]
)
IMPOSSIBLE_UV = 1e8  # a hundred volts: corrupt data, and as good as missing
BRIEF_LOSS_S = 0.1  # after a longer one, the electrode's offset may have changed


class Conditioner:
    """Takes half a second of one channel at a time, with NaN where samples are missing."""

    def __init__(self, rate_hz: float) -> None:
        self._resample = Resampler(rate_hz)
        self._filter = Filter(SECTIONS)
        self._brief_loss = int(BRIEF_LOSS_S * rate_hz)
        self._missing_run = self._brief_loss + 1  # the start is joined like the end of a gap
        self._offset_uv = 0.0
        self._held_uv = 0.0

    def __call__(self, samples_uv: Floats) -> tuple[Floats, Flags]:
        """Finite samples, so that later filters can run on, and which of them stand in for missing ones."""
        missing = ~(np.abs(samples_uv) < IMPOSSIBLE_UV)
        if self._missing_run or np.count_nonzero(missing):
            joined = self._join(samples_uv, missing)
        else:
            joined = samples_uv - self._offset_uv
            self._held_uv = joined[-1]
        resampled, missing = self._resample(joined, missing)
        return self._filter(resampled), missing

    def _join(self, samples_uv: Floats, missing: Flags) -> Floats:
        """Holds the level through a gap and resumes from it, so that a DC offset never rings."""
        joined = np.empty(len(samples_uv))
        edges = np.flatnonzero(missing[1:] != missing[:-1]) + 1
        for start, stop in pairwise([0, *edges.tolist(), len(samples_uv)]):
            if missing[start]:
                joined[start:stop] = self._held_uv
                self._missing_run += stop - start
                continue
            if self._missing_run > self._brief_loss:
                self._offset_uv = samples_uv[start:stop].mean() - self._held_uv
            joined[start:stop] = samples_uv[start:stop] - self._offset_uv
            self._held_uv, self._missing_run = joined[stop - 1], 0
        return joined


def condition(samples_uv: Floats, rate_hz: float) -> Floats:
    """A whole recording through the live path. A trailing part of half a second is left out."""
    conditioner = Conditioner(rate_hz)
    edges = [hop_start(index, rate_hz) for index in range(int(len(samples_uv) / rate_hz / HOP_S) + 1)]
    hops = (conditioner(samples_uv[start:stop]) for start, stop in pairwise(edges))
    return np.concatenate([np.empty(0), *(np.where(missing, np.nan, hop) for hop, missing in hops)])
