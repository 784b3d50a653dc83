"""One ONNX classifier, and the metadata that says what it may be asked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import onnxruntime
from pydantic import BaseModel, ConfigDict, Field

from gateway.messages import Evidence
from gateway.samples import Floats

METADATA_KEY = "eeg_gateway"
RANGE_MARGIN = 0.5  # of the trained range's width: beyond that, a classifier only guesses


class ModelInfo(BaseModel):
    """Stored as JSON in the file's metadata."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format: int = 1
    task: str
    name: str
    version: int = Field(ge=1)
    features: list[str]
    feature_version: int
    epochs: int = Field(default=1, description="Consecutive 2 s epochs whose features are averaged")
    threshold: float = Field(gt=0, lt=1)
    evidence: Evidence
    lowest: list[float]
    highest: list[float]
    check_inputs: list[list[float]]
    check_outputs: list[float]


def open_session(content: bytes) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 4  # failures reach us as exceptions
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])


class Model:
    """Takes float32 rows of features, and has an output `probabilities` with one column per class."""

    def __init__(self, content: bytes) -> None:
        self._session = open_session(content)
        self._input = self._session.get_inputs()[0].name
        metadata = self._session.get_modelmeta().custom_metadata_map
        self.info = ModelInfo.model_validate_json(metadata[METADATA_KEY])
        self.id = f"{self.info.name}-{self.info.version}"
        lowest, highest = np.array(self.info.lowest), np.array(self.info.highest)
        margin = RANGE_MARGIN * (highest - lowest)
        self._lowest, self._highest = lowest - margin, highest + margin

    def covers(self, row: Floats) -> bool:
        """False for non-finite features too, which ONNX would turn into a plausible probability."""
        return bool(((row >= self._lowest) & (row <= self._highest)).all())

    def probability(self, rows: Floats) -> Floats:
        """Of the positive class, for each row."""
        (output,) = self._session.run(["probabilities"], {self._input: rows.astype(np.float32)})
        return np.asarray(output[:, 1], dtype=np.float64)


@dataclass(frozen=True)
class Models:
    """By task. Replaced whole, so that a reading never sees half a swap."""

    live: Mapping[str, Model] = field(default_factory=dict)
    shadow: Mapping[str, Model] = field(default_factory=dict)


def shipped_models_dir() -> Path:
    package = Path(__file__).resolve().parent.parent
    installed = package / "shipped_models"
    return installed if installed.is_dir() else package.parent / "models"
