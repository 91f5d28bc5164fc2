"""The AF outlook: the chance that AF starts within 10 minutes. For research, and never an alarm.

It reads intervals alone, with windows of its own, so it means the same from both analyzers and
under any `FeatureSettings`.
"""

import math
from collections import deque

import numpy as np

from monitor import entropy
from monitor._jit import kernel
from monitor.arrays import F64
from monitor.features.series import RR_STEP_MS
from monitor.models.store import Judge

RENEW_S = 30.0
WINDOW_BEATS = 128
_WINDOW_S = 600.0
"""There is no outlook unless the whole window is this recent, and its end within `RENEW_S`."""

_SIGNALS = ("premature", "pair", "run", "suspect", "jump", "ripple", "rr", "burden")
"""Of each beat: whether it is the first, second or fourth early one in a row; whether the interval
network suspects AF; its change from the last, capped high and low; its length; its chance of AF."""
_BURDEN = len(_SIGNALS) - 1
_SPANS_S = (60.0, 300.0, 1800.0, 10_800.0)
"""Each signal is averaged with these time constants. The last gives the patient's usual."""
_ENTROPIES = ("sampen_total", "kernen_fine", "kernen_coarse", "renyi_1", "renyi_3")
FEATURES = (
    *(f"{signal}_{span}" for signal in _SIGNALS for span in ("1min", "5min", "30min")),
    *(f"{signal}_{span}_change" for signal in _SIGNALS for span in ("5min", "30min")),
    *("since_run_s", "since_suspect_s", "since_episode_s"),
    *_ENTROPIES,
    *(f"{name}_change" for name in _ENTROPIES),
)

_EARLY = 0.85
"""An interval under this share of the usual is early."""
_EPISODE_MEAN_S, _EPISODE_FROM, _EPISODE_UNTIL = 20.0, 0.7, 0.3
"""An episode is known by the network's mean chance of AF, since the alarm differs by analyzer."""
_RARE = 0.002
"""Added to both sides of a ratio, so that one early beat in hours is no great change."""
_LONG_AGO_S = 86_400.0
_SIGMAS = np.array([3.0, 9.0])
"""In steps of the grid."""

_USUAL_S, _LAST_S, _EARLY_IN_A_ROW, _AF_MEAN, _IN_EPISODE, _SEEN_S, _FREE_S = range(7)
_RUN_AT_S, _SUSPECT_AT_S, _EPISODE_AT_S = range(7, 10)


@kernel
def _follow(state: F64, means: F64, t: float, rr_s: float, af_odds: float) -> None:
    """Take one beat into the means. During an episode only the burden moves."""
    if state[_SEEN_S] == 0:
        state[_USUAL_S] = state[_LAST_S] = rr_s
    usual_s, ratio = state[_USUAL_S], rr_s / state[_LAST_S]
    early = state[_EARLY_IN_A_ROW] + 1 if rr_s < _EARLY * usual_s else 0.0
    step = min(max(rr_s / usual_s, _EARLY), 2 - _EARLY) - 1
    state[_USUAL_S] *= 1 + step * (0.03 if early else 0.15)
    state[_LAST_S], state[_EARLY_IN_A_ROW] = rr_s, early

    af = 1 / (1 + math.exp(-af_odds))
    state[_AF_MEAN] += (af - state[_AF_MEAN]) * rr_s / _EPISODE_MEAN_S
    in_episode = state[_AF_MEAN] > (_EPISODE_UNTIL if state[_IN_EPISODE] else _EPISODE_FROM)
    state[_IN_EPISODE] = in_episode
    state[_SEEN_S] += rr_s
    state[_FREE_S] += 0.0 if in_episode else rr_s
    if early >= 3:
        state[_RUN_AT_S] = t
    if af > 0.5:
        state[_SUSPECT_AT_S] = t
    if in_episode:
        state[_EPISODE_AT_S] = t

    change = abs(math.log(ratio))
    signals = (
        1.0 if early == 1 and ratio < _EARLY else 0.0,
        1.0 if early == 2 else 0.0,
        1.0 if early == 4 else 0.0,
        1.0 if af > 0.2 else 0.0,
        min(change, 0.5),
        min(change, 0.04),
        rr_s,
        af,
    )
    for row in range(_BURDEN if in_episode else 0, len(signals)):
        seen_s = state[_SEEN_S if row == _BURDEN else _FREE_S]
        for column in range(len(_SPANS_S)):
            weight = rr_s / min(_SPANS_S[column], seen_s)
            means[row, column] += weight * (signals[row] - means[row, column])


class AfOutlook:
    """Follows one patient's intervals. With no `judge`, as from older models, it has no outlook."""

    def __init__(self, judge: Judge | None) -> None:
        self._judge = judge
        self._state = np.zeros(_EPISODE_AT_S + 1)
        self._state[_RUN_AT_S:] = -math.inf
        self._means = np.zeros((len(_SIGNALS), len(_SPANS_S)))
        self._window: deque[tuple[float, float]] = deque(maxlen=WINDOW_BEATS)
        self._usual_entropies = np.zeros(len(_ENTROPIES))
        self._renewals, self._renewed_s, self._chance = 0, -math.inf, 0.0

    def add(self, t: float, rr_s: float, af_odds: float) -> None:
        """Take an interval, with the interval network's log-odds that it belongs to AF."""
        self._window.append((t, rr_s))
        _follow(self._state, self._means, t, rr_s, af_odds)

    def chance(self, now_s: float) -> float | None:
        """Ask only outside AF, and in order: each renewal adds to the patient's usual entropies."""
        window = self._window
        if not self._judge or len(window) < WINDOW_BEATS:
            return None
        if now_s - window[0][0] > _WINDOW_S or now_s - window[-1][0] > RENEW_S:
            return None
        if now_s - self._renewed_s >= RENEW_S:
            self._renewed_s = now_s
            odds = self._judge(self._describe(now_s))
            self._chance = round(1 / (1 + math.exp(-odds)), 4)
        return self._chance

    def _describe(self, now_s: float) -> F64:
        means = self._means
        changes = np.log((means[:, 1:-1] + _RARE) / (means[:, -1:] + _RARE))
        since_s = np.minimum(now_s - self._state[_RUN_AT_S:], _LONG_AGO_S)
        entropies = self._entropies()
        self._renewals = min(self._renewals + 1, round(_SPANS_S[-1] / RENEW_S))
        self._usual_entropies += (entropies - self._usual_entropies) / self._renewals
        parts = means[:, :-1], changes, since_s, entropies, entropies - self._usual_entropies
        return np.concatenate(parts, axis=None)

    def _entropies(self) -> F64:
        """On the fixed grid. One that is undefined, as under a pacemaker, is taken as usual."""
        steps = np.round(np.array([rr_s for _, rr_s in self._window]) * 1000 / RR_STEP_MS)
        sampen, kernen = entropy.sampen_profile(steps).total, entropy.kernen_profile(steps, _SIGMAS)
        renyi = entropy.multiscale_renyi(steps * RR_STEP_MS)
        values = np.array([sampen, *kernen, renyi[0], renyi[2]])
        return np.where(np.isfinite(values), values, self._usual_entropies)
