import json

import pytest

from ecgmon.daemon.mirror import SILENT_S, Mirror
from monitor.pipeline.alarms import no_data
from monitor.pipeline.hub import Hub


class Station(Hub):
    def __init__(self):
        super().__init__()
        self.published, self.mirror = [], Mirror(self)

    def publish(self, bed, fields):
        self.published.append((bed, fields["kind"], fields["state"]))

    def hear(self, daemon, leaf, payload, now=0):
        self.mirror.receive(daemon, leaf, json.dumps(payload).encode(), now)

    def hear_beds(self, daemon, *names):
        beds = [{"bed": name, "limits": None, "removable": False, "alarms": []} for name in names]
        self.hear(daemon, "snapshot", {"beds": beds})


@pytest.fixture
def station():
    station = Station()
    station.hear_beds("east", "a")
    return station


def test_frozen_daemon_is_noticed_without_its_will(station):
    station.mirror.watch(SILENT_S + 1)
    station.hear("east", "status", {"faults": {"journal": "full"}}, now=SILENT_S + 2)
    assert station.published == [("a", "no_data", "raised"), ("a", "no_data", "ended")]
    assert station.mirror.watch(SILENT_S + 3) == {"east journal": "full"}


def test_two_patients_with_one_name_get_two_tiles(station):
    station.hear_beds("west", "a")
    assert list(station.ward.beds) == ["a", "a (west)"]


def test_alarm_delivered_twice_is_passed_on_once(station):
    alarm = no_data(1, "why").to_dict() | {"bed": "a", "seq": 7}
    station.hear("east", "alarm", alarm)
    station.hear("east", "alarm", alarm)
    assert len(station.published) == 1


def test_clearing_the_retained_snapshot_retires_a_daemon(station):
    station.hear("east", "online", False)
    station.mirror.receive("east", "snapshot", b"", 0)
    assert station.published == [("a", "no_data", "raised"), ("a", "no_data", "ended")]
    assert not station.mirror.routes


@pytest.mark.parametrize("leaf", ["snapshot", "status", "alarm", "vitals", "limits"])
@pytest.mark.parametrize("payload", [[], {"bed": "a"}, {"beds": [{"bed": 1}]}])
def test_malformed_message_changes_nothing(station, leaf, payload):
    with pytest.raises(ValueError, match="validation error"):
        station.hear("east", leaf, payload)
    assert (list(station.mirror.routes), station.published) == (["a"], [])
