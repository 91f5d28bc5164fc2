import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecgmon
from ecgmon.cli import main
from ecgmon.holter import waves
from ecgmon.holter.event_log import EventLog
from ecgmon.holter.report import render
from simulators import simulate


def cards(log, subject):
    return {name: (value, rest) for name, value, rest in waves.cards(waves.trends(log, subject))}


def test_cards_give_the_range_of_the_minutes_and_say_how_many_were_measured(story):
    log = EventLog()
    for t in range(5, 181, 5):
        stray_mv = 2 * (t == 30)
        log.add_waves(
            t, {"qt_ms": 400 + 50 * (t > 120), "st_mv": [stray_mv - 0.1 * (t > 60), None]}
        )
    found = cards(log, story.subject(duration_s=240, lead_names=("II", "V1")))
    assert found["QT"][0] == "400 ms"
    assert re.fullmatch(r"400 to 450; in 75(\.0)?\s% of the minutes", found["QT"][1])
    assert found["ST, II"][1].startswith("−0.10 to 0.00;")
    assert found["PR"][1] == found["ST, V1"][1] == "never measured"
    assert "ST, lead 2" in cards(log, story.subject(duration_s=240))


def test_a_lead_name_stays_text_and_no_figures_make_no_section(story):
    log, subject = EventLog.of(story.seconds(60).events), story.subject(lead_names=("<i>$^$",))
    assert 'id="waves"' not in render(log, subject)
    log.add_waves(10, {"qrs_ms": 90, "st_mv": [0.1]})
    assert "ST, &lt;i&gt;$^$" in render(log, subject)


@pytest.fixture(scope="module")
def shifting():
    return simulate("st-change", duration_s=215).samples


def test_replay_reports_st_and_takes_its_limit(shifting, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(shifting, columns=["II", "V1"]).round(3).to_csv("st.csv", index=False)
    assert main(["replay", "st.csv", "--fs=250", "--report=r.html", "--features=f.csv"]) == 0
    assert re.search(r"st_change.*mV in II", capsys.readouterr().out)
    page = Path("r.html").read_text("utf-8")
    assert "ST, II" in page and "ST CHANGE" in page
    assert abs(pd.read_csv("f.csv")["waves.st_change_mv.0"].iloc[-1]) > 0.2
    assert main(["replay", "st.csv", "--fs=250", "--st-change-mv=0.6"]) == 0
    assert "st_change" not in capsys.readouterr().out
    assert main(["replay", "st.csv", "--fs=250", "--long-qtc-ms=0.5"]) == 2
    assert "--long-qtc-ms must be a number from 400 to 700" in capsys.readouterr().err


def test_analyze_gives_st_in_mv_whatever_the_unit(shifting):
    table = ecgmon.analyze(1000 * shifting, fs=250, unit="uV").waves
    assert {"t", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "st_mv.0", "st_mv.1"} <= set(table)
    assert abs(table["st_change_mv.0"].iloc[-1]) == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("counts_per_mv", [25, 200, 1e5])
def test_raw_counts_give_intervals_and_no_st(shifting, tmp_path, counts_per_mv):
    np.save(tmp_path / "raw.npy", (512 + counts_per_mv * shifting).round())
    result = ecgmon.analyze(tmp_path / "raw.npy", fs=250)
    assert result.waves["qt_ms"].notna().mean() > 0.9
    assert result.waves.filter(like="st_").isna().all(axis=None)
    assert result.alarms.empty


def test_intervals_alone_give_an_empty_column_for_each():
    table = ecgmon.analyze(rr_ms=np.tile([800, 820], 30)).waves
    assert len(table) and table[["pr_ms", "qtc_ms"]].isna().all(axis=None)
