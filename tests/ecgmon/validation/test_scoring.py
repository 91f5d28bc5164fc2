import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgmon.validation.beat_rules import match
from ecgmon.validation.reference import ChallengeAlarm, MarkedPWave, Reference, RhythmSpan
from ecgmon.validation.scoring import score_record, total
from ecgmon.validation.spans import as_spans
from ecgmon.validation.tallies import (
    Decisions,
    Detections,
    FalseAlarms,
    Share,
    Timeliness,
    Verdicts,
)
from monitor.events import Alarm, Beat, Vitals


def labelled(beats=(), *, duration_s=600.0, **facts):
    """A reference from (time, symbol) beats and lists of (start, end) episodes."""
    facts = {key: as_spans(v) if isinstance(v, list) else v for key, v in facts.items()}
    defaults = {
        "beats_audited": bool(beats),
        "beats_classed": bool(beats),
        "labels_ventricular": True,
        "labels_af": True,
    }
    return Reference(
        duration_s=duration_s,
        beat_times_s=np.array([t for t, _ in beats], dtype=float),
        beat_symbols=np.array([symbol for _, symbol in beats], dtype="U1"),
        **defaults | facts,
    )


def sinus(odd="", at=400, without=()):
    """A beat a second, with the symbols `odd` from second `at`."""
    symbols = dict(enumerate(odd, at))
    return [(t, symbols.get(t, "N")) for t in range(600) if t not in without]


def beat(t, label="N", p_ms=None):
    return Beat(t=t, label=label, rr_ms=None, p_ms=p_ms)


def alarm(kind, raised, ended=None, *, escalated=None, acknowledged=None):
    steps = {"raised": raised, "escalated": escalated, "acknowledged": acknowledged, "ended": ended}
    common = {"id": f"{kind}{raised}", "kind": kind, "priority": "high", "onset": 0, "reason": "r"}
    return [Alarm(t=t, state=state, **common) for state, t in steps.items() if t is not None]


def errors(score, *kinds):
    return [(error.kind, error.time_s) for error in score.errors if error.kind in kinds]


@pytest.mark.parametrize(("offset_s", "found"), [(0.15, 1), (-0.15, 1), (0.151, 0), (-0.151, 0)])
def test_a_beat_matches_within_150_ms(offset_s, found):
    score = score_record(labelled([(400.1, "N")]), [beat(400.1 + offset_s)])
    assert score.qrs == Detections(tp=found, fn=1 - found, fp=1 - found)


def test_of_two_detections_the_farther_is_extra():
    score = score_record(labelled([(400, "N")]), [beat(399.9), beat(400.02)])
    assert score.qrs == Detections(tp=1, fn=0, fp=1)
    assert errors(score, "extra_beat") == [("extra_beat", 399.9)]


def test_one_detection_cannot_answer_two_beats():
    score = score_record(labelled([(400, "N"), (400.25, "N")]), [beat(400.13)])
    assert errors(score, "missed_beat") == [("missed_beat", 400)]


@given(*[st.lists(st.floats(0, 3), max_size=15)] * 2)
def test_matching_is_one_to_one_and_leaves_no_pair_unmade(reference, detected):
    reference, detected = np.sort(reference), np.sort(detected)
    partners = match(reference, detected)
    paired = partners[partners >= 0]
    assert len(set(paired)) == len(paired)
    assert (abs(detected[paired] - reference[partners >= 0]) < 0.1501).all()
    left_over = np.subtract.outer(reference[partners < 0], np.delete(detected, paired))
    assert (abs(left_over) > 0.15).all()


def test_qrs_skips_five_minutes_the_last_second_and_vf():
    reference = labelled([(299, "N"), (301, "N"), (410, "N"), (599.5, "N")], vf=[(400, 420)])
    score = score_record(reference, [beat(t) for t in (100, 405, 500, 599.1)])
    assert errors(score, "missed_beat", "extra_beat") == [("missed_beat", 301), ("extra_beat", 500)]


