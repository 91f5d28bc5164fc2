import numpy as np
import pytest

from simulators.resampling import resampled


@pytest.mark.parametrize(("fs", "new_fs"), [(250, 256), (360, 125), (128, 500)])
def test_resampling_keeps_the_time_of_every_sample(fs, new_fs):
    wave = np.sin(2 * np.pi * 3 * np.arange(4 * fs) / fs)[:, None]
    out = np.concatenate(list(resampled(np.split(wave, [3, 4, 300]), fs, new_fs)))[:, 0]
    assert len(out) > 3.9 * new_fs
    np.testing.assert_allclose(out, np.sin(2 * np.pi * 3 * np.arange(len(out)) / new_fs), atol=0.03)
