"""Records of alarms that a ward marked true or false, as `ecgmon history --marked` writes them."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field

from ecgmon.validation.headers import Header
from monitor.catalogue import KINDS
from monitor.errors import InputError
from monitor.settings import Settings

COMMENT = "ecgmon marked alarm:"
"""It begins a comment in the header, and a `MarkedAlarm` follows as JSON."""


class MarkedAlarm(BaseModel):
    kind: str
    verdict: Literal["true", "false"]
    at_s: float = Field(gt=0, allow_inf_nan=False)
    patient: str
    """The same for the records of one stay."""
    settings: dict[str, Any] = {}
    """Those under which it was raised. A journal of release 0.2.0 or earlier did not keep them."""


def is_marked(header: Header) -> bool:
    return any(comment.startswith(COMMENT) for comment in header.comments)


def marked_alarm(header: Header, path: Path | None = None) -> MarkedAlarm:
    text = next(comment for comment in header.comments if comment.startswith(COMMENT))
    try:
        alarm = MarkedAlarm.model_validate_json(text.removeprefix(COMMENT))
        Settings(**alarm.settings)
    except (ValueError, TypeError):
        alarm = None
    if alarm is None or alarm.kind not in KINDS:
        raise InputError(
            f"{path or header.name}: its marked alarm is damaged, or of a later release; "
            "export it again, or upgrade ecgmon"
        )
    return alarm
