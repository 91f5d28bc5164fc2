"""How early each beat is, against the patient's own sinus interval.

The last interval and the recent mean both fail within a run of early beats, and in bigeminy. So
the sinus interval is learned only outside such runs. Intervals are held as logarithms: an
earliness of 0.1 is about 10 %.
"""

import math
from collections import deque

FEATURES = (
    "early_to_median",
    "early_to_long",
    "early_to_short",
    "early_to_second_last",
    "early_to_sinus",
    "early_in_spreads",
    "last_early_to_sinus",
    "spread",
    "irregularity",
    "run_onset",
    "early_share",
    "beats_since_v",
)
_UNKNOWN = (math.nan,) * len(FEATURES)

_KEPT = 24
_SINUS_RATE, _PAUSE_RATE, _MAX_STEP = 0.3, 0.03, 0.2
"""The interval after an ectopic beat is a pause, and says little of the sinus node."""
_SPREAD_BEATS, _SHARE_BEATS = 32, 100
_USUAL_SPREAD, _MAX_SPREAD = 0.03, 0.15
_EARLY, _SURELY_EARLY = 0.06, 0.2
"""A run starts with a beat that is the first of these, plus twice the spread, early."""
_RUN_BEATS = 30
"""After this many beats the new pace is taken for the sinus rate, unless it is a tachycardia."""
_FAST = math.log(0.5)
_FAR_EARLY, _REGULAR = 0.3, 0.08
"""A tachycardia is above 120 bpm, a third faster than the sinus rate before it, and regular."""
_TACHYCARDIA_BEATS = 8


class Prematurity:
    def __init__(self) -> None:
        self.run_beats = 0
        """The early beats in a row up to now, of a run that began suddenly."""
        self.is_tachycardia = False
        """Whether that run has become a regular tachycardia without the sinus P waves."""
        self._recent: deque[float] = deque(maxlen=_KEPT)
        self._changes: deque[float] = deque(maxlen=_KEPT)
        self._sinus = self._last_early = self._onset = self._share = 0.0
        self._spread = _USUAL_SPREAD
        self._since_v = 0
        self._was_sinus = False

    def add(self, rr_s: float | None, *, is_v: bool, has_sinus_p: bool) -> tuple[float, ...]:
        """Take a beat, and return its `FEATURES`. `has_sinus_p` is of the last few beats."""
        if rr_s is None:
            self.is_tachycardia = False
            return _UNKNOWN
        interval, recent = math.log(rr_s), self._recent
        if not recent:
            self._sinus = interval
            recent.append(interval)
        early, to_last = self._sinus - interval, recent[-1] - interval
        self._changes.append(abs(to_last))
        ranked, irregularity = sorted(recent), sorted(self._changes)[len(self._changes) // 2]
        may_last = interval < _FAST and early > _FAR_EARLY and not has_sinus_p
        self._follow_run(early, to_last, may_last=may_last)
        is_regular = abs(to_last) < _REGULAR and irregularity < _REGULAR / 2
        self.is_tachycardia = may_last and is_regular and self.run_beats >= _TACHYCARDIA_BEATS
        features = (
            ranked[len(ranked) // 2] - interval,
            ranked[3 * len(ranked) // 4] - interval,
            ranked[len(ranked) // 8] - interval,
            recent[max(len(recent) - 2, 0)] - interval,
            early,
            early / (self._spread + 0.01),
            self._last_early,
            self._spread,
            irregularity,
            self._onset,
            self._share,
            self._since_v,
        )
        self._learn(early, is_v=is_v)
        recent.append(interval)
        return features

    def _follow_run(self, early: float, to_last: float, *, may_last: bool) -> None:
        limit = min(_EARLY + 2 * self._spread, _SURELY_EARLY)
        goes_on = self.run_beats and early > max(limit, min(self._onset / 2, _FAR_EARLY))
        if goes_on and (self.run_beats < _RUN_BEATS or may_last):
            self.run_beats += 1
        elif min(early, to_last) > limit and len(self._recent) > _TACHYCARDIA_BEATS:
            self.run_beats, self._onset = 1, min(early, to_last)
        else:
            self.run_beats, self._onset = 0, 0.0

    def _learn(self, early: float, *, is_v: bool) -> None:
        is_sinus = not is_v and not self.run_beats
        if is_sinus:
            rate = _SINUS_RATE if self._was_sinus else _PAUSE_RATE
            self._sinus -= rate * min(max(early, -_MAX_STEP), _MAX_STEP)
            if self._was_sinus:
                self._spread += (min(abs(early), _MAX_SPREAD) - self._spread) / _SPREAD_BEATS
        self._share += ((self.run_beats == 1 and not is_v) - self._share) / _SHARE_BEATS
        self._since_v = 0 if is_v else min(self._since_v + 1, 4)
        self._was_sinus, self._last_early = is_sinus, early
