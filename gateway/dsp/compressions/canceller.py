"""Compressions, hop by hop: whether they are there, and the EEG without them."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gateway.dsp.compressions import rhythm, study
from gateway.samples import HOP, HOP_S, RATE_HZ, Floats

DELAY_HOPS = 2
Method = Literal["adaptive", "study"]


@dataclass(frozen=True)
class Cancellation:
    compressing: bool  # as of the newest sample
    rate_per_min: float | None
    machine: bool  # too steady for hands
    quiet_s: float  # since the last compression ended; infinite before the first
    cleaned_uv: Floats  # the hop DELAY_HOPS before the newest
    # Root mean squares over the last 3 s of cleaned output:
    residual_uv: float  # the artifact left in it
    brain_floor_uv: float  # the true brain is no smaller than this,
    brain_ceiling_uv: float  # and no larger than this


class Canceller:
    def __init__(self, method: Method = "adaptive") -> None:
        self._method = method
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far, as after a gap."""
        self._history_uv = np.zeros(16 * HOP)
        self._cycles: deque[float] = deque(maxlen=10)
        self._cleaned: deque[Floats] = deque(maxlen=6)
        self._quiet_s = math.inf

    def step(self, hop_uv: Floats, accel_g: Floats | None = None) -> Cancellation:
        """Take the next 125 conditioned, finite samples."""
        history = self._history_uv = np.concatenate((self._history_uv[HOP:], hop_uv))
        likeness = rhythm.repetition(history, 3 * HOP)
        cycle = rhythm.cycle_samples(likeness)
        needed = 0.45 if self._quiet_s == 0 else 0.68
        if cycle and likeness.max() > needed and history[-2 * HOP :].std() > 5:
            self._cycles.append(cycle)
            self._quiet_s = 0
        else:
            self._quiet_s += HOP_S
        compressing = self._quiet_s == 0
        rate = 60 * RATE_HZ / float(np.median(self._cycles)) if compressing else None
        machine = compressing and len(self._cycles) == 10 and float(np.std(self._cycles)) < 0.4
        source = study.without_harmonics(history[-study.EPOCH :], rate) if rate else history
        cleaned = source[-(DELAY_HOPS + 1) * HOP : -DELAY_HOPS * HOP].copy()
        self._cleaned.append(cleaned)
        rms = float(np.std(self._cleaned))
        bounds = (rms, 0.0, math.inf) if self._quiet_s < 4 else (0.0, rms, rms)
        return Cancellation(compressing, rate, machine, self._quiet_s, cleaned, *bounds)
