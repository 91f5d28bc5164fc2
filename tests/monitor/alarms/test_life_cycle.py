import pytest

from monitor import Settings
from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.catalogue import KINDS


@pytest.fixture
def engine():
    return AlarmLifeCycle()


def briefly(engine, kind, at_s):
    """Raise and end an alarm; say whether it was announced."""
    engine.now_s = at_s
    engine.start(kind, at_s, "")
    engine.end(kind, "")
    raised, ended = engine.take_events()[-2:]
    assert raised.announce == ended.announce
    return raised.announce


def told(engine):
    return [(alarm.kind, alarm.state, alarm.announce) for alarm in engine.take_events()]


def test_a_repeat_is_held_back_until_its_timeout_is_over(engine):
    timeout_s = KINDS["couplet"].timeout_s
    times_s = 0, 60, timeout_s - 1, timeout_s
    assert [briefly(engine, "couplet", t) for t in times_s] == [True, False, False, True]


def test_something_worse_is_announced_and_holds_back_the_lesser(engine):
    kinds = "bigeminy", "v_run", "couplet", "vt"
    assert [briefly(engine, kind, t) for t, kind in enumerate(kinds)] == [True, True, False, True]


def test_one_chain_never_holds_back_another(engine):
    engine.start("vf", 0, "")
    assert all(briefly(engine, kind, 1) for kind in ("brady", "tachy", "af"))


@pytest.mark.parametrize("kind", [k.name for k in KINDS.values() if k.priority == "high"])
def test_a_red_alarm_is_always_announced(engine, kind):
    for other in KINDS.keys() - {kind}:
        engine.start(other, 0, "")
    assert [briefly(engine, kind, t) for t in (0, 1)] == [True, True]


@pytest.mark.parametrize("kind", ["leads_off", "noisy", "no_data"])
def test_a_technical_alarm_is_always_announced(engine, kind):
    assert [briefly(engine, kind, t) for t in (0, 1)] == [True, True]


def test_a_held_alarm_is_announced_once_the_worse_one_has_ended(engine):
    engine.start("extreme_tachy", 0, "")
    engine.start("tachy", 0, "")
    engine.announce_overdue()
    assert told(engine) == [("extreme_tachy", "raised", True), ("tachy", "raised", False)]
    engine.end("extreme_tachy", "")
    engine.announce_overdue()
    assert told(engine)[1:] == []  # The patient may be recovering.
    for engine.now_s in (15, 16):
        engine.announce_overdue()
    assert told(engine) == [("tachy", "escalated", True)]


def test_a_held_alarm_is_announced_if_it_outlasts_the_timeout(engine):
    briefly(engine, "brady", 0)
    engine.start("brady", 0, "")
    engine.now_s = KINDS["brady"].timeout_s
    engine.announce_overdue()
    assert told(engine) == [("brady", "raised", False), ("brady", "escalated", True)]


def test_held_af_is_escalated_only_by_confirmation_and_is_then_announced(engine):
    briefly(engine, "af", 0)
    engine.start("af", 0, "")
    engine.now_s = 1e6
    engine.announce_overdue()
    assert told(engine) == [("af", "raised", False)]
    engine.escalate("af", "medium", "")
    assert told(engine) == [("af", "escalated", True)]


def test_a_kind_that_is_off_has_no_events_and_holds_back_nothing():
    engine = AlarmLifeCycle(Settings(alarms_off=["extreme_tachy"]))
    engine.start("extreme_tachy", 0, "")
    engine.start("tachy", 0, "")
    engine.end("extreme_tachy", "")
    assert told(engine) == [("tachy", "raised", True)]


def test_switching_a_kind_off_ends_its_alarm_and_on_raises_it_again(engine):
    engine.start("vt", 0, "")
    engine.set_settings(Settings(alarms_off=["vt"]))
    engine.set_settings(Settings())
    assert [state for _, state, _ in told(engine)] == ["raised", "ended", "raised"]


@pytest.mark.parametrize("off", [["vf"], ["asystole"], ["no_data"], ["typo"], "af", None])
def test_only_a_lesser_kind_can_be_switched_off(off):
    with pytest.raises(ValueError, match="alarms_off"):
        Settings(alarms_off=off)


@pytest.mark.parametrize(
    ("name", "value"),
    [("vt_beats", 2), ("vt_beats", 5.5), ("asystole_s", 60), ("pause_s", float("nan"))],
)
def test_a_setting_out_of_range_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        Settings(**{name: value})
