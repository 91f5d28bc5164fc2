"""Drawn beats, whose waves are known exactly, through the whole analyzer."""

from pathlib import Path

import numpy as np
import pytest
import wfdb

from monitor import Analyzer, IntervalAnalyzer, Settings
from simulators import simulate

FS = 250
J_S = 0.045


def ramp(x, start, stop):
    return 0.5 - 0.5 * np.cos(np.pi * np.clip((x - start) / (stop - start), 0, 1))


def hump(x, start, peak, stop):
    return ramp(x, start, peak) - ramp(x, peak, stop)


def heart(seconds, *, st_mv=0.0, qt_s=0.39, pr_s=0.16, bpm=60, fs=FS):
    """Two leads. `st_mv`, of the first, and `qt_s` may be functions of the time."""
    time_s = np.arange(round(seconds * fs)) / fs
    st_mv, qt_s = (value(time_s) if callable(value) else value for value in (st_mv, qt_s))
    x = (time_s + 0.1) % (60 / bpm) - 0.3
    qrs = 1.3 * hump(x, -0.035, 0, 0.025) - 0.3 * hump(x, 0.005, 0.025, J_S)
    qrs -= 0.1 * hump(x, -J_S, -0.03, -0.015)
    p_wave = 0.15 * hump(x + J_S + pr_s, 0, 0.05, 0.1)
    t_end = qt_s - J_S
    t_wave = 0.35 * hump(x, t_end - 0.2, t_end - 0.08, t_end)
    plateau = ramp(x, 0.02, J_S) - ramp(x, t_end - 0.12, t_end)
    leads = np.column_stack([p_wave + qrs + t_wave + st_mv * plateau, 0.5 * p_wave - qrs + t_wave])
    return leads + np.random.default_rng(0).normal(0, 0.008, leads.shape)


def grows(first, last, start_s, stop_s):
    return lambda time_s: np.interp(time_s, [start_s, stop_s], [first, last])


def waves_of(run):
    return {event.t: event.waves for event in run.events if event.type == "features"}


def last_waves(run):
    return list(waves_of(run).values())[-1]


@pytest.mark.parametrize(("fs", "bpm"), [(125, 45), (250, 60), (500, 85)])
def test_the_first_figures_come_within_10_seconds(analyse, fs, bpm):
    waves = waves_of(analyse(heart(11, bpm=bpm, fs=fs), fs))[10]
    assert waves["pr_ms"] == pytest.approx(160, abs=15)
    assert waves["qrs_ms"] == pytest.approx(90, abs=15)
    assert waves["qt_ms"] == pytest.approx(390, abs=15)
    assert waves["qtc_ms"] == pytest.approx(waves["qt_ms"] * np.cbrt(bpm / 60), abs=3)
    assert waves["st_mv"] == pytest.approx([0, 0], abs=0.02)


@pytest.mark.parametrize("qt_ms", [320, 460, 520, 580, 640])
def test_an_unusual_qt_is_not_drawn_towards_the_usual(analyse, qt_ms):
    run = analyse(heart(21, qt_s=qt_ms / 1000, bpm=55))
    assert last_waves(run)["qt_ms"] == pytest.approx(qt_ms, abs=15)


@pytest.mark.parametrize("st_mv", [-0.5, -0.1, 0.1, 0.5])
@pytest.mark.parametrize("bpm", [45, 95])
def test_st_is_bent_by_neither_the_high_pass_nor_wander(analyse, st_mv, bpm):
    samples = heart(46, st_mv=st_mv, bpm=bpm)
    time_s = np.arange(len(samples))[:, None] / FS
    samples += 3 + 0.05 * time_s + 0.5 * np.sin(2 * np.pi * 0.2 * time_s)
    assert last_waves(analyse(samples))["st_mv"] == pytest.approx([st_mv, 0], abs=0.02)


def test_raw_counts_give_intervals_and_no_st(analyse):
    waves = last_waves(analyse(512 + 200 * heart(21, st_mv=0.3)))
    assert waves["st_mv"] == [None, None]
    assert waves["qt_ms"] == pytest.approx(390, abs=15)


