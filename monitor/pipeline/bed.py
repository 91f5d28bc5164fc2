"""One bed: its analyzer, kept running whatever happens to the signal or to the analyzer."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from monitor.analyzer import Analyzer
from monitor.arrays import F64
from monitor.events import Alarm, Beat, Event, Features
from monitor.pipeline.alarms import new_alarm_id, no_data
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Message, Strip
from monitor.pipeline.tape import Tape
from monitor.pipeline.timeline import Timeline
from monitor.settings import Settings
from monitor.signal.conditioning import RATE_HZ
from monitor.stream import Block

log = logging.getLogger(__name__)

SILENT_S = 5.0
BEHIND_S = 2.0
RECOVERY_S = 5.0
"""A fault's alarm lasts until the bed has been free of it for this long."""
_WAVEFORM_EVERY_S = 0.1
_BUSY_S, _WAVEFORM_EVERY_WHEN_BUSY_S = 0.07, 0.5
"""At this lag the same trace goes out in fewer messages, which leaves more time for alarms."""
_MAX_PADDING_S = 120.0
"""Across a longer gap it is quicker to start afresh than to analyse the padding."""


class Bed:
    """Synchronous, like the analyzer. `now` is the monotonic clock."""

    def __init__(
        self, name: str, settings: Settings, hub: Hub, keep: Callable[[Strip], None], now: float
    ) -> None:
        self.name = name
        self.settings = settings
        self.lag_s = 0.0
        self.received = self.padded = self.restarts = 0
        self.shedding = False
        """While set, waveforms and features are not published."""
        self.turn = 0
        """Beds with consecutive turns report their features in different seconds."""
        self._hub = hub
        self._keep = keep
        self._timeline: Timeline | None = None
        self._tape: Tape | None = None
        self._analyzer: Analyzer | None = None
        self._analyzer_t = self._waveform_t = 0.0
        self._alarms: dict[str, Alarm] = {}  # The analyzer's open ones, by its own ids.
        self._faults: dict[str, Alarm] = {}  # Those raised here, by cause.
        self._silence = "no samples have arrived"
        self._heard_at = self._watched_at = now
        self._failed_at = self._behind_at = -math.inf

    @property
    def t(self) -> float:
        return self._tape.t if self._tape else 0.0

    @property
    def silent(self) -> bool:
        return self._watched_at - self._heard_at > SILENT_S

    def receive(self, block: Block, now: float, *, live: bool, keeping_up: bool = True) -> None:
        """Queue a block for `analyse`. Nothing is dropped: a full backlog is analysed at once."""
        if not len(block.samples) and not block.lost:
            return
        self._heard_at = now
        self.received += len(block.samples)
        if self._timeline:
            self._write(self._timeline.admit(block, now, keeping_up=keeping_up), now)
        elif live:
            self._timeline = Timeline(block, now)
            self._write([replace(block, lost=0)], now)
        else:
            self._write([block], now)

    def analyse(self, now: float) -> None:
        tape = self._tape
        if tape is None or not tape.waiting:
            return
        start_t, samples = tape.t, tape.take()
        try:
            if self._analyzer is None:
                self._analyzer = Analyzer(tape.fs, tape.leads, self.settings)
                self._analyzer._stagger_features(self.turn)
                self._analyzer_t = start_t
            events = self._analyzer.push(samples)
            self._publish_waveform(self._analyzer, tape)
            self._publish(events, tape)
        except Exception:
            self._fail(now)
        for strip in tape.strips():
            self._keep(strip)

    def watch(self, now: float, *, keeping_up: bool) -> None:
        """Call before each round of analysis: pad a silence, and raise or end the faults."""
        self.lag_s, self._watched_at = now - self._watched_at, now
        if self._timeline:
            self._write(self._timeline.poll(now, keeping_up=keeping_up), now)
            self.lag_s += self._timeline.late_s
        if self.lag_s > BEHIND_S:
            self._behind_at = now
        behind = now - self._behind_at < RECOVERY_S
        if not (behind or self._faults or self.silent):
            return
        self._set_fault("behind", behind, "overload: the analysis is more than 2 s behind")
        if now - self._failed_at > RECOVERY_S:
            self._set_fault("failed", False)
        # Once a live stream has begun, its padding makes the analyzer raise this itself.
        self._set_fault("silent", self.silent and not self._timeline, self._silence)

    def set_limits(self, *, brady_bpm: float, tachy_bpm: float) -> None:
        """Raises `ValueError`, and changes nothing, if they are not allowed."""
        self.settings = replace(self.settings, brady_bpm=brady_bpm, tachy_bpm=tachy_bpm)
        if self._analyzer:
            self._analyzer.set_rate_limits(brady_bpm=brady_bpm, tachy_bpm=tachy_bpm)

    def flush(self, now: float, *, ended: bool = False) -> None:
        """Analyse the backlog and give up the strips. `ended` is the end of a recording."""
        self.analyse(now)
        if self._tape is None:
            return
        if ended and self._analyzer:
            try:
                self._publish(self._analyzer.finish(), self._tape)
            except Exception:
                self._fail(now)
            self._analyzer = None
        for strip in self._tape.strips(final=True):
            self._keep(strip)

    def stop(self, reason: str) -> None:
        """End every alarm, since nothing now follows its condition."""
        self._drop_analyzer(reason)
        self._silence = reason
        for cause in list(self._faults):
            self._set_fault(cause, False)

    def _write(self, blocks: Iterable[Block], now: float) -> None:
        for block in blocks:
            tape, gap_s = self._tape, block.lost / block.fs
            self.padded += block.lost
            if tape is None or not tape.fits(block) or gap_s > _MAX_PADDING_S:
                self.flush(now)
                self._drop_analyzer("the signal changed, and its analysis was restarted")
                tape = self._tape = Tape(block, self.t + gap_s)
            elif block.lost:
                self._append(tape, np.broadcast_to(np.nan, (block.lost, tape.leads)), now)
            self._append(tape, block.samples, now)

    def _append(self, tape: Tape, samples: F64, now: float) -> None:
        while len(samples := tape.write(samples)):
            self.analyse(now)

    def _publish(self, events: list[Event], tape: Tape) -> None:
        for event in events:
            if self._analyzer_t:
                event = replace(event, t=round(event.t + self._analyzer_t, 3))
            if isinstance(event, Alarm):
                self._announce(self._adopt(event))
            elif not (self.shedding and isinstance(event, Features)):
                self._hub.publish(self.name, event.to_dict())
            if isinstance(event, Beat):
                tape.beats.append((event.t, event.label))

    def _publish_waveform(self, analyzer: Analyzer, tape: Tape) -> None:
        every_s = _WAVEFORM_EVERY_WHEN_BUSY_S if self.lag_s > _BUSY_S else _WAVEFORM_EVERY_S
        if tape.t - self._waveform_t < every_s:
            return
        self._waveform_t = tape.t
        start_s, samples = analyzer.read_waveform()
        if len(samples) and not self.shedding:
            t = round(self._analyzer_t + start_s, 3)
            fields = {"t": t, "fs": RATE_HZ, "leads": tape.lead_names, "samples": samples}
            self._hub.relay(Message.of("waveform", bed=self.name, **fields))

    def _adopt(self, alarm: Alarm) -> Alarm:
        """Give an analyzer's alarm the bed's time, and an id that no other alarm anywhere has."""
        known = self._alarms.pop(alarm.id, None)
        onset = round(alarm.onset + self._analyzer_t, 3) if self._analyzer_t else alarm.onset
        adopted = replace(alarm, id=known.id if known else new_alarm_id(), onset=onset)
        if alarm.state != "ended":
            self._alarms[alarm.id] = adopted
        return adopted

    def _announce(self, alarm: Alarm) -> None:
        self._hub.publish(self.name, alarm.to_dict())
        if alarm.state == "raised" and self._tape:
            self._keep(self._tape.mark(alarm.id, alarm.t))

    def _end(self, alarm: Alarm, reason: str) -> None:
        self._announce(replace(alarm, t=round(self.t, 3), state="ended", reason=reason))

    def _fail(self, now: float) -> None:
        if "failed" not in self._faults:
            log.exception("bed %r: the analysis failed and will be restarted", self.name)
        self.restarts += 1
        self._failed_at = now
        reason = "the analysis failed and was restarted"
        self._set_fault("failed", True, reason)
        self._drop_analyzer(reason)

    def _drop_analyzer(self, reason: str) -> None:
        self._analyzer = None
        while self._alarms:
            self._end(self._alarms.popitem()[1], reason)

    def _set_fault(self, cause: str, present: bool, reason: str = "") -> None:
        if present and cause not in self._faults:
            self._faults[cause] = no_data(self.t, reason)
            self._announce(self._faults[cause])
        elif not present and (alarm := self._faults.pop(cause, None)):
            self._end(alarm, alarm.reason)
