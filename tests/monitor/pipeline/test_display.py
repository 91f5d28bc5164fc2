import pytest

from monitor.pipeline.display import LATCHED_PER_KIND, REMINDER_S, Board


def board_after(*states, board=None, **fields):
    board = board or Board()
    alarm = {"id": "a", "kind": "vf", "priority": "high", "reason": "why", "t": 5, "onset": 1}
    for state in states:
        board.apply(alarm | {"time": "", "state": state} | fields, now=0)
    return board


def test_red_alarm_latches_with_its_first_reason():
    board = board_after("ended", reason="over", board=board_after("raised"))
    assert [(entry.active, entry.reason) for entry in board.shown()] == [(False, "why")]


@pytest.mark.parametrize("order", [("ended", "acknowledged"), ("acknowledged", "ended")])
def test_red_alarm_goes_once_ended_and_acknowledged(order):
    assert board_after("raised", *order).shown() == []


def test_technical_alarm_does_not_latch():
    assert board_after("raised", "ended", kind="no_data", priority="medium").shown() == []


def test_acknowledged_condition_sounds_again():
    board = board_after("raised", "acknowledged")
    assert not board.remind(REMINDER_S - 1)
    assert board.shown()[0].acknowledged
    assert board.remind(REMINDER_S)
    assert not board.shown()[0].acknowledged


def test_af_does_not_sound_again():
    assert not board_after("raised", "acknowledged", kind="af", priority="medium").remind(1e9)


def test_escalation_undoes_an_acknowledgement_even_one_that_crosses_it():
    board = board_after("raised", "acknowledged", kind="af", priority="low")
    board_after("escalated", priority="medium", board=board)
    board_after("acknowledged", priority="low", board=board)
    assert [(e.priority, e.acknowledged) for e in board.shown()] == [("medium", False)]


def test_most_urgent_is_first():
    board = board_after("raised", id="going on")
    board_after("raised", "ended", id="latched", board=board)
    board_after("raised", id="yellow", priority="medium", board=board)
    assert [entry.id for entry in board.shown()] == ["going on", "latched", "yellow"]


def test_many_latched_alarms_are_bounded_and_push_out_no_other_kind():
    board = board_after("raised", "ended")
    for n in range(100):
        board_after("raised", "ended", id=str(n), kind="vt", board=board)
    assert [entry.kind for entry in board.shown()] == ["vt"] * LATCHED_PER_KIND + ["vf"]


def held_back(*states, **fields):
    return board_after(
        *states, **{"kind": "v_run", "priority": "medium", "announce": False} | fields
    )


def test_alarm_that_is_held_back_is_shown_and_sounds_once_it_is_announced():
    board = held_back("raised")
    assert [entry.sounding for entry in board.shown()] == [False]
    held_back("escalated", announce=True, board=board)
    assert [entry.sounding for entry in board.shown()] == [True]


def test_escalation_that_is_held_back_keeps_the_acknowledgement():
    board = held_back("raised", "acknowledged", kind="af", priority="low", announce=True)
    (entry,) = held_back("escalated", kind="af", board=board).shown()
    assert (entry.priority, entry.acknowledged, entry.sounding) == ("medium", True, False)


@pytest.mark.parametrize("fields", [{"priority": "low"}, {"announce": False}])
def test_alarm_without_the_field_sounds_and_so_does_any_red_one(fields):
    assert board_after("raised", **fields).shown()[0].sounding
