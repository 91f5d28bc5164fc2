from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import FeatureSettings, IntervalAnalyzer, Settings


def sinus(count, rr_s=0.85):
    return rr_s + 0.03 * np.sin(np.arange(count) * 1.3)


def fibrillation(count):
    return 0.35 + np.random.default_rng(0).gamma(3, 0.1, count)


@pytest.fixture
def play(run_of):
    def play(*intervals_s, settings=None):
        return run_of(IntervalAnalyzer(settings).push(np.cumsum(np.concatenate(intervals_s))))

    return play


TIMES_S = np.cumsum(np.r_[sinus(30), 14, fibrillation(70)])


@given(st.lists(st.integers(0, len(TIMES_S)), max_size=20))
def test_any_cutting_gives_the_same_events(cuts):
    analyzer, edges = IntervalAnalyzer(), [0, *sorted(cuts), len(TIMES_S)]
    events = [event for a, b in pairwise(edges) for event in analyzer.push(TIMES_S[a:b])]
    assert events == IntervalAnalyzer().push(TIMES_S)


def test_sinus_rhythm_gives_rate_and_features_and_no_alarm(play):
    run = play(sinus(120))
    assert run.alarms == []
    assert [vitals.t for vitals in run.vitals] == list(range(1, 103))
    assert (run.vitals[-1].hr, run.vitals[-1].quality) == (pytest.approx(71, abs=1), None)
    features = [event for event in run.events if event.type == "features"]
    assert features[-1].rr["mean_ms"] == pytest.approx(850, abs=5)


def test_the_period_of_features_is_a_setting(play):
    run = play(sinus(60), settings=Settings(features=FeatureSettings(every_s=20)))
    assert [event.t for event in run.events if event.type == "features"] == [20, 40]


def test_af_is_raised_early_escalated_and_ended(play):
    onset_s, length_s = sinus(100).sum(), fibrillation(150).sum()
    raised, escalated, ended = play(sinus(100), fibrillation(150), sinus(100)).steps("af")
    assert 0 < raised.t - onset_s <= 10
    assert 30 <= escalated.t - onset_s <= 45
    assert 0 < ended.t - onset_s - length_s <= 30


@pytest.mark.parametrize("pattern", [[0.5, 1.15], [0.85, 0.5, 1.2]], ids=["bigeminy", "trigeminy"])
def test_regular_ectopy_is_not_af(play, pattern):
    assert play(sinus(60), np.tile(pattern, 60) + sinus(60 * len(pattern), 0) / 3).steps("af") == []


@pytest.mark.parametrize(
    ("bpm", "kinds"),
    [
        (45, {"brady"}),
        (35, {"brady", "extreme_brady"}),
        (130, {"tachy"}),
        (150, {"tachy", "extreme_tachy"}),
    ],
)
def test_rate_alarms_come_in_time_and_go(play, bpm, kinds):
    run = play(sinus(40), np.full(40, 60 / bpm), sinus(40))
    for kind in {alarm.kind for alarm in run.alarms} - {"af"} | kinds:
        raised, ended = run.steps(kind)
        assert kind in kinds
        assert 0 < raised.t - sinus(40).sum() <= 10
        assert ended.state == "ended"


def test_a_rate_that_hovers_at_the_limit_is_one_alarm(play):
    run = play(60 / (120 + 3 * np.sin(np.arange(600) / 10)))
    assert len(run.steps("tachy")) == 1


def test_one_pause_is_not_extreme_bradycardia(play):
    assert play(sinus(30), [3.9], sinus(30)).steps("extreme_brady") == []


def test_a_long_gap_is_no_data_and_costs_few_events(play):
    run = play(sinus(20), [1e9], sinus(20))
    assert [(alarm.kind, alarm.state) for alarm in run.alarms] == [
        ("no_data", "raised"),
        ("no_data", "ended"),
    ]
    assert run.beats[20].rr_ms is None
    assert len(run.events) < 120


def test_a_beat_marked_twice_counts_once(play):
    assert len(play([1, 0, 1]).beats) == 2


@pytest.mark.parametrize("times_s", [[3, 2.5], [1], [np.nan], [np.inf], [[3, 4]], ["a"]])
def test_bad_times_are_refused_and_change_nothing(times_s):
    analyzer = IntervalAnalyzer()
    analyzer.push([2.0])
    with pytest.raises(ValueError, match="beat times"):
        analyzer.push(times_s)
    assert analyzer.push([2.8])[-1].rr_ms == 800


@pytest.mark.parametrize(("bpm", "shown"), [(39.8, "5 beats at 39"), (140.2, "17 beats at 141")])
def test_an_extreme_rate_is_never_rounded_to_its_limit(bpm, shown):
    events = IntervalAnalyzer().push(np.arange(30) * 60 / bpm)
    reasons = [event.reason for event in events if getattr(event, "priority", "") == "high"]
    assert reasons == [f"{shown} bpm"]


def test_beat_times_never_show_sinus_rhythm(play):
    vitals = play(sinus(60)).vitals[-1]
    assert (vitals.rhythm, vitals.pvc_per_min) == ("other", None)


@pytest.mark.parametrize(("pause_s", "steps"), [(2.5, 2), (3.0, 0)])
def test_a_pause_is_judged_by_its_setting(play, pause_s, steps):
    run = play(sinus(30), [2.7], sinus(30), settings=Settings(pause_s=pause_s))
    assert len(run.steps("long_pause")) == steps


@pytest.mark.parametrize(("beats", "raised"), [(4, False), (7, True)])
def test_a_sudden_fast_run_is_svt(play, beats, raised):
    run = play(sinus(30), np.full(beats, 60 / 180), sinus(30))
    assert [alarm.state for alarm in run.steps("svt")] == ["raised", "ended"] * raised


def test_a_rate_that_builds_up_is_not_svt(play):
    run = play(60 / np.linspace(80, 180, 300))
    assert {alarm.kind for alarm in run.raised} == {"tachy", "extreme_tachy"}


@pytest.mark.parametrize("bpm", [160, 200, 250])
def test_a_regular_tachycardia_is_not_af(play, bpm):
    fast = np.random.default_rng(0).normal(1, 0.01, 200) * 60 / bpm
    assert play(fast).steps("af") == []


@pytest.mark.parametrize(("bpm", "limits"), [(170, (100, 200)), (35, (30, 120))])
def test_no_rate_alarm_inside_the_beds_own_limits(play, bpm, limits):
    settings = Settings(brady_bpm=limits[0], tachy_bpm=limits[1])
    assert play(np.full(80, 60 / bpm), settings=settings).alarms == []


@pytest.mark.parametrize(
    ("bpm", "setting"), [(45, {"extreme_brady_bpm": 48}), (130, {"extreme_tachy_bpm": 125})]
)
def test_the_extreme_rates_are_settings(play, bpm, setting):
    assert play(np.full(40, 60 / bpm)).red == set()
    assert len(play(np.full(40, 60 / bpm), settings=Settings(**setting)).red) == 1


def test_one_missed_beat_does_not_hide_an_extreme_rate(play):
    fast = np.tile([*[60 / 148] * 9, 120 / 148], 4)
    assert play(fast).red == {"extreme_tachy"}


def test_three_slow_intervals_raise_brady_without_waiting_for_a_fourth(play):
    run = play(sinus(30), [1.7, 1.7, 1.7])
    assert "brady" in {alarm.kind for alarm in run.raised}
