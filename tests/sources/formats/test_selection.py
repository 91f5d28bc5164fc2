import edfio
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from monitor.errors import InputError

N = 5000
ROW = np.arange(N)
RNG = np.random.default_rng(0)
NOT_SIGNALS = {
    "counter": ROW % 16,
    "byte counter": (ROW + 200) % 256,
    "counter in fours": ROW * 4 % 1024,
    "packet counter": ROW // 8 % 256,
    "countdown": 255 - ROW % 256,
    "flag": ROW // 700 % 2,
    "ones": 0 * ROW + 1,
    "heart rate": 70 + ROW // 200 % 7,
}
BREATHING = np.sin(ROW / 160) + RNG.normal(0, 0.002, N)
each_rhythm = pytest.mark.parametrize("rhythm", ["sinus", "vf", "asystole", "standstill"])


def brain():
    return np.convolve(RNG.normal(0, 0.02, N), np.ones(4), "same")


@pytest.fixture(params=["csv", "edf", "wfdb", "mat"])
def choose(request, tmp_path, whole):
    """The names chosen from these channels, in each format that has names."""

    def choose(channels):
        path, table = tmp_path / f"a.{request.param}", np.column_stack([*channels.values()]) * 1.0
        if request.param == "csv":
            np.savetxt(path, table, "%.5f", ",", header=",".join(channels), comments="")
        elif request.param == "edf":
            signals = [edfio.EdfSignal(x * 1.0, 250, label=name) for name, x in channels.items()]
            edfio.Edf(signals).write(path)
        elif request.param == "mat":
            savemat(path, {"data": table, "labels": list(channels)})
        else:
            about = ["mV"] * len(channels), list(channels)
            wfdb.wrsamp("a", 250, *about, table, fmt=["16"] * len(channels), write_dir=tmp_path)
            path = tmp_path / "a"
        return whole(path, fs=250)[1]

    return choose


@each_rhythm
@pytest.mark.parametrize("other", NOT_SIGNALS)
def test_what_is_no_signal_never_displaces_an_unnamed_ecg(
    text, tmp_path, whole, ecg, rhythm, other
):
    table = np.column_stack([NOT_SIGNALS[other], ecg(rhythm)])
    np.save(tmp_path / "a.npy", table)
    lines = [f"{a:.0f}\t{b:.4f}" for a, b in table]
    for _, _, samples in (text(lines, fs=250), whole(tmp_path / "a.npy", fs=250)):
        np.testing.assert_allclose(samples, table[:, 1:], atol=1e-4)


def test_wrapping_counter_gives_no_rate(text, ecg):
    with pytest.raises(InputError, match="--fs"):
        text([f"{n * 4 % 4096},{mv}" for n, mv in enumerate(ecg())])


@pytest.mark.parametrize(("name", "step", "lap"), [("millis", 4, 2**16), ("micros", 4000, 2**32)])
def test_timer_that_overflows_is_still_the_time(text, ecg, name, step, lap):
    rows = [f"{(n - 1000) * step % lap},{mv}" for n, mv in enumerate(ecg())]
    fs, _, samples = text([f"{name},ecg", *rows])
    assert (fs, len(samples)) == (250, N)


def test_beats_pick_the_ecg_among_unknown_names(choose, ecg, caplog):
    caplog.set_level("INFO")
    assert choose({"a": BREATHING, "b": brain(), "c": ecg()}) == ("c",)
    assert "reading 'c' as the ECG" in caplog.text


@pytest.mark.parametrize("rhythm", ["vf", "asystole", "standstill"])
def test_without_beats_no_signal_is_dropped_and_the_user_is_asked(choose, ecg, rhythm, caplog):
    caplog.set_level("INFO")
    assert "c" in choose({"a": BREATHING, "b": brain(), "c": ecg(rhythm)})
    assert "--leads" in caplog.text


def test_electrodes_named_like_leads_give_way_to_the_ecg(choose, ecg):
    cap = {f"D{n}": brain() for n in range(1, 15)}
    assert choose({**cap, "EXG1": ecg()}) == ("EXG1",)
    assert choose({**cap, "EKG": ecg("vf")}) == ("EKG",)
    with pytest.raises(InputError, match="--leads"):
        choose({**cap, "EXG1": ecg("vf")})


def test_chest_electrode_named_like_an_eeg_site_is_found(choose, ecg):
    assert choose({"C3": brain(), "C4": ecg()}) == ("C4",)
    with pytest.raises(InputError, match="no channel is ECG"):
        choose({"C3": brain(), "C4": brain()})


@each_rhythm
@pytest.mark.parametrize("name", ["EEG EKG1-REF", "EEG ECG-LE", "POL EKG", "II", "V1"])
def test_named_ecg_is_read_in_any_rhythm(text, ecg, name, rhythm):
    rows = [f"{a:.4f},{b:.4f},{c}" for a, b, c in zip(brain(), brain(), ecg(rhythm), strict=True)]
    assert text([f"EEG FP1-REF,spare,{name}", *rows], fs=250)[1] == (name,)


def test_names_alone_are_not_believed(text, ecg, caplog):
    def names(header, first):
        return text([header, *(f"{a:.4f},{b}" for a, b in zip(first, ecg(), strict=True))], fs=250)[
            1
        ]

    assert names("V1,V2", BREATHING) == ("V2",)  # As R names any columns.
    assert names("ECG,aux", ROW % 256) == ("aux",)
    assert names("ECG,aux", 0 * ROW) == ("ECG", "aux")
    assert names("ECG,aux", brain()) == ("ECG",)
    assert "'aux' has them" in caplog.text


@pytest.mark.parametrize("level", [0, 1023])
def test_lead_that_is_off_at_first_is_kept(text, ecg, level):
    late = np.where(ROW < 4000, level, ecg())
    rows = [f"{a},{b:.4f}" for a, b in zip(late, brain(), strict=True)]
    assert "column 1" in text(rows, fs=250)[1]


def test_file_of_counters_is_refused(text):
    with pytest.raises(InputError, match="no channel is ECG"):
        text([f"{n % 16},{n % 256}" for n in ROW], fs=250)


@pytest.mark.parametrize(
    ("record", "start_s", "stop_s"),
    [("a345l", 85.5, 90), ("f120s", 75, 90), ("v674s", 0, 15), ("v400s", 0, 15), ("v463l", 0, 15)],
    ids=["asystole", "wide tachycardia", "noise", "leads off", "unused input"],
)
def test_unnamed_pulse_wave_never_displaces_a_poor_ecg(
    data, tmp_path, whole, record, start_s, stop_s
):
    signals = wfdb.rdrecord(data / "challenge2015" / record).p_signal
    np.save(tmp_path / "a.npy", signals[round(start_s * 250) : stop_s * 250])
    assert {"column 1", "column 2"} & set(whole(tmp_path / "a.npy", fs=250)[1])
