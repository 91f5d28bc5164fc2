import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

from ecgmon.training.judge_fitting import Examples, export_trees, fit_judge, patient_weights
from monitor.models.trees import Trees
from monitor.rhythm.atrial import EARLY_FEATURES


def examples(count=2000):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(count, len(EARLY_FEATURES)))
    truth = features[:, 0] + features[:, 2] + rng.normal(size=count) > 0
    features[::7, 2] = np.nan
    return Examples(features, truth, np.array(["a"] * (count - 200) + ["b"] * 200), truth | True)


def test_exported_trees_answer_as_scikit_learn_does():
    data = examples()
    model = HistGradientBoostingClassifier(max_iter=20).fit(data.features, data.truth)
    trees = Trees(**export_trees(model))
    assert list(map(trees, data.features)) == pytest.approx(model.decision_function(data.features))


def test_a_feature_that_is_left_out_has_no_say():
    row, other = np.zeros((2, len(EARLY_FEATURES)))
    other[0] = 3
    whole, ablated = (
        Trees(**fit_judge("af_early", examples(), toggle=t)) for t in ("", "intervals")
    )
    assert whole(other) > whole(row) + 1
    assert ablated(other) == ablated(row)


def test_a_busy_patient_counts_for_less_with_each_example():
    data = examples()
    weights = patient_weights(data)[data.truth]
    assert weights[0] < weights[-1] / 2
