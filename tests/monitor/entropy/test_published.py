"""The figures that the methods' authors published, from the same PhysioNet records."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

from monitor import entropy

# wfdb raises this from pandas as it is imported.

NORMAL = [-15.919, -15.084, -14.735, -14.562, -14.604, -14.626, -14.571, -14.696]
IN_AF = [-19.016, -18.188, -17.349, -17.087, -16.247, -16.421, -16.566, -16.630]


def intervals_ms(path):
    import wfdb

    notes = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    return np.diff(notes.sample) * 1000 / notes.fs


@pytest.mark.parametrize(("pattern", "table"), [("n??c.qrs", NORMAL), ("p?[02468]c.qrs", IN_AF)])
def test_renyi_means_on_afpdb(data, pattern, table):
    values = [entropy.multiscale_renyi(intervals_ms(p)) for p in (data / "afpdb").glob(pattern)]
    assert_allclose(np.mean(values, axis=0), table, rtol=0, atol=0.005)


def test_total_sampen_tells_young_from_old_on_fantasia(data):
    paths = sorted((data / "fantasia").glob("*.ecg"))
    series, young = [intervals_ms(path) for path in paths], ["y" in path.stem for path in paths]
    areas = [
        roc_auc_score(young, [entropy.sampen_profile(x[:n]).total for x in series])
        for n in range(50, 301, 50)
    ]
    assert_allclose(areas, [0.82, 0.84, 0.86, 0.88, 0.88, 0.88], rtol=0, atol=0.02)