def test_a_lead_that_comes_off_loses_its_st(analyse):
    samples = heart(61)
    samples[30 * FS :, 1] = 0
    waves = waves_of(analyse(samples))
    assert None not in waves[25]["st_mv"]
    assert [value is None for value in waves[55]["st_mv"]] == [False, True]


@pytest.mark.parametrize("scenario", ["vt", "vf", "asystole", "leads-off", "noise"])
def test_no_figure_outlasts_the_rhythm_that_it_was_of(analyse, scenario):
    waves = waves_of(analyse(simulate(scenario, onset_s=30, duration_s=56).samples))
    assert waves[30]["qt_ms"] is not None
    for t in (40, 45, 50, 55):
        assert (waves[t]["qrs_ms"], waves[t]["qt_ms"], waves[t]["st_mv"]) == (
            None,
            None,
            [None] * 2,
        )


def test_af_has_no_pr(analyse):
    waves = waves_of(analyse(simulate("paf", onset_s=30, duration_s=91).samples))
    assert waves[30]["pr_ms"] is not None
    assert {waves[t]["pr_ms"] for t in range(45, 91, 5)} == {None}
    assert waves[90]["qrs_ms"] == pytest.approx(waves[30]["qrs_ms"], abs=10)


def test_bigeminy_is_measured_on_its_normal_beats(analyse):
    waves = waves_of(analyse(simulate("bigeminy", onset_s=30, duration_s=91).samples))
    assert waves[90]["qrs_ms"] == pytest.approx(waves[30]["qrs_ms"], abs=10)
    assert waves[90]["st_mv"] == pytest.approx(waves[30]["st_mv"], abs=0.03)


