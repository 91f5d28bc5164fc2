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
from monitor.rhythm import spectrum
from monitor.rhythm.wave import Wave, measure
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
_FLOOR = ABSENT / 2
"""Lower log-odds from the network count as this in its running means."""
_WORTH_JUDGING = -3.0
"""Below these log-odds from the network, and with no run of V beats, the judge is not asked."""
_RUN_OVER_S = 1.4
"""With no further V beat for this long, a run has ended; that includes the detector's lag."""
_KEPT_BEATS = 64
_REPEATS = 0.55
_SAME_SHAPE = 0.93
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
        self._features = np.empty(len(FEATURES) + spectrum.BINS)
        self._described, self._bins = np.split(self._features, [len(FEATURES)])
        self._beats_described: list[float] = []
        self._sure_s = 0.0
        self._quality_3s = 0.6
        self._mean_1s = self._mean_3s = self._fibrillation_3s = _FLOOR

    def add(self, beat: Measured, settings: Settings) -> None:
        self._beats.append(beat)
        self._beats_described = []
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
        odds = ventricular if ventricular > _FLOOR else _FLOOR
        vf_odds = fibrillation if fibrillation > _FLOOR else _FLOOR
        self._mean_1s += 0.2 * (odds - self._mean_1s)
        self._mean_3s += 0.07 * (odds - self._mean_3s)
        self._fibrillation_3s += 0.07 * (vf_odds - self._fibrillation_3s)
        self._quality_3s += 0.07 * (self._leads.quality - self._quality_3s)
        if self._run and now_s - self._v_times_s[0] > _RUN_OVER_S:
            self._run = None
        explained = now_s - self._sure_s < _BEATING_S or self._is_flat()
        worth_judging = ventricular >= _WORTH_JUDGING or self._run
        if explained and not worth_judging:
            return _NOTHING
        wave = self._measure_wave()
        either = vf = ABSENT
        if worth_judging:
            either, vf = self._judge(now_s, ventricular, fibrillation, wave)
        regular_bpm = 60 / wave.period_s if wave.repetition > _REPEATS else None
        oscillating = not explained and wave.is_oscillating()
        return Verdict(
            either, vf, self._run, wave.hz, self._quality_3s, regular_bpm, explained, oscillating
        )

    def _is_flat(self) -> bool:
        usual_mv = self._usual.height_mv.tolist()
        for lead, mv in enumerate(self._leads.activity_mv.tolist()):
            if mv >= _FLAT_MV and mv >= _FLAT_SHARE * usual_mv[lead]:
                return False
        return True

    def _measure_wave(self) -> Wave:
        leads, end, qrs_mv = self._leads, self._history.end, self._usual.height_mv
        window = self._history.unspiked(end - spectrum.WINDOW, end)
        return Wave(*measure(window, leads.weights, leads.activity_mv, qrs_mv, self._bins))

    def _judge(
        self, now_s: float, ventricular: float, fibrillation: float, wave: Wave
    ) -> tuple[float, float]:
        """The log-odds of VT or VF, and of VF alone."""
        self._described[:] = (
            ventricular,
            self._mean_1s,
            self._mean_3s,
            fibrillation,
            self._fibrillation_3s,
            self._leads.quality,
            wave.hz if wave.hz < _FLUTTER_HZ else _FLUTTER_HZ,
            wave.size_mv if wave.size_mv < _COARSE_MV else _COARSE_MV,
            *self._describe_beats(now_s),
            wave.repetition,
            wave.period_s if wave.repetition > _REPEATS else 0.0,
            wave.size_to_qrs,
        )
        judges, features = self._judges, self._features
        return judges["ventricular"](features), judges["fibrillation"](features)

    def _describe_beats(self, now_s: float) -> list[float]:
        beats = self._beats
        if len(beats) < JUDGED_BEATS or now_s - beats[-1].event.t > _BEATING_S:
            return [np.nan] * 7
        if not self._beats_described:
            v = [beat.classed.v for beat in beats]
            self._beats_described = [
                sum(v) / JUDGED_BEATS,
                min(v),
                sum([beat.classed.template_v for beat in beats]) / JUDGED_BEATS,
                sum([beat.classed.match for beat in beats]) / JUDGED_BEATS,
                sum([beat.confidence for beat in beats]) / JUDGED_BEATS,
                beats[-1].event.t - beats[0].event.t,
            ]
        return [*self._beats_described, now_s - beats[-1].event.t]
