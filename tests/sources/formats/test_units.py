import edfio
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from monitor.errors import InputError
from sources import open_source


@pytest.fixture(params=["csv", "edf", "wfdb", "mat", "npy"])
def saved(request, tmp_path):
    """The path of these values, marked as mV where the format has a unit."""

    def saved(values):
        path = tmp_path / f"a.{request.param}"
        if request.param == "csv":
            np.savetxt(path, values, header="ECG (mV)", comments="")
        elif request.param == "edf":
            signal = edfio.EdfSignal(values, 250, label="ECG", physical_dimension="mV")
            edfio.Edf([signal]).write(path)
        elif request.param == "mat":
            savemat(path, {"ecg": values})
        elif request.param == "npy":
            np.save(path, values)
        else:
            wfdb.wrsamp("a", 250, ["mV"], ["II"], values[:, None], fmt=["16"], write_dir=tmp_path)
            return tmp_path / "a"
        return path

    return saved


@pytest.mark.parametrize("rhythm", ["sinus", "vf"])
def test_volts_are_refused_until_the_unit_is_given(saved, whole, ecg, rhythm):
    path = saved(ecg(rhythm) / 1000)
    with pytest.raises(InputError, match="--unit"):
        whole(path, fs=250)
    np.testing.assert_allclose(whole(path, fs=250, unit="V")[2][:, 0], ecg(rhythm), atol=0.01)


def test_spike_offset_drift_and_a_flat_start_do_not_hide_volts(saved, whole, ecg):
    volts = np.r_[np.zeros(3000), 1.65 + ecg() / 1000 + np.linspace(0, 0.05, 5000)]
    volts[3500] = 3.3
    with pytest.raises(InputError, match="--unit"):
        whole(saved(volts), fs=250)


@pytest.mark.parametrize("size", [1, 0.1, 0.01])
def test_asystole_is_read_as_it_is_however_quiet(saved, whole, ecg, size):
    mv = size * ecg("asystole")
    np.testing.assert_allclose(whole(saved(mv), fs=250)[2][:, 0], mv, atol=1e-4)


def test_standstill_and_rare_beats_on_a_silent_baseline_are_not_volts(text, ecg):
    rare = np.exp(-(((np.arange(5000) / 250 % 3 - 1.5) / 0.015) ** 2)) + ecg("asystole") / 100
    for mv in (ecg("standstill"), rare):
        np.testing.assert_allclose(text(map(str, mv), fs=250)[2][:, 0], mv)


def test_tiny_signal_with_no_heart_in_it_draws_a_warning(text, caplog):
    text(map(str, np.random.default_rng(0).normal(0, 0.0005, 2000)), fs=250)
    assert caplog.text.count("unless that is asystole, pass its true --unit") == 1


def test_replay_source_refuses_volts_before_it_starts(tmp_path, ecg):
    np.save(tmp_path / "a.npy", ecg() / 1000)
    with pytest.raises(InputError, match="--unit"):
        open_source(f"replay:{tmp_path / 'a.npy'}?fs=250")
