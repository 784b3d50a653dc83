import copy
from dataclasses import replace

import numpy as np
import onnx
import pytest
from scipy import special

from gateway.errors import InputError
from gateway.scoring.model import Model, open_session
from gateway.training import export as exporting
from gateway.training.classifiers import ODDS_PADDING, TITLES
from gateway.training.export import Identity, export
from gateway.training.fitting import Method, fit
from gateway.training.graph import to_onnx
from gateway.training.tasks import Task
from tests.rigs.labelled import dataset

DATA = dataset(each=150)
IDENTITY = Identity(Task("test"), 3, "animal")


@pytest.fixture(scope="module")
def classifiers():
    return fit(DATA, Method()).classifiers


def unseen(classifier):
    return dataset(seed=9, each=500).with_features(classifier.features).rows


@pytest.mark.parametrize("kind", TITLES)
def test_the_file_answers_as_the_classifier_does_on_unseen_rows(classifiers, kind):
    classifier = classifiers[kind]
    rows = unseen(classifier)
    model = Model(export(classifier, DATA, IDENTITY))
    assert model.probability(rows) == pytest.approx(classifier.probability(rows), abs=1e-4)


@pytest.mark.parametrize("kind", TITLES)
def test_the_output_is_a_plain_table_of_probabilities_in_a_pinned_format(classifiers, kind):
    content = export(classifiers[kind], DATA, IDENTITY)
    (table,) = open_session(content).run(None, {"features": unseen(classifiers[kind]).astype(np.float32)})
    assert table.min() >= 0
    assert table.sum(axis=1) == pytest.approx(1, abs=1e-6)
    assert np.mean((table[:, 1] >= 0.5) == dataset(seed=9, each=500).positive) > 0.75
    graph = onnx.load_from_string(content)
    assert graph.ir_version == 8
    assert {each.domain: each.version for each in graph.opset_import} == {"": 17, "ai.onnx.ml": 3}


def test_nine_neighbours_vote_by_inverse_squared_distance(classifiers):
    knn = classifiers["knn"]
    (points, positive), rows = knn.balanced, unseen(knn)[:200]
    squared = ((knn.scale(rows)[:, None] - points) ** 2).sum(axis=2)
    nearest = squared.argsort(axis=1)[:, :9]

    def expected(power):
        weights = np.take_along_axis(squared, nearest, axis=1) ** (-power / 2)
        vote = (weights * positive[nearest]).sum(axis=1) / weights.sum(axis=1)
        return special.expit(
            knn.slope * np.log((vote + ODDS_PADDING) / (1 - vote + ODDS_PADDING)) + knn.offset
        )

    given = Model(export(knn, DATA, IDENTITY)).probability(rows)
    assert given == pytest.approx(expected(2), abs=1e-4)
    assert min(np.abs(given - expected(power)).max() for power in (0, 1)) > 0.05


def test_a_graph_that_lost_the_neighbours_weights_is_refused(classifiers):
    uniform = copy.deepcopy(classifiers["knn"].estimator).set_params(weights="uniform")
    with pytest.raises(InputError, match="knn model was not exported, because its ONNX form differs"):
        export(replace(classifiers["knn"], estimator=uniform), DATA, IDENTITY)


@pytest.mark.parametrize(("shift", "refused"), [(2e-4, False), (8e-4, True)])
def test_the_gate_stands_at_one_in_ten_thousand(classifiers, monkeypatch, shift, refused):
    # A shift in log odds moves a probability by a quarter of itself at most.
    monkeypatch.setattr(
        exporting, "to_onnx", lambda fitted: to_onnx(replace(fitted, offset=fitted.offset + shift))
    )
    if refused:
        with pytest.raises(InputError, match=r"differs from it by 0\.0002"):
            export(classifiers["lr"], DATA, IDENTITY)
    else:
        assert export(classifiers["lr"], DATA, IDENTITY)


def test_the_file_carries_its_range_and_checks_from_both_classes(classifiers):
    info = Model(export(classifiers["rf"], DATA, IDENTITY)).info
    rows = DATA.with_features(tuple(info.features)).rows
    assert (info.id, info.evidence, info.label_threshold) == ("rf-3", "animal", 1)
    assert (info.lowest, info.highest) == (rows.min(axis=0).tolist(), rows.max(axis=0).tolist())
    assert min(info.check_outputs) < 0.1 < 0.9 < max(info.check_outputs)


def test_the_same_data_and_seed_give_the_same_bytes(classifiers):
    again = fit(DATA, Method()).classifiers
    for kind in TITLES:
        assert export(again[kind], DATA, IDENTITY) == export(classifiers[kind], DATA, IDENTITY), kind
