from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from gateway.errors import InputError
from gateway.training.classifiers import TITLES, balance
from gateway.training.fitting import Method, fit
from gateway.training.group_statistics import describe_features, value_groups
from gateway.training.metrics import performance
from gateway.training.scaling import NormalScores
from gateway.training.selection import nca_weights, rank_features, t_test
from gateway.training.validation import train
from tests.rigs.labelled import dataset


def quietly(data, **method):
    return train(data, Method(**method), lambda _: None)


def test_normal_scores_tame_skew_and_outliers_and_keep_the_order():
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.lognormal(0, 1, 5000), rng.random(5000) < 0.1, np.full(5000, 7)])
    scale = NormalScores.fit(rows)
    scores = scale(rows)
    assert abs(stats.skew(scores[:, 0])) < 0.2
    assert (np.diff(scores[rows[:, 0].argsort(), 0]) >= 0).all()
    assert len(np.unique(scores[:, 1])) == 2
    assert scale(np.array([[1e30, 0, -1e30]]))[0] == pytest.approx([3, 0, 0], abs=1e-5)


def test_nca_finds_a_pair_of_features_that_only_matter_together():
    rows = np.random.default_rng(0).normal(size=(300, 6))
    weights = nca_weights(rows, rows[:, 2] * rows[:, 4] > 0)
    assert min(weights[[2, 4]]) > 5 * max(weights[[0, 1, 3, 5]])


def test_the_t_test_matches_scipy_and_rejects_a_constant():
    data = dataset()
    expected = stats.ttest_ind(data.rows[data.positive], data.rows[~data.positive]).pvalue
    with_constant = np.column_stack([data.rows, np.full(len(data), 0.1)])
    assert t_test(with_constant, data.positive) == pytest.approx([*expected, 1])


def test_telling_features_are_ranked_first_and_insignificant_ones_dropped():
    data = dataset()
    ranking = rank_features(data, np.random.default_rng(0))
    assert {each.name for each in ranking[:2]} == {"shifted", "skewed"}
    insignificant = {each.name for each in ranking if not each.significant}
    assert insignificant
    assert not insignificant & set(fit(data, Method()).chosen.features)


def test_a_further_input_is_kept_however_little_it_tells():
    assert "noise_3" in fit(dataset(), Method(extras=("noise_3",))).chosen.features


def test_smote_evens_the_classes_with_new_rows():
    data = dataset(share=0.1)
    rows, positive = balance(data.rows, data.positive, seed=0)
    assert positive.sum() == (~positive).sum() == (~data.positive).sum()
    assert len(np.unique(rows, axis=0)) == len(rows)


def test_thinning_takes_from_the_long_recordings_first():
    data = dataset(subjects=2, each=500, share=0.5).take(np.arange(520))
    thinned = data.thinned(50, np.random.default_rng(0))
    assert (len(thinned), (thinned.subjects == "s1").sum()) == (100, 20)


def test_all_five_classifiers_learn_and_are_calibrated_for_even_odds():
    data = dataset(subjects=3, each=200, share=0.15)
    for kind, found in quietly(data).by_kind.items():
        assert found.scored.measures["auc"].value > 0.85, kind
        means = [found.probability[side].mean() for side in (data.positive, ~data.positive)]
        assert np.mean(means) == pytest.approx(0.5, abs=0.06), kind


def test_shuffled_labels_give_an_auc_near_one_half():
    """With so many features for so few rows, selection or SMOTE outside the folds would look skilful."""
    data = dataset(subjects=4, each=150, noise_features=60)
    training = quietly(replace(data, values=np.random.default_rng(1).permutation(data.values)))
    for found in (training.overall, *training.by_kind.values()):
        assert found.scored.measures["auc"].value == pytest.approx(0.5, abs=0.08)


def test_nothing_about_a_subject_reaches_the_classifier_that_judges_them():
    data = dataset(subjects=3)
    own = data.subjects == "s0"
    rows = data.rows.copy()
    rows[10:60] *= 50
    altered = replace(data, rows=rows, values=np.where(own, 1 - data.values, data.values))
    before, after = quietly(data), quietly(altered)
    for kind in TITLES:
        assert before.by_kind[kind].probability[:10] == pytest.approx(after.by_kind[kind].probability[:10])
    assert before.overall.probability[:10] == pytest.approx(after.overall.probability[:10])
    assert before.overall.probability[~own] != pytest.approx(after.overall.probability[~own])


def test_two_subjects_with_three_epochs_of_each_class_are_enough():
    data = dataset(subjects=2, each=6)
    data = replace(data, values=np.tile([0.0, 1.0], 6))
    assert np.isfinite(quietly(data).overall.probability).all()
    with pytest.raises(InputError, match="without subject s0 there are 2 usable epochs at or above 1"):
        quietly(data.take(np.arange(11)))


def test_the_measures_match_scikit_learn_even_with_ties():
    data = dataset()
    probability = stats.norm.cdf(data.rows[:, 0] - 0.7).round(1)
    found = performance(data, probability, 0.5, data.clean)
    truth, given = data.positive, probability >= 0.5
    assert {name: each.value for name, each in found.measures.items()} == pytest.approx(
        {
            "auc": metrics.roc_auc_score(truth, probability),
            "accuracy": metrics.accuracy_score(truth, given),
            "sensitivity": metrics.recall_score(truth, given),
            "specificity": metrics.recall_score(~truth, ~given),
            "precision": metrics.precision_score(truth, given),
            "f1": metrics.f1_score(truth, given),
        }
    )
    assert found.confusion == metrics.confusion_matrix(truth, given).tolist()
    assert found.subject_auc["s0"] == pytest.approx(metrics.roc_auc_score(truth[:60], probability[:60]))


def test_more_epochs_of_the_same_subjects_do_not_narrow_an_interval():
    data = dataset()
    repeated = data.take(np.repeat(np.arange(len(data)), 20))
    once, often = (performance(d, d.rows[:, 0], 0.7, d.clean).measures["auc"] for d in (data, repeated))
    assert once.low < once.value < once.high
    assert (often.low, often.high) == pytest.approx((once.low, once.high))


def test_one_subject_gives_a_figure_but_no_interval():
    data = dataset(subjects=1)
    auc = performance(data, data.rows[:, 0], 0.7, data.clean).measures["auc"]
    assert auc.show() == f"{metrics.roc_auc_score(data.positive, data.rows[:, 0]):.3f}"


def test_group_statistics_find_a_planted_cut_off_in_either_direction():
    values = np.arange(100.0)
    data = dataset(subjects=2, each=50, noise_features=0)
    data = replace(data, rows=np.column_stack([values / 10, -values]), values=values, threshold=30)
    rising, falling = describe_features(data)
    assert list(value_groups(values)) == ["0 to 24", "25 to 49", "50 to 74", "75 to 99"]
    assert (rising.cut_off.value, rising.cut_off.rising, rising.cut_off.auc) == (3, True, 1)
    assert (falling.cut_off.value, falling.cut_off.rising, falling.cut_off.auc) == (-30, False, 1)
    assert (rising.correlation, falling.correlation) == pytest.approx((1, -1))
    assert rising.anova_f == pytest.approx(stats.f_oneway(*values.reshape(4, 25)).statistic)
