import json

import numpy as np
import pytest

from monitor.errors import InputError
from simulators.boards import BOARDS


@pytest.fixture
def counts(ecg):
    return (330 + 200 * ecg()).round().astype(int)


SKETCHES = {
    "labels": lambda n, c: f"ecg:{c},bpm:74",
    "quoted by a spreadsheet": lambda n, c: f'"ecg:{c}","bpm:74"',
    "spaces": lambda n, c: f"BPM: 74 ECG: {c}",
    "equals": lambda n, c: f"millis={4 * n}\tA0={c}",
    "teleplot": lambda n, c: f">bpm:74\n>ecg:{c}",
    "arrival times": lambda n, c: f"10:00:{n // 10 * 0.04:06.3f} -> {c}",
    "remarks": lambda n, c: f"{c}" + "\nBPM: 74" * (n % 200 == 9),
    "two kinds of line": lambda n, c: f"ecg:{c}" + "\nWiFi up\nbpm:74" * (n % 200 == 9),
}


@pytest.mark.parametrize("sketch", SKETCHES)
def test_saved_lines_of_a_sketch(text, counts, sketch):
    lines = ["30,bpm:74", "rst:0x1 (POWERON_RESET)", *map(SKETCHES[sketch], range(5000), counts)]
    timed = sketch in ("equals", "arrival times")
    fs, _, samples = text(lines, fs=None if timed else 250)
    assert fs == pytest.approx(250, abs=0.1)
    np.testing.assert_array_equal(samples, counts[:, None])


@pytest.mark.parametrize("label", ["", "ecg:"])
def test_leads_off_marks_hold_the_last_reading(text, counts, label):
    lines = [f"{label}{count}" for count in counts]
    lines[500:1500] = ["!"] * 1000
    assert set(text(lines, fs=250)[2][499:1500, 0]) == {counts[499]}


def payloads(counts, **fields):
    batches = enumerate(counts.reshape(-1, 25).tolist())
    return [{key: v(n) for key, v in fields.items()} | {"ecg": batch} for n, batch in batches]


@pytest.mark.parametrize("topic", ["", "ecg/bed-1 "])
@pytest.mark.parametrize("fields", [{"seq": lambda n: n}, {"millis": lambda n: 100 * n}])
def test_saved_payloads_keep_their_rate_and_their_holes(text, counts, topic, fields):
    sent = payloads(counts, sampling_rate=lambda n: 250, **fields)
    fs, _, samples = text([topic + json.dumps(payload) for payload in sent[:20] + sent[24:]])
    assert fs == 250
    np.testing.assert_array_equal(samples[:, 0], np.r_[counts[:500], [np.nan] * 100, counts[600:]])


def test_saved_payloads_of_two_devices_are_refused(text, counts):
    with pytest.raises(InputError, match="second topic"):
        text([f"ecg/{n % 2} {json.dumps(p)}" for n, p in enumerate(payloads(counts))], fs=250)
    with pytest.raises(InputError, match="two devices"):
        text(map(json.dumps, payloads(counts, seq=lambda n: n // 2 + n % 2 * 900)), fs=250)


@pytest.mark.parametrize("protocol", ["olimex", "protocentral", "cyton"])
def test_saved_frames_of_a_board(tmp_path, whole, ecg, protocol):
    board = BOARDS[protocol]()
    (tmp_path / "a.bin").write_bytes(board.banner + board.encode(ecg()[:, None]))
    fs, names, samples = whole(tmp_path / "a.bin")
    assert (fs, names) == (board.fs, ("channel 1",))
    assert np.corrcoef(samples[:, 0], ecg()[:-1])[0, 1] > 0.999


def test_capture_may_start_with_its_leads_off(text, counts):
    samples = text(["!"] * 2000 + [*map(str, counts)], fs=250)[2]
    np.testing.assert_array_equal(samples[:, 0], np.r_[[np.nan] * 2000, counts])


def test_spoilt_payload_is_skipped_with_one_warning(text, counts, caplog):
    lines = [*map(json.dumps, payloads(counts))]
    lines[3], lines[9] = lines[3][:-5], lines[9].replace("]", ",]")
    assert len(text(lines, fs=250)[2]) == len(counts) - 50
    assert [record.getMessage()[:24] for record in caplog.records] == ["ecg.txt: skipping line 4"]
