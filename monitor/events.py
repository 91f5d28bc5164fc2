"""What the analyzers report. Times are seconds of signal since the stream began."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

from monitor.catalogue import KINDS
from monitor.catalogue import Priority as Priority

EVENT_VERSION = 1

BeatLabel = Literal["N", "S", "V", "Q"]
BeatSource = Literal["ecg", "pulse"]
AlarmState = Literal["raised", "escalated", "ended", "acknowledged"]
if TYPE_CHECKING:
    AlarmKind: TypeAlias = str
else:
    AlarmKind = Literal[tuple(KINDS)]
Rhythm = Literal[
    "sinus",
    "brady",
    "tachy",
    "svt",
    "paced",
    "bigeminy",
    "trigeminy",
    "af",
    "v_rhythm",
    "vt",
    "vf",
    "asystole",
    "other",
    "unknown",
]


_PLAIN = frozenset({str, int, bool, type(None)})


def _jsonable(value: Any) -> Any:
    """Copy nested containers, with None in place of NaN and infinity."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {k: v if type(v) in _PLAIN else _jsonable(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [v if type(v) is float and math.isfinite(v) else _jsonable(v) for v in value]
    return value


@dataclass(frozen=True, kw_only=True)
class _Event:
    type: ClassVar[str]
    t: float

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which is the same on every transport."""
        return {"v": EVENT_VERSION, "type": self.type, **_jsonable(vars(self))}


@dataclass(frozen=True, kw_only=True)
class Beat(_Event):
    """One heartbeat; `t` is its R peak."""

    type: ClassVar[str] = "beat"
    label: BeatLabel
    rr_ms: int | None
    """Since the previous beat; None across a gap or an unreadable stretch."""
    p_ms: int | None
    """The length of the P wave; None when there is none to measure."""
    source: BeatSource = "ecg"
    """A beat seen only in the pulse is labelled Q, and `t` is where its R peak would be."""


@dataclass(frozen=True, kw_only=True)
class Vitals(_Event):
    """The state of the patient, once a second."""

    type: ClassVar[str] = "vitals"
    hr: int | None
    rhythm: Rhythm
    quality: float | None
    """Of the best lead, from 0 (unreadable) to 1; None when there is no waveform."""
    pvc_per_min: int | None = None
    """Ventricular beats in the last minute; None when beats cannot be seen or classed."""
    hr_source: BeatSource | None = None
    """Where `hr` was measured; None when there is no rate."""
    spikes: tuple[float, ...] = ()
    """The times of the pacing spikes found since the last vitals. They are up to 1.6 s old."""


def unmeasured_waves(leads: int = 0) -> dict[str, Any]:
    """The `waves` of a `Features` while nothing can be trusted."""
    intervals = dict.fromkeys(("pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qtc_change_ms"))
    return intervals | {"st_mv": [None] * leads, "st_change_mv": [None] * leads}


@dataclass(frozen=True, kw_only=True)
class Features(_Event):
    """Entropy and variability of the RR interval and P-wave length series, and the waves."""

    type: ClassVar[str] = "features"
    rr: dict[str, Any]
    pwave: dict[str, Any]
    af_outlook: float | None = None
    """For research: the chance that AF starts within 10 minutes. None in AF or with few beats."""
    waves: dict[str, Any] = field(default_factory=unmeasured_waves)
    """PR, QRS, QT and each lead's ST, of the averaged dominant beat."""


@dataclass(frozen=True, kw_only=True)
class Alarm(_Event):
    """A step in the life of one alarm; `t` is when the decision was made."""

    type: ClassVar[str] = "alarm"
    id: str
    """The same for every step of one alarm, and unique within its stream."""
    kind: AlarmKind
    state: AlarmState
    priority: Priority
    onset: float
    """The estimate of when the condition began."""
    reason: str
    announce: bool = True
    """False while a chain or a timeout holds the alarm back: it is shown, but does not sound."""
    resolved: bool | None = None
    """Of an ended alarm: False if the condition could no longer be seen, and so may go on."""


Event = Beat | Vitals | Features | Alarm
