"""How long after the QRS one channel's pulse comes."""

from collections import deque
from collections.abc import Sequence
from statistics import median

_GUESS_S = 0.25
"""Between an arterial line's delay and an oximeter's, until the channel's own is known."""
_RANGE_S = (0.06, 1.0)
_AGREE_S = 0.05
_REMEMBERED = 10
_ENOUGH, _TIE = 5, 3
_LAGS = 16
_MISFIT_CAP_S = 0.05
_BETTER, _MARGIN_S = 0.6, 0.002
"""A pulse is late if its intervals fit those of much earlier beats by this much better."""


class PulseDelay:
    """Learns the delay that the latest pulses agree on."""

    def __init__(self) -> None:
        self.delay_s = _GUESS_S
        self.is_late = False
        """The channel runs behind the ECG by over a second, so it shows the past."""
        self._choices_s: deque[list[float]] = deque(maxlen=_REMEMBERED)
        self._misfits_s = [_MISFIT_CAP_S / 2] * _LAGS

    def learn(self, t: float, interval_s: float | None, beats_s: Sequence[float]) -> None:
        """Take a good pulse, its interval, and the times of the latest QRS, newest first."""
        ages_s = [t - beat_s for beat_s in beats_s if t - beat_s > _RANGE_S[0]]
        if not (choices_s := [age_s for age_s in ages_s if age_s < _RANGE_S[1]]):
            return
        self._choices_s.append(choices_s)
        if interval_s is not None:
            self._compare_intervals(interval_s, ages_s)
        # At a steady rate, delays one beat apart fit alike. The shortest is the likeliest.
        groups = [self._agreeing(delay_s) for delay_s in sorted([*choices_s, self.delay_s])]
        needed = max(_ENOUGH, max(map(len, groups)) - _TIE)
        if agreeing := next((group for group in groups if len(group) >= needed), None):
            self.delay_s = median(agreeing)

    def _agreeing(self, delay_s: float) -> list[float]:
        return [s for choices in self._choices_s for s in choices if abs(s - delay_s) < _AGREE_S]

    def _compare_intervals(self, interval_s: float, ages_s: list[float]) -> None:
        """A pulse that is seconds late still keeps step with a steady heart. Only the small
        changes from one interval to the next show which beats it belongs to."""
        timely_s = late_s = _MISFIT_CAP_S
        for lag in range(min(len(ages_s) - 1, _LAGS)):
            misfit_s = min(abs(ages_s[lag + 1] - ages_s[lag] - interval_s), _MISFIT_CAP_S)
            self._misfits_s[lag] += 0.08 * (misfit_s - self._misfits_s[lag])
            if ages_s[lag] < _RANGE_S[1]:
                timely_s = min(timely_s, self._misfits_s[lag])
            else:
                late_s = min(late_s, self._misfits_s[lag])
        self.is_late = late_s + _MARGIN_S < _BETTER * timely_s
