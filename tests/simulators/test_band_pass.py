import numpy as np
import pytest
from scipy import signal

from simulators.band_pass import BandPass


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("fs", "band_hz"), [(100, (15, 45)), (250, (5, 7)), (2000, (0.03, 0.3))])
def test_equals_scipys_in_any_blocks(order, fs, band_hz):
    x = np.random.default_rng(0).normal(size=(5000, 3))
    expected = signal.sosfilt(signal.butter(order, band_hz, "band", fs=fs, output="sos"), x, axis=0)
    band_pass = BandPass(fs, band_hz, 3, order)
    filtered = np.vstack([band_pass.filter(block) for block in np.array_split(x, 7)])
    assert filtered == pytest.approx(expected, abs=1e-8)
