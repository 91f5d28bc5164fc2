"""What a client may ask, in one form on the feed and over MQTT."""

import json
import logging
import re
from collections.abc import Awaitable, Callable
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
)

from monitor.pipeline.admission import Admissions, Profile
from monitor.pipeline.message import EVENT_TYPES, Fields, Message, MessageType

log = logging.getLogger(__name__)

MAX_COMMAND_BYTES = 32_768
MAX_ECG_S = 30
Name = Annotated[str, Field(max_length=200)]
Stay = Annotated[int, Field(ge=1, lt=2**31)]
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
"""With those that reverse the text around them."""


def _one_line(text: str) -> str:
    text = " ".join(text.split())
    if _CONTROLS.search(text):
        raise ValueError("it cannot hold control characters")
    return text


Label = Annotated[str, Field(max_length=64), AfterValidator(_one_line)]
Note = Annotated[str, Field(max_length=500), AfterValidator(_one_line)]


class CommandError(Exception):
    """A command cannot be carried out; the message tells the client why."""


class _Command(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    ref: Name | int | None = None
    """Returned in the reply."""


class Subscribe(_Command):
    type: Literal["subscribe"] = "subscribe"
    types: list[MessageType] = Field(default=list(EVENT_TYPES))
    beds: list[Name] | None = None
    only: dict[MessageType, list[Name]] = {}
    """Further types, each with beds of its own."""

    def wanted(self) -> dict[str, frozenset[str] | None]:
        """The beds for each type of message; None is all of them."""
        beds = None if self.beds is None else frozenset(self.beds)
        wanted: dict[str, frozenset[str] | None] = dict.fromkeys(self.types, beds)
        return wanted | {type_: frozenset(names) for type_, names in self.only.items()}


class Acknowledge(_Command):
    type: Literal["acknowledge"] = "acknowledge"
    id: Name


class Pause(_Command):
    type: Literal["pause"]
    on: bool = True


class SetLimits(_Command):
    """A setting that is left out stays as it is."""

    type: Literal["set_limits"]
    bed: Name
    brady_bpm: int | float | None = None
    tachy_bpm: int | float | None = None
    extreme_brady_bpm: int | float | None = None
    extreme_tachy_bpm: int | float | None = None
    vt_beats: int | None = None
    vt_bpm: int | float | None = None
    pause_s: int | float | None = None
    asystole_s: int | float | None = None
    st_change_mv: int | float | None = None
    long_qtc_ms: int | float | None = None
    qtc_change_ms: int | float | None = None
    alarms_off: list[Name] | None = None

    def changes(self) -> Fields:
        return self.model_dump(exclude={"type", "ref", "bed"}, exclude_none=True)


class Admit(_Command):
    """It states the whole admission, except that a profile which is left out stays as it is."""

    type: Literal["admit"]
    bed: Name
    stay: Stay | None = None
    label: Label = ""
    patient_id: Label = ""
    profile: Profile | None = None
    note: Note = ""


class Mark(_Command):
    type: Literal["mark"]
    id: Name
    bed: Name | None = None
    verdict: Literal["true", "false"] | None
    """None takes the mark away."""
    note: Note = ""


class Discharge(_Command):
    type: Literal["discharge"]
    bed: Name
    stay: Stay | None = None
    """If given, it must be the current one, so that a late command cannot hit the next patient."""


class Standby(_Command):
    type: Literal["standby"]
    bed: Name
    on: bool = True


class TakeBaseline(_Command):
    type: Literal["take_baseline"]
    bed: Name
    stay: Stay | None = None


class RemoveBed(_Command):
    type: Literal["remove_bed"]
    bed: Name


class GetHistory(_Command):
    type: Literal["get_history"] = "get_history"
    bed: Name
    stay: Stay | None = None
    before: int | None = Field(default=None, ge=0, lt=2**63)
    limit: int = Field(default=50, ge=1, le=500)


class GetTrends(_Command):
    type: Literal["get_trends"]
    bed: Name
    stay: Stay | None = None
    hours: float = Field(default=1, gt=0, le=72)


class GetStrip(_Command):
    type: Literal["get_strip"] = "get_strip"
    bed: Name
    id: Name


class GetEcg(_Command):
    """From `position`, or else from `at`; with neither, the latest that is recorded."""

    type: Literal["get_ecg"] = "get_ecg"
    bed: Name
    stay: Stay | None = None
    position: float | None = Field(default=None, ge=-1e12, le=1e12)
    at: AwareDatetime | None = None
    t: float | None = Field(default=None, ge=-1e12, le=1e12)
    """The `t` of an event near `at`, which places the start to the sample."""
    seconds: float = Field(default=10, ge=0, le=MAX_ECG_S)


class GetReport(_Command):
    """Without a `job` it starts one. With it, it asks for the page from `offset` on."""

    type: Literal["get_report"] = "get_report"
    bed: Name
    stay: Stay | None = None
    job: Name | None = None
    offset: int = Field(default=0, ge=0)


class GetProfiles(_Command):
    type: Literal["get_profiles"]
    bed: Name


class GetWaves(_Command):
    type: Literal["get_waves"]
    bed: Name


class GetVerdicts(_Command):
    type: Literal["get_verdicts"]


class GetSnapshot(_Command):
    type: Literal["get_snapshot"] = "get_snapshot"


class GetAlarms(_Command):
    type: Literal["get_alarms"] = "get_alarms"
    since: int = Field(ge=0, lt=2**63)


_AboutBed = GetHistory | GetTrends | GetStrip | GetEcg | GetReport | GetProfiles | GetWaves
Question = _AboutBed | GetVerdicts | GetSnapshot | GetAlarms
_ToBed = SetLimits | Admit | Discharge | Standby | TakeBaseline | RemoveBed
Command = Acknowledge | Pause | Mark | _ToBed | Question
Execute = Callable[[Command], Awaitable[Fields]]
"""Carries out a command and returns the fields of its reply, or raises `CommandError`."""

_PARSER: TypeAdapter[Subscribe | Command] = TypeAdapter(
    Annotated[Subscribe | Command, Field(discriminator="type")]
)


def without_changes(execute: Execute, refusal: str) -> Execute:
    """Answers questions, and refuses every other command."""

    async def answer_only(command: Command) -> Fields:
        if not isinstance(command, Question):
            raise CommandError(refusal)
        return await execute(command)

    return answer_only


def identifying(execute: Execute, admissions: Admissions) -> Execute:
    """Puts each patient's label, id and note in the replies, which otherwise lack them."""

    async def identify(command: Command) -> Fields:
        return admissions.with_texts(await execute(command))

    return identify


async def answer(
    data: str | bytes, execute: Execute, subscribe: Callable[[Subscribe], None]
) -> Message:
    """The reply to whatever a client sent."""
    try:
        command = _PARSER.validate_json(data)
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"{part}: " for part in first["loc"][1:2])
        return Message.of("reply", ref=_ref_of(data), ok=False, error=(where + first["msg"])[:400])
    try:
        if isinstance(command, Subscribe):
            subscribe(command)
            return Message.of("reply", ref=command.ref, ok=True)
        return Message.of("reply", ref=command.ref, ok=True, **await execute(command))
    except CommandError as error:
        return Message.of("reply", ref=command.ref, ok=False, error=str(error))
    except Exception:
        log.exception("the command %s failed", command.type)
        return Message.of("reply", ref=command.ref, ok=False, error="it failed; see the log")


def _ref_of(data: str | bytes) -> str | int | None:
    try:
        ref = json.loads(data)["ref"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return ref if isinstance(ref, str | int) else None
