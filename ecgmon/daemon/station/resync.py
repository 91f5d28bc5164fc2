"""What a station asks of a daemon when it has missed something. It does no I/O.

A broker drops messages without a word. So each status names the daemon's latest snapshot and its
latest alarm event, and whatever the station lacks it asks for, until it has it.
"""

import json
import math
from dataclasses import dataclass

from ecgmon.daemon.station.message_checks import AlarmPage
from ecgmon.daemon.station.remote_daemon import SILENT_S, RemoteDaemon
from ecgmon.daemon.station.station_state import StationState
from monitor.pipeline.message import Fields
from sinks.commands import GetAlarms, GetSnapshot

_AGAIN_S = 1.0
_OLD_RELEASE_S = 3.0
"""Release 0.1.0 answers neither question, so its retained snapshot is read again this often."""
_PROMPT_S = 2.0
_PATIENCE_S = 20.0
"""A daemon that is heard for this long, and does not answer, cannot be asked."""
_LOSS_SHOWN_S = 60.0
_RECENT_S = 60.0, 600.0
"""Of a new daemon's past, this much before the station's start is fetched, and at most so much."""


@dataclass
class _Asked:
    snapshot_at: float = -math.inf
    alarms_at: float = -math.inf
    unanswered_since: float = math.inf
    gave_up_at: float = -math.inf


class Resync:
    """`own_id` marks the replies that are for this station. `now` is the monotonic clock."""

    def __init__(self, picture: StationState, own_id: str, now: float) -> None:
        self._picture = picture
        self._mark = f"{own_id}:"
        self._started = self._reread_at = now
        self._asked: dict[str, _Asked] = {}

    def questions(self, now: float) -> list[tuple[RemoteDaemon, GetSnapshot | GetAlarms]]:
        daemons, ref = self._picture.daemons, f"{self._mark}{now}"
        self._asked = {name: self._asked.get(name) or _Asked() for name in daemons}
        found: list[tuple[RemoteDaemon, GetSnapshot | GetAlarms]] = []
        for name, daemon in daemons.items():
            asked, alarms = self._asked[name], daemon.alarms
            outdated = daemon.alive and now - daemon.outdated_at > _AGAIN_S / 2
            late = daemon.late_s > _PROMPT_S and now - daemon.heard_at - daemon.late_s < SILENT_S
            if (outdated or late) and now - asked.snapshot_at >= _AGAIN_S:
                asked.snapshot_at = now
                found.append((daemon, GetSnapshot(ref=ref)))
            if not (daemon.run and daemon.alive and alarms.incomplete):
                asked.unanswered_since = math.inf
            elif now - asked.unanswered_since > _PATIENCE_S:
                asked.gave_up_at = -math.inf if alarms.joining else now
                self._picture.pass_on(daemon, alarms.give_up())
            elif now - asked.alarms_at >= _AGAIN_S:
                asked.alarms_at, asked.unanswered_since = now, min(asked.unanswered_since, now)
                found.append((daemon, GetAlarms(ref=ref, since=alarms.cursor or 0)))
        return found

    def should_reread(self, now: float) -> bool:
        """Whether to fetch the retained snapshots, which needs no right to publish a command."""
        since_s = now - self._reread_at
        due = any(
            since_s > _AGAIN_S and now - daemon.outdated_at > _AGAIN_S
            if daemon.run
            else since_s > _OLD_RELEASE_S
            for daemon in self._picture.daemons.values()
            if daemon.alive
        )
        self._reread_at = now if due else self._reread_at
        return due

    def faults(self, now: float) -> dict[str, str]:
        fault = "some of its alarm events were lost, and it does not answer; check the broker's ACL"
        lossy = (name for name, a in self._asked.items() if now - a.gave_up_at < _LOSS_SHOWN_S)
        return {f"{name} events": fault for name in lossy}

    def take_reply(self, name: str, reply: Fields, now: float) -> None:
        """Raises `ValueError` if it is malformed. A reply to anyone else is ignored."""
        ref, daemon = str(reply["ref"]), self._picture.daemons.get(name)
        if daemon is None or not ref.startswith(self._mark):
            return
        if now - float(ref.removeprefix(self._mark)) < _PROMPT_S:
            daemon.confirm_link()
        if "beds" in reply:
            self._picture.receive(name, "snapshot", json.dumps(reply), now)
        elif reply["ok"]:
            AlarmPage.model_validate(reply)
            recent_s = min(now - self._started + _RECENT_S[0], _RECENT_S[1])
            self._picture.pass_on(daemon, daemon.alarms.take_page(reply, recent_s))
            if asked := self._asked.get(name):
                asked.alarms_at, asked.unanswered_since = -math.inf, math.inf
