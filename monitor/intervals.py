"""The analyzer for beat times with no waveform."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.analysis.beats import BeatAnalysis, warm_up
from monitor.events import Beat, BeatLabel, Event
from monitor.models import load_models
from monitor.rhythm.heart import BLIND_S, State
from monitor.settings import Settings

MAX_INTERVAL_S = 4.0
"""Beat times cannot tell a longer pause from lost signal, so it is taken as a gap."""
MIN_INTERVAL_S = 0.1
"""A beat sooner than this after another is the same beat marked twice."""
_PREMATURE = 0.8
_SILENCE_S = 10


class IntervalAnalyzer:
    """Rate, entropy and AF from beat times alone, as from a chest strap or an annotation file.

    A beat is labelled N, or Q when it is premature, since its origin cannot be seen. Time moves
    only with the beats, so a gap is reported as `no_data` when the beat after it arrives.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self._alarms = AlarmLifeCycle(settings)
        self._analysis = BeatAnalysis(self._alarms, load_models(settings.models))
        self._last_s = -math.inf
        self._next_second = 1
        self._usual_rr_s = 0.0
        self._after_gap = False
        warm_up()

    def push(self, beat_times_s: ArrayLike) -> list[Event]:
        """Take the next beat times, in seconds and in order; return the events that follow."""
        for t in self._as_times(beat_times_s):
            if t - self._last_s >= MIN_INTERVAL_S:
                self._pass_time(t)
                self._on_beat(t)
        return self._alarms.take_events()

    def _mark_gap(self) -> None:
        """For a file that shows beats to be missing: the next beat ends no interval."""
        self._after_gap = True

    def _as_times(self, beat_times_s: ArrayLike) -> list[float]:
        try:
            array = np.asarray(beat_times_s, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"beat times must be numbers of shape (n,): {error}") from error
        if array.ndim > 1:
            raise ValueError(f"beat times must have shape (n,); got shape {array.shape}")
        times_s: list[float] = array.ravel().tolist()
        before_s = max(self._last_s, 0.0)
        for t in times_s:
            if not before_s <= t < 1e12:
                raise ValueError(
                    f"beat times must be finite, from 0 on and in order; got {t} after {before_s}"
                )
            before_s = t
        return times_s

    def _pass_time(self, t: float) -> None:
        """Report each whole second up to `t`; of a long gap, only the first few."""
        alarms = self._alarms
        while self._next_second <= min(t, self._last_s + _SILENCE_S):
            alarms.now_s = float(self._next_second)
            self._next_second += 1
            if alarms.now_s - self._last_s >= BLIND_S:
                alarms.start("no_data", self._last_s, "no beats are arriving")
            state = State.UNSEEN if "no_data" in alarms.on else State.BEATING
            self._analysis.on_second(alarms.now_s, None, state)
        alarms.now_s = round(t, 3)
        if self._next_second <= t and self._last_s >= 0:
            self._analysis.on_second(float(math.floor(t)), None, State.UNSEEN)
        self._next_second = math.floor(t) + 1
        alarms.end("no_data", "beats are arriving again")

    def _on_beat(self, t: float) -> None:
        follows = t - self._last_s <= MAX_INTERVAL_S and not self._after_gap
        rr_s = t - self._last_s if follows else None
        self._last_s, self._after_gap = t, False
        label: BeatLabel = "N"
        if rr_s is not None:
            if rr_s < _PREMATURE * self._usual_rr_s and "af" not in self._alarms.on:
                label = "Q"
            if rr_s >= self._alarms.settings.pause_s:
                self._alarms.start("long_pause", t - rr_s, f"no beat for {rr_s:.1f} s")
            else:
                self._alarms.end("long_pause", "the pause is over")
            self._usual_rr_s += (rr_s - self._usual_rr_s) * (0.2 if self._usual_rr_s else 1)
        rr_ms = None if rr_s is None else round(1000 * rr_s)
        self._analysis.on_beat(Beat(t=round(t, 3), label=label, rr_ms=rr_ms, p_ms=None), rr_s, None)
