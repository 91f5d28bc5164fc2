"""Evidence for VT and VF, from the beats and from the waveform itself.

Fast VT and VF defeat beat detection, and slow VT looks like any wide rhythm without the
patient's templates, so a judge weighs both kinds of evidence together.
"""

from collections import deque
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from monitor.beats.tracker import SURE_BEAT, Measured
from monitor.beats.usual import UsualQrs
from monitor.models.store import Judge
from monitor.rhythm import periodicity, spectrum
from monitor.settings import Settings
from monitor.signal.history import History
from monitor.signal.leads import Leads

JUDGED_BEATS = 5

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
    "repetition",
    "period_s",
    "size_to_qrs",
)
"""Both judges read these and then the `spectrum.BINS` values of the spectrum. New features go
last, where the judges of older model folders do not look."""

ABSENT = -10.0
_WORTH_JUDGING = -3.0
"""Below these log-odds from the network, and with no run of V beats, the judge is not asked."""
_RUN_OVER_S = 1.4
"""With no further V beat for this long, a run has ended; that includes the detector's lag."""
_KEPT_BEATS = 64
_REPEATS = 0.55
_SAME_SHAPE = 0.93
_VF_HZ, _VF_MV, _VF_SHARE = (3.0, 9.0), 0.07, 0.65
_BEATING_S = 3.0
_FLAT_MV, _FLAT_SHARE = 0.06, 0.08
_COARSE_MV = 0.3
_FLUTTER_HZ = 4.0
"""Smaller or slower waves are less likely to be VF. Beyond these, size and pace say nothing,
which also keeps uncalibrated counts from misleading the judges."""


class Run(NamedTuple):
    """Ventricular beats in a row."""

    beats: int
    start_s: float
    bpm: float
    labelled: float
    """The share of the last five that were labelled V, and not merely suspect."""
    is_dominant: bool
    """They have the shape of the patient's commonest beat, as in a bundle branch block."""


class Verdict(NamedTuple):
    """Log-odds for one hop, and the run of V beats that meets the VT rule, if there is one."""

    ventricular: float
    fibrillation: float
    run: Run | None
    wave_hz: float = 0.0
    quality: float = 0.0
    """Of the best lead, over the last 3 s."""
    regular_bpm: float | None = None
    """The pace of the last 3 s, if the waveform repeats itself."""
    is_explained: bool = True
    """There are sure beats, or a flat line: something other than VF accounts for the trace."""
    is_oscillating: bool = False
    """The safety rule behind the network: a plain wave at the pace of VF, with no sure beats."""


_NOTHING = Verdict(ABSENT, ABSENT, None)


def _may_be_ventricular(beat: Measured) -> bool:
    """Within a run no beat is premature, so more is let in than is labelled V."""
    label, v, _, match, plainly_v = beat.classed
    return plainly_v or (label != "Q" and (v > 0.5 or (v > 0.03 and match < 0.85)))


