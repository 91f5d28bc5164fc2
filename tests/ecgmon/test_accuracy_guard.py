"""Guards against regression on a few hard records.

The shipped models were trained on these patients, so the bounds are not accuracy figures: each
lies under what those models give here.
"""

import json

import pytest

from ecgmon.cli import main


@pytest.fixture
def score(data, capsys):
    def score(database, names):
        arguments = ["validate", str(data / database), "--json", "--jobs", "1"]
        assert main([*arguments, "--records", ",".join(names)]) == 0
        return json.loads(capsys.readouterr().out)["total"]["figures"]

    return score


def test_beats_classes_and_af_on_mitdb(score):
    total = score("mitdb", ["105", "108", "203", "207", "219"])
    assert min(total["qrs"]["se"], total["qrs"]["ppv"]) >= 99.4
    assert min(total["v_beats"]["se"], total["v_beats"]["ppv"]) >= 88
    assert total["vf_episodes"]["percent_in_time"] == 100
    assert total["false_red"]["count"] <= 2
    assert total["af_confirmed_seconds"]["se"] >= 85
    assert total["af_confirmed_seconds"]["sp"] >= 95


def test_noise_on_nstdb(score):
    total = score("nstdb", ["118e06", "119e00"])
    assert total["qrs"]["se"] >= 96
    assert total["qrs"]["ppv"] >= 90
    assert total["false_red"]["count"] <= 1


def test_vf_on_cudb(score):
    total = score("cudb", ["cu01", "cu04", "cu07", "cu11", "cu16", "cu22", "cu29", "cu34"])
    assert total["vf_episodes"]["percent_in_time"] == 100
    assert total["vf_seconds"]["se"] >= 92
    assert total["vf_seconds"]["sp"] >= 98


def test_icu_alarms(data, score):
    names = sorted(path.stem for path in (data / "challenge2015").glob("v*.hea"))[::4]
    total = score("challenge2015", names)["challenge2015"]
    assert min(total["se"], total["sp"]) >= 85


def test_af_from_beat_times(score):
    total = score("afdb", ["04126"])
    assert total["af_episodes"]["percent_in_time"] >= 75
    assert total["af_confirmed_seconds"]["se"] >= 83
    assert total["af_confirmed_seconds"]["sp"] >= 98


@pytest.mark.parametrize(("record", "onset_s"), [("cudb/cu01", 214.2), ("mitdb/100", None)])
def test_replay_raises_a_red_alarm_only_when_it_should(data, capsys, record, onset_s):
    assert main(["replay", str(data / record), "--json"]) == 0
    events = map(json.loads, capsys.readouterr().out.splitlines())
    red = [event for event in events if event.get("priority") == "high"]
    if onset_s is None:
        assert red == []
    else:
        assert red[0]["kind"] in ("vf", "vt")
        assert onset_s < red[0]["t"] <= onset_s + 10
