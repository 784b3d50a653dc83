"""Each mode's scores. A score is given only if it would stand at both bounds of the brain's amplitude."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import fmean

import numpy as np

from gateway.dsp.features import FEATURE_NAMES, SUPPRESSED_UV, suppressed_percent
from gateway.dsp.step import Step
from gateway.messages import Mode, Score
from gateway.samples import HOP_S, Floats
from gateway.scoring.ebri import DELTA_S, EbriCoefficients, ebri_inputs
from gateway.scoring.model import Model, Models
from gateway.scoring.trust import Window

VOUCHING_S = 10
EBRI_EPOCHS = 5  # they span 4 s
EBRI_TOLERANCE_MMHG = 3.0
EBRI_MOST_RESIDUAL = 0.8  # of the cleaned rms: EBRI rests on the spectrum, which would be the artifact's
PRESSURE_SMOOTHING_S = 30
PRESSURE_LEAST_S = 5
ALIVE_UV, ALIVE_SHARE = 3.0, 0.2  # `normal` needs this much brain, in this share of its epochs

_COLUMN = {name: index for index, name in enumerate((*FEATURE_NAMES, "heart_rate"))}


class CarotidFlow:
    def __init__(self) -> None:
        self._vouched: deque[tuple[float, bool]] = deque()  # t, for recent windows that looked `high`

    def score(self, step: Step, model: Model | None, heart_rate: float | None) -> Score:
        if model is None:
            return Score(value=None, reason="no_model")
        window = Window(step, model.info.epochs)
        if window.objection:
            return _withheld(model, window.objection)
        if math.isinf(window.ceiling_uv):
            return _withheld(model, window.doubt)
        value = _probability(model, window.features(), heart_rate)
        if value is None:
            return _withheld(model, "out_of_range" if window.basis == "pause" else window.doubt)
        high = value >= model.info.threshold
        holds = _holds_at_bound(model, window, heart_rate, high)
        if high and window.basis == "pause":
            holds = self._usually(step.t, holds)
        if not holds:
            return _withheld(model, window.doubt)
        return _given(model, value, "high" if high else "low", window)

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
    at_bound = _probability(model, window.features(bound_uv), heart_rate)
    return at_bound is not None and (at_bound >= model.info.threshold) == high


class Pressure:
    """One epoch says little about pressure, so the score is the mean of the last half minute's."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float, bool]] = deque()  # t, probability, alive

    def score(self, step: Step, models: Mapping[str, Model], heart_rate: float | None) -> Score:
        while self._recent and self._recent[0][0] <= step.t - PRESSURE_SMOOTHING_S:
            self._recent.popleft()
        model = (models.get("icp_hr") if heart_rate else None) or models.get("icp")
        if model is None:
            return Score(value=None, reason="no_model")
        window = Window(step, model.info.epochs)
        if window.basis == "cleaned":
            return _withheld(model, "compressions")
        if window.objection:
            return _withheld(model, window.objection)
        value = _probability(model, window.features(), heart_rate)
        if value is None:
            return _withheld(model, "out_of_range")
        self._recent.append((step.t, value, window.floor_uv >= ALIVE_UV))
        if len(self._recent) < PRESSURE_LEAST_S / HOP_S:
            return _withheld(model, "warming_up")
        _, values, alive = zip(*self._recent, strict=True)
        if (mean := fmean(values)) >= model.info.threshold:
            return _given(model, mean, "raised", window)
        if fmean(alive) < ALIVE_SHARE:
            return _withheld(model, window.doubt)
        return _given(model, mean, "normal", window)


class Ebri:
    def __init__(self, coefficients: EbriCoefficients) -> None:
        self._coefficients = coefficients
        self._past: dict[float, Score] = {}

    def scores(self, step: Step) -> dict[str, Score]:
        now = self._past[step.t] = self._score(Window(step, EBRI_EPOCHS))
        before = self._past.pop(step.t - DELTA_S, None)
        if now.value is None:
            delta = now
        elif before is None or before.value is None:
            delta = self._withheld(before.reason if before else "warming_up")
        else:
            basis = "pause" if now.basis == before.basis == "pause" else "cleaned"
            delta = now.model_copy(update={"value": round(now.value - before.value, 1), "basis": basis})
        return {"ebri": now, "delta_ebri": delta}

    def _score(self, window: Window) -> Score:
        if objection := ebri_objection(window):
            return self._withheld(objection)
        fit, inputs = self._coefficients, ebri_inputs(window.trace.samples_uv)
        value = fit.estimate(inputs)
        for bound_uv in {window.floor_uv, window.ceiling_uv} - {window.rms_uv}:
            # Of the four inputs, only the first depends on amplitude.
            bsr = suppressed_percent(np.abs(window.scaled_uv(bound_uv)) <= SUPPRESSED_UV)
            if abs(fit.bsr * (bsr - inputs[0])) > EBRI_TOLERANCE_MMHG:
                return self._withheld(window.doubt)
        return Score(value=round(value, 1), basis=window.basis, model=fit.name, evidence=fit.evidence)

    def _withheld(self, reason: str | None) -> Score:
        fit = self._coefficients
        return Score(value=None, reason=reason, model=fit.name, evidence=fit.evidence)


def ebri_objection(window: Window) -> str | None:
    cancellation = window.step.cancellation
    if window.objection or cancellation is None or window.basis == "pause":
        return window.objection
    remains = math.isinf(window.ceiling_uv) or cancellation.residual_uv > EBRI_MOST_RESIDUAL * window.rms_uv
    return window.doubt if remains else None


class Scorer:
    """The scores of one mode. Make a new one when the mode changes."""

    def __init__(self, mode: Mode, ebri: EbriCoefficients) -> None:
        self.mode = mode
        self._ebri = Ebri(ebri)
        self._flow, self._shadow_flow = CarotidFlow(), CarotidFlow()
        self._pressure, self._shadow_pressure = Pressure(), Pressure()

    def scores(
        self, step: Step, models: Models, heart_rate: float | None
    ) -> tuple[dict[str, Score], dict[str, Score]]:
        """Those of the live models, and those of any candidates."""
        live, shadow = {}, {}
        if self.mode == "cpr":
            live["carotid_flow"] = self._flow.score(step, models.live.get("carotid_flow"), heart_rate)
            live |= self._ebri.scores(step)
            if "carotid_flow" in models.shadow:
                shadow["carotid_flow"] = self._shadow_flow.score(
                    step, models.shadow["carotid_flow"], heart_rate
                )
        elif self.mode == "head-injury":
            live["icp"] = self._pressure.score(step, models.live, heart_rate)
            if models.shadow.keys() & {"icp", "icp_hr"}:
                shadow["icp"] = self._shadow_pressure.score(step, models.shadow, heart_rate)
        return live, shadow


def _probability(model: Model, features: Floats, heart_rate: float | None) -> float | None:
    available = [*features.tolist(), heart_rate or math.nan]
    row = np.array([available[_COLUMN[name]] for name in model.info.features])
    if not model.covers(row):
        return None
    try:
        return float(model.probability(row[None])[0])
    except ValueError:  # a graph that passed its trial can still fail on an odd row
        return None


def _given(model: Model, value: float, label: str, window: Window) -> Score:
    evidence = model.info.evidence
    return Score(value=round(value, 3), label=label, basis=window.basis, model=model.id, evidence=evidence)


def _withheld(model: Model, reason: str) -> Score:
    return Score(value=None, reason=reason, model=model.id, evidence=model.info.evidence)
