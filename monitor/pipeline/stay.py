"""One patient's time in a bed, and everything that is known of them.

A stay is made whole when it opens and dropped whole when it closes, so nothing has to be reset
between patients. Whatever belongs to a patient is kept here, and not in the `Bed`.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from monitor.arrays import F64
from monitor.events import Alarm, Beat, Event, Features, Rhythm, Vitals, unmeasured_waves
from monitor.pipeline.admission import Admission, Profile
from monitor.pipeline.alarms import BedAlarms
from monitor.pipeline.analysed import Analysed, Channels
from monitor.pipeline.analysis import Analysis
from monitor.pipeline.faults import Faults
from monitor.pipeline.leftover import cut
from monitor.pipeline.message import AlarmStrip, Fields, Message
from monitor.pipeline.sample_store import SampleStore
from monitor.pipeline.standby import PatientWatch
from monitor.pipeline.timeline import Blind, Shift, Step
from monitor.pipeline.ward import describe_settings
from monitor.settings import Settings
from monitor.signal.conditioning import RATE_HZ
from monitor.stream import Block

if TYPE_CHECKING:
    from monitor.pipeline.bed import Bed

log = logging.getLogger(__name__)

_WAVEFORM_EVERY_S = 0.1
_BUSY_S, _WAVEFORM_EVERY_WHEN_BUSY_S = 0.07, 0.5
"""At this lag the same trace goes out in fewer messages, which leaves more time for alarms."""
_MAX_PADDING_S = 120.0
"""Across a longer gap it is quicker to start afresh than to analyse the padding."""
_PARTING_S = 2.0
"""A longer break in the samples is no lost packet: the device may have been moved."""
_LETHAL: tuple[Rhythm, ...] = ("vf", "asystole", "vt")


class Stay:
    """Keeps its analysis running, whatever happens to the signal or to the analyzer.

    It starts at the bed's time `start_t`. `now` is the monotonic clock.
    """

    def __init__(self, bed: "Bed", number: int, settings: Settings, start_t: float = 0.0) -> None:
        self.number = number
        self.settings = settings
        self.admission: Admission | None = None
        self.alarms = BedAlarms(self._announce)
        self.faults = Faults(self.alarms)
        self.is_vacant = False
        """It opened on standby, and its patient has not come. The last may still be connected."""
        self._bed = bed
        self._start_t = start_t  # Of the samples to come, while there is no store.
        self._store: SampleStore | None = None
        self._analysis: Analysis | None = None
        self._patient_watch = PatientWatch()
        self._published: list[Event] = []  # Since the samples were last kept.
        self._has_kept = False
        self._waveform_t = start_t
        self._blind_s = 0.0  # What the analysis has been told is missing, ahead of the store.

    @property
    def t(self) -> float:
        return self._store.t if self._store else self._start_t

    @property
    def profile(self) -> Profile | None:
        return self.admission.profile if self.admission else None

    @property
    def standby(self) -> bool:
        return self.alarms.standby

    @property
    def is_analysed(self) -> bool:
        return self._analysis is not None

    @property
    def _is_in_doubt(self) -> bool:
        return self.faults.misleading or bool(self._blind_s)

    def averaged_beat(self) -> Fields | None:
        """None unless it is known to be the patient's present one."""
        if self.standby or self._is_in_doubt or self._analysis is None:
            return None
        return self._analysis.averaged_beat()

    def take_baseline(self) -> bool:
        """Measure changes of ST and QT from now on. False if there is no beat to measure."""
        if not (self._analysis and self.averaged_beat()):
            return False
        self._tell("baseline")
        self._analysis.take_new_baselines()
        return True

    def take(self, steps: list[Step], now: float) -> None:
        """Queue the timeline's steps for `analyse`."""
        for step in steps:
            if isinstance(step, Blind):
                self._go_blind(step.seconds, now)
            elif isinstance(step, Shift):
                self._shift(step.seconds, now)
            elif self.is_vacant:
                self._write_while_vacant(step, now)
            else:
                self._write(step, now)
        if steps and isinstance(steps[-1], Block):
            self._blind_s = 0.0

    def analyse(self, now: float) -> None:
        store = self._store
        if store is None or not store.waiting:
            return
        start_t, samples = store.t, store.take()
        with self._restarting_on_failure(now):
            if self._analysis is None:
                self._analysis = Analysis(store, start_t, self.settings, self._bed.turn)
            events = self._analysis.push(samples)
            self._publish_waveform(self._analysis, store)
            self._publish(events, store, len(samples) / store.fs)
        self._keep_samples(store, start_t, samples, now)
        self._keep_strips(store.strips())

    def set_settings(self, settings: Settings) -> None:
        self.settings = settings
        self.alarms.switch_off(settings.alarms_off, self.t)
        if self._analysis:
            self._analysis.set_settings(settings)

    def admit(self, admission: Admission) -> None:
        self.recall_admission(admission)
        event = Message.of(
            "admit", t=round(self.t, 3), admission_id=admission.id, profile=admission.profile
        )
        fields = event.fields | {"time": admission.time}
        self._bed.hub.publish(self._bed.name, fields, admission.texts())

    def recall_admission(self, admission: Admission) -> None:
        """Take one without publishing it, as when it is kept over a restart."""
        self.admission = admission
        self._bed.hub.admissions.enter(self._bed.name, admission)

    def set_standby(self, on: bool, reason: str | None) -> None:
        """With no reason it is not published, as when it is only kept over a restart."""
        if on == self.standby:
            return
        self._patient_watch = PatientWatch()
        if self.is_vacant and self._analysis:  # They may be those of the last patient.
            self._analysis.take_new_baselines()
        self.is_vacant = on and self._store is None
        if reason:
            cleared = self._bed.hub.on_display(self._bed.name) if on else []
            self._tell("standby", on=on, reason=reason, alarms=cleared)
        self.alarms.set_standby(on, self.t)

    def cannot_watch(self) -> None:
        """End any standby, since an ECG could appear unseen."""
        self.set_standby(False, "something is sending, and cannot be analysed")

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
        self._keep_strips(self._store.strips(final=True))

    def stop(self, reason: str, *, resolved: bool = False) -> None:
        """End every alarm, since nothing now follows its condition."""
        self._analysis = None
        self.alarms.end_all(self.t, reason, resolved=resolved)
        self.faults = Faults(self.alarms)

    def close(self, reason: str, now: float) -> None:
        """Hand in what is left, and take the alarms off display. Nothing may follow this."""
        self.flush(now)
        cleared = self._bed.hub.on_display(self._bed.name)
        self.stop(reason)
        self._tell("discharge", stay=self.number, reason=reason, alarms=cleared)

    def _tell(self, type_: str, **fields: object) -> None:
        event = Message.of(type_, t=round(self.t, 3), **fields)
        self._bed.hub.publish(self._bed.name, event.fields)

    def _go_blind(self, seconds: float, now: float) -> None:
        self.analyse(now)
        begins, self._blind_s = not self._blind_s, self._blind_s + seconds
        self._on_break(self._blind_s, now)
        if store := self._store:
            if begins:
                self._keep_strips(store.unfinished_strips())
            if self._analysis:
                with self._restarting_on_failure(now):
                    self._publish(self._analysis.push_blind(seconds), store, seconds)
                self._keep_samples(store, store.t, store.missing(0), now)

    def _shift(self, seconds: float, now: float) -> None:
        self.analyse(now)
        self._on_break(seconds, now)
        if self._store:
            self._store.shift(seconds)
            self._bed.padded += max(0, round(seconds * self._store.fs))
        else:
            self._start_t += seconds
        if self._analysis:
            self._analysis.shift(seconds)

    def _write(self, block: Block, now: float) -> None:
        store, gap_s = self._store, block.lost / block.fs
        self._bed.padded += block.lost
        if store is None or not store.fits(block) or gap_s - self._blind_s > _MAX_PADDING_S:
            self.flush(now)
            self._drop_analysis()
            if store:
                self.faults.on_change(now, self.t)
            if "changing" in self.alarms.on:
                self.cannot_watch()
            store = self._store = SampleStore(block, self.t + gap_s)
        elif block.lost:
            if told := min(block.lost, round(self._blind_s * store.fs)):
                self.analyse(now)
                self._keep_strips(store.skip(told))
                self._blind_s -= told / store.fs
                if self._analysis:
                    self._analysis.shift(told / store.fs)
            self._append(store, store.missing(block.lost - told), now)
        self._append(store, store.rows_of(block), now)

    def _append(self, store: SampleStore, rows: F64, now: float) -> None:
        while len(rows := store.write(rows)):
            self.analyse(now)

    def _write_while_vacant(self, block: Block, now: float) -> None:
        """A second at a time, so that a parting is seen even within a backlog."""
        self._on_break(block.lost / block.fs, now)
        if self._store and not self._store.fits(block):  # It is another device.
            self.faults.on_change(now, self.t)
            self._forget_signal(now)
        size = round(block.fs)
        for start in range(0, len(block.samples) or 1, size):
            if self._store and self._store.waiting >= size:
                self.analyse(now)
            if self.is_vacant and self._patient_watch.sees_a_parting(self.alarms.found):
                self._forget_signal(now)
            self._write(cut(block, start, start + size), now)

    def _on_break(self, seconds: float, now: float) -> None:
        if self.standby and seconds >= _PARTING_S:
            self._patient_watch.on_silence()
            self.alarms.set_lead_on(False, self.t)
            self._forget_signal(now)

    def _forget_signal(self, now: float) -> None:
        """Unless the patient has come, drop all that the leads have shown: it is someone else's."""
        self.analyse(now)
        if self.is_vacant:
            self._start_t, self._store, self._analysis, self._has_kept = self.t, None, None, False
            self.alarms.forget_found(self.t)

    def _publish(self, events: list[Event], store: SampleStore, analysed_s: float) -> None:
        for event in events:
            if isinstance(event, Alarm):
                self.alarms.follow(event)
                continue
            if isinstance(event, Beat):
                store.add_beat(event.t, event.label)
            elif isinstance(event, Vitals):
                if store.pulse_names and self._analysis:
                    store.learn_pulse_heights(self._analysis.pulses_found)
                if self.standby:
                    self._watch_standby(event)
                event = self._as_trusted(event)
            elif self._is_in_doubt:
                event = replace(event, waves=unmeasured_waves(store.leads))
            if not (self.standby or (self._bed.shedding and isinstance(event, Features))):
                self._bed.hub.publish(self._bed.name, event.to_dict())
                self._published.append(event)
        self.alarms.age(analysed_s, self.t)

    def _watch_standby(self, vitals: Vitals) -> None:
        watch, found = self._patient_watch, self.alarms.found
        if watch.sees_one(vitals, found):
            sign = "a pulse" if vitals.hr_source == "pulse" else "an ECG"
            self.set_standby(False, f"{sign} has appeared")
        elif watch.sees_a_lead(found):
            self.alarms.set_lead_on(True, vitals.t)
        elif watch.is_detached:
            self.alarms.set_lead_on(False, vitals.t)

    def _as_trusted(self, vitals: Vitals) -> Vitals:
        """Without the claims that a fault, a silence or a restart leaves no evidence for."""
        if vitals.rhythm not in _LETHAL:
            for kind in filter(self.alarms.is_carried, _LETHAL):
                return replace(vitals, hr=None, hr_source=None, rhythm=kind, pvc_per_min=None)
        if not self._is_in_doubt:
            return vitals
        rhythm = vitals.rhythm if vitals.rhythm in _LETHAL else "unknown"
        return replace(vitals, hr=None, hr_source=None, rhythm=rhythm, pvc_per_min=None)

    def _publish_waveform(self, analysis: Analysis, store: SampleStore) -> None:
        bed = self._bed
        every_s = _WAVEFORM_EVERY_WHEN_BUSY_S if bed.lag_s > _BUSY_S else _WAVEFORM_EVERY_S
        if 0 <= store.t - self._waveform_t < every_s:
            return
        self._waveform_t = store.t
        t, samples = analysis.read_waveform()
        # An old trace is shown only as the evidence for a red alarm.
        old = self.faults.late and all(a.priority != "high" for a in self.alarms.on.values())
        if len(samples) and not (bed.shedding or self.standby or old):
            fields = {"t": t, "fs": RATE_HZ, "leads": store.lead_names, "samples": samples}
            if store.pulse_names and (pulse := store.shown_pulse(t, len(samples))) is not None:
                found = analysis.pulses_found
                fields |= {"pulse": pulse, "pulse_names": store.pulse_names, "pulse_found": found}
            bed.hub.relay(Message.of("waveform", bed=bed.name, **fields))

    def _announce(self, alarm: Alarm) -> None:
        raised = alarm.state == "raised"
        private = {"settings": describe_settings(self.settings)} if raised else None
        self._bed.hub.publish(self._bed.name, alarm.to_dict(), private)
        if raised and self._store and not self.standby:
            self._bed.keep_strip(self._store.mark(alarm.id, alarm.t))

    def _keep_samples(self, store: SampleStore, t: float, rows: F64, now: float) -> None:
        events, self._published = self._published, []
        if keep := self._bed.keep_samples:
            analysed = Analysed(
                bed=self._bed.name,
                t=t,
                channels=Channels(fs=store.fs, leads=store.lead_names, pulses=store.pulse_names),
                rows=rows,
                events=events,
                pulse_heights=store.pulse_heights,
                age_s=self._bed.age_s(now),
                standby=self.standby,
                doubt=self.faults.doubt,
                first=not self._has_kept,
            )
            self._has_kept = True
            keep(analysed, self.number)

    def _keep_strips(self, strips: Iterable[AlarmStrip]) -> None:
        for strip in strips:
            self._bed.keep_strip(strip)

    @contextmanager
    def _restarting_on_failure(self, now: float) -> Iterator[None]:
        try:
            yield
        except Exception:
            if "failed" not in self.alarms.on:
                log.exception("bed %r: the analysis failed and will be restarted", self._bed.name)
            self._bed.restarts += 1
            self.cannot_watch()
            self.faults.on_failure(now, self.t)
            self._drop_analysis()

    def _drop_analysis(self) -> None:
        self._analysis = None
        self.alarms.carry()