@pytest.mark.parametrize(("true_s", "found_s", "tp"), [(300.05, 299.95, 1), (299.95, 300.05, 0)])
def test_a_pair_across_the_five_minute_mark_is_not_split(true_s, found_s, tp):
    assert score_record(labelled([(true_s, "N")]), [beat(found_s)]).qrs == Detections(tp, 0, 0)


@pytest.mark.parametrize(
    ("symbols", "label", "expected"),
    [
        ("VrE", "V", Detections(tp=3, fn=0, fp=0)),
        ("VrE", "Q", Detections(tp=0, fn=3, fp=0)),
        ("NLRASj", "V", Detections(tp=0, fn=0, fp=6)),
        ("Ff/Q?", "V", Detections(tp=0, fn=0, fp=0)),
        ("Ff/Q?", "N", Detections(tp=0, fn=0, fp=0)),
    ],
)
def test_ventricular_beats_by_symbol(symbols, label, expected):
    beats = list(enumerate(symbols, 400))
    assert score_record(labelled(beats), [beat(t, label) for t, _ in beats]).v_beats == expected


def test_an_undetected_v_is_missed_and_an_invented_one_is_false():
    score = score_record(labelled([(400, "V")]), [beat(450, "V"), beat(460, "N")])
    assert score.v_beats == Detections(tp=0, fn=1, fp=1)


@pytest.mark.parametrize(
    ("events", "delays_s", "mistake"),
    [
        (alarm("vf", 104), (4,), None),
        (alarm("vt", 110), (10,), None),
        (alarm("vt", 50), (0,), None),
        (alarm("vf", 110.1), (10.1,), "late_vf"),
        (alarm("vf", 90, 100), (), "missed_vf"),
        (alarm("vf", 131), (), "missed_vf"),
        (alarm("asystole", 101), (), "missed_vf"),
        (alarm("vf", 90, 99) + alarm("vf", 108) + alarm("vt", 103, 104), (3,), None),
    ],
)
def test_delay_of_a_vf_episode(events, delays_s, mistake):
    score = score_record(labelled(vf=[(100, 130)]), events)
    assert score.vf_episodes == Timeliness(1, int(mistake is None), delays_s)
    assert errors(score, "late_vf", "missed_vf") == ([(mistake, 100)] if mistake else [])


def test_an_alarm_just_after_a_short_episode_is_in_time():
    score = score_record(labelled(vt=[(100, 106)]), alarm("vt", 109))
    assert score.vt_episodes == Timeliness(1, 1, (9,))


def test_ventricular_episodes_under_6_s_are_not_counted():
    score = score_record(labelled(vt=[(2.2, 8.2), (100, 105.9)]), [])
    assert score.vt_episodes == Timeliness(1, 0, ())


def test_acknowledging_does_not_turn_an_alarm_off():
    score = score_record(labelled(vf=[(100, 130)]), alarm("vf", 90, acknowledged=95))
    assert score.vf_episodes.delays_s == (0,)


def test_delay_figures_leave_misses_out_and_count_them():
    tally = Timeliness(episodes=5, in_time=2, delays_s=(0, 4, 24))
    assert (tally.percent_in_time, tally.late, tally.missed) == (40, 1, 2)
    assert (tally.median_delay_s, tally.p95_delay_s) == (4, pytest.approx(22))


def test_vf_seconds_skip_10_s_after_onset_and_end():
    score = score_record(labelled(vf=[(100, 200)]), alarm("vf", 115, 213))
    assert score.vf_seconds == Decisions(tp=85, fn=5, fp=3, tn=487)


def test_vf_seconds_skip_vt_and_10_s_after():
    score = score_record(labelled(vt=[(100, 200)]), alarm("vf", 100, 212))
    assert score.vf_seconds == Decisions(tp=0, fn=0, fp=2, tn=488)


def test_a_vt_alarm_earns_no_vf_seconds():
    assert score_record(labelled(vf=[(100, 200)]), alarm("vt", 100)).vf_seconds.se == 0


@pytest.mark.parametrize(
    ("run", "raised_s", "false"),
    [
        ("VVV", 401, 0),
        ("VFr", 412, 0),
        ("VVV", 412.1, 1),
        ("VVV", 399.9, 1),
        ("VV", 402, 1),
        ("VVNVV", 405, 1),
    ],
)
def test_a_run_of_three_excuses_a_red_alarm_for_10_s(run, raised_s, false):
    score = score_record(labelled(sinus(run)), alarm("vt", raised_s))
    assert score.false_red == FalseAlarms(false, 600 / 3600)


