"""Evidence for VT and VF, from the beats and from the waveform itself.

Fast VT and VF defeat beat detection, and slow VT looks like any wide rhythm without the
patient's templates, so a judge weighs both kinds of evidence together.
"""

from collections import deque
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from monitor.arrays import F64
from monitor.beats.tracker import Measured
from monitor.models.store import Judge
from monitor.rhythm import spectrum
from monitor.signal.history import History
from monitor.signal.leads import Leads

VT_BEATS = 5
VT_BPM = 100

FEATURES = (
    "network",
    "network_1s",
    "network_3s",
    "fibrillation",
    "fibrillation_3s",
    "quality",
    "wave_hz",
    "size_mv",
    "beats_v",
    "beats_least_v",
    "beats_template_v",
    "beats_match",
    "beats_confidence",
    "beats_span_s",
    "beats_age_s",
)
"""Both judges read these and then the `spectrum.BINS` values of the spectrum."""

ABSENT = -10.0
_WORTH_JUDGING = -3.0
"""Below these log-odds from the network, and with no run of V beats, the judge is not asked."""
_RUN_OVER_S = 1.4
"""With no further V beat for this long, a run has ended; that includes the detector's lag."""
_KEPT_BEATS = 64
_COARSE_MV = 0.3
_FLUTTER_HZ = 4.0
"""Smaller or slower waves are less likely to be VF. Beyond these, size and pace say nothing,
which also keeps uncalibrated counts from misleading the judges."""


class Run(NamedTuple):
    """Ventricular beats in a row."""

    beats: int
    start_s: float
    bpm: float
    labelled: int
    """How many of the last five were labelled V, and not merely suspect."""


class Verdict(NamedTuple):
    """Log-odds for one hop, and the run of V beats that meets the VT rule, if there is one."""

    ventricular: float
    fibrillation: float
    run: Run | None
    wave_hz: float = 0.0
    quality: float = 0.0
    """Of the best lead, over the last 3 s."""


_NOTHING = Verdict(ABSENT, ABSENT, None)


def _may_be_ventricular(beat: Measured) -> bool:
    """Within a run no beat is premature, so more is let in than is labelled V."""
    label, v, _, match = beat.classed
    return label == "V" or (label != "Q" and (v > 0.5 or (v > 0.03 and match < 0.85)))


class VentricularEvidence:
    def __init__(self, history: History, leads: Leads, judges: Mapping[str, Judge]) -> None:
        self._history, self._leads, self._judges = history, leads, judges
        self._beats: deque[Measured] = deque(maxlen=VT_BEATS)
        self._v_times_s: deque[float] = deque(maxlen=_KEPT_BEATS)
        self._run: Run | None = None
        self._quality_3s = 0.6
        self._mean_1s = self._mean_3s = self._fibrillation_3s = ABSENT / 2

    def add(self, beat: Measured) -> None:
        self._beats.append(beat)
        times_s = self._v_times_s
        suspect = _may_be_ventricular(beat)
        if not suspect or beat.rr_s is None:
            times_s.clear()
        if suspect:
            times_s.appendleft(beat.event.t)
        self._run = None
        if len(times_s) < VT_BEATS:
            return
        labelled = sum(recent.event.label == "V" for recent in self._beats)
        # The longest run that is fast as a whole, provided that it is fast at its end.
        for gaps, start_s in islice(enumerate(times_s), VT_BEATS - 1, None):
            bpm = 60 * gaps / (times_s[0] - start_s)
            if bpm <= VT_BPM:
                break
            self._run = Run(gaps + 1, start_s, bpm, labelled)

    def weigh(self, now_s: float, ventricular: float, fibrillation: float) -> Verdict:
        """Take the network's log-odds for one hop."""
        self._mean_1s += 0.2 * (max(ventricular, ABSENT / 2) - self._mean_1s)
        self._mean_3s += 0.07 * (max(ventricular, ABSENT / 2) - self._mean_3s)
        self._fibrillation_3s += 0.07 * (max(fibrillation, ABSENT / 2) - self._fibrillation_3s)
        self._quality_3s += 0.07 * (self._leads.quality - self._quality_3s)
        if self._run and now_s - self._v_times_s[0] > _RUN_OVER_S:
            self._run = None
        if ventricular < _WORTH_JUDGING and not self._run:
            return _NOTHING
        bins = self._spectrum()
        network = ventricular, self._mean_1s, self._mean_3s, fibrillation, self._fibrillation_3s
        size_mv = min(max(self._leads.activity_mv().tolist()), _COARSE_MV)
        wave_hz = spectrum.dominant_hz(bins)
        wave = self._leads.quality, min(wave_hz, _FLUTTER_HZ), size_mv
        features = np.concatenate(([*network, *wave, *self._describe_beats(now_s)], bins))
        either, vf = self._judges["ventricular"](features), self._judges["fibrillation"](features)
        return Verdict(either, vf, self._run, wave_hz, self._quality_3s)

    def _spectrum(self) -> F64:
        end = self._history.end
        window = self._history.trace(end - spectrum.WINDOW, end)
        return spectrum.magnitude_spectrum(window, self._leads.weights)

    def _describe_beats(self, now_s: float) -> list[float]:
        beats = self._beats
        if len(beats) < VT_BEATS or now_s - beats[-1].event.t > 3:
            return [np.nan] * 7
        return [
            sum(beat.classed.v for beat in beats) / VT_BEATS,
            min(beat.classed.v for beat in beats),
            sum(beat.classed.template_v for beat in beats) / VT_BEATS,
            sum(beat.classed.match for beat in beats) / VT_BEATS,
            sum(beat.confidence for beat in beats) / VT_BEATS,
            beats[-1].event.t - beats[0].event.t,
            now_s - beats[-1].event.t,
        ]
