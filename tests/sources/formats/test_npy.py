import numpy as np
import pytest

from monitor.errors import InputError
from sources.formats import open_recording

MV = np.random.default_rng(0).normal(size=(70_000, 2))


@pytest.fixture
def read(tmp_path):
    def read(array, **options):
        np.save(tmp_path / "a.npy", array)
        recording = open_recording(tmp_path / "a.npy", **options)
        return recording.fs, np.concatenate(list(recording.chunks()))

    return read


def test_time_runs_along_the_longer_axis(read):
    np.testing.assert_array_equal(read(MV, fs=250)[1], MV)
    np.testing.assert_array_equal(read(MV.T.copy(), fs=250)[1], MV)
    np.testing.assert_array_equal(read(MV[:, 0], fs=250)[1], MV[:, :1])


def test_time_column_gives_the_rate_and_is_no_lead(read):
    fs, samples = read(np.column_stack([np.arange(len(MV)) / 360, MV]))
    assert fs == 360
    np.testing.assert_array_equal(samples, MV)


def test_jump_in_time_becomes_missing_samples(read):
    timed = np.column_stack([np.arange(len(MV)) / 360, MV])
    samples = read(np.delete(timed, range(100, 150), axis=0))[1]
    assert np.flatnonzero(np.isnan(samples[:, 0])).tolist() == list(range(100, 150))


def test_without_a_rate_it_names_the_flag(read):
    with pytest.raises(InputError, match="--fs"):
        read(MV)


@pytest.mark.parametrize(
    "array", [np.array([{}]), np.ones((2, 2, 2)), np.ones(0), np.ones((300, 300))]
)
def test_other_arrays_are_refused(read, array):
    with pytest.raises(InputError, match="save"):
        read(array, fs=250)