@pytest.mark.parametrize(
    ("dropped", "false"), [((400, 401), 1), ((400, 401, 402), 0), (range(400, 600), 0)]
)
def test_a_pause_excuses_a_red_alarm(dropped, false):
    score = score_record(labelled(sinus(without=dropped)), alarm("asystole", 403))
    assert score.false_red.count == false


def test_only_vf_vt_and_asystole_are_red_and_the_first_minutes_count():
    kinds = ("vf", "vt", "asystole", "extreme_tachy", "noisy", "af")
    score = score_record(labelled(sinus()), [step for kind in kinds for step in alarm(kind, 5)])
    assert score.false_red.per_hour == 18


def test_with_rhythm_labels_alone_vt_vf_and_asystole_excuse_but_noise_does_not():
    rhythms = (RhythmSpan(300, 320, "ASYS"), RhythmSpan(400, 420, "NOISE"))
    reference = labelled(vt=[(100, 102)], vf=[(200, 202)], rhythms=rhythms)
    events = [step for t in (111, 211, 305, 405) for step in alarm("vf", t, t + 1)]
    assert errors(score_record(reference, events), "false_red") == [("false_red", 405)]


def test_with_classed_beats_a_vt_label_alone_does_not_excuse():
    assert score_record(labelled(sinus(), vt=[(100, 110)]), alarm("vt", 105)).false_red.count == 1


@pytest.mark.parametrize(
    ("kind", "events", "said_true"),
    [
        ("asystole", alarm("asystole", 300), True),
        ("asystole", alarm("asystole", 300.1), False),
        ("asystole", alarm("asystole", 10, 284.1), True),
        ("asystole", alarm("asystole", 10, 284), False),
        ("vt", alarm("vf", 295), True),
        ("vf", alarm("vt", 295), False),
        ("extreme_brady", alarm("brady", 295), False),
    ],
)
@pytest.mark.parametrize("is_true", [True, False])
def test_challenge_2015_answer(kind, events, said_true, is_true):
    reference = Reference(duration_s=330, alarm=ChallengeAlarm(kind, is_true, 300))
    score = score_record(reference, events)
    cell = {(1, 1): "tp", (1, 0): "fp", (0, 1): "fn", (0, 0): "tn"}[said_true, is_true]
    assert vars(score.challenge2015) == {"tp": 0, "fp": 0, "fn": 0, "tn": 0, cell: 1}
    assert len(score.errors) == (said_true != is_true)


def test_challenge_2015_weighs_a_dropped_alarm_five_times():
    assert Verdicts(tp=4, fn=1, fp=5, tn=6).score == 50


def test_af_in_time_counts_long_episodes_after_the_first_30_s():
    reference = labelled(af=[(29, 90), (100, 129), (200, 230), (300, 400)])
    score = score_record(reference, alarm("af", 208, 235) + alarm("af", 340))
    assert score.af_episodes == Timeliness(2, 1, (8, 40))


def test_af_seconds_in_both_stages_skip_flutter():
    reference = labelled(af=[(100, 200)], flutter=[(200, 250)])
    score = score_record(reference, alarm("af", 105, 260, escalated=135))
    assert score.af_early_seconds == Decisions(tp=95, fn=5, fp=10, tn=440)
    assert score.af_confirmed_seconds == Decisions(tp=65, fn=35, fp=10, tn=440)


def test_false_af_is_per_hour_free_of_af_and_flutter():
    reference = labelled(af=[(1000, 2000)], flutter=[(3000, 3800)], duration_s=3600 + 1800)
    events = [step for t in (999, 1500, 2010, 2011, 3810) for step in alarm("af", t, t + 0.5)]
    score = score_record(reference, events)
    assert errors(score, "false_af") == [("false_af", 999), ("false_af", 2011)]
    assert score.af_early_false == FalseAlarms(2, 1.0)


