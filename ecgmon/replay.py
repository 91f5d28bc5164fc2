"""A whole recording through an analyzer, for `ecgmon replay` and `ecgmon.analyze` alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from monitor.analyzer import Analyzer
from monitor.arrays import F64
from monitor.events import Alarm, Event, Vitals
from monitor.intervals import IntervalAnalyzer
from monitor.pipeline.alarms import BedAlarms
from monitor.settings import Settings
from sources.formats import Intervals, Recording, open_file
from sources.formats.gaps import split_at_long_gaps

_BEATS_PER_STEP = 256
_NOT_RECORDED = "nothing was recorded"


@dataclass(frozen=True, kw_only=True, eq=False)
class Step:
    """The next part of a recording. Times, here and in its events, are seconds from the start."""

    end_s: float
    events: list[Event]
    samples: F64 | None = None
    """The ECG up to `end_s`, of shape (n, leads) in mV. None for intervals and long gaps."""


@dataclass(frozen=True)
class Replay:
    """Iterating analyses the recording from its start, and may raise `InputError` part way.

    There is always a step, and the last one ends where the recording does.
    """

    recording: Recording | Intervals
    settings: Settings = field(default_factory=Settings)

    @property
    def stated_s(self) -> float | None:
        """The length, if it is known before the file has been read."""
        if isinstance(recording := self.recording, Intervals):
            return float(recording.times_s.max(initial=0.0))
        return recording.n_samples and recording.n_samples / recording.fs

    @property
    def channels(self) -> str:
        """What is analysed, in words."""
        if isinstance(recording := self.recording, Intervals):
            return "RR intervals"
        return ", ".join(recording.lead_names + recording.pulse_names)

    def __iter__(self) -> Iterator[Step]:
        if isinstance(self.recording, Intervals):
            return _interval_steps(self.recording, self.settings)
        return _waveform_steps(self.recording, self.settings)


def replay_file(
    path: str | Path,
    *,
    fs: float | None = None,
    leads: str | Sequence[str] | None = None,
    unit: str | None = None,
    pulse: str | Sequence[str] | None = None,
    settings: Settings | None = None,
) -> Replay:
    """Open a file of ECG or of RR intervals, with the options of `open_file`."""
    recording = open_file(path, fs=fs, leads=leads, unit=unit, pulse=pulse)
    return Replay(recording, settings or Settings())


class _Outbox:
    """Gathers events in the recording's time. Alarms get ids that no other analyzer gives."""

    def __init__(self) -> None:
        self._events: list[Event] = []
        self._alarms = BedAlarms(self._events.append)

    def add(self, events: list[Event], offset_s: float = 0.0) -> None:
        for event in events:
            moved = _later_by(event, offset_s) if offset_s else event
            if isinstance(moved, Alarm):
                self._alarms.follow(moved)
            else:
                self._events.append(moved)

    def add_gap(self, start_s: float, end_s: float) -> None:
        self._alarms.end_all(start_s, _NOT_RECORDED, resolved=False)
        self._alarms.set_fault("gap", _NOT_RECORDED, start_s)
        self._alarms.set_fault("gap", None, end_s)

    def step(self, end_s: float, samples: F64 | None = None) -> Step:
        events = self._events.copy()
        self._events.clear()
        return Step(end_s=end_s, events=events, samples=samples)


def _later_by(event: Event, offset_s: float) -> Event:
    t = round(event.t + offset_s, 3)
    if isinstance(event, Alarm):
        return replace(event, t=t, onset=round(event.onset + offset_s, 3))
    if isinstance(event, Vitals):
        return replace(event, t=t, spikes=tuple(round(s + offset_s, 3) for s in event.spikes))
    return replace(event, t=t)


def _waveform_steps(recording: Recording, settings: Settings) -> Iterator[Step]:
    """After a long gap a new analyzer takes over."""
    fs, leads = recording.fs, len(recording.lead_names)
    pulses = len(recording.pulse_names) if recording.joined_chunks else 0
    read = recording.joined_chunks or recording.chunks
    outbox, analyzer, rows, offset_s = _Outbox(), None, 0, 0.0
    for part in split_at_long_gaps(read(), fs):
        if isinstance(part, int):
            outbox.add(analyzer.finish() if analyzer else [], offset_s)
            outbox.add_gap(rows / fs, (rows + part) / fs)
            rows += part
            analyzer, offset_s = None, rows / fs
            yield outbox.step(rows / fs)
        else:
            if analyzer is None:
                analyzer = Analyzer(fs, leads, settings, pulses=pulses)
                analyzer._name_leads(recording.lead_names)
            ecg = part[:, :leads]
            outbox.add(analyzer.push(ecg, part[:, leads:] if pulses else None), offset_s)
            rows += len(part)
            yield outbox.step(rows / fs, ecg)
    outbox.add(analyzer.finish() if analyzer else [], offset_s)
    yield outbox.step(rows / fs)


def _interval_steps(intervals: Intervals, settings: Settings) -> Iterator[Step]:
    outbox, analyzer, times_s = _Outbox(), IntervalAnalyzer(settings), intervals.times_s
    starts = intervals.after_gap | (np.arange(len(times_s)) % _BEATS_PER_STEP == 0)
    first = 0
    for beats_s in np.split(times_s, np.flatnonzero(starts)[1:]):
        if intervals.after_gap[first : first + 1].any():
            analyzer._mark_gap()
        outbox.add(analyzer.push(beats_s))
        first += len(beats_s)
        yield outbox.step(round(float(beats_s.max(initial=0.0)), 3))
