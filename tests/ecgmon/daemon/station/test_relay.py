"""A station's commands for a daemon of release 0.2.0, whose replies lack what came later."""

import asyncio
import json

import pytest
from pydantic import TypeAdapter

from ecgmon.daemon.station.relay import Relay
from ecgmon.daemon.station.station_state import StationState
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import utc
from sinks.commands import Command, CommandError

LONG_AGO = "2025-01-31T08:00:00.000Z"
ALARMS = [
    {"id": "on", "kind": "af", "priority": "low", "time": LONG_AGO, "ended": None},
    {"id": "lately", "kind": "vf", "priority": "high", "time": LONG_AGO, "ended": utc()},
    {"id": "over", "kind": "vt", "priority": "high", "time": LONG_AGO, "ended": LONG_AGO},
]
REPLIES = {"get_history": {"alarms": ALARMS}, "get_trends": {"trends": []}, "get_strip": {"t": 0}}
REPLIES["set_limits"] = {}


def ask(type_, **fields):
    async def old_daemon(daemon, command):
        return dict(REPLIES[command.type])

    picture = StationState(hub := Hub())
    bed = {"bed": "a", "limits": None, "removable": False, "alarms": []}
    picture.receive("east", "snapshot", json.dumps({"beds": [bed]}), 0)
    command = TypeAdapter(Command).validate_python({"type": type_, **fields})
    return asyncio.run(Relay(hub, picture, old_daemon, None).execute(command))


@pytest.mark.parametrize(
    ("type_", "fields"),
    [
        ("admit", {}),
        ("mark", {"id": "on", "verdict": "true"}),
        ("get_report", {}),
        ("get_waves", {}),
        ("take_baseline", {}),
        ("set_limits", {"brady_bpm": 40, "st_change_mv": 0.1}),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_remedy(type_, fields):
    with pytest.raises(CommandError, match="east is too old for this; upgrade it"):
        ask(type_, bed="a", **fields)


def test_the_settings_that_it_knows_are_passed_on():
    assert ask("set_limits", bed="a", brady_bpm=40) == {}


def test_its_marks_are_said_to_be_missing():
    assert ask("get_verdicts")["missing"] == ["daemon east is too old for this; upgrade it"]


def test_its_trends_and_strips_get_their_alarms_from_its_history():
    trends = ask("get_trends", bed="a")
    assert [alarm["id"] for alarm in trends["alarms"]] == ["lately", "on"]
    assert trends["alarms_complete"]
    assert ask("get_strip", bed="a", id="over")["alarm"] == ALARMS[2]
