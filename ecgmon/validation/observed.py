"""What the monitor said about one record, in the form that scoring needs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ecgmon.validation.spans import as_spans
from monitor.arrays import F64, I64
from monitor.events import Alarm, AlarmKind, Beat, Event, Features, Vitals

_FRESH_S = 2.0  # Vitals come once a second.


@dataclass(frozen=True)
class AlarmSpan:
    kind: AlarmKind
    start_s: float
    reason: str
    end_s: float = math.inf


@dataclass(frozen=True, kw_only=True, eq=False)
class Observed:
    beat_times_s: F64
    beat_labels: NDArray[np.str_]
    p_ms: F64
    """NaN where no P wave was found."""
    raised: tuple[AlarmSpan, ...]
    """Each alarm from `raised` to `ended`."""
    escalated: tuple[AlarmSpan, ...]
    """Each alarm that was escalated, from then to `ended`."""
    announced: tuple[AlarmKind, ...]
    """The kind of each alarm that was announced at any of its steps."""
    vitals_times_s: F64
    rhythms: NDArray[np.str_]
    """One for each of those times, like the rate."""
    hr_bpm: F64
    """NaN where no rate was shown."""
    features_times_s: F64
    af_outlooks: F64
    """One for each of those times; NaN where there was none."""
    waves_ms: F64
    """A row of PR, QRS and QT for each of those times."""


def observe(events: Iterable[Event]) -> Observed:
    beats: list[Beat] = []
    steps: list[Alarm] = []
    vitals: list[Vitals] = []
    outlooks: list[tuple[float, float | None]] = []
    waves: list[list[float | None]] = []
    for event in events:
        if isinstance(event, Beat):
            beats.append(event)
        elif isinstance(event, Alarm):
            steps.append(event)
        elif isinstance(event, Vitals):
            vitals.append(event)
        elif isinstance(event, Features):
            outlooks.append((event.t, event.af_outlook))
            waves.append([event.waves[name] for name in ("pr_ms", "qrs_ms", "qt_ms")])
    beats.sort(key=lambda beat: beat.t)
    return Observed(
        beat_times_s=np.array([beat.t for beat in beats], dtype=np.float64),
        beat_labels=np.array([beat.label for beat in beats], dtype="U1"),
        p_ms=np.array([beat.p_ms for beat in beats], dtype=np.float64),
        raised=_from_state(steps, "raised"),
        escalated=_from_state(steps, "escalated"),
        announced=tuple({step.id: step.kind for step in steps if step.announce}.values()),
        vitals_times_s=np.array([each.t for each in vitals], dtype=np.float64),
        rhythms=np.array([each.rhythm for each in vitals], dtype=np.str_),
        hr_bpm=np.array([each.hr for each in vitals], dtype=np.float64),
        features_times_s=np.array([t for t, _ in outlooks], dtype=np.float64),
        af_outlooks=np.array([chance for _, chance in outlooks], dtype=np.float64),
        waves_ms=np.array(waves, dtype=np.float64).reshape(-1, 3),
    )


def of_kind(alarms: Iterable[AlarmSpan], *kinds: AlarmKind) -> list[AlarmSpan]:
    return [alarm for alarm in alarms if alarm.kind in kinds]


def time_on(alarms: Iterable[AlarmSpan], *kinds: AlarmKind) -> F64:
    return as_spans((alarm.start_s, alarm.end_s) for alarm in of_kind(alarms, *kinds))


def on_display(observed: Observed, times_s: F64) -> I64:
    """The index of the vitals on display at each time; -1 where there are no fresh ones."""
    latest = np.searchsorted(observed.vitals_times_s, times_s, side="right") - 1
    age_s = times_s - np.append(observed.vitals_times_s, -np.inf)[latest]
    return np.where(age_s <= _FRESH_S, latest, -1)


def _from_state(steps: Iterable[Alarm], state: str) -> tuple[AlarmSpan, ...]:
    spans: dict[str, AlarmSpan] = {}
    for step in steps:
        if step.state == state:
            spans.setdefault(step.id, AlarmSpan(step.kind, step.t, step.reason))
        elif step.state == "ended" and step.id in spans:
            spans[step.id] = replace(spans[step.id], end_s=step.t)
    return tuple(spans.values())
