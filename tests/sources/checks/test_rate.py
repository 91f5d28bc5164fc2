import numpy as np
import pytest

from sources.checks.complaints import Complaints
from sources.checks.rate import RateKeeper


@pytest.fixture
def keeper():
    return RateKeeper("bed", Complaints("test"))


def deliver(keeper, fs, seconds, *, burst_s=0.04, start_s=0, stated=None, nominal=None):
    times = start_s + np.arange(0, seconds, burst_s)
    late = np.random.default_rng(0).uniform(0, 0.01, len(times))
    for count, now in zip(np.diff((times * fs).astype(int)), (times + late)[1:], strict=True):
        keeper.observe(int(count), now, stated, nominal)
    return keeper.rate(stated, nominal)


@pytest.mark.parametrize("burst_s", [0.004, 0.04, 0.5])
def test_rate_is_measured_through_bursts(keeper, burst_s):
    assert deliver(keeper, 192, 4.6, burst_s=burst_s) == pytest.approx(192, rel=0.01)


def test_no_rate_is_guessed_before_it_is_measured(keeper):
    assert deliver(keeper, 192, 2) is None


def test_wrong_stated_rate_stands_as_a_fault(keeper):
    assert deliver(keeper, 192, 70, stated=250) == 250
    assert "sends 192 samples a second, not the stated rate of 250 Hz" in keeper.fault


def test_slightly_wrong_stated_rate_is_only_a_warning(keeper, caplog):
    assert (deliver(keeper, 238, 70, stated=250), keeper.fault) == (250, None)
    assert caplog.text.count("should send 250 Hz but sends 23") == 1


def test_right_stated_rate_draws_no_warning(keeper, caplog):
    deliver(keeper, 250.5, 70, burst_s=0.5, stated=250)
    assert not caplog.text


def test_nominal_rate_gives_way_only_to_two_windows_that_agree(keeper):
    assert deliver(keeper, 250, 30, nominal=256) == 256
    assert deliver(keeper, 250, 15, start_s=30, nominal=256) == pytest.approx(250, rel=0.005)


def test_too_slow_a_device_is_explained_and_not_analysed(keeper):
    assert deliver(keeper, 50, 5) is None
    assert "Hz; make it send 80 to 10000 Hz" in keeper.fault
