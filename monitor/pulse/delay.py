"""How long after the QRS one channel's pulse comes."""

from collections import deque
from itertools import pairwise
from statistics import median

_GUESS_S = 0.25
"""Between an arterial line's delay and an oximeter's, until the channel's own is known."""
_RANGE_S = (0.06, 1.0)
_AGREE_S = 0.05
_REMEMBERED = 10
_ENOUGH, _TIE = 5, 3
_LAGS = 16
_MISFIT_CAP_S, _JITTER_S = 0.05, 0.001
_FITS_S, _BETTER = 0.014, 0.6
"""A pulse is out of step if its intervals fit those of other beats this well, and the misfit is
under this share of that with the beats just before it."""


class PulseDelay:
    """Learns the delay that the latest pulses agree on."""

    def __init__(self) -> None:
        self.delay_s = _GUESS_S
        self.is_out_of_step = False
        """The pulses belong to beats over a second earlier, and so show the past. Or they belong
        to the beat after them, as the atria's waves on a venous line do."""
        self._previous: tuple[float, float] | None = None
        self._choices_s: deque[list[float]] = deque(maxlen=_REMEMBERED)
        self._misfits_s = [_MISFIT_CAP_S / 2] * _LAGS

    def learn(self, t: float, interval_s: float | None, beats_s: list[float]) -> None:
        """Take a good pulse, its interval, and the times of the latest QRS, newest first."""
        choices_s = [t - beat_s for beat_s in beats_s if _RANGE_S[0] < t - beat_s < _RANGE_S[1]]
        if not choices_s:
            return
        if self._previous and interval_s:
            self._compare_intervals(*self._previous, beats_s)
        self._previous = (t, interval_s) if interval_s else None
        self._choices_s.append(choices_s)
        # At a steady rate, delays one beat apart fit alike. The shortest is the likeliest.
        groups = [self._agreeing(delay_s) for delay_s in sorted([*choices_s, self.delay_s])]
        needed = max(_ENOUGH, max(map(len, groups)) - _TIE)
        if agreeing := next((group for group in groups if len(group) >= needed), None):
            self.delay_s = median(agreeing)

    def _agreeing(self, delay_s: float) -> list[float]:
        return [s for choices in self._choices_s for s in choices if abs(s - delay_s) < _AGREE_S]

    def _compare_intervals(self, t: float, interval_s: float, beats_s: list[float]) -> None:
        """A wave that is out of step still keeps pace with a steady heart. Only the small
        changes from one interval to the next show which beats it belongs to."""
        later = sum(t - beat_s <= _RANGE_S[0] for beat_s in beats_s)
        if not later:
            return
        times_s = beats_s[later - 1 : later + _LAGS]
        own_s = other_s = _MISFIT_CAP_S
        for lag, (beat_s, before_s) in enumerate(pairwise(times_s)):
            misfit_s = min(abs(beat_s - before_s - interval_s), _MISFIT_CAP_S)
            self._misfits_s[lag] += 0.08 * (misfit_s - self._misfits_s[lag])
            if lag and t - beat_s < _RANGE_S[1]:
                own_s = min(own_s, self._misfits_s[lag])
            else:
                other_s = min(other_s, self._misfits_s[lag])
        self.is_out_of_step = other_s < min(_FITS_S, _BETTER * own_s - _JITTER_S)
