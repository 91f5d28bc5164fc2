"""The little that is kept of each event: about 4 MB for a day."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from monitor.arrays import F64
from monitor.catalogue import KINDS, Kind
from monitor.events import Rhythm
from monitor.pipeline.message import Fields

RHYTHMS: tuple[str, ...] = (*get_args(Rhythm), "possible_af")
"""A rhythm is kept as its place here. The last is AF that was shown and never confirmed."""
ENTROPIES = {"TotalSampEn": ("rr", "sampen", "total"), "KernEn": ("rr", "kernen", "value")}
"""The figures that are drawn as trends, and where a `features` event has them."""
INTERVALS = "pr_ms", "qrs_ms", "qt_ms", "qtc_ms"

_CODES = {name: code for code, name in enumerate(RHYTHMS)}


@dataclass(frozen=True, slots=True, kw_only=True)
class AlarmRecord:
    """One alarm's whole life."""

    kind: Kind
    onset_s: float
    raised_s: float
    end_s: float = math.inf
    reason: str
    """The latest that was given while it was on."""
    confirmed: bool = False
    """Its priority rose above its kind's, as that of AF does."""
    resolved: bool = False
    """Its condition was seen to end."""


class Series:
    """Rows of a time and some values, in little memory. None is kept as NaN."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._times_s, self._values = array("d"), array("f")

    def add(self, t: float, *values: float | None) -> None:
        self._times_s.append(t)
        self._values.extend([math.nan if value is None else value for value in values])

    def columns(self, end_s: float) -> list[F64]:
        """The times from 0 to `end_s` in order, then each of their values."""
        times_s = np.array(self._times_s)
        order = np.argsort(times_s, kind="stable")
        order = order[(times_s[order] >= 0) & (times_s[order] <= end_s)]
        values = np.array(self._values).reshape(-1, self._width)
        return [times_s[order], *(column[order].astype(np.float64) for column in values.T)]


class EventLog:
    """Takes events in their JSON form. Other types, and fields that it does not know, are ignored.

    A beat that was seen only in the pulse is counted, and is never taken for a QRS.
    """

    def __init__(self) -> None:
        self.beats = Series(2)
        """The label's character code, and the interval from the QRS before in ms."""
        self.vitals = Series(3)
        """The rhythm's code, the rate and the quality."""
        self.entropies = Series(len(ENTROPIES))
        self.intervals = Series(len(INTERVALS))
        self.st: list[Series] = []
        """One for each lead, in mV."""
        self.pulse_beats = 0
        self.alarms_off: set[str] = set()
        """The kinds that were switched off at any time."""
        self.unjournalled_s = 0.0
        """For so long the events are without their alarms, which a journal had kept."""
        self._alarms: dict[str, AlarmRecord] = {}
        self._after_pulse = False

    @classmethod
    def of(cls, events: Iterable[Fields]) -> "EventLog":
        log = cls()
        for event in events:
            log.add(event)
        return log

    @property
    def alarms(self) -> Iterable[AlarmRecord]:
        return self._alarms.values()

    def add(self, event: Fields) -> None:
        match event["type"]:
            case "beat":
                self._add_beat(event)
            case "vitals":
                self._add_vitals(event)
            case "features":
                self.entropies.add(event["t"], *(_at(event, path) for path in ENTROPIES.values()))
                self.add_waves(event["t"], event.get("waves") or {})
            case "alarm":
                self._add_alarm(event)
            case "limits":
                self.alarms_off.update(event.get("alarms_off", ()))

    def add_waves(self, t: float, waves: Fields) -> None:
        self.intervals.add(t, *map(waves.get, INTERVALS))
        st_mv = waves.get("st_mv") or ()
        self.st += [Series(1) for _ in st_mv[len(self.st) :]]
        for series, value in zip(self.st, st_mv, strict=False):
            series.add(t, value)

    def _add_beat(self, beat: Fields) -> None:
        is_pulse = beat.get("source") == "pulse"
        if is_pulse:
            self.pulse_beats += 1
        else:
            rr_ms = None if self._after_pulse else beat["rr_ms"]
            self.beats.add(beat["t"], ord(beat["label"]), rr_ms)
        self._after_pulse = is_pulse

    def _add_vitals(self, vitals: Fields) -> None:
        if vitals.get("hr_source") == "pulse":
            self.vitals.add(vitals["t"], _CODES["unknown"], None, vitals["quality"])
        else:
            rhythm = _CODES.get(vitals["rhythm"], _CODES["other"])
            self.vitals.add(vitals["t"], rhythm, vitals["hr"], vitals["quality"])

    def _add_alarm(self, step: Fields) -> None:
        if step["state"] == "acknowledged":
            return
        name = step["kind"]
        kind = KINDS.get(name) or Kind(name, step["priority"], name)
        alarm = self._alarms.get(step["id"]) or AlarmRecord(
            kind=kind, onset_s=step["onset"], raised_s=step["t"], reason=""
        )
        if step["state"] == "ended":
            alarm = replace(alarm, end_s=step["t"], resolved=step.get("resolved") is not False)
        else:
            alarm = replace(alarm, reason=step["reason"])
        self._alarms[step["id"]] = replace(alarm, confirmed=step["priority"] != kind.priority)


def _at(fields: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        fields = fields and fields.get(key)
    return None if fields == {} else fields
