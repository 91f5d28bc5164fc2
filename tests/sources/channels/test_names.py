import pytest

from monitor.errors import InputError
from sources.channels.names import choose_leads, millivolts_per


@pytest.mark.parametrize(
    "name", ["I", "iii", "V", "aVF", "MCL", "MLII", "V5", "CM5", "mod.V1", "ECG0", "EKG", "Lead II"]
)
def test_ecg_is_picked_out(name):
    assert choose_leads(["PLETH", "mystery", name, "ABP", "RESP", "ECG quality"]) == [2]


def test_unknown_names_are_used_with_a_warning(caplog):
    assert choose_leads(["noise1", "RESP", "noise2"]) == [0, 2]
    assert "--leads" in caplog.text


def test_other_signals_are_never_taken_for_ecg():
    with pytest.raises(InputError, match="--leads"):
        choose_leads(["PLETH", "ABP", "RESP", "BP", "C3-A2", "SpO2"])


def test_unknown_lead_lists_the_channels():
    with pytest.raises(InputError, match="'II', 'V1'"):
        choose_leads(["II", "V1"], ["V9"])


def test_units():
    sizes = [millivolts_per(unit) for unit in ("V", "mv", "µV", "μV", "microvolts", "mmHg")]
    assert sizes == [1000, 1, 1e-3, 1e-3, 1e-3, None]
