"""A classifier as one ONNX graph: our scaling, skl2onnx's estimator, and our calibration."""

import warnings

import numpy as np
import onnx
from numpy.typing import ArrayLike, DTypeLike
from onnx import TensorProto, helper, numpy_helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType

from gateway.training.classifiers import NEAREST_SQUARED, ODDS_PADDING, Classifier

# Pinned, since the onnx package's defaults are newer than the runtime on a device may accept.
IR_VERSION = 8
OPSETS = {"": 17, "ai.onnx.ml": 3}


class _Graph:
    """Each method returns the name of the value that it adds."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, value: ArrayLike, dtype: DTypeLike = np.float64) -> str:
        name = f"constant_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(value, dtype), name))
        return name

    def op(self, kind: str, *inputs: str, **attributes: int) -> str:
        name = f"{kind}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [name], name, None, None, None, **attributes))
        return name

    def sum(self, values: str, axis: int, *, keep: bool) -> str:
        return self.op("ReduceSum", values, self.constant([axis], np.int64), keepdims=int(keep))


def to_onnx(classifier: Classifier) -> bytes:
    graph = _Graph()
    scaled = _scale(graph, classifier, "features")
    output = (_neighbours if classifier.kind == "knn" else _converted)(graph, classifier, scaled)
    graph.nodes.append(
        helper.make_node("Identity", [_calibrate(graph, classifier, output)], ["probabilities"])
    )
    body = helper.make_graph(
        graph.nodes,
        classifier.kind,
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, [None, len(classifier.features)])],
        [helper.make_tensor_value_info("probabilities", TensorProto.FLOAT, [None, 2])],
        graph.constants,
    )
    opsets = [helper.make_opsetid(domain, version) for domain, version in OPSETS.items()]
    model = helper.make_model(body, ir_version=IR_VERSION, opset_imports=opsets, producer_name="eeg-gateway")
    onnx.checker.check_model(model)
    return bytes(model.SerializeToString())


def _scale(graph: _Graph, classifier: Classifier, features: str) -> str:
    """In float64, like NormalScores, so that both round to the same float32."""
    scale = classifier.scale
    wide = graph.op("Cast", features, to=TensorProto.DOUBLE)
    column = graph.op("Unsqueeze", wide, graph.constant([2], np.int64))
    above = graph.op("Max", graph.op("Sub", column, graph.constant(scale.starts)), graph.constant(0))
    climbed = graph.op("Min", above, graph.constant(scale.widths))
    rise = graph.sum(graph.op("Mul", climbed, graph.constant(scale.slopes)), axis=2, keep=False)
    return graph.op("Cast", graph.op("Add", rise, graph.constant(scale.lowest)), to=TensorProto.FLOAT)


def _converted(graph: _Graph, classifier: Classifier, scaled: str) -> str:
    """Two columns in float64: the probabilities, or for the SVM its margin and the negative of it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # skl2onnx reads SVC attributes that are deprecated
        converted = convert_sklearn(
            classifier.estimator,
            initial_types=[("scaled", FloatTensorType([None, len(classifier.features)]))],
            options={"zipmap": False},
            target_opset=OPSETS,
        )
    inner = onnx.compose.add_prefix(converted, "estimator_").graph
    graph.nodes += [helper.make_node("Identity", [scaled], [inner.input[0].name]), *inner.node]
    graph.constants += inner.initializer
    return graph.op("Cast", inner.output[1].name, to=TensorProto.DOUBLE)


def _neighbours(graph: _Graph, classifier: Classifier, scaled: str) -> str:
    """skl2onnx refuses inverse-square weights, and silently makes inverse-distance ones uniform."""
    points, positive = classifier.balanced
    rows = graph.op("Cast", scaled, to=TensorProto.DOUBLE)
    # |x - p|² = |x|² + |p|² - 2 x·p, of which the first has no say in who is nearest.
    products = graph.op("MatMul", rows, graph.constant(-2 * points.T))
    partial = graph.op("Add", products, graph.constant((points**2).sum(axis=1)))
    count = graph.constant([classifier.estimator.n_neighbors], np.int64)
    graph.nodes.append(helper.make_node("TopK", [partial, count], ["nearest", "which"], largest=0))
    squared = graph.op("Add", "nearest", graph.sum(graph.op("Mul", rows, rows), axis=1, keep=True))
    weights = graph.op("Div", graph.constant(1), graph.op("Add", squared, graph.constant(NEAREST_SQUARED)))
    classes = graph.op("Gather", graph.constant(np.column_stack([~positive, positive])), "which")
    each = graph.op("Mul", classes, graph.op("Unsqueeze", weights, graph.constant([2], np.int64)))
    return graph.op("Div", graph.sum(each, axis=1, keep=False), graph.sum(weights, axis=1, keep=True))


def _calibrate(graph: _Graph, classifier: Classifier, output: str) -> str:
    if classifier.kind == "svm":
        margin = graph.op("MatMul", output, graph.constant([[0.5], [-0.5]]))
    else:
        logs = graph.op("Log", graph.op("Add", output, graph.constant(ODDS_PADDING)))
        margin = graph.op("MatMul", logs, graph.constant([[-1], [1]]))
    sloped = graph.op("Mul", margin, graph.constant([0, classifier.slope]))
    log_odds = graph.op("Add", sloped, graph.constant([0, classifier.offset]))
    return graph.op("Cast", graph.op("Softmax", log_odds, axis=1), to=TensorProto.FLOAT)
