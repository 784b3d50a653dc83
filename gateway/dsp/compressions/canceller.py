"""Compressions, hop by hop: whether they are there, the EEG without them, and how far to trust it."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gateway.dsp.compressions import rhythm, study
from gateway.dsp.compressions.cycles import HISTORY
from gateway.dsp.compressions.detection import Detector
from gateway.dsp.compressions.network import Estimate, Network, shared_session
from gateway.samples import HOP, HOP_S, Floats

DELAY_HOPS = 2
Method = Literal["adaptive", "study"]

WINDOW_HOPS = 6  # the 3 s that the bounds speak of
TAIL_S = (DELAY_HOPS + 1) * HOP_S  # cleaning outlasts the compressions by the delay, and a hop of ringing
IN_WINDOW_S = (DELAY_HOPS + WINDOW_HOPS) * HOP_S
CATCH_UP_HOPS = 3  # shown to the network when it wakes
FLOOR_QUANTILE, CEILING_QUANTILE = 0.05, 0.95
RESOLUTION = 0.03  # of the signal's rms: a smaller brain may be cleaned away without the network noticing


@dataclass(frozen=True)
class Cancellation:
    compressing: bool  # as of the newest sample
    rate_per_min: float | None
    machine: bool  # too steady for hands
    quiet_s: float  # since the last compression ended; infinite before the first
    cleaned_uv: Floats  # the hop DELAY_HOPS before the newest
    # Root mean squares over the last 3 s of cleaned output:
    residual_uv: float  # its difference from the true brain
    brain_floor_uv: float  # the true brain is no smaller than this,
    brain_ceiling_uv: float  # and no larger than this


class Canceller:
    """Both methods share the detector and the bounds on the brain. They differ in the cleaned waveform."""

    def __init__(self, method: Method = "adaptive") -> None:
        self._method = method
        shared_session()  # now, so that the first stroke does not wait for a file to load
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far, as after a gap."""
        self._eeg_uv = np.zeros(HISTORY + CATCH_UP_HOPS * HOP)
        self._motion_g = np.empty((3, 0))
        self._network: Network | None = None  # None while it sleeps
        self._detector = Detector()
        self._pace = rhythm.Pace()
        # For each hop put out: its power, and that of its difference from the network's estimate.
        self._powers: deque[tuple[float, float]] = deque(maxlen=WINDOW_HOPS)
        self._hops_since_leak = WINDOW_HOPS

    def step(self, hop_uv: Floats, motion_g: Floats | None = None) -> Cancellation:
        """Take the next 125 conditioned, finite samples, and any 125 × 3 of band-passed motion."""
        self._remember(hop_uv, motion_g)
        quiet_before_s = self._detector.quiet_s
        estimate = self._estimate(self._detector.screen(self._eeg_uv) or quiet_before_s < IN_WINDOW_S)
        compressing = self._detector.decide(estimate.compressing if estimate else 0.0)
        if compressing and quiet_before_s > TAIL_S:
            self._pace = rhythm.Pace()
            self._hops_since_leak = 0  # the first strokes may have gone out before they were recognised
        if compressing:
            self._pace.follow(self._eeg_uv)
        cleaned_uv = self._clean(estimate)
        return Cancellation(
            compressing,
            self._pace.rate_per_min if compressing else None,
            compressing and self._pace.machine,
            self._detector.quiet_s,
            cleaned_uv,
            *self._bounds(estimate),
        )

    def _remember(self, hop_uv: Floats, motion_g: Floats | None) -> None:
        self._eeg_uv = np.concatenate((self._eeg_uv[HOP:], hop_uv))
        kept_g = self._motion_g[:, HOP - len(self._eeg_uv) :]
        self._motion_g = kept_g[:, :0] if motion_g is None else np.hstack((kept_g, motion_g.T))

    def _estimate(self, wanted: bool) -> Estimate | None:
        if not wanted:
            self._network = None
            return None
        if self._network is None:
            self._network = Network()
            for end in range(-CATCH_UP_HOPS * HOP, 0, HOP):
                self._network(self._eeg_uv[:end], self._motion_g[:, :end])
        return self._network(self._eeg_uv, self._motion_g)

    def _clean(self, estimate: Estimate | None) -> Floats:
        due = slice(-(DELAY_HOPS + 1) * HOP, -DELAY_HOPS * HOP)
        cleaned_uv = best_uv = self._eeg_uv[due].copy()
        if estimate and self._detector.quiet_s <= TAIL_S:
            cleaned_uv = best_uv = estimate.brain_uv
            if self._method == "study" and (rate_per_min := self._pace.rate_per_min):
                cleaned_uv = study.without_harmonics(self._eeg_uv[-study.EPOCH :], rate_per_min)[due]
        excess_uv = cleaned_uv - best_uv
        self._powers.append((cleaned_uv.dot(cleaned_uv) / HOP, excess_uv.dot(excess_uv) / HOP))
        self._hops_since_leak += 1
        return cleaned_uv

    def _bounds(self, estimate: Estimate | None) -> tuple[float, float, float]:
        """The residual, the floor and the ceiling."""
        rms_uv, excess_uv = (math.sqrt(sum(each) / WINDOW_HOPS) for each in zip(*self._powers, strict=True))
        if estimate is None or self._detector.quiet_s > IN_WINDOW_S:
            return 0.0, rms_uv, rms_uv
        if self._hops_since_leak < WINDOW_HOPS:
            return rms_uv, 0.0, math.inf
        residual_uv = math.hypot(estimate.error_uv, excess_uv)
        hidden_uv = RESOLUTION * float(self._eeg_uv[-(DELAY_HOPS + WINDOW_HOPS) * HOP :].std())
        ceiling_uv = max(estimate.level_uv(CEILING_QUANTILE), hidden_uv)
        return residual_uv, estimate.level_uv(FLOOR_QUANTILE), ceiling_uv