def test_a_true_af_alarm_can_be_falsely_confirmed():
    score = score_record(labelled(af=[(100, 110)]), alarm("af", 105, escalated=135))
    assert (score.af_early_false.count, score.af_confirmed_false.count) == (0, 1)


def test_beat_times_are_scored_for_af_alone_from_first_beat_to_last():
    reference = labelled(sinus(), has_signal=False, start_s=240.0, af=[(250, 300)])
    score = score_record(reference, [beat(t) for t in range(600)])
    assert all(name.startswith("af_") for name, figure in score.to_dict().items() if figure)
    assert score.af_early_seconds == Decisions(tp=0, fn=50, fp=0, tn=310)
    assert score.af_episodes.episodes == 0


def test_unclassed_beats_give_no_v_figure_and_unaudited_no_qrs():
    unclassed = score_record(labelled(sinus(), beats_classed=False), [])
    assert (unclassed.qrs.fn, unclassed.v_beats) == (299, None)
    assert score_record(labelled(sinus(), beats_audited=False), []).qrs is None


def test_short_records_pool_by_class():
    cases = [("A", alarm("af", 9, 10)), ("A", []), ("N", []), ("O", alarm("af", 9))]
    scores = [score_record(Reference(duration_s=30, short_class=c), e) for c, e in cases]
    shares = {name: t.percent_raised for name, t in total(scores).challenge2017.items()}
    assert shares == {"A": 50, "N": 0, "O": 100}
    assert [e.kind for s in scores for e in s.errors] == ["short_af_missed", "short_af_false"]


def test_p_wave_lengths():
    waves = [
        MarkedPWave(t - 0.2, t - 0.2 + ms / 1000, t) for t, ms in enumerate([80, 100, 120] * 2, 1)
    ]
    reference = Reference(duration_s=10, p_waves=(*waves, MarkedPWave(8, 8.1, None)))
    events = [beat(1, p_ms=90), beat(2.1, p_ms=120), beat(3, p_ms=120)]
    events += [beat(4), beat(5.2, p_ms=100), beat(8.2, p_ms=100)]
    tally = score_record(reference, events).p_waves
    assert (tally.found, tally.annotated, tally.mean_error_ms, tally.sd_error_ms) == (3, 7, 10, 10)
    assert tally.correlation == pytest.approx(math.sqrt(3) / 2)


def test_a_constant_p_length_has_no_correlation():
    reference = Reference(
        duration_s=10, p_waves=(MarkedPWave(0.8, 0.9, 1), MarkedPWave(1.8, 1.92, 2))
    )
    score = score_record(reference, [beat(1, p_ms=100), beat(2, p_ms=100)])
    assert score.p_waves.correlation is None


def test_totals_pool_counts_and_do_not_average_records():
    perfect = score_record(labelled(sinus()), [beat(t) for t in range(600)])
    blind = score_record(labelled([(400, "N")]), [])
    rhythms_only = score_record(labelled(), [])
    assert total([perfect, blind, rhythms_only]).qrs.se == pytest.approx(100 * 299 / 300)


def test_nothing_to_count_is_null_in_json():
    figures = score_record(labelled([(1, "N")], p_waves=()), []).to_dict()
    figures = json.loads(json.dumps(figures, allow_nan=False))
    assert figures["qrs"]["se"] is figures["vf_episodes"]["median_delay_s"] is None
    assert figures["p_waves"]["percent_found"] is figures["challenge2015"] is None


def test_the_beats_missing_during_vf_are_not_a_pause():
    reference = labelled(sinus(without=range(400, 422)), vf=[(400, 420)])
    assert score_record(reference, alarm("vf", 431)).false_red.count == 1


def shown(rhythm, start, stop, hr=70):
    return [Vitals(t=t, hr=hr, rhythm=rhythm, quality=1) for t in range(start, stop)]


def test_s_beats_count_only_where_a_beat_was_found():
    reference = labelled(list(enumerate("AaJSSNj", 400)))
    events = [beat(t, label) for t, label in enumerate("SSSN", 400)]
    score = score_record(reference, [*events, beat(405, "S"), beat(406), beat(410, "S")])
    assert score.s_beats == Detections(tp=3, fn=1, fp=1)


