"""What a station checks in the messages of a daemon, which may be of another release."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from monitor.events import Priority
from monitor.pipeline.message import MessageType
from monitor.pipeline.runner import MAX_BEDS

MAX_KINDS = 256
ON_REQUEST: tuple[MessageType, ...] = ("vitals", "beat", "features", "waveform")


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


class AdmissionMessage(BaseModel):
    """Its texts are None where the daemon withholds them."""

    id: str
    time: str
    profile: str
    label: str | None = None
    patient_id: str | None = None
    note: str | None = None


class BedMessage(_Loose):
    bed: str
    limits: dict[str, float] | None
    removable: bool
    alarms: list[_Shown]
    standby: bool = False
    stay: int = 1
    settings: dict[str, int | float | list[str]] | None = None
    admission: AdmissionMessage | None = None
    cannot: dict[str, str] | None = None
    """Releases up to 0.2.0 do not say."""


class _Kind(_Loose):
    name: str
    priority: Priority
    title: str


class Snapshot(_Loose):
    beds: list[BedMessage] = Field(max_length=2 * MAX_BEDS)
    catalogue: list[_Kind] = Field(default=[], max_length=MAX_KINDS)
    run: str | None = None
    revision: int = 0


class Status(_Loose):
    """Release 0.1.0 has no `run`, `revision` or `alarm_seq`."""

    faults: dict[str, str]
    uptime_s: float | None = None
    run: str | None = None
    revision: int = 0
    alarm_seq: int = 0


class EventMessage(_Loose):
    bed: str
    t: float
    admission_id: str | None = None


class _Journalled(EventMessage):
    seq: int = Field(strict=True, ge=0, lt=2**63)


class AlarmMessage(_Journalled):
    id: str
    state: str
    kind: str
    priority: Priority
    reason: str
    time: str = ""
    announce: bool = True
    previous_seq: int | None = Field(default=None, strict=True)


class AlarmPage(_Loose):
    alarms: list[AlarmMessage]
    since: int
    until: int = Field(ge=0, lt=2**63)
    time: str


class _Limits(_Journalled):
    brady_bpm: float
    tachy_bpm: float


class _Cleared(_Loose):
    id: str


class _Standby(_Journalled):
    alarms: list[_Cleared] = []
    on: bool
    reason: str


class _Discharge(_Journalled):
    alarms: list[_Cleared] = []
    stay: int
    reason: str


class _Admit(_Journalled):
    admission_id: str
    profile: str


class _Mark(_Journalled):
    id: str
    stay: int
    verdict: Literal["true", "false"] | None


class Verdicts(_Loose):
    kinds: dict[str, dict[Literal["true", "false"], int]] = Field(max_length=MAX_KINDS)


EVENTS: dict[str, type[EventMessage]] = dict.fromkeys(ON_REQUEST, EventMessage)
EVENTS |= {"limits": _Limits, "standby": _Standby, "discharge": _Discharge}
EVENTS |= {"admit": _Admit, "mark": _Mark, "baseline": _Journalled}
