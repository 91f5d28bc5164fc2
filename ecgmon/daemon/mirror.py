"""A central station's picture of many daemons, built from what they publish. It does no I/O."""

import json
from dataclasses import dataclass, field

from pydantic import BaseModel, ConfigDict, Field

from monitor.events import Alarm, Priority
from monitor.pipeline.alarms import no_data
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import EVENT_TYPES, Fields, Message
from monitor.pipeline.runner import MAX_BEDS

SILENT_S = 5.0
MAX_DAEMONS = 256
MAX_KINDS = 256


class _Loose(BaseModel):
    """Only what is relied on is checked, so that a later release's additions pass through."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class _Shown(_Loose):
    id: str
    kind: str
    priority: Priority
    reason: str
    active: bool
    acknowledged: bool
    announce: bool = True


class _Bed(_Loose):
    bed: str
    limits: dict[str, float] | None
    removable: bool
    alarms: list[_Shown]


class _Kind(_Loose):
    name: str
    priority: Priority
    title: str


class _Snapshot(_Loose):
    catalogue: list[_Kind] = Field(default=[], max_length=MAX_KINDS)
    beds: list[_Bed] = Field(max_length=2 * MAX_BEDS)


class _Status(_Loose):
    faults: dict[str, str]


class _Event(_Loose):
    bed: str
    t: float


class _Alarm(_Event):
    seq: int
    state: str
    kind: str
    priority: Priority
    reason: str


class _Limits(_Event):
    brady_bpm: float
    tachy_bpm: float


_CHECKS: dict[str, type[_Event]] = dict.fromkeys((*EVENT_TYPES, "waveform"), _Event)
_CHECKS |= {"alarm": _Alarm, "limits": _Limits}


@dataclass(kw_only=True)
class Daemon:
    name: str
    heard_at: float
    alive: bool = True
    beds: dict[str, str] = field(default_factory=dict)
    """From its own name for each bed to the name shown here."""
    described: dict[str, Fields] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    alarm_seq: int = -1
    owed_acknowledgements: set[str] = field(default_factory=set)
    """Made here while it was away."""


class Mirror:
    def __init__(self, hub: Hub) -> None:
        self.daemons: dict[str, Daemon] = {}
        self.routes: dict[str, tuple[Daemon, str]] = {}
        """From the name shown here to a bed's daemon and its name there."""
        self._hub = hub
        self._no_data: dict[str, Alarm] = {}

    def receive(self, name: str, leaf: str, payload: bytes, now: float) -> None:
        """Take one message from a daemon's topic. Raises `ValueError` if it is malformed."""
        daemon = self.daemons.get(name)
        if leaf == "snapshot" and payload:
            snapshot = _Snapshot.model_validate_json(payload)
            self._describe(daemon or self._add(name, now), snapshot)
        elif daemon is None:
            return
        elif leaf == "snapshot":  # Its retained topic was cleared, which retires it.
            self._describe(daemon, _Snapshot(beds=[]))
            del self.daemons[name]
        elif leaf == "online" and payload == b"false":
            self._set_alive(daemon, False)
        elif leaf == "status":
            daemon.faults, daemon.heard_at = _Status.model_validate_json(payload).faults, now
            self._set_alive(daemon, True)
        elif leaf in _CHECKS:
            self._forward(daemon, leaf, json.loads(payload, parse_constant=lambda _: None))

    def watch(self, now: float) -> dict[str, str]:
        """Notice the daemons that have gone silent, and return the faults of the others."""
        for daemon in self.daemons.values():
            if now - daemon.heard_at > SILENT_S:
                self._set_alive(daemon, False)
        living = [daemon for daemon in self.daemons.values() if daemon.alive]
        return {f"{d.name} {part}": fault for d in living for part, fault in d.faults.items()}

    def daemon_of_alarm(self, alarm_id: str) -> Daemon | None:
        for name, (daemon, _) in self.routes.items():
            if any(alarm["id"] == alarm_id for alarm in self._hub.ward.beds[name].mirrored_alarms):
                return daemon
        return None

    def acknowledge_later(self, daemon: Daemon, alarm_id: str) -> None:
        """Silence an absent daemon's alarm here, and note that the daemon must be told."""
        daemon.owed_acknowledgements.add(alarm_id)
        self._show(daemon)

    def drop_bed(self, daemon: Daemon, bed: str) -> None:
        name = daemon.beds.pop(bed)
        daemon.described.pop(bed, None)
        del self.routes[name]
        self._set_no_data(name, None)
        state = self._hub.edit(name)
        state.listed, state.mirrored_alarms = False, []

    def _add(self, name: str, now: float) -> Daemon:
        if len(self.daemons) >= MAX_DAEMONS:
            raise ValueError(f"there are more than {MAX_DAEMONS} daemons")
        self.daemons[name] = Daemon(name=name, heard_at=now)
        return self.daemons[name]

    def _name_for(self, daemon: Daemon, bed: str) -> str:
        """Two daemons may use one name for two patients, who must never share a tile."""
        if bed not in daemon.beds:
            if len(daemon.beds) >= 2 * MAX_BEDS:
                raise ValueError("it has too many beds")
            name = bed
            while name in self.routes:
                name = f"{name} ({daemon.name})"
            daemon.beds[bed], self.routes[name] = name, (daemon, bed)
            self._hub.edit(name).listed = True
        return daemon.beds[bed]

    def _describe(self, daemon: Daemon, snapshot: _Snapshot) -> None:
        for kind in snapshot.catalogue:
            if len(self._hub.catalogue) < MAX_KINDS:
                self._hub.catalogue.setdefault(kind.name, kind.model_dump())
        daemon.described = {bed.bed: bed.model_dump(exclude={"vitals"}) for bed in snapshot.beds}
        for bed in daemon.beds.keys() - daemon.described.keys():
            self.drop_bed(daemon, bed)
        self._show(daemon)

    def _show(self, daemon: Daemon) -> None:
        owed = daemon.owed_acknowledgements
        for bed, described in daemon.described.items():
            name = self._name_for(daemon, bed)
            alarms = [
                alarm | {"acknowledged": True} if alarm["id"] in owed else alarm
                for alarm in described["alarms"]
                if alarm["active"] or alarm["id"] not in owed
            ]
            new = described["limits"], described["removable"] or not daemon.alive, alarms
            state = self._hub.ward.beds[name]
            if new != (state.limits, state.removable, state.mirrored_alarms):
                state.limits, state.removable, state.mirrored_alarms = new
                self._hub.edit(name)
            self._set_no_data(name, None if daemon.alive else f"no word from daemon {daemon.name}")

    def _set_alive(self, daemon: Daemon, alive: bool) -> None:
        if daemon.alive != alive:
            daemon.alive = alive
            self._show(daemon)

    def _set_no_data(self, name: str, reason: str | None) -> None:
        t = self._hub.ward.beds[name].t
        if reason and name not in self._no_data:
            self._no_data[name] = no_data(t, reason)
            self._hub.publish(name, self._no_data[name].to_dict())
        elif not reason and (alarm := self._no_data.pop(name, None)):
            self._hub.publish(name, alarm.to_dict() | {"state": "ended"})

    def _forward(self, daemon: Daemon, leaf: str, fields: Fields) -> None:
        event = _CHECKS[leaf].model_validate(fields)
        if isinstance(event, _Alarm):
            if event.seq <= daemon.alarm_seq:  # QoS 1 may deliver twice.
                return
            daemon.alarm_seq = event.seq
            fields.setdefault("announce", True)
        elif event.bed not in daemon.beds:
            return
        name = self._name_for(daemon, event.bed)
        fields |= {"type": leaf, "bed": name, "daemon": daemon.name}
        if leaf == "waveform":
            self._hub.relay(Message(fields))
        else:
            self._hub.publish(name, fields)
