import numpy as np
import pytest
from pytest import approx

from ecgmon.studies import classifiers, ventricular, windows
from monitor.errors import InputError


@pytest.fixture(scope="module")
def pool(context):
    return windows.collect(context)


@pytest.fixture(scope="module")
def labels(pool):
    return np.array([window.label for window in pool])


def test_no_two_windows_overlap(pool):
    for record in {window.record for window in pool}:
        starts = sorted(window.start_s for window in pool if window.record == record)
        assert (np.diff(starts) > 2.999).all()


def test_random_split_has_the_sizes_of_the_thesis(labels):
    design, test = windows.split_at_random(labels, np.random.default_rng(0))
    assert np.bincount(labels[design]).tolist() == [64] * 5
    assert np.bincount(labels[test]).tolist() == [32] * 5
    assert not set(design) & set(test)


def test_split_by_patient_shares_nobody(pool, labels):
    patients = np.array([window.record.patient for window in pool])
    design, test = windows.split_by_patient(labels, patients, np.random.default_rng(0))
    assert not set(patients[design]) & set(patients[test])


def test_split_of_one_patient_is_refused():
    with pytest.raises(InputError, match=r"physionet\.org"):
        windows.split_by_patient(np.arange(500) % 5, ["one"] * 500, np.random.default_rng(0))


def test_lyapunov_exponents_match_table_7_1(pool):
    for label, published in [(windows.NORMAL, 8.18), (windows.COUPLET, 17.36)]:
        own = [(w.samples, w.record.fs) for w in pool if w.label == label][::3]
        assert ventricular.describe(own).chaos[:, 1].mean() == approx(published, abs=2)


def test_nearest_neighbour_does_well_only_on_patients_it_has_seen(context, pool):
    spectra = np.array([classifiers.spectrum(window.resampled()) for window in pool])
    features = ventricular.WindowFeatures(spectra, np.random.default_rng(0).random((len(pool), 2)))
    draws = [ventricular.draw(context, pool, features, split, 2)["ICA"] for split in (False, True)]
    table = ventricular.scores("ICA", dict(zip(("mixed", "apart"), draws, strict=True)))
    published, mixed, apart = table.column("Mean")[-3:]
    assert mixed == approx(published, abs=8)
    assert apart < mixed - 15


def test_monitor_tells_vf_from_normal_and_owns_up_to_its_training(context, pool):
    normal = [w for w in pool if w.record.name == "100"][:2]
    vf = [w for w in pool if w.record.name == "cu01"][:2]
    table = ventricular.the_monitor(context, normal + vf)
    assert table.column("any") == [0, 100]
    assert "shipped models were trained on" in table.note


def test_tied_vote_is_inconclusive():
    design, labels = np.array([[0.0], [1], [3]]), np.array([0, 1, 1])
    called = [classifiers.nearest_neighbours(design, labels, design[:1], k)[0] for k in (1, 2, 3)]
    assert called == [0, classifiers.INCONCLUSIVE, 1]


def test_bayes_heeds_the_spread_that_minimum_distance_ignores():
    design, labels = np.array([[-0.1], [0.1], [0], [10]]), np.array([0, 0, 1, 1])
    assert classifiers.minimum_distance(design, labels, np.array([[2.0]])) == [0]
    assert classifiers.bayes(design, labels, np.array([[2.0]])) == [1]
