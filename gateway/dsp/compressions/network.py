"""Runs the small network that tells the brain from what the template leaves."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime

from gateway.dsp.compressions import views
from gateway.inference import open_session
from gateway.samples import Floats

PATH = Path(__file__).with_name("cleaner.onnx")
VERSION_KEY = "views_version"
INPUTS = ["traces", "summary", "state"]
OUTPUTS = ["brain", "compressing", "level", "log_error", "next_state"]


@dataclass(frozen=True)
class Estimate:
    compressing: float  # the chance, as of the newest sample
    brain_uv: Floats  # two hops before the newest
    # Of the 3 s that end with that hop:
    error_uv: float
    levels_uv: Floats  # values that the brain's rms may have,
    chances: Floats  # and the chance of each

    def level_uv(self, quantile: float) -> float:
        """The rms that the brain stays under with this chance. The outermost levels stand for all beyond."""
        below = np.cumsum(self.chances)
        if quantile <= below[0]:
            return 0.0
        if quantile >= below[-2]:
            return np.inf
        edges_uv = np.sqrt(self.levels_uv[:-1] * self.levels_uv[1:])
        return float(np.interp(quantile, below[:-1], edges_uv))


class Network:
    """Call once for each hop, in order."""

    def __init__(self) -> None:
        self._session = shared_session()
        self._state = np.zeros(self._session.get_inputs()[-1].shape, np.float32)
        self._viewer = views.Viewer()
        self._earlier_scale_uv = 0.0

    def __call__(self, history_uv: Floats, motion_g: Floats) -> Estimate:
        view = self._viewer(history_uv, motion_g)
        seen = [part[None, None].astype(np.float32) for part in (view.traces, view.summary)]
        *answers, self._state = self._session.run(
            OUTPUTS, dict(zip(INPUTS, [*seen, self._state], strict=True))
        )
        brain, compressing, level, log_error = (answer[0, 0].astype(np.float64) for answer in answers)
        brain_uv, self._earlier_scale_uv = brain * self._earlier_scale_uv, view.scale_uv
        odds = np.exp(level - level.max())
        return Estimate(
            compressing=float(1 + np.tanh(compressing / 2)) / 2,
            brain_uv=brain_uv,
            error_uv=view.scale_uv * float(np.exp(log_error)),
            levels_uv=view.scale_uv * np.exp(views.LOG_LEVELS),
            chances=odds / odds.sum(),
        )


@cache
def shared_session() -> onnxruntime.InferenceSession:
    session = open_session(PATH.read_bytes())
    if session.get_modelmeta().custom_metadata_map[VERSION_KEY] != str(views.VERSION):
        raise RuntimeError(f"{PATH.name} was trained on other views: run python -m gateway.training.cleaner")
    return session
