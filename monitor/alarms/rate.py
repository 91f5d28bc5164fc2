"""Alarms on the heart rate."""

from itertools import islice
from typing import Literal

from monitor.alarms.engine import AlarmEngine
from monitor.events import AlarmKind
from monitor.rhythm.rate import RateMeter

KINDS: tuple[AlarmKind, ...] = ("brady", "tachy", "extreme_brady", "extreme_tachy")

EXTREME_BRADY_BPM, EXTREME_BRADY_BEATS = 40, 5
EXTREME_TACHY_BPM, EXTREME_TACHY_BEATS = 140, 17
_MIN_INTERVALS = 4
_PERSIST_S = 1.5
"""A limit must stay crossed for this long, so that one odd interval raises nothing."""
_MARGIN = 0.04
_SETTLE_S = 4.0
"""The rate must be back by `_MARGIN` of the limit for this long, or one near it would chatter."""


class RateAlarms:
    def __init__(self, alarms: AlarmEngine, meter: RateMeter, low: float, high: float) -> None:
        self._alarms, self._meter = alarms, meter
        self.limits_bpm = low, high
        self._crossed_s: dict[AlarmKind, float] = {}
        self._back_s: dict[AlarmKind, float] = {}

    def on_beat(self, t: float) -> None:
        meter = self._meter
        if meter.bpm is None or len(meter.intervals_s) < _MIN_INTERVALS:
            self._crossed_s.clear()
            return
        low, high = self.limits_bpm
        self._watch_limit("brady", t, meter.bpm, low)
        self._watch_limit("tachy", t, meter.bpm, high)

        gaps = EXTREME_BRADY_BEATS - 1
        bpm = meter.mean_bpm(gaps)
        # One pause among ordinary beats lowers the mean too, but is not a slow rhythm.
        if bpm < EXTREME_BRADY_BPM and sorted(islice(meter.intervals_s, gaps))[1] > 1.2:
            shown = min(round(bpm), EXTREME_BRADY_BPM - 1)  # The limit itself is no reason.
            reason = f"{EXTREME_BRADY_BEATS} beats at {shown} bpm"
            self._alarms.start("extreme_brady", t - meter.span_s(gaps), reason)
        self._settle("extreme_brady", t, bpm, bpm > EXTREME_BRADY_BPM * (1 + _MARGIN))

        gaps = EXTREME_TACHY_BEATS - 1
        bpm = meter.mean_bpm(gaps)
        if bpm > EXTREME_TACHY_BPM and len(meter.intervals_s) >= gaps:
            shown = max(round(bpm), EXTREME_TACHY_BPM + 1)
            reason = f"{EXTREME_TACHY_BEATS} beats at {shown} bpm"
            self._alarms.start("extreme_tachy", t - meter.span_s(gaps), reason)
        self._settle("extreme_tachy", t, bpm, bpm < EXTREME_TACHY_BPM * (1 - _MARGIN))

    def end_all(self, reason: str) -> None:
        self._crossed_s.clear()
        self._back_s.clear()
        for kind in KINDS:
            self._alarms.end(kind, reason)

    def _watch_limit(
        self, kind: Literal["brady", "tachy"], t: float, bpm: float, limit_bpm: float
    ) -> None:
        sign, word = (-1, "below") if kind == "brady" else (1, "above")
        excess = sign * (round(bpm) - limit_bpm) / limit_bpm
        if excess <= 0:
            self._crossed_s.pop(kind, None)
        elif t - self._crossed_s.setdefault(kind, t) >= _PERSIST_S and kind not in self._alarms.on:
            # The mean lags the rhythm by the intervals that it took to cross.
            onset_s = t - _PERSIST_S - self._meter.span_s(3 if kind == "brady" else 8)
            reason = f"heart rate {bpm:.0f} bpm, {word} the limit of {limit_bpm:g}"
            self._alarms.start(kind, onset_s, reason)
        self._settle(kind, t, bpm, excess < -_MARGIN)

    def _settle(self, kind: AlarmKind, t: float, bpm: float, is_back: bool) -> None:
        if not is_back or kind not in self._alarms.on:
            self._back_s.pop(kind, None)
        elif t - self._back_s.setdefault(kind, t) >= _SETTLE_S:
            self._alarms.end(kind, f"heart rate back at {bpm:.0f} bpm")
