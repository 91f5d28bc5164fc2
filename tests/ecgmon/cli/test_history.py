import csv
import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import wfdb

from ecgmon.cli import main
from ecgmon.validation.records import find_records
from monitor.errors import InputError
from monitor.pipeline.alarms import no_data
from monitor.pipeline.message import AlarmStrip, Message
from simulators import simulate
from sinks.journal.database import JournalDatabase
from sinks.journal.reader import read_strip

BED = "=1+1 $x$ [red]"


@pytest.fixture(scope="module")
def samples():
    samples = simulate("vf", duration_s=60, onset_s=25).samples.astype(np.float32)
    samples[100:200, 1] = np.nan
    return samples


@pytest.fixture
def history(tmp_path, samples, capsys):
    alarm = no_data(30, "-why\x1b[2J").to_dict()
    first = {"id": "one", "bed": BED, "kind": "vf", "seq": 1, "time": "2025-01-01T00:00:00.000Z"}
    events = [
        Message(alarm | first),
        Message.of("limits", bed="b", seq=2, brady_bpm=40, tachy_bpm=130),
        Message(Message.of("alarm", bed="b", seq=3).fields | alarm | {"id": "two"}),
    ]
    database = JournalDatabase(tmp_path)
    database.add_events([event.text for event in events])
    strip = AlarmStrip(
        alarm_id="one", t=0, fs=250, lead_names=("II", "II"), samples=samples, beats=()
    )
    database.add_strip(strip)
    database.close()

    def history(*args, status=0):
        assert main(["history", "--data-dir", str(tmp_path), *map(str, args)]) == status
        return "".join(capsys.readouterr())

    return history


def test_config_names_the_folder_as_it_does_for_run(history, tmp_path, capsys, caplog, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "home"))
    config = tmp_path / "etc" / "ward.toml"
    config.parent.mkdir()

    def read(text):
        config.write_text(text)
        main(["history", "--config", str(config)])
        return "".join(capsys.readouterr())

    assert BED in read(
        'data_dir = ".."\nsources = ["sim:vf"]\n[central]'
    )  # From the file's folder.
    assert not caplog.records
    assert f"no journal in {tmp_path / 'home' / 'ecgmon'};" in read("")
    assert "ward.toml: there is no key data-dir" in read('data-dir = ".."')
    assert f"no journal in {config.parent / 'other'};" in read('data_dir = "other"')
    assert BED in history("--config", config)  # Its --data-dir overrides the file.


def test_stations_journal_is_pointed_to(tmp_path, capsys):
    (tmp_path / "central").mkdir()
    (tmp_path / "central" / "journal.sqlite3").touch()
    assert main(["history", "--data-dir", str(tmp_path)]) == 2
    assert f"--data-dir {tmp_path / 'central'}" in capsys.readouterr().err


def test_list_keeps_outside_text_as_text(history):
    assert BED in history()
    assert "\x1b" not in history()


@pytest.mark.parametrize("table", ["alarms", "events"])
@pytest.mark.parametrize("said", [{"resolved": False}, {"resolved": True}, {}])
def test_unresolved_alarm_says_so(history, tmp_path, table, said):
    step = {"id": "two", "kind": "no_data", "priority": "medium", "state": "ended", "reason": "why"}
    with closing(JournalDatabase(tmp_path)) as database:
        database.add_events([Message.of("alarm", bed="b", seq=4, **step, **said).text])
    line = history("--show", table).splitlines()[-1]
    assert " ended " in line
    assert line.endswith(" (unresolved)") == (said == {"resolved": False})


def test_events_include_limit_changes(history):
    assert "limits set to 40 and 130 bpm" in history("--show", "events")


@pytest.mark.parametrize(
    "args", [("--bed", "b"), ("--kind", "no_data"), ("--last", 1), ("--since", "2025-01-02")]
)
def test_filters(history, args):
    assert json.loads(history("--json", *args))["id"] == "two"


@pytest.mark.parametrize(
    "args", [("--stay", 1), ("--bed", "b", "--stay", 2), ("--bed", "b", "--stay", "x")]
)
def test_stay_needs_a_bed_and_must_exist(history, args):
    assert ("from 1 to 1" if "--bed" in args else "add --bed") in history(*args, status=2)


