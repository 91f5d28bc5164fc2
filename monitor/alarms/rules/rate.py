"""Alarms on the heart rate."""

import math
from itertools import islice
from typing import Literal

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.events import AlarmKind
from monitor.rhythm.rate import RateMeter

KINDS: tuple[AlarmKind, ...] = ("brady", "tachy", "extreme_brady", "extreme_tachy")

EXTREME_BRADY_BEATS = 5
EXTREME_TACHY_BEATS = 17
_ODD = 2
"""The fast rate leaves out this many of the longest intervals and of the shortest, so that neither
a missed beat nor a false one decides it."""
_SLOW_SHARE = 0.8
"""One pause among ordinary beats lowers the mean too, but is not a slow rhythm. So all intervals
but one must be at least this share of the limit's."""
_MIN_INTERVALS = 4
_PERSIST_S = 1.5
"""A limit must stay crossed for this long, so that one odd interval raises nothing."""
_MARGIN = 0.04
_SETTLE_S = 4.0
"""The rate must be back by `_MARGIN` of the limit for this long, or one near it would chatter."""


class RateAlarms:
    def __init__(self, alarms: AlarmLifeCycle, meter: RateMeter) -> None:
        self._alarms, self._meter = alarms, meter
        self._crossed_s: dict[AlarmKind, float] = {}
        self._back_s: dict[AlarmKind, float] = {}

    def on_beat(self, t: float) -> None:
        meter = self._meter
        if meter.bpm is None or len(meter.intervals_s) < _MIN_INTERVALS:
            self._crossed_s.clear()
            return
        settings = self._alarms.settings
        self._watch_limit("brady", t, meter.bpm, settings.brady_bpm)
        self._watch_limit("tachy", t, meter.bpm, settings.tachy_bpm)
        self._watch_extreme_brady(t, list(islice(meter.intervals_s, EXTREME_BRADY_BEATS - 1)))
        self._watch_extreme_tachy(t)

    def on_wait(self, now_s: float, still_s: float) -> None:
        """The next beat is `still_s` away at the least, which may already make the rate extreme."""
        earlier_s = list(islice(self._meter.intervals_s, EXTREME_BRADY_BEATS - 2))
        if len(earlier_s) == EXTREME_BRADY_BEATS - 2 and "extreme_brady" not in self._alarms.on:
            self._watch_extreme_brady(now_s, [still_s, *earlier_s])

    def _watch_extreme_brady(self, t: float, intervals_s: list[float]) -> None:
        settings = self._alarms.settings
        limit_bpm = min(settings.extreme_brady_bpm, settings.brady_bpm)
        bpm = 60 * len(intervals_s) / sum(intervals_s)
        if bpm < limit_bpm and sorted(intervals_s)[1] > _SLOW_SHARE * 60 / limit_bpm:
            shown = min(round(bpm), math.ceil(limit_bpm) - 1)  # The limit itself is no reason.
            reason = f"{EXTREME_BRADY_BEATS} beats at {shown} bpm"
            self._alarms.start("extreme_brady", t - sum(intervals_s), reason, bpm)
        self._settle("extreme_brady", t, bpm, bpm > limit_bpm * (1 + _MARGIN))

    def _watch_extreme_tachy(self, t: float) -> None:
        meter, settings, gaps = self._meter, self._alarms.settings, EXTREME_TACHY_BEATS - 1
        limit_bpm = max(settings.extreme_tachy_bpm, settings.tachy_bpm)
        whole = len(meter.intervals_s) >= gaps
        middle_s = sorted(meter.intervals_s)[_ODD:-_ODD] if whole else meter.intervals_s
        bpm = 60 * len(middle_s) / sum(middle_s)
        if bpm > limit_bpm and whole:
            shown = max(round(bpm), math.floor(limit_bpm) + 1)
            reason = f"{EXTREME_TACHY_BEATS} beats at {shown} bpm"
            self._alarms.start("extreme_tachy", t - meter.span_s(gaps), reason, bpm)
        self._settle("extreme_tachy", t, bpm, bpm < limit_bpm * (1 - _MARGIN))

    def end_all(self, reason: str) -> None:
        self._crossed_s.clear()
        self._back_s.clear()
        for kind in KINDS:
            self._alarms.end(kind, reason, resolved=False)

    def _watch_limit(
        self, kind: Literal["brady", "tachy"], t: float, bpm: float, limit_bpm: float
    ) -> None:
        sign, word = (-1, "below") if kind == "brady" else (1, "above")
        excess = sign * (round(bpm) - limit_bpm) / limit_bpm
        # Three slow intervals in a row have persisted already, and the next may be long.
        slow = kind == "brady" and min(islice(self._meter.intervals_s, 3)) > 60 / limit_bpm
        persist_s = 0 if slow else _PERSIST_S
        if excess <= 0:
            self._crossed_s.pop(kind, None)
        elif t - self._crossed_s.setdefault(kind, t) >= persist_s and kind not in self._alarms.on:
            # The mean lags the rhythm by the intervals that it took to cross.
            onset_s = t - persist_s - self._meter.span_s(3 if kind == "brady" else 8)
            reason = f"heart rate {bpm:.0f} bpm, {word} the limit of {limit_bpm:g}"
            self._alarms.start(kind, onset_s, reason, bpm)
        self._settle(kind, t, bpm, excess < -_MARGIN)

    def _settle(self, kind: AlarmKind, t: float, bpm: float, is_back: bool) -> None:
        if not is_back or kind not in self._alarms.on:
            self._back_s.pop(kind, None)
        elif t - self._back_s.setdefault(kind, t) >= _SETTLE_S:
            self._alarms.end(kind, f"heart rate back at {bpm:.0f} bpm")
