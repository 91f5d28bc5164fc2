"""Makes a judge's log-odds mean what they say, for patients that it has not seen."""

import zlib

import numpy as np
from scipy.special import logit
from sklearn.isotonic import isotonic_regression

from ecgmon.training.judge_fitting import Examples, fit_judge
from monitor.arrays import F64
from monitor.models.store import Arrays
from monitor.models.trees import Trees

_FOLDS = 5
_BANDS, _LEAST_PER_BAND = 5, 20
"""Each band of the log-odds holds as many true examples. With too few, nothing is calibrated."""
_BEYOND, _RISE = 20.0, 0.01
"""The curve goes on for so many log-odds: in step below the bands, and all but flat above them,
where a few patients' false alarms would otherwise promise too much."""


def fit_calibrated_judge(name: str, examples: Examples) -> Arrays:
    judge, scored = fit_judge(name, examples), examples.is_scored
    if examples.truth[scored].sum() < _BANDS * _LEAST_PER_BAND:
        return judge
    odds = _unseen_odds(name, examples)
    return {**judge, "calibration": _curve(odds[scored], examples.truth[scored].astype(float))}


def _unseen_odds(name: str, examples: Examples) -> F64:
    folds = np.array([zlib.crc32(patient.encode()) % _FOLDS for patient in examples.patients])
    odds = np.empty(len(folds))
    for fold in np.unique(folds):
        trees = Trees(**fit_judge(name, examples.where(folds != fold)))
        odds[folds == fold] = [trees(row) for row in examples.features[folds == fold].astype(float)]
    return odds


def _curve(odds: F64, truth: F64) -> F64:
    """Two rows: log-odds as stated, and as observed."""
    edges = np.quantile(odds[truth == 1], np.linspace(0, 1, _BANDS + 1)[1:-1])
    band_of = np.searchsorted(edges, odds)
    bands = [band_of == band for band in np.unique(band_of)]
    stated = np.array([np.median(odds[band]) for band in bands])
    shares, sizes = [truth[band].mean() for band in bands], [band.sum() for band in bands]
    observed = logit(isotonic_regression(shares, sample_weight=sizes).clip(1e-6, 1 - 1e-6))
    observed += _RISE * np.arange(len(bands))  # Ties would lose the order of the moments.
    return np.array(
        [
            [stated[0] - _BEYOND, *stated, stated[-1] + _BEYOND],
            [observed[0] - _BEYOND, *observed, observed[-1] + _RISE * _BEYOND],
        ]
    )
