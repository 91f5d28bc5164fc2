"""Evidence for AF in two stages: a quick look at every beat, and a longer one to confirm."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor import entropy
from monitor._jit import kernel
from monitor.arrays import F64
from monitor.features.series import RR_STEP_MS
from monitor.models.intervals import IntervalNetwork
from monitor.models.store import Models

EARLY_FEATURES = (
    "intervals",
    "intervals_mean",
    "irregularity",
    "irregularity_change",
    "short_entropy",
    "mean_rr_s",
)
ECG_FEATURES = ("waveform", "waveform_mean", "p_presence", "p_change", "ventricular", "quality")
"""With a waveform, the early judge reads these too."""
CONFIRM_FEATURES = (
    "early_mean",
    "early_share",
    "early_recent",
    "intervals_mean",
    "sampen_total",
    "sampen_mean",
    *(f"kernen_{index}" for index in range(3)),
    *(f"renyi_{index}" for index in range(1, 5)),
    *("intervals_recent", "intervals_long", "unpatterned"),  # Read from format 3 on.
)

_SHORT = 10
_LONG = 64
_CONFIRM_S = 30.0
_BASELINE_BEATS = 200
_SIGMAS_MS = np.array([8.0, 24.0, 72.0])
_LONGEST_PATTERN = 12
_SURE = 5.0
"""Log-odds are capped here before averaging, so that a few sure beats do not outvote the rest."""

_FAST_RR_S = 0.42
_REGULAR_OF, _STEADY, _REGULAR_ODDS = 7, 0.04, -0.5
"""A fast rhythm hides its P waves from the judge. If it is regular, or the network still sees them,
it is not AF."""

_TIME, _RR, _NETWORK, _EARLY = range(4)


class EcgView(NamedTuple):
    """What the waveform adds to a beat."""

    waveform: float
    """The waveform network's log-odds of AF."""
    p_presence: float
    ventricular: float
    """The probability that the beat is ventricular."""
    quality: float
    sinus: float = 0.0
    """The waveform network's log-odds that beats follow P waves; 0 from models of format 1."""
    rr_is_doubtful: bool = False


@kernel
def _note(recent: F64, t: float, rr_s: float, network: float) -> tuple[float, float, float]:
    """Put a beat first in `recent`; return the short window's irregularity, entropy and mean."""
    for row in range(len(recent) - 1, 0, -1):
        for column in range(recent.shape[1]):
            recent[row, column] = recent[row - 1, column]
    recent[0, _TIME], recent[0, _RR], recent[0, _NETWORK] = t, rr_s, network
    if np.isnan(recent[_SHORT - 1, _RR]):
        return np.nan, np.nan, np.nan
    mean_s = recent[:_SHORT, _RR].mean()
    change = 0.0
    alike = 1
    for row in range(1, _SHORT):
        change += min(abs(recent[row, _RR] - recent[row - 1, _RR]) / mean_s, 0.25)
        for other in range(row):
            alike += abs(recent[row, _RR] - recent[other, _RR]) < 0.04 * mean_s
    return change / (_SHORT - 1), -math.log(alike / (_SHORT * (_SHORT - 1) / 2 + 1)), mean_s


@kernel
def _is_fast_and_regular(recent: F64) -> bool:
    """Whether nearly all of the latest intervals are short, and as long as the one before."""
    rr_s, steady = recent[:, _RR], 0
    for row in range(_REGULAR_OF):
        steady += rr_s[row] < _FAST_RR_S and abs(rr_s[row] / rr_s[row + 1] - 1) < _STEADY
    return steady >= _REGULAR_OF - 2


def _unpatterned(rr_s: F64) -> float:
    """The least change over 2 to 12 beats, as a share of the mean change over any of those.

    It is near 1 in AF, and lower where ectopy or breathing repeats a pattern.
    """
    level = np.log(rr_s)
    earlier = sliding_window_view(level[1:], _LONGEST_PATTERN)[:, 1:]
    changes = np.minimum(abs(earlier - level[: len(earlier), None]), 0.3).mean(axis=0)
    return float(changes.min() / (changes.mean() + 1e-6))


