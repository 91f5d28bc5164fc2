"""A bed's analyzer and its samples, kept in step with the bed's time."""

import math
from collections import deque
from dataclasses import replace

from monitor.analyzer import Analyzer
from monitor.arrays import F32, F64
from monitor.events import Alarm, Beat, Event, Vitals
from monitor.pipeline.averaged_beat import describe_beat
from monitor.pipeline.message import Fields
from monitor.pipeline.sample_store import SampleStore
from monitor.settings import Settings

_KEPT_STRETCHES = 4
"""A pacing spike is reported up to 1.6 s late, and the bed's time seldom breaks twice in that."""


class Analysis:
    """One analyzer's life. It counts time from 0 and never stops; the bed's time may do neither."""

    def __init__(self, store: SampleStore, start_t: float, settings: Settings, turn: int) -> None:
        self._store = store
        self._pulses = len(store.pulse_names)
        self._analyzer = Analyzer(store.fs, store.leads, settings, pulses=self._pulses)
        self._analyzer._stagger_features(turn)
        self._analyzer._name_leads(store.lead_names)
        self._offset_s = start_t
        self._earliest_t = 0.0
        self._rows = 0
        # A stretch is samples that share an offset. These times are the analyzer's.
        self._stretch_start_s = 0.0
        self._earlier_stretches: deque[tuple[float, float, float]] = deque(maxlen=_KEPT_STRETCHES)

    def set_settings(self, settings: Settings) -> None:
        self._analyzer.set_alarm_settings(settings)

    @property
    def pulses_found(self) -> tuple[bool, ...]:
        """Whether each pulse channel now shows a pulse."""
        return self._analyzer._pulses_seen()

    def averaged_beat(self) -> Fields | None:
        beat, store = self._analyzer._averaged_beat(), self._store
        return describe_beat(beat, store.lead_names, self._rows / store.fs) if beat else None

    def take_new_baselines(self) -> None:
        self._analyzer._take_new_baselines()

    def push(self, rows: F64) -> list[Event]:
        """Analyse the store's next rows. A new pulse channel leaves the ECG's analysis as it is."""
        leads = self._store.leads
        if rows.shape[1] > leads + self._pulses:
            self._pulses = rows.shape[1] - leads
            self._analyzer._watch_pulses(self._pulses)
        parts = (rows[:, :leads], rows[:, leads:]) if self._pulses else (rows,)
        self._rows += len(rows)
        return [self._in_bed_time(event) for event in self._analyzer.push(*parts)]

    def push_blind(self, seconds: float) -> list[Event]:
        """Analyse missing samples that take none of the bed's time."""
        store = self._store
        rows = round(seconds * store.fs)
        self._earliest_t = t = round(store.t, 3)
        self._end_stretch()
        self._stretch_start_s = (self._rows + rows) / store.fs
        events = self.push(store.missing(rows))
        self._offset_s -= rows / store.fs
        self._analyzer.read_waveform()
        return [
            replace(e, t=t, onset=t if e.kind == "no_data" else min(e.onset, t))
            if isinstance(e, Alarm)
            else replace(e, t=min(e.t, t))
            for e in events
        ]

    def shift(self, seconds: float) -> None:
        """Follow the bed's time, which has moved on or back with no samples."""
        self._end_stretch()
        if seconds < 0:  # Their times will be given to other samples.
            self._earlier_stretches.clear()
        self._offset_s += seconds
        self._earliest_t = round(self._earliest_t + seconds, 3)

    def finish(self) -> list[Event]:
        return [self._in_bed_time(event) for event in self._analyzer.finish()]

    def read_waveform(self) -> tuple[float, F32]:
        start_s, samples = self._analyzer.read_waveform()
        return round(self._offset_s + start_s, 3), samples

    def _end_stretch(self) -> None:
        end_s = self._rows / self._store.fs
        if end_s > self._stretch_start_s:
            self._earlier_stretches.append((self._stretch_start_s, end_s, self._offset_s))
        self._stretch_start_s = end_s

    def _spikes_in_bed_time(self, spikes: tuple[float, ...]) -> tuple[float, ...]:
        """Each takes the offset that its own sample had. One that has no such time is dropped."""
        latest = self._stretch_start_s, math.inf, self._offset_s
        return tuple(
            round(spike_s + offset_s, 3)
            for spike_s in spikes
            for start_s, end_s, offset_s in (*self._earlier_stretches, latest)
            if start_s <= spike_s < end_s
        )

    def _in_bed_time(self, event: Event) -> Event:
        if not (self._offset_s or self._earliest_t or self._stretch_start_s):
            return event
        t = round(event.t + self._offset_s, 3)
        if isinstance(event, Beat):
            return replace(event, t=t)
        t = max(t, self._earliest_t)
        if isinstance(event, Alarm):
            return replace(event, t=t, onset=max(0.0, round(event.onset + self._offset_s, 3)))
        if isinstance(event, Vitals):
            return replace(event, t=t, spikes=self._spikes_in_bed_time(event.spikes))
        return replace(event, t=t)
