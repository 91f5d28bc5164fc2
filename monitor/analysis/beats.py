"""All the analysis that needs only beats, shared by both analyzers."""

import functools
import math
from dataclasses import replace
from typing import Any

from monitor.alarms.beat_rules import build_beat_rules
from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.alarms.rules.atrial import RAISE_ODDS, RAISE_ODDS_UNSMOOTHED, AtrialAlarm
from monitor.alarms.rules.rate import RateAlarms
from monitor.events import Beat, Vitals
from monitor.features import series
from monitor.features.outlook import WINDOW_BEATS, AfOutlook
from monitor.features.series import BeatSeries
from monitor.models.store import Models, load_models
from monitor.rhythm.atrial import AtrialEvidence, EcgView
from monitor.rhythm.heart import State
from monitor.rhythm.naming import RhythmNamer
from monitor.rhythm.rate import SLOW_RR_S, RateMeter

_SAME_RATE = 0.1
_WITH_BEATS = State.BEATING, State.VT
_NO_OUTLOOK_IN = ("vt", "vf", "asystole", "unknown")


class BeatAnalysis:
    """Rate, AF, entropy and the catalogue's beat rules. Events go to the alarms' outbox."""

    def __init__(self, alarms: AlarmLifeCycle, models: Models) -> None:
        self._alarms = alarms
        self._meter = RateMeter()
        self.rate_alarms = RateAlarms(alarms, self._meter)
        self._rules = build_beat_rules(alarms)
        self._atrial = AtrialEvidence(models)
        self._af_alarm = AtrialAlarm(alarms, self._atrial)
        self._raise_odds_without_ecg = RAISE_ODDS_UNSMOOTHED if models.version >= 3 else RAISE_ODDS
        self._outlook = AfOutlook(models.judges.get("af_outlook"))
        self._namer = RhythmNamer()
        self._series = BeatSeries(alarms.settings.features)
        self._features_every_s = self._features_due_s = alarms.settings.features.every_s

    def stagger_features(self, turn: int) -> None:
        """Put off the first `features` by up to one period, by a whole second for each turn."""
        self._features_due_s += turn % math.ceil(self._features_every_s)

    def on_beat(
        self,
        beat: Beat,
        rr_s: float | None,
        ecg: EcgView | None,
        *,
        state: State = State.BEATING,
        follows_pulse: bool = False,
    ) -> None:
        """`rr_s` is None unless the interval is believed. In an arrest or an unreadable ECG the
        beat is reported, but raises nothing.

        `follows_pulse`: the pulse showed a beat within `rr_s`, so it is no true interval.
        """
        in_af = "af" in self._alarms.on
        if beat.label == "S" and in_af:  # In AF, no beat is premature.
            beat = replace(beat, label="N")
        shown = replace(beat, rr_ms=None) if follows_pulse or rr_s is None else beat
        self._alarms.outbox.append(shown)
        self._series.add(shown.t, shown.rr_ms, shown.label, shown.p_ms, in_af=in_af)
        self._namer.on_beat(shown, ecg)
        is_believed = state in _WITH_BEATS
        for rule in self._rules:  # The pulse must not break up a run that the ECG shows.
            rule.on_beat(beat, rr_s if is_believed else None)
        if rr_s is None or follows_pulse or not is_believed:
            return
        if state is State.VT and rr_s > SLOW_RR_S:  # Its beats are being missed.
            return
        self._meter.add(beat.t, rr_s)
        self.rate_alarms.on_beat(beat.t)
        # A false or missed beat would count as irregularity.
        if state is State.BEATING and not (ecg and ecg.rr_is_doubtful):
            raise_odds = RAISE_ODDS if ecg else self._raise_odds_without_ecg
            self._af_alarm.on_beat(beat.t, rr_s, self._atrial.add(beat.t, rr_s, ecg), raise_odds)
            self._outlook.add(beat.t, rr_s, self._atrial.network_odds)

    def on_pulse_beat(self, beat: Beat) -> None:
        """A beat that only the pulse showed counts for the rate, and for nothing else."""
        self._alarms.outbox.append(beat)
        if beat.rr_ms:
            self._meter.add(beat.t, beat.rr_ms / 1000)
            self.rate_alarms.on_beat(beat.t)

    def on_second(
        self,
        now_s: float,
        quality: float | None,
        state: State,
        *,
        own_bpm: float | None = None,
        is_believed: bool = True,
        pulse_bpm: float | None = None,
        spikes: tuple[float, ...] = (),
        waves: dict[str, Any] | None = None,
    ) -> None:
        """Report the vitals, and the features when they are due.

        `own_bpm` is the rate that the heart's state gives, if it gives one. `is_believed` says
        whether the latest beats are. `pulse_bpm` is given while the pulse, and not the ECG, is.
        """
        alarms, on = self._alarms, self._alarms.on
        self._meter.expire(now_s - 1)
        if pulse_bpm is None and state not in _WITH_BEATS:
            self._meter.clear()
        if not self._meter.intervals_s:
            self.rate_alarms.end_all("the rate can no longer be measured")
        self._af_alarm.on_second(now_s)
        for rule in self._rules:
            rule.on_second(now_s)
        alarms.announce_overdue()

        bpm = pulse_bpm or self._shown_bpm(state, own_bpm, is_believed)
        pvc_per_min = self._namer.pvc_per_min(now_s)
        vitals = Vitals(
            t=now_s,
            hr=None if bpm is None else round(bpm),
            hr_source=None if bpm is None else "pulse" if pulse_bpm else "ecg",
            rhythm="unknown" if pulse_bpm else self._namer.name(now_s, on, has_rate=bool(bpm)),
            quality=quality,
            pvc_per_min=pvc_per_min if quality is not None and bpm and not pulse_bpm else None,
            spikes=spikes,
        )
        alarms.outbox.append(vitals)
        if now_s >= self._features_due_s:
            self._features_due_s = now_s + self._features_every_s
            has_outlook = vitals.rhythm not in _NO_OUTLOOK_IN and "af" not in on
            chance = self._outlook.chance(now_s) if has_outlook else None
            alarms.outbox.append(self._series.features(now_s, af_outlook=chance, waves=waves))

    def _shown_bpm(self, state: State, own_bpm: float | None, is_believed: bool) -> float | None:
        bpm = self._meter.bpm if is_believed else None
        if state is State.VT:  # A slower rate is of the beats before or after the run.
            limit_bpm = self._alarms.settings.vt_bpm
            bpm, own_bpm = (x if x and round(x) > limit_bpm else None for x in (bpm, own_bpm))
        if own_bpm is not None and (bpm is None or abs(bpm - own_bpm) > _SAME_RATE * own_bpm):
            return own_bpm
        return bpm


@functools.cache
def warm_up() -> None:
    """Compile or load every kernel that a `BeatAnalysis` uses."""
    series.warm_up()
    atrial = AtrialEvidence(load_models())
    outlook = AfOutlook(lambda _: 0.0)
    for beat in range(WINDOW_BEATS):
        rr_s = 0.6 + 0.05 * (beat % 7)
        outlook.add(float(beat), rr_s, atrial.add(float(beat), rr_s, None))
    atrial.confirm()
    outlook.chance(WINDOW_BEATS)
