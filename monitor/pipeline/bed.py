"""One bed: its analysis, kept running whatever happens to the signal or to the analyzer."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from monitor.arrays import F64
from monitor.events import Alarm, Beat, Event, Features, Rhythm, Vitals
from monitor.pipeline.alarms import BedAlarms
from monitor.pipeline.analysed import Analysed, Channels
from monitor.pipeline.analysis import Analysis
from monitor.pipeline.faults import FORGOTTEN_S, Faults
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import AlarmStrip, Message
from monitor.pipeline.sample_store import SampleStore
from monitor.pipeline.standby import PatientWatch
from monitor.pipeline.timeline import Blind, Shift, Step, Timeline
from monitor.settings import Settings
from monitor.signal.conditioning import RATE_HZ
from monitor.stream import Block

log = logging.getLogger(__name__)

SILENT_S = 5.0
_WAVEFORM_EVERY_S = 0.1
_BUSY_S, _WAVEFORM_EVERY_WHEN_BUSY_S = 0.07, 0.5
"""At this lag the same trace goes out in fewer messages, which leaves more time for alarms."""
_MAX_PADDING_S = 120.0
"""Across a longer gap it is quicker to start afresh than to analyse the padding."""
_CANNOT_WATCH = "something is sending, and cannot be analysed"
"""Standby ends for this, since an ECG could appear unseen."""
_LETHAL: tuple[Rhythm, ...] = ("vf", "asystole", "vt")


class Bed:
    """Synchronous, like the analyzer. `now` is the monotonic clock."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        hub: Hub,
        keep: Callable[[AlarmStrip], None],
        now: float,
    ) -> None:
        self.name = name
        self.settings = settings
        self.lag_s = 0.0
        self.received = self.padded = self.restarts = 0
        self.shedding = False
        """While set, waveforms and features are not published."""
        self.turn = 0
        """Beds with consecutive turns report their features in different seconds."""
        self.keep_samples: Callable[[Analysed], None] | None = None
        self._published: list[Event] = []  # Since the samples were last kept.
        self._hub = hub
        self._keep = keep
        self._timeline: Timeline | None = None
        self._store: SampleStore | None = None
        self._analysis: Analysis | None = None
        self._alarms = BedAlarms(self._announce)
        self._faults = Faults(self._alarms)
        self._patient_watch = PatientWatch()
        self._waveform_t = 0.0
        self._blind_s = 0.0  # What the analysis has been told is missing, ahead of the store.
        self._silence = "no samples have arrived"
        self._heard_at = self._watched_at = now
        self._refused_at = -math.inf

    @property
    def t(self) -> float:
        return self._store.t if self._store else 0.0

    @property
    def silent(self) -> bool:
        return self._watched_at - self._heard_at > SILENT_S

    @property
    def standby(self) -> bool:
        return self._alarms.standby

    def receive(self, block: Block, now: float, *, live: bool, keeping_up: bool = True) -> None:
        """Queue a block for `analyse`. Nothing is dropped: a full backlog is analysed at once."""
        if block.fault and not len(block.samples):
            if now - self._refused_at > FORGOTTEN_S:  # One that was known can be put on standby.
                self.set_standby(False, _CANNOT_WATCH)
            self._refused_at = now
        if block.fault or len(block.samples):
            self._faults.on_block(block.fault, now, self.t)
        if not len(block.samples) and not block.lost:
            return
        self._heard_at = now
        self.received += len(block.samples)
        if self._timeline:
            self._take(self._timeline.admit(block, now, keeping_up=keeping_up), now)
        elif live:
            self._timeline = Timeline(block, now)
            self._take([replace(block, lost=0)], now)
        else:
            self._take([block], now)

    def analyse(self, now: float) -> None:
        store = self._store
        if store is None or not store.waiting:
            return
        start_t, samples = store.t, store.take()
        with self._restarting_on_failure(now):
            if self._analysis is None:
                self._analysis = Analysis(store, start_t, self.settings, self.turn)
            events = self._analysis.push(samples)
            self._publish_waveform(self._analysis, store)
            self._publish(events, store, len(samples) / store.fs)
        self._keep_samples(store, start_t, samples, now)
        self._keep_all(store.strips())

    def watch(self, now: float, *, keeping_up: bool) -> None:
        """Call before each round of analysis: follow a silence, and raise or end the faults."""
        self.lag_s, self._watched_at = now - self._watched_at, now
        if self._timeline:
            if steps := self._timeline.poll(now, keeping_up=keeping_up):
                self._take(steps, now)
            self.lag_s += self._timeline.late_s
        self._faults.watch(self.lag_s, now, self.t)
        # The analysis of a live stream is told of a silence, and raises this itself.
        unexplained = self.silent and not (self._timeline and self._analysis)
        if unexplained or "silent" in self._alarms.on:
            self._alarms.set_fault("silent", self._silence if unexplained else None, self.t)

    def set_settings(self, settings: Settings) -> None:
        self.settings = settings
        self._alarms.switch_off(settings.alarms_off, self.t)
        if self._analysis:
            self._analysis.set_settings(settings)

    def set_standby(self, on: bool, reason: str | None) -> None:
        """With no reason it is not published, as when it is only kept over a restart."""
        if on == self.standby:
            return
        self._patient_watch = PatientWatch()
        if reason:
            change = Message.of("standby", t=round(self.t, 3), on=on, reason=reason)
            self._hub.publish(self.name, change.fields)
        self._alarms.set_standby(on, self.t)

    def flush(self, now: float, *, ended: bool = False) -> None:
        """Analyse the backlog and give up the strips. `ended` is the end of a recording."""
        self.analyse(now)
        if self._store is None:
            return
        if ended and self._analysis:
            with self._restarting_on_failure(now):
                self._publish(self._analysis.finish(), self._store, 0.0)
            self._keep_samples(self._store, self.t, self._store.missing(0), now)
            self._analysis = None
        self._keep_all(self._store.strips(final=True))

    def stop(self, reason: str, *, resolved: bool = False) -> None:
        """End every alarm, since nothing now follows its condition."""
        self._analysis, self._silence = None, reason
        self._alarms.end_all(self.t, reason, resolved=resolved)
        self._faults = Faults(self._alarms)

    def forget_patient(self, now: float, reason: str) -> None:
        """End the alarms, and keep nothing of the signal so far: no template and no sample."""
        self.flush(now)
        self.stop(reason)
        self._silence = "no samples have arrived"
        self._store = self._store and self._store.emptied()

    def _take(self, steps: list[Step], now: float) -> None:
        if self._timeline:
            self._faults.on_backlog(self._timeline.behind_s, now, self.t)
        for step in steps:
            if isinstance(step, Blind):
                self._go_blind(step.seconds, now)
            elif isinstance(step, Shift):
                self._shift(step.seconds, now)
            else:
                self._write(step, now)
        if steps and isinstance(steps[-1], Block):
            self._blind_s = 0.0

    def _go_blind(self, seconds: float, now: float) -> None:
        self.analyse(now)
        begins, self._blind_s = not self._blind_s, self._blind_s + seconds
        if store := self._store:
            if begins:
                self._keep_all(store.unfinished_strips())
            if self._analysis:
                with self._restarting_on_failure(now):
                    self._publish(self._analysis.push_blind(seconds), store, seconds)
                self._keep_samples(store, store.t, store.missing(0), now)

    def _shift(self, seconds: float, now: float) -> None:
        self.analyse(now)
        if self._store:
            self._store.shift(seconds)
            self.padded += max(0, round(seconds * self._store.fs))
        if self._analysis:
            self._analysis.shift(seconds)

    def _write(self, block: Block, now: float) -> None:
        store, gap_s = self._store, block.lost / block.fs
        self.padded += block.lost
        if store is None or not store.fits(block) or gap_s - self._blind_s > _MAX_PADDING_S:
            self.flush(now)
            self._drop_analysis()
            if store:
                self._faults.on_change(now, self.t)
            if "changing" in self._alarms.on:
                self.set_standby(False, _CANNOT_WATCH)
            store = self._store = SampleStore(block, self.t + gap_s)
        elif block.lost:
            if told := min(block.lost, round(self._blind_s * store.fs)):
                self.analyse(now)
                self._keep_all(store.skip(told))
                self._blind_s -= told / store.fs
                if self._analysis:
                    self._analysis.shift(told / store.fs)
            self._append(store, store.missing(block.lost - told), now)
        self._append(store, store.rows_of(block), now)

    def _append(self, store: SampleStore, rows: F64, now: float) -> None:
        while len(rows := store.write(rows)):
            self.analyse(now)

    def _publish(self, events: list[Event], store: SampleStore, analysed_s: float) -> None:
        for event in events:
            if isinstance(event, Alarm):
                self._alarms.follow(event)
                continue
            if isinstance(event, Beat):
                store.add_beat(event.t, event.label)
            elif isinstance(event, Vitals):
                if store.pulse_names and self._analysis:
                    store.learn_pulse_heights(self._analysis.pulses_found)
                if self.standby and self._patient_watch.sees_one(event, self._alarms.on.values()):
                    sign = "a pulse" if event.hr_source == "pulse" else "an ECG"
                    self.set_standby(False, f"{sign} has appeared")
                event = self._as_trusted(event)
            if not (self.standby or (self.shedding and isinstance(event, Features))):
                self._hub.publish(self.name, event.to_dict())
                self._published.append(event)
        self._alarms.age(analysed_s, self.t)

    def _as_trusted(self, vitals: Vitals) -> Vitals:
        """Without the claims that a fault, a silence or a restart leaves no evidence for."""
        if vitals.rhythm not in _LETHAL:
            for kind in filter(self._alarms.is_carried, _LETHAL):
                return replace(vitals, hr=None, hr_source=None, rhythm=kind, pvc_per_min=None)
        if not (self._faults.misleading or self._blind_s):
            return vitals
        rhythm = vitals.rhythm if vitals.rhythm in _LETHAL else "unknown"
        return replace(vitals, hr=None, hr_source=None, rhythm=rhythm, pvc_per_min=None)

    def _publish_waveform(self, analysis: Analysis, store: SampleStore) -> None:
        every_s = _WAVEFORM_EVERY_WHEN_BUSY_S if self.lag_s > _BUSY_S else _WAVEFORM_EVERY_S
        if 0 <= store.t - self._waveform_t < every_s:
            return
        self._waveform_t = store.t
        t, samples = analysis.read_waveform()
        # An old trace is shown only as the evidence for a red alarm.
        old = self._faults.late and all(a.priority != "high" for a in self._alarms.on.values())
        if len(samples) and not (self.shedding or self.standby or old):
            fields = {"t": t, "fs": RATE_HZ, "leads": store.lead_names, "samples": samples}
            if store.pulse_names and (pulse := store.shown_pulse(t, len(samples))) is not None:
                found = analysis.pulses_found
                fields |= {"pulse": pulse, "pulse_names": store.pulse_names, "pulse_found": found}
            self._hub.relay(Message.of("waveform", bed=self.name, **fields))

    def _announce(self, alarm: Alarm) -> None:
        self._hub.publish(self.name, alarm.to_dict())
        if alarm.state == "raised" and self._store:
            self._keep(self._store.mark(alarm.id, alarm.t))

    def _keep_samples(self, store: SampleStore, t: float, rows: F64, now: float) -> None:
        events, self._published = self._published, []
        if self.keep_samples:
            analysed = Analysed(
                bed=self.name,
                t=t,
                channels=Channels(fs=store.fs, leads=store.lead_names, pulses=store.pulse_names),
                rows=rows,
                events=events,
                pulse_heights=store.pulse_heights,
                age_s=self._timeline.age_s(now) if self._timeline else 0.0,
                standby=self.standby,
                doubt=self._faults.doubt,
            )
            self.keep_samples(analysed)

    def _keep_all(self, strips: Iterable[AlarmStrip]) -> None:
        for strip in strips:
            self._keep(strip)

    @contextmanager
    def _restarting_on_failure(self, now: float) -> Iterator[None]:
        try:
            yield
        except Exception:
            if "failed" not in self._alarms.on:
                log.exception("bed %r: the analysis failed and will be restarted", self.name)
            self.restarts += 1
            self.set_standby(False, _CANNOT_WATCH)
            self._faults.on_failure(now, self.t)
            self._drop_analysis()

    def _drop_analysis(self) -> None:
        self._analysis = None
        self._alarms.carry()
