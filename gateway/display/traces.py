"""The last seconds of a gateway's live trace, and the last minutes of its spectrum."""

from collections import deque
from typing import Any

import numpy as np

from gateway.messages import Wave
from gateway.samples import HOP, HOP_S, RATE_HZ

TRACE_BLOCKS = 16
SPECTRUM_BLOCKS = 240
WINDOW_BLOCKS = 4
WINDOW = np.hanning(WINDOW_BLOCKS * HOP)
TOP_HZ = 30
# Fixed, so that a flat EEG stays dark however long it lasts. In dB over 1 µV²/Hz.
FLOOR_DB, CEILING_DB = -10, 20


class Traces:
    def __init__(self) -> None:
        self._blocks: deque[dict[str, Any]] = deque(maxlen=TRACE_BLOCKS)
        self._spectra: deque[tuple[float, bytes | None]] = deque(maxlen=SPECTRUM_BLOCKS)
        self._window: deque[list[float | None]] = deque(maxlen=WINDOW_BLOCKS)

    def add(self, wave: Wave) -> None:
        if (wave.rate_hz, len(wave.raw_uv), len(wave.cleaned_uv)) != (RATE_HZ, HOP, HOP):
            raise ValueError(f"a wave holds {HOP} samples at {RATE_HZ} Hz")
        previous_t = self._blocks[-1]["t"] if self._blocks else -np.inf
        if wave.t <= previous_t:
            return
        # An untrusted block does not leave this process: what is not sent cannot pass for a live brain.
        cleaned = wave.cleaned_uv if wave.cleaned_trusted else None
        self._blocks.append(
            {"t": wave.t, "raw": wave.raw_uv, "cleaned": cleaned, "delay_s": wave.cleaned_delay_s}
        )
        if cleaned is None or wave.t - previous_t > HOP_S:
            self._window.clear()
        if cleaned is not None:
            self._window.append(cleaned)
        self._spectra.append((wave.t, self._spectrum()))

    def since(self, t: float) -> dict[str, Any]:
        return {
            "blocks": [block for block in self._blocks if block["t"] > t],
            "spectra": [
                {"t": at, "levels": levels and list(levels)} for at, levels in self._spectra if at > t
            ],
        }

    def _spectrum(self) -> bytes | None:
        """A level from 0 to 255 for each hertz, or None unless the whole window is trusted."""
        samples = np.array(self._window, float).ravel().clip(-1e6, 1e6)
        if len(samples) < len(WINDOW) or np.isnan(samples).any():
            return None
        density = 2 * np.abs(np.fft.rfft(samples * WINDOW)) ** 2 / (RATE_HZ * np.sum(WINDOW**2))
        per_hertz = density[1 : 2 * TOP_HZ + 1].reshape(TOP_HZ, 2).mean(axis=1)
        level = (10 * np.log10(per_hertz + 1e-12) - FLOOR_DB) / (CEILING_DB - FLOOR_DB)
        return bytes((255 * level.clip(0, 1)).astype(np.uint8))
