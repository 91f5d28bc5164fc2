import numpy as np
import pytest

from ecgmon.validation import estimators
from ecgmon.validation.headlines import HEADLINES
from ecgmon.validation.intervals import headline_intervals
from ecgmon.validation.tallies import Lengths


def beats(tp, fn):
    return {"qrs": {"tp": tp, "fn": fn, "fp": 0}}


def test_the_interval_of_a_share_is_the_binomial_one():
    records = [(str(i), beats(i % 2, 1 - i % 2)) for i in range(400)]
    assert headline_intervals(records)["qrs.se"] == pytest.approx((45.1, 54.9), abs=0.5)
    assert headline_intervals(records) == headline_intervals(records[::-1])


def test_patients_are_drawn_and_not_their_records():
    records = [("a", beats(100, 0)), ("b", beats(0, 100))] * 50
    assert headline_intervals(records)["qrs.se"] == (0, 100)


def test_one_patient_gives_no_interval():
    records = [("a", beats(9, 1)), ("a", beats(5, 5)), ("b", beats(0, 0)), ("c", {"qrs": None})]
    assert headline_intervals(records) == {"qrs.se": None, "qrs.ppv": None}


def test_a_weight_is_a_patient_counted_so_many_times():
    rng = np.random.default_rng(0)
    patients = [tuple(rng.normal(size=n)) for n in (1, 2, 5, 0, 3)]
    weights = rng.integers(3, size=(20, 5)) + np.array([0, 1, 0, 0, 0])
    drawn = [[v for p, n in zip(patients, row, strict=True) for v in p * n] for row in weights]
    assert estimators.median(patients)(weights) == pytest.approx([*map(np.median, drawn)])
    (headline,) = (each for each in HEADLINES if each.key == "p_waves.sd_error_ms")
    rows = [headline.read(Lengths(len(p), (0,) * len(p), p).to_dict()) for p in patients]
    assert headline.estimator(rows)(weights) == pytest.approx([np.std(v, ddof=1) for v in drawn])


def test_no_weight_gives_no_value():
    for estimator in (estimators.median, estimators.ratio, estimators.mean_percent):
        assert np.isnan(estimator([(1, 2), ()])(np.array([[0.0, 2.0]]))).all()
