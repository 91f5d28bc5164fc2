import numpy as np
import pytest

from ecgmon.validation.reference import Reference
from ecgmon.validation.scoring import score_record
from ecgmon.validation.spans import as_spans
from ecgmon.validation.tallies import FalseAlarms, Rates, Share
from monitor.events import Alarm, Vitals


def labelled(beats_s, duration_s=60, **facts):
    beats = {"beat_times_s": np.array(beats_s, float), "beat_symbols": np.full(len(beats_s), "N")}
    return Reference(duration_s=duration_s, beats_audited=True, **beats, **facts)


def vitals(hr, times_s=range(60), rhythm="sinus"):
    return [Vitals(t=t, hr=hr, rhythm=rhythm, quality=1.0) for t in times_s]


def alarm(kind, raised, ended=None):
    common = {"id": kind, "kind": kind, "priority": "high", "onset": 0, "reason": "r"}
    steps = {"raised": raised, "ended": ended}
    return [Alarm(t=t, state=state, **common) for state, t in steps.items() if t is not None]


@pytest.mark.parametrize(
    ("hr", "right", "wrong"),
    [(51.1, 43, 0), (68.9, 43, 0), (50.9, 0, 43), (69.1, 0, 43), (None, 0, 0)],
)
def test_a_rate_is_right_within_15_per_cent_from_the_18th_beat(hr, right, wrong):
    assert score_record(labelled(range(60)), vitals(hr)).rate == Rates(right, wrong, total=43)


@pytest.mark.parametrize(("hr", "right"), [(58, 0), (59, 1), (137, 1), (139, 0)])
def test_after_a_change_any_mean_of_4_to_16_intervals_is_right(hr, right):
    reference = labelled([*range(14), 13.5, 14, 14.5, 15], duration_s=16)  # 68.6 to 120 bpm.
    assert score_record(reference, vitals(hr)).rate == Rates(right, 1 - right, total=1)


def test_a_stale_rate_is_neither_right_nor_wrong():
    assert score_record(labelled(range(60)), vitals(60, range(20))).rate == Rates(4, 0, total=43)


def test_intervals_that_reach_into_vf_give_no_rate():
    reference = labelled([*range(20), *range(31, 60)], vf=as_spans([(20, 30)]))
    assert score_record(reference, vitals(60)).rate == Rates(3 + 13, 0, total=3 + 13)


@pytest.mark.parametrize(
    ("kind", "raised_s", "gap_s", "false"),
    [
        ("asystole", 25, 1.4, 1),
        ("asystole", 25, 1.5, 0),
        ("extreme_brady", 33.4, 1.5, 0),
        ("extreme_brady", 33.6, 1.5, 1),
        ("extreme_brady", 19, 1.5, 1),
        ("asystole", 24, 9, 0),
        ("asystole", 59, 1, 0),
        ("brady", 25, 1, 0),
    ],
)
def test_a_slow_alarm_needs_a_long_interval_in_the_12_s_before(kind, raised_s, gap_s, false):
    reference = labelled([*range(21), *(20 + gap_s + np.arange(30))], hard_beats=True)
    score = score_record(reference, alarm(kind, raised_s))
    assert score.false_slow == FalseAlarms(false, 1 / 60)
    assert [e.time_s for e in score.errors if e.kind == "false_slow"] == [raised_s] * false


@pytest.mark.parametrize(
    ("codes", "rhythm", "alarms", "expected"),
    [
        ({"SBRAD"}, "sinus", [], Share(1, 1)),
        ({"SR"}, "other", [], Share(0, 1)),
        ({"SR"}, "other", alarm("noisy", 2, 5), Share(0, 1)),
        ({"STACH"}, "tachy", alarm("tachy", 5, 10), Share(0, 0)),
        ({"SR", "PACE"}, "sinus", [], None),
        ({"AFLT"}, "sinus", [], None),
    ],
)
def test_sinus_records_count_unless_an_alarm_is_on(codes, rhythm, alarms, expected):
    reference = Reference(duration_s=10, codes=frozenset(codes))
    assert score_record(reference, [*vitals(60, [10], rhythm), *alarms]).sinus_by_code == expected
