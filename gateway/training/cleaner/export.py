"""From the trained network to the file that the gateway runs."""

import io
import warnings

import onnx
import torch

from gateway.dsp.compressions import views
from gateway.dsp.compressions.network import INPUTS, OUTPUTS, VERSION_KEY
from gateway.samples import HOP
from gateway.training.cleaner.network import Cleaner


def to_onnx(network: Cleaner, command: str) -> bytes:
    """A graph for one hop, with the command that made it in its metadata."""
    shapes = (1, 1, HOP, views.TRACES), (1, 1, views.SUMMARY), (1, sum(network.sizes))
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about other batch sizes, which the gateway never uses
        torch.onnx.export(
            network,
            tuple(torch.zeros(shape) for shape in shapes),
            buffer,
            input_names=INPUTS,
            output_names=OUTPUTS,
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    metadata = {VERSION_KEY: str(views.VERSION), "evidence": "simulated", "command": command}
    onnx.helper.set_model_props(model, metadata)
    return bytes(model.SerializeToString())