def test_beat_times_alone_give_no_figure():
    events = IntervalAnalyzer().push(np.arange(1, 20, 0.8))
    waves = [event for event in events if event.type == "features"][-1].to_dict()["waves"]
    assert not any(waves.values())
    assert waves.keys() >= {"pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "st_mv"}


def test_a_model_folder_from_before_borrows_the_shipped_network(analyse):
    older = Settings(models=Path(__file__).parents[2] / "released" / "0.1.0" / "models")
    assert last_waves(analyse(heart(21), settings=older))["qt_ms"] == pytest.approx(390, abs=15)


@pytest.mark.parametrize("mv", [-0.3, 0.3])
def test_st_change_is_raised_after_a_minute_and_ends_when_st_returns(analyse, mv):
    run = analyse(heart(400, st_mv=lambda t: np.interp(t, [90, 150, 280, 290], [0, mv, mv, 0])))
    raised, ended = run.steps("st_change")
    assert 190 <= raised.t <= 230
    assert raised.onset == pytest.approx(raised.t - 60)
    assert raised.reason == f"ST has {'risen' if mv > 0 else 'fallen'} by 0.30 mV in lead 1"
    assert ended.resolved and 310 < ended.t < 370


def test_a_short_or_small_shift_raises_nothing_unless_the_bed_asks(analyse):
    short = heart(240, st_mv=lambda t: 0.3 * ((t > 90) & (t < 135)))
    small = heart(240, st_mv=grows(0, 0.14, 90, 100))
    assert analyse(short).alarms == analyse(small).alarms == []
    assert analyse(small, settings=Settings(st_change_mv=0.1)).steps("st_change")


@pytest.mark.parametrize(
    "mixing", [2 * np.eye(2), 0.3 * np.eye(2), -np.eye(2), np.array([[0.3, 0.9], [-0.9, 0.3]])]
)
def test_another_gain_or_lead_takes_a_new_baseline(analyse, mixing):
    samples = heart(330, st_mv=0.35)
    samples[90 * FS :] = samples[90 * FS :] @ mixing
    run = analyse(samples)
    assert run.steps("st_change") == []
    assert abs(last_waves(run)["st_mv"][0] - 0.35) > 0.2
    assert last_waves(run)["st_change_mv"] == pytest.approx([0, 0], abs=0.02)


def test_a_shift_that_came_while_the_patient_lay_otherwise_is_found_on_turning_back(analyse):
    samples = heart(340, st_mv=grows(0, 0.3, 100, 110))
    samples[90 * FS : 210 * FS] *= 2
    (raised,) = analyse(samples).steps("st_change")
    assert raised.t >= 270


def test_a_shift_is_found_though_the_r_wave_grows_with_it(analyse):
    samples = heart(330, st_mv=grows(0, 0.25, 90, 210))
    samples *= grows(1, 1.4, 90, 210)(np.arange(len(samples)) / FS)[:, None]
    assert len(analyse(samples).steps("st_change")) == 1


@pytest.mark.parametrize("loss", ["lead off", "new shape"])
def test_a_shift_that_can_no_longer_be_seen_is_not_resolved(analyse, loss):
    samples = heart(560, st_mv=grows(0, 0.3, 70, 80))
    samples[200 * FS :, 0] *= 0 if loss == "lead off" else -1
    _, ended = analyse(samples).steps("st_change")
    assert ended.resolved is False


def test_long_qt_by_its_length_and_by_its_growth(analyse):
    (by_length,) = analyse(heart(330, qt_s=0.54)).steps("long_qt")
    assert 300 <= by_length.t <= 325 and by_length.reason.startswith("QTc is 5")
    grown = heart(500, qt_s=grows(0.37, 0.46, 120, 150))
    (by_growth,) = analyse(grown).steps("long_qt")
    assert 440 <= by_growth.t <= 490 and by_growth.reason.startswith("QTc has grown by")
    assert analyse(grown, settings=Settings(qtc_change_ms=110)).alarms == []


def test_new_baselines_can_be_asked_for():
    samples, analyzer = heart(330, st_mv=grows(0, 0.3, 70, 80)), Analyzer(FS)
    events = analyzer.push(samples[: 200 * FS])
    analyzer._take_new_baselines()
    events += analyzer.push(samples[200 * FS :])
    steps = [(event.state, event.resolved) for event in events if event.type == "alarm"]
    assert steps == [("raised", None), ("ended", False)]
    assert events[-1].waves["st_change_mv"] == pytest.approx([0, 0], abs=0.02)


@pytest.mark.parametrize(("scenario", "kind"), [("st-change", "st_change"), ("long-qt", "long_qt")])
def test_the_simulator_has_a_scenario_for_each(analyse, scenario, kind):
    run = analyse(simulate(scenario, duration_s=480).samples)
    assert [alarm.kind for alarm in run.raised] == [kind]


@pytest.mark.parametrize("name", ["ludb/34", "ludb/74", "ptbxl/00144_hr", "ptbxl/21572_hr"])
def test_real_paced_beats_give_no_st_or_qt_whatever_their_labels(analyse, data, name):
    recording = wfdb.rdrecord(str(data / name))
    waves = last_waves(analyse(np.tile(recording.p_signal, (2, 1)), recording.fs))
    assert (waves["qt_ms"], waves["st_mv"]) == (None, [None, None])


def test_a_sharp_start_of_a_real_bundle_branch_block_is_not_pacing(analyse, data):
    recording = wfdb.rdrecord(str(data / "svdb" / "850"), sampto=61 * 128)
    waves = last_waves(analyse(recording.p_signal, recording.fs))
    assert waves["qrs_ms"] > 120
    assert None not in waves["st_mv"]


def test_a_long_qt_that_is_measured_only_now_and_then_is_raised_in_time(analyse):
    samples = heart(380, qt_s=0.54)
    samples[np.arange(len(samples)) % (40 * FS) > 28 * FS] = np.nan
    assert len(analyse(samples).steps("long_qt")) == 1


def test_a_shift_that_grows_while_the_qrs_wavers_keeps_its_baseline(analyse):
    """The QRS is half as tall for a while, and comes back in two steps."""
    samples = heart(400, st_mv=grows(0, 0.3, 100, 160))
    samples *= np.repeat([1, 0.5, 0.7, 0.86], np.array([100, 100, 35, 165]) * FS)[:, None]
    assert len(analyse(samples).steps("st_change")) == 1
