import pytest

from monitor import Beat
from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.alarms.rules.ectopy import EctopyAlarms


def steps(labels):
    """A beat a second; a lower-case label comes after a gap."""
    engine = AlarmLifeCycle()
    alarms = EctopyAlarms(engine)
    for t, label in enumerate(labels):
        engine.now_s = t
        rr_ms = 1000 if label.isupper() else None
        alarms.on_beat(Beat(t=t, label=label.upper(), rr_ms=rr_ms, p_ms=None), rr_ms and 1.0)
        alarms.on_second(t)
    return [(alarm.kind, alarm.state, alarm.onset) for alarm in engine.take_events()]


def test_a_couplet_is_raised_and_ends_by_itself():
    assert steps("NNVV" + "N" * 15) == [("couplet", "raised", 2), ("couplet", "ended", 2)]


def test_bigeminy_is_one_alarm_while_it_lasts():
    assert steps("N" + "NV" * 12 + "N" * 8) == [("bigeminy", "raised", 1), ("bigeminy", "ended", 1)]


@pytest.mark.parametrize("labels", ["NNVNN", "NNVNNVNN", "NVNVNN", "NSNSNS", "NVvN", "NVNvNV"])
def test_other_patterns_raise_nothing(labels):
    assert steps(labels) == []


@pytest.mark.parametrize("run", ["VVV", "VVVV"])
def test_a_short_run_is_a_run_and_no_couplet(run):
    assert steps("NN" + run + "N" * 15) == [("v_run", "raised", 2), ("v_run", "ended", 2)]


def test_a_run_that_a_gap_cuts_short_is_still_reported():
    assert steps("NVVVn") == [("v_run", "raised", 1)]


def test_five_slow_beats_are_a_rhythm_while_they_last():
    expected = [("v_rhythm", "raised", 1), ("v_rhythm", "ended", 1)]
    assert steps("N" + "V" * 40 + "N" * 10) == expected


def test_trigeminy_needs_three_rounds():
    assert steps("NNV" * 3) == [("trigeminy", "raised", 0)]
