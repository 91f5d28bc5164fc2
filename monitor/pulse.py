"""All the analysis that needs only beats, shared by both analyzers."""

import functools
import math

from monitor.alarms.atrial import AtrialAlarm
from monitor.alarms.engine import AlarmEngine
from monitor.alarms.rate import RateAlarms
from monitor.events import AlarmKind, Beat, Rhythm, Vitals
from monitor.models.store import Models, load_models
from monitor.rhythm import series
from monitor.rhythm.atrial import AtrialEvidence, EcgView
from monitor.rhythm.rate import RateMeter
from monitor.rhythm.series import BeatSeries
from monitor.settings import Settings

_BEATLESS: tuple[tuple[AlarmKind, Rhythm], ...] = (
    ("vf", "vf"),
    ("asystole", "asystole"),
    ("vt", "vt"),
)
_WITH_BEATS: tuple[tuple[AlarmKind, Rhythm], ...] = (
    ("af", "af"),
    ("bigeminy", "bigeminy"),
    ("extreme_brady", "brady"),
    ("extreme_tachy", "tachy"),
    ("brady", "brady"),
    ("tachy", "tachy"),
)
"""The alarms that name the rhythm, most important first."""


class Pulse:
    """Rate, AF and entropy. Its events go to the alarm engine's outbox, in order."""

    def __init__(self, alarms: AlarmEngine, settings: Settings, models: Models) -> None:
        self._alarms = alarms
        self._meter = RateMeter()
        self.rate_alarms = RateAlarms(alarms, self._meter, settings.brady_bpm, settings.tachy_bpm)
        self._atrial = AtrialEvidence(models)
        self._af_alarm = AtrialAlarm(alarms, self._atrial)
        self._series = BeatSeries(settings.features)
        self._features_every_s = self._features_due_s = settings.features.every_s
        self._paced = 0.0

    def stagger_features(self, turn: int) -> None:
        """Put off the first `features` by up to one period, by a whole second for each turn."""
        self._features_due_s += turn % math.ceil(self._features_every_s)

    def on_beat(self, beat: Beat, rr_s: float | None, ecg: EcgView | None) -> None:
        self._alarms.outbox.append(beat)
        self._series.add(beat.t, beat.rr_ms, beat.label, beat.p_ms)
        self._paced += 0.2 * ((ecg is not None and beat.label == "Q") - self._paced)
        if rr_s is None:
            return
        if "asystole" not in self._alarms.on:
            self._meter.add(beat.t, rr_s)
            self.rate_alarms.on_beat(beat.t)
        if "vt" not in self._alarms.on:
            self._af_alarm.on_beat(beat.t, rr_s, self._atrial.add(beat.t, rr_s, ecg))

    def on_second(self, now_s: float, quality: float | None, *, blind: bool) -> None:
        """Report the vitals, and the features when they are due."""
        on = self._alarms.on
        self._meter.expire(now_s - 1)
        if blind or "vf" in on or "asystole" in on:
            self._meter.clear()
        bpm = self._meter.bpm
        if not self._meter.intervals_s:
            self.rate_alarms.end_all("the rate can no longer be measured")
        self._af_alarm.on_second(now_s)
        hr = 0 if "asystole" in on else None if bpm is None else round(bpm)
        self._alarms.outbox.append(Vitals(t=now_s, hr=hr, rhythm=self._rhythm(), quality=quality))
        if now_s >= self._features_due_s:
            self._features_due_s = now_s + self._features_every_s
            self._alarms.outbox.append(self._series.features(now_s))

    def _rhythm(self) -> Rhythm:
        measured = self._meter.bpm is not None
        for kind, rhythm in _BEATLESS + _WITH_BEATS if measured else _BEATLESS:
            if kind in self._alarms.on:
                return rhythm
        return "unknown" if not measured else "paced" if self._paced > 0.6 else "sinus"


@functools.cache
def warm_up() -> None:
    """Compile or load every kernel that a `Pulse` uses."""
    series.warm_up()
    atrial = AtrialEvidence(load_models())
    for beat in range(70):
        atrial.add(float(beat), 0.6 + 0.05 * (beat % 7), None)
    atrial.confirm()
