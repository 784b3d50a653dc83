"""Carotid flow. A score is given only if it would stand at both bounds of the brain's amplitude."""

import math
from collections import deque

from gateway.dsp.step import Step
from gateway.messages import Score
from gateway.scoring.model import Model
from gateway.scoring.trust import Window
from gateway.scoring.verdicts import given, probability, withheld

VOUCHING_S = 10


class CarotidFlow:
    def __init__(self) -> None:
        self._vouched: deque[tuple[float, bool]] = deque()  # t, for recent windows that looked `high`

    def score(self, step: Step, model: Model | None, heart_rate: float | None) -> Score:
        if model is None:
            return Score(value=None, reason="no_model")
        window = Window(step, model.info.epochs)
        if window.objection:
            return withheld(model, window.objection)
        if math.isinf(window.ceiling_uv):
            return withheld(model, window.doubt)
        value = probability(model, window.features(), heart_rate)
        if value is None:
            return withheld(model, "out_of_range" if window.basis == "pause" else window.doubt)
        high = value >= model.info.threshold
        holds = _holds_at_bound(model, window, heart_rate, high)
        if high and window.basis == "pause":
            holds = self._usually(step.t, holds)
        if not holds:
            return withheld(model, window.doubt)
        return given(model, value, "high" if high else "low", window)

    def _usually(self, t: float, holds: bool) -> bool:
        """Noise passes for a brain now and then, by chance. A brain does so most of the time."""
        self._vouched.append((t, holds))
        while self._vouched[0][0] <= t - VOUCHING_S:
            self._vouched.popleft()
        return holds and 2 * sum(vouched for _, vouched in self._vouched) >= len(self._vouched)


def _holds_at_bound(model: Model, window: Window, heart_rate: float | None, high: bool) -> bool:
    bound_uv = min(window.floor_uv, window.rms_uv) if high else window.ceiling_uv
    if bound_uv == window.rms_uv:
        return True
    at_bound = probability(model, window.features(bound_uv), heart_rate)
    return at_bound is not None and (at_bound >= model.info.threshold) == high
