import json

import edfio
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from monitor.errors import InputError
from simulators import simulate
from sources.channels.pulses import choose_pulses
from sources.formats import open_recording

FS = 250
ECG = simulate("sinus", duration_s=20).samples[:, 0]


def wave(fs=FS):
    return 80 + 20 * np.sin(2 * np.pi * 1.2 * np.arange(20 * fs) / fs)


def read(path, **options):
    recording = open_recording(path, **options)
    ecg, pulse = map(np.concatenate, zip(*recording.chunks_with_pulse(), strict=True))
    np.testing.assert_array_equal(ecg, np.concatenate(list(recording.chunks())))
    np.testing.assert_allclose(ecg[:, 0], ECG, atol=0.01)
    return recording, pulse


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "bed.csv"
    rows = np.column_stack([np.arange(len(ECG)) / FS, wave(), ECG, -wave()])
    np.savetxt(path, rows, "%.4f", ",", header="time,PLETH,II,RESP", comments="")
    return path


@pytest.mark.parametrize(
    "name",
    ["PLETH", "Pleth_R", "ppg", "ABP", "ART 1", "BP 2", "Pressure1", "Pressure 4", "BVP", "Pulse"],
)
def test_named_as_a_pulse(name):
    assert choose_pulses(["II", name]) == [1]


@pytest.mark.parametrize(
    "name",
    [
        *("RESP", "CVP", "PAP", "ICP", "NIBP", "SpO2", "ABP mean", "ABPsys", "Pulse rate", "Heart"),
        *("Central venous pressure", "Nasal pressure", "CPAP pressure", "ECG", "start", "V"),
    ],
)
def test_not_named_as_a_pulse(name):
    assert choose_pulses(["II", name]) == []


def test_plain_names_come_first_among_too_many():
    names = ["ECG", *(f"Pressure {n}" for n in range(4)), "ART"]
    assert choose_pulses(names) == [5, 1, 2, 3]


def test_table(table):
    recording, pulse = read(table)
    assert (recording.lead_names, recording.pulse_names) == (("II",), ("PLETH",))
    np.testing.assert_allclose(pulse[:, 0], wave(), atol=1e-3)
    assert open_recording(table, pulse=["resp", "2"]).pulse_names == ("RESP", "PLETH")
    assert next(open_recording(table, pulse="none").chunks_with_pulse())[1] is None


def test_a_hole_or_a_slip_keeps_the_pulse_beside_its_ecg(table):
    lines = table.read_text().splitlines()
    time, _, *rest = lines[3001].split(",")
    lines[3001] = ",".join([time, "probe off", *rest])
    table.write_text("\n".join(lines[:2001] + lines[2501:]))
    pulse = np.concatenate([pulse for _, pulse in open_recording(table).chunks_with_pulse()])
    expected = wave()
    expected[2000:2500] = expected[3000] = np.nan
    np.testing.assert_allclose(pulse[:, 0], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pulse": "ABP"}, "no channel 'ABP'; choose the pulse from 'time', 'PLETH', 'II', 'RESP'"),
        ({"pulse": "II", "leads": "II"}, "as a lead and as a pulse"),
        ({"pulse": "II"}, "no channel is ECG"),
        ({"pulse": "none,PLETH"}, "one or the other"),
    ],
)
def test_refused(table, options, words):
    with pytest.raises(InputError, match=words):
        open_recording(table, **options)


def test_an_unnamed_column_chosen_as_the_pulse_is_no_lead(tmp_path):
    np.save(tmp_path / "bed.npy", np.column_stack([ECG, ECG]))
    recording, _ = read(tmp_path / "bed.npy", fs=FS, pulse="2")
    assert (recording.lead_names, recording.pulse_names) == (("column 1",), ("column 2",))


def test_matlab(tmp_path):
    savemat(tmp_path / "bed.mat", {"ecg": ECG, "ppg": wave(), "fs": FS})
    np.testing.assert_array_equal(read(tmp_path / "bed.mat")[1][:, 0], wave())


@pytest.mark.parametrize("fs", [64, 250, 500])
def test_edf_at_any_rate(tmp_path, fs):
    signals = [
        edfio.EdfSignal(np.arange(20.0), 1, label="Pulse"),
        edfio.EdfSignal(wave(fs), fs, label="Pleth"),
        edfio.EdfSignal(ECG, FS, label="ECG", physical_dimension="mV"),
    ]
    edfio.Edf(signals).write(tmp_path / "bed.edf")
    recording, pulse = read(tmp_path / "bed.edf")
    assert recording.pulse_names == ("Pleth",)
    np.testing.assert_allclose(pulse[:-4, 0], wave()[:-4], atol=0.05)
    with pytest.raises(InputError, match="too few for a pulse wave"):
        open_recording(tmp_path / "bed.edf", pulse="Pulse")


def test_wfdb_at_another_rate_and_without_the_pulses_file(tmp_path, caplog):
    wfdb.wrsamp(
        "bed",
        125,
        ["mV", "mmHg"],
        ["II", "ABP"],
        e_p_signal=[ECG, wave(125)],
        samps_per_frame=[2, 1],
        fmt=["16", "32"],
        write_dir=str(tmp_path),
    )
    recording, pulse = read(tmp_path / "bed")
    assert (recording.fs, recording.pulse_names) == (FS, ("ABP",))
    np.testing.assert_allclose(pulse[:-1, 0], wave()[:-1], atol=0.05)

    max(tmp_path.glob("*.dat")).unlink()
    assert np.isnan(read(tmp_path / "bed")[1]).all()
    assert "going on without the pulse" in caplog.text


def test_saved_payloads(tmp_path):
    batches = zip(ECG.reshape(-1, 50).tolist(), wave().reshape(-1, 50).tolist(), strict=True)
    lines = (json.dumps({"fs": FS, "samples": ecg, "pulse": pulse}) for ecg, pulse in batches)
    (tmp_path / "bed.jsonl").write_text("\n".join(lines))
    np.testing.assert_array_equal(read(tmp_path / "bed.jsonl")[1][:, 0], wave())
