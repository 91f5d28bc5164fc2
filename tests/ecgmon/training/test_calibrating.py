"""A calibrated judge states the chance that is observed at the moments that are scored."""

import numpy as np
import pytest
from scipy.special import expit

from ecgmon.training.calibrating import fit_calibrated_judge
from ecgmon.training.judge_fitting import Examples, fit_judge
from monitor.features.outlook import FEATURES
from monitor.models.trees import Trees


def moments(count, seed):
    """AF follows a high first feature, and five times as often at moments that are not scored."""
    rng = np.random.default_rng(seed)
    features = np.zeros((count, len(FEATURES)))
    features[:, 0] = rng.random(count)
    is_scored = rng.random(count) < 0.6
    truth = rng.random(count) < 0.12 * features[:, 0] * np.where(is_scored, 1, 5)
    return Examples(features, truth, (np.arange(count) % 20).astype(str), is_scored)


def test_the_chance_is_that_of_the_scored_moments():
    examples, new = moments(6000, 0), moments(3000, 1)
    high = new.features[new.features[:, 0] > 0.5]
    stated = {
        fit: expit([*map(Trees(**fit("af_outlook", examples)), high)]).mean()
        for fit in (fit_judge, fit_calibrated_judge)
    }
    assert stated[fit_judge] > 0.18
    assert stated[fit_calibrated_judge] == pytest.approx(0.09, rel=0.25)


def test_a_few_onsets_calibrate_nothing():
    assert "calibration" not in fit_calibrated_judge("af_outlook", moments(600, 0))