class VentricularEvidence:
    def __init__(
        self, history: History, leads: Leads, usual: UsualQrs, judges: Mapping[str, Judge]
    ) -> None:
        self._history, self._leads, self._usual, self._judges = history, leads, usual, judges
        self._beats: deque[Measured] = deque(maxlen=JUDGED_BEATS)
        self._v_times_s: deque[float] = deque(maxlen=_KEPT_BEATS)
        self._run: Run | None = None
        self._sure_s = 0.0
        self._quality_3s = 0.6
        self._mean_1s = self._mean_3s = self._fibrillation_3s = ABSENT / 2

    def add(self, beat: Measured, settings: Settings) -> None:
        self._beats.append(beat)
        if beat.confidence > SURE_BEAT:
            self._sure_s = beat.event.t
        times_s = self._v_times_s
        suspect = _may_be_ventricular(beat)
        if not suspect or beat.rr_s is None:
            times_s.clear()
        if suspect:
            times_s.appendleft(beat.event.t)
        self._run = None
        if len(times_s) < settings.vt_beats:
            return
        latest = list(self._beats)[-len(times_s) :]
        labelled = sum(recent.classed.plainly_v for recent in latest) / len(latest)
        is_dominant = min(recent.classed.match for recent in latest) > _SAME_SHAPE
        # The longest run that is fast as a whole, provided that it is fast at its end.
        for gaps, start_s in islice(enumerate(times_s), settings.vt_beats - 1, None):
            bpm = 60 * gaps / (times_s[0] - start_s)
            if bpm <= settings.vt_bpm:
                break
            self._run = Run(gaps + 1, start_s, bpm, labelled, is_dominant)

    def weigh(self, now_s: float, ventricular: float, fibrillation: float) -> Verdict:
        """Take the network's log-odds for one hop."""
        self._mean_1s += 0.2 * (max(ventricular, ABSENT / 2) - self._mean_1s)
        self._mean_3s += 0.07 * (max(ventricular, ABSENT / 2) - self._mean_3s)
        self._fibrillation_3s += 0.07 * (max(fibrillation, ABSENT / 2) - self._fibrillation_3s)
        self._quality_3s += 0.07 * (self._leads.quality - self._quality_3s)
        if self._run and now_s - self._v_times_s[0] > _RUN_OVER_S:
            self._run = None
        explained = self._is_explained(now_s)
        worth_judging = ventricular >= _WORTH_JUDGING or self._run
        if explained and not worth_judging:
            return _NOTHING
        leads, end = self._leads, self._history.end
        window = self._history.trace(end - spectrum.WINDOW, end)
        bins = spectrum.magnitude_spectrum(window, leads.weights)
        period_s, repetition = periodicity.repetition(window, leads.weights)
        wave_hz, activity_mv = spectrum.dominant_hz(bins), leads.activity_mv().tolist()
        heights_mv = self._usual.height_mv.tolist()
        sizes = [mv / qrs_mv for mv, qrs_mv in zip(activity_mv, heights_mv, strict=True) if qrs_mv]
        described = [
            *(ventricular, self._mean_1s, self._mean_3s, fibrillation, self._fibrillation_3s),
            *(leads.quality, min(wave_hz, _FLUTTER_HZ), min(max(activity_mv), _COARSE_MV)),
            *self._describe_beats(now_s),
            *(repetition, period_s if repetition > _REPEATS else 0.0, max(sizes, default=1.0)),
        ]
        either = vf = ABSENT
        if worth_judging:
            features = np.concatenate((described, bins))
            either, vf = (self._judges[name](features) for name in ("ventricular", "fibrillation"))
        regular_bpm = 60 / period_s if repetition > _REPEATS else None
        oscillating = (
            not explained
            and _VF_HZ[0] <= wave_hz <= _VF_HZ[1]
            and max(activity_mv) > _VF_MV
            and spectrum.share_near(bins, wave_hz) > _VF_SHARE
        )
        return Verdict(
            either, vf, self._run, wave_hz, self._quality_3s, regular_bpm, explained, oscillating
        )

    def _is_explained(self, now_s: float) -> bool:
        if now_s - self._sure_s < _BEATING_S:
            return True
        limit_mv = np.maximum(_FLAT_SHARE * self._usual.height_mv, _FLAT_MV)
        return bool(np.all(self._leads.activity_mv() < limit_mv))

    def _describe_beats(self, now_s: float) -> list[float]:
        beats = self._beats
        if len(beats) < JUDGED_BEATS or now_s - beats[-1].event.t > 3:
            return [np.nan] * 7
        return [
            sum(beat.classed.v for beat in beats) / JUDGED_BEATS,
            min(beat.classed.v for beat in beats),
            sum(beat.classed.template_v for beat in beats) / JUDGED_BEATS,
            sum(beat.classed.match for beat in beats) / JUDGED_BEATS,
            sum(beat.confidence for beat in beats) / JUDGED_BEATS,
            beats[-1].event.t - beats[0].event.t,
            now_s - beats[-1].event.t,
        ]