class AtrialEvidence:
    def __init__(self, models: Models) -> None:
        self._judges = models.judges
        self._network = IntervalNetwork(models.networks["intervals"])
        self._recent = np.full((_LONG, 4), np.nan)
        self._beats = 0
        self._usual_irregularity = self._usual_presence = 0.0
        self._network_mean = self._waveform_mean = self._ventricular = 0.0
        self.p_presence: float | None = None
        self.irregularity = math.nan
        """The mean change from one interval to the next, as a share of the interval."""
        self.network_odds = 0.0
        """What the interval network alone made of the latest interval."""

    def add(self, t: float, rr_s: float, ecg: EcgView | None) -> float:
        """Take an interval; return the early log-odds of AF."""
        network = self.network_odds = self._network.read(rr_s)
        self.irregularity, short_entropy, mean_s = _note(self._recent, t, rr_s, network)
        self._beats += 1
        change = self.irregularity - self._usual_irregularity
        if self._beats >= _SHORT:
            self._usual_irregularity += change / min(self._beats - _SHORT + 1, _BASELINE_BEATS)
        self._network_mean += (network - self._network_mean) / min(self._beats, 8)
        features = [network, self._network_mean, self.irregularity, change, short_entropy, mean_s]
        if ecg is None:
            odds = self._judges["af_early"](np.array(features))
        else:
            odds = self._judges["af_early_ecg"](np.array(features + self._describe_ecg(ecg)))
        self._recent[0, _EARLY] = odds
        # The first few intervals can be irregular by chance, and the start of VT always is.
        undecided = self._beats < _SHORT - 3 or (ecg is not None and ecg.ventricular > 0.2)
        is_fast_sinus = ecg is not None and rr_s < _FAST_RR_S and ecg.sinus > 0 > ecg.waveform
        if is_fast_sinus or _is_fast_and_regular(self._recent):
            odds = min(odds, _REGULAR_ODDS)
        return min(odds, 0.0) if undecided else odds

    def _describe_ecg(self, ecg: EcgView) -> list[float]:
        rate = 1 / min(self._beats, 8)
        self._waveform_mean += rate * (ecg.waveform - self._waveform_mean)
        self._ventricular += rate * (ecg.ventricular - self._ventricular)
        self.p_presence = ecg.p_presence
        change = ecg.p_presence - self._usual_presence
        self._usual_presence += change / min(self._beats, _BASELINE_BEATS)
        means = self._waveform_mean, ecg.p_presence, change, self._ventricular
        return [ecg.waveform, *means, ecg.quality]

    def confirm(self) -> float:
        """The log-odds that the last 30 s were AF, with the entropies of the last 64 intervals."""
        recent = self._recent[: self._beats]
        latest = np.clip(recent[recent[:, _TIME] > recent[0, _TIME] - _CONFIRM_S], -_SURE, _SURE)
        early = latest[:, _EARLY]
        votes = early.mean(), np.mean(early > 0), early[:8].mean(), latest[:, _NETWORK].mean()
        features = np.full(len(CONFIRM_FEATURES), np.nan)
        features[:4] = votes
        features[13:15] = recent[:8, _NETWORK].mean(), recent[:, _NETWORK].mean()
        if len(recent) == _LONG:  # The profiles move with the length of the series.
            rr_ms = 1000 * recent[::-1, _RR]
            profile = entropy.sampen_profile(np.round(rr_ms / RR_STEP_MS))
            features[4:6] = profile.total, profile.mean
            features[6:9] = entropy.kernen_profile(np.round(rr_ms), _SIGMAS_MS)
            features[9:13] = entropy.multiscale_renyi(rr_ms)[:4]
            features[15] = _unpatterned(recent[:, _RR])
        return self._judges["af_confirm"](features)
