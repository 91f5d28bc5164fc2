"""What the labels of a record say happened. Times are seconds from its first sample."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgmon.validation.spans import as_spans
from monitor.arrays import F64
from monitor.events import AlarmKind

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
VENTRICULAR_SYMBOLS = ("V", "r", "E")
SUPRAVENTRICULAR_SYMBOLS = ("A", "a", "J", "S")
VF_NOTES = ("VF", "VFIB", "VFL")


class RhythmSpan(NamedTuple):
    start_s: float
    end_s: float
    note: str
    """As annotated, without its bracket or trailing NUL: "AFIB", "N", "NOISE"."""


class MarkedPWave(NamedTuple):
    start_s: float
    end_s: float
    beat_s: float | None
    """The annotated QRS that it leads to; None when there is none."""


class MarkedBeat(NamedTuple):
    """The edges of one beat's waves; NaN where one is not marked."""

    beat_s: float
    p_onset_s: float
    qrs_onset_s: float
    qrs_end_s: float
    t_end_s: float


class ChallengeAlarm(NamedTuple):
    """The alarm that a bedside monitor gave: in Challenge 2015, or one that a ward marked."""

    kind: AlarmKind
    is_true: bool
    time_s: float
    """When it is judged. The record is played no further."""
    window_s: float = 16.0
    """An alarm that is on at any moment this long before then is the same one."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Reference:
    duration_s: float
    """Where the record ends; with no signal, that is its last beat."""
    start_s: float = 0.0
    """Where it starts; with no signal, that is its first beat."""
    has_signal: bool = True

    beat_times_s: F64 = field(default_factory=lambda: np.empty(0))
    beat_symbols: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, dtype="U1"))
    """WFDB's, one for each beat."""
    beats_audited: bool = False
    """Every beat is marked, and people checked them."""
    beats_classed: bool = False
    """The symbols tell ventricular beats from the rest."""
    marked_s: tuple[float, float] = (0.0, math.inf)
    """Outside this span, beats and waves may be unmarked: ludb leaves out its first and last."""
    hard_beats: bool = False
    """The beats are scored with no learning period."""

    labels_ventricular: bool = False
    """Where no VT or VF is labelled, there was none."""
    labels_af: bool = False
    """Where no AF is labelled, there was none."""
    rhythms: tuple[RhythmSpan, ...] = ()
    vf: F64 = field(default_factory=as_spans)
    """Episodes as rows of (start_s, end_s), like the three below."""
    vt: F64 = field(default_factory=as_spans)
    af: F64 = field(default_factory=as_spans)
    flutter: F64 = field(default_factory=as_spans)
    """Atrial flutter."""

    alarm: ChallengeAlarm | None = None
    ward_settings: dict[str, Any] | None = None
    """Of a marked alarm, and of no other: the settings that it was raised under."""
    short_class: str | None = None
    """Of Challenge 2017: N, A, O or ~."""
    codes: frozenset[str] = frozenset()
    """SCP-ECG statements about the whole record, such as SR or AFIB: ptbxl, ludb and chapman."""
    p_waves: tuple[MarkedPWave, ...] | None = None
    """None when wave boundaries are not annotated, like the next."""
    marked_beats: tuple[MarkedBeat, ...] | None = None

    @property
    def is_scorable(self) -> bool:
        """Whether any figure applies."""
        if not self.has_signal:
            return self.labels_af
        whole_record = (self.alarm, self.short_class, self.p_waves)
        return (
            self.beats_audited
            or self.labels_ventricular
            or self.labels_af
            or bool(self.codes)
            or any(label is not None for label in whole_record)
        )