def test_csv_is_safe_in_a_spreadsheet(history, tmp_path):
    history("--out", tmp_path / "alarms.csv")
    row, _ = csv.DictReader((tmp_path / "alarms.csv").read_text("utf-8-sig").splitlines())
    assert (row["bed"], row["reason"][:2], row["t"]) == (f"'{BED}", "'-", "30.0")


def test_strip_as_wfdb_keeps_the_samples(history, tmp_path, samples):
    history("--strip", "one", "--out", tmp_path / "strip.hea")
    record = wfdb.rdrecord(tmp_path / "strip")
    assert record.fs == 250
    np.testing.assert_allclose(record.p_signal, samples, atol=0.00051)


def test_strip_as_a_picture_is_a4(history, tmp_path):
    history("--strip", "one", "--out", tmp_path / "strip.svg")
    assert 'width="841.8' in (tmp_path / "strip.svg").read_text()


def test_alarm_without_a_strip_is_refused(history, tmp_path):
    assert "no ECG" in history("--strip", "two", "--out", tmp_path / "strip.png", status=2)


def test_ventricular_alarm_shows_its_dimension_and_exponent(history):
    vf, other = history().splitlines()
    assert "; D2 " in vf
    assert vf.endswith(" bit/s")
    assert "D2" not in other


def test_strip_keeps_its_pulse(history, samples, tmp_path):
    pulse = np.column_stack([np.full(len(samples), 7), 1e6 + 1e3 * samples[:, 0]])
    about = {"pulse": pulse, "pulse_names": ("ABP", "PLETH"), "pulse_heights": (None, 1500.0)}
    with closing(JournalDatabase(tmp_path)) as database:
        database.add_strip(replace(read_strip(tmp_path, "one")[1], alarm_id="two", **about))
    history("--strip", "two", "--out", tmp_path / "two.hea")
    record = wfdb.rdrecord(tmp_path / "two")
    assert (record.sig_name[2:], record.units) == (["ABP", "PLETH"], ["mV", "mV", "NU", "NU"])
    np.testing.assert_allclose(record.p_signal[:, 3], 1e6 + 1e3 * samples[:, 0], atol=0.1)
    history("--strip", "two", "--out", tmp_path / "two.svg")
    assert "Below it PLETH" in (tmp_path / "two.svg").read_text("utf-8")


def test_marked_alarms_go_to_a_new_folder_and_say_what_is_left_out(history, tmp_path):
    out = tmp_path / "marked"
    assert "has been marked" in history("--marked", out, status=2)
    marks = [
        Message.of("mark", bed=bed, seq=seq, id=alarm_id, stay=1, verdict="true").text
        for seq, bed, alarm_id in ((4, BED, "one"), (5, "b", "two"))
    ]
    with closing(JournalDatabase(tmp_path)) as database:
        database.add_events(marks)
    said = history("--marked", out)
    assert "Wrote 1 of 2" in said
    assert "Left out 1 that no ECG can raise" in said
    assert "not empty" in history("--marked", out, status=2)
    (record,) = find_records(out)
    assert (record.database, record.read_reference().alarm) == ("marked", ("vf", True, 40, 20))

    header = out / "vf_one.hea"
    header.write_text(header.read_text().replace('"vf"', '"of_a_later_release"'))
    with pytest.raises(InputError, match="upgrade ecgmon"):
        find_records(out)[0].read_reference()


def test_trends_give_the_intervals_and_each_leads_st(history, tmp_path):
    row = {"bed": "b", "time": "2025-01-01T00:01:00.000Z", "seq": 3, "qtc_ms": 431}
    with closing(JournalDatabase(tmp_path)) as database:
        database.add_trends([row | {"st_mv": [-0.12, None]}])
    assert "qtc_ms 431.0  st_mv [-0.12, null]" in history("--show", "trends")
    assert json.loads(history("--show", "trends", "--json"))["st_mv"] == [-0.12, None]
    history("--show", "trends", "--out", tmp_path / "trends.csv")
    with (tmp_path / "trends.csv").open(encoding="utf-8-sig", newline="") as file:
        assert json.loads(next(csv.DictReader(file))["st_mv"]) == [-0.12, None]
