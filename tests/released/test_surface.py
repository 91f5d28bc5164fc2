"""A program that was written against a release keeps working."""

import json

import pytest

from . import surface


def broken(released, today):
    """Each offer that has gone, and each demand that is new."""
    found = []
    for name, facts in released.items():
        before, now = set(facts), set(today.get(name, ()))
        found += [f"{name} has gone"] * (name not in today)
        found += [f"{name} has lost: {f}" for f in before - now if not f.startswith("needs ")]
        found += [f"{name} now {fact}" for fact in now - before if fact.startswith("needs ")]
    return sorted(found)


@pytest.fixture
def released(release):
    return json.loads((release / "surface.json").read_text())


def test_python_names_and_parameters_are_kept(released):
    assert broken(released["python"], surface.of_python()) == []


def test_commands_and_flags_are_kept(released):
    assert broken(released["command line"], surface.of_command_line()) == []


def test_event_fields_are_kept(released):
    assert broken(released["events"], surface.of_events()) == []


def test_routes_messages_and_metrics_are_kept(released, start, until):
    assert broken(released["daemon"], surface.of_daemon(start, until)) == []


def test_mqtt_topics_are_kept(release, start, broker, until):
    released = json.loads((release / "mqtt.json").read_text())
    assert broken(released, surface.of_mqtt(start, broker, until)) == []


def test_fields_of_a_validation_are_kept(released, tmp_path, capsys):
    assert broken(released["validation"], surface.of_validation(tmp_path, capsys)) == []


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        ({"f": ["x at 0", "needs x", "y at 1"], "g": ["needs z"]}, []),
        ({"f": ["x at 0"]}, []),
        ({"f": ["x at 1", "needs x"]}, ["f has lost: x at 0"]),
        ({"f": ["x at 0", "needs x", "needs y"]}, ["f now needs y"]),
        ({}, ["f has gone", "f has lost: x at 0"]),
    ],
)
def test_additions_pass_and_removals_fail(today, expected):
    assert broken({"f": ["x at 0", "needs x"]}, today) == expected