def test_hard_beats_skip_only_the_first_and_last_second():
    beats = [(t, "N") for t in (0.5, 1.5, 5, 9.5)]
    facts = {"hard_beats": True, "beats_classed": False, "labels_ventricular": False}
    events = [beat(1.5), beat(3), *alarm("vt", 4), *alarm("extreme_brady", 5)]
    score = score_record(labelled(beats, duration_s=10, **facts), events)
    assert (score.hard_beats, score.qrs) == (Detections(tp=1, fn=1, fp=1), None)
    assert score.hard_red.per_hour == pytest.approx(360)


@pytest.mark.parametrize(
    ("events", "caught"),
    [
        (alarm("v_run", 112), 1),
        (alarm("v_run", 112.1), 0),
        (alarm("v_rhythm", 50, 100.5), 1),
        (alarm("vt", 50, 99), 0),
        (alarm("couplet", 101), 0),
    ],
)
def test_a_run_is_caught_during_it_or_within_10_s(events, caught):
    score = score_record(labelled(sinus("VVVNVVNVFV", at=100)), events)
    assert score.v_runs == Share(caught, 1)
    assert len(errors(score, "missed_run")) == 1 - caught


@pytest.mark.parametrize(
    ("kind", "ours", "answers"),
    [
        ("asystole", "long_pause", 1),
        ("asystole", "brady", 0),
        ("extreme_brady", "asystole", 1),
        ("extreme_tachy", "svt", 1),
        ("vt", "v_run", 1),
        ("vt", "v_rhythm", 0),
        ("vf", "vt", 0),
    ],
)
def test_a_related_alarm_answers_by_family_on_true_and_false_alarms(kind, ours, answers):
    true, false = (
        score_record(
            Reference(duration_s=330, alarm=ChallengeAlarm(kind, t, 300)), alarm(ours, 295)
        )
        for t in (True, False)
    )
    assert (true.challenge2015_family.tp, false.challenge2015_family.fp) == (answers, answers)
    assert (true.challenge2015.tp, false.challenge2015.fp) == (0, 0)


def test_rhythm_shown_counts_from_10_s_after_each_change():
    rhythms = (RhythmSpan(0, 20, "N"), RhythmSpan(20, 40, "N"), RhythmSpan(40, 100, "VT"))
    events = [*shown("sinus", 1, 55), *shown("vt", 55, 70), *shown("vt", 70, 80, hr=None)]
    score = score_record(labelled(duration_s=100, rhythms=rhythms), events)
    assert score.rhythm_shown["N"].counts == {"sinus": 30}
    assert score.rhythm_shown["VT"].counts == {"sinus": 5, "vt": 26, "none": 19}
    assert score.vt_shown == Share(15, 50)
    assert total([score, score]).to_dict()["rhythm_shown"]["VT"]["percent"]["vt"] == 52


def test_bracketed_vf_overrides_the_rhythm_label():
    reference = labelled(duration_s=100, rhythms=(RhythmSpan(0, 100, "N"),), vf=[(30, 60)])
    rows = score_record(reference, shown("vf", 1, 100)).rhythm_shown
    assert {note: row.total for note, row in rows.items()} == {"N": 50, "VF": 20}


def test_the_last_rhythm_shown_counts_under_each_code():
    reference = Reference(duration_s=10, codes=frozenset({"NORM", "SR"}))
    rows = score_record(reference, [*shown("unknown", 1, 9), *shown("sinus", 9, 10)]).rhythm_by_code
    assert list(rows) == ["NORM", "NORM+SR", "SR"]
    assert all(row.counts == {"sinus": 1} for row in rows.values())


def test_burden_counts_an_alarm_once_if_any_step_is_announced():
    held = [replace(step, announce=False) for step in alarm("couplet", 10, 20)]
    raised, *later = alarm("bigeminy", 30, 90, escalated=60)
    events = [*held, replace(raised, announce=False), *later, *alarm("noisy", 100, 110)]
    burden = score_record(labelled(), events).burden
    assert (burden.by_kind, burden.per_hour) == ({"bigeminy": 1, "noisy": 1}, 12)
