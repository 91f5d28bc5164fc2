"""Evidence for VT and VF, from the beats and from the waveform itself.

Fast VT and VF defeat beat detection, and slow VT looks like any wide rhythm without the
patient's templates, so a judge weighs both kinds of evidence together.
"""

from collections import deque
from collections.abc import Mapping

import numpy as np

from monitor.beats.classes import SAME_SHAPE
from monitor.beats.detection import LAG_S
from monitor.beats.tracker import SURE_BEAT, Measured
from monitor.beats.usual_qrs import UsualQrs
from monitor.models.store import Judge
from monitor.rhythm import spectrum
from monitor.rhythm.evidence import Run, Ventricular
from monitor.rhythm.rate import run_bpm
from monitor.rhythm.wave import VF_HZ, Wave, measure
from monitor.settings import RANGES, Settings
from monitor.signal.history import History
from monitor.signal.leads import READABLE, Leads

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

_FLOOR = -5.0
"""Lower log-odds from the network count as this in its running means."""
_WORTH_JUDGING = -3.0
"""Below these log-odds from the network, and with no run of V beats, the judge is not asked."""
_RUN_OVER_S = 1.4
"""With no further V beat for this long, a run has ended; that includes the detector's lag."""
_PLAIN_RUN_ODDS, _SUSPECT_RUN_ODDS = -4.0, -0.7
"""The judge's log-odds below which a run is put down to artefact or aberrant conduction. The first
is for a run that enough beats have vouched for, and is not of the patient's commonest shape."""
_STRANGE = 0.85
"""A beat with less `match` is not of that shape."""
_BEATLESS_ODDS, _LATELY_S = 2.0, 15.0
"""Added when a heart that was beating lately no longer is. The judge learns from long stretches of
noise, so by itself it is slow to believe slow or dirty VF."""
_ODDS_PER_QUALITY = 8.0
"""With no beats, odds are taken away for quality that falls short of readable."""
_CHAOS_ODDS, _REGULAR_ODDS = 2.7, 1.0
"""VF ends only on proof, so it takes much to begin: this sum of both judges' log-odds. A wave that
repeats itself is given the second, since the judge knows flutter less well than fibrillation."""
FLUTTER_HZ = 160 / 60
_MONOMORPHIC = 0.85
"""A wave that repeats itself more slowly than the first is VT, whatever the judges say. So is a run
of beats that repeats itself as closely as the second."""
_REPEATS = 0.55
_BEATING_S = 3.0
_COARSE_MV, FAST_HZ = 0.3, 4.0
"""Smaller or slower waves are less likely to be VF. Beyond these, size and pace say nothing,
which also keeps uncalibrated counts from misleading the judges."""
_NOTHING = Ventricular()


def _may_be_ventricular(beat: Measured) -> bool:
    """Within a run no beat is premature, so more is let in than is labelled V."""
    label, v, _, match, plainly_v = beat.classed
    if label != "V" and match >= SAME_SHAPE:  # The network doubts any bundle branch block.
        return False
    return plainly_v or (label != "Q" and v > 0.5) or (v > 0.03 and match < _STRANGE)


class VentricularWatch:
    def __init__(
        self, history: History, leads: Leads, usual: UsualQrs, judges: Mapping[str, Judge]
    ) -> None:
        self._history, self._leads, self._usual, self._judges = history, leads, usual, judges
        self._beats: deque[Measured] = deque(maxlen=JUDGED_BEATS)
        self._v_times_s: deque[float] = deque(maxlen=round(RANGES["vt_beats"][1]))
        self._run: Run | None = None
        self._run_odds = 0.0
        self._vouched = 0
        """The plainly ventricular beats of this run. Until there are enough, any beat that is not
        labelled V starts the count again. In bidirectional VT only every second one is plain."""
        self._features = np.empty(len(FEATURES) + spectrum.BINS)
        self._described, self._bins = np.split(self._features, [len(FEATURES)])
        self._beats_described: list[float] = []
        self._sure_s = self._conducted_s = 0.0
        self._gaps: deque[tuple[float, float]] = deque(maxlen=JUDGED_BEATS)
        """Each of the latest usual beats, with the time since the one before."""
        self._mean_1s = self._mean_3s = self._fibrillation_3s = _FLOOR

    def add(self, beat: Measured, settings: Settings) -> None:
        self._beats.append(beat)
        self._beats_described = []
        if beat.confidence > SURE_BEAT or beat.classed.match >= SAME_SHAPE:
            self._sure_s = beat.event.t
        enough = min(settings.vt_beats, JUDGED_BEATS)
        goes_on = self._vouched >= enough and beat.classed.match < _STRANGE
        suspect = goes_on or _may_be_ventricular(beat)
        if not suspect and beat.classed.match >= SAME_SHAPE:
            self._gaps.append((beat.event.t, beat.event.t - self._conducted_s))
            self._conducted_s = beat.event.t
        if not suspect or beat.rr_s is None:
            self._v_times_s.clear()
        if not self._v_times_s or not (goes_on or beat.classed.label == "V"):
            self._vouched = 0
        self._vouched += beat.classed.plainly_v
        if suspect:
            self._v_times_s.append(beat.event.t)
        self._run = None
        if len(self._v_times_s) < settings.vt_beats:
            return
        times_s = list(self._v_times_s)[-settings.vt_beats :]
        latest = [recent.classed for recent in self._beats][-len(times_s) :]
        # VT in a paced patient is often labelled as paced beats of a new shape.
        labelled = max(sum(c.plainly_v for c in latest), sum(c.label == "Q" for c in latest))
        bpm, mean_bpm = run_bpm(times_s), 60 * (len(times_s) - 1) / (times_s[-1] - times_s[0])
        if labelled >= 2 and min(round(bpm), mean_bpm) > settings.vt_bpm:
            self._run = Run(len(times_s), times_s[0], bpm)
            is_plain = self._vouched >= enough and min(c.match for c in latest) <= SAME_SHAPE
            self._run_odds = _PLAIN_RUN_ODDS if is_plain else _SUSPECT_RUN_ODDS

    def weigh(
        self, now_s: float, network: float, fibrillation: float, settings: Settings
    ) -> Ventricular:
        """Take the network's log-odds for one hop: of VT or VF, and of VF alone."""
        if self._leads.fault:
            return _NOTHING
        self._follow(network, fibrillation)
        if self._run and now_s - self._v_times_s[-1] > _RUN_OVER_S:
            self._run = None
        has_beats = now_s - self._sure_s < _BEATING_S
        worth_judging = network >= _WORTH_JUDGING or self._run
        if has_beats and not worth_judging:
            return _NOTHING
        wave = self._measure_wave()
        odds = chaos_odds = _FLOOR
        if worth_judging:
            odds, chaos_odds = self._judge(now_s, network, fibrillation, wave)
        run = self._run if odds > self._run_odds else None
        is_regular = wave.repetition > _REPEATS
        hz = 1 / wave.period_s if is_regular else wave.hz
        is_chaotic = odds + chaos_odds + _REGULAR_ODDS * is_regular > _CHAOS_ODDS
        if (is_regular and hz < FLUTTER_HZ) or (run and wave.repetition > _MONOMORPHIC):
            is_chaotic = False
        is_unsteady = is_regular and wave.repetition <= _MONOMORPHIC
        is_polymorphic = is_unsteady and hz > VF_HZ[0] and odds > _CHAOS_ODDS
        if not has_beats:
            has_stopped = self._usual.is_known and now_s - self._sure_s < _LATELY_S
            odds += _BEATLESS_ODDS * has_stopped
            odds -= _ODDS_PER_QUALITY * max(READABLE - self._leads.quality, 0)
            if wave.is_oscillating():  # The safety rule behind the network.
                odds, is_chaotic = max(odds, 0.1), True
            elif "vt" in settings.alarms_off:  # With no `vt` and no rate, it would pass in silence.
                is_chaotic = True
        elif is_regular and 60 * hz <= settings.vt_bpm:  # A ventricular rhythm, and no VT.
            odds = _FLOOR
        room_s = self._room_s(now_s)
        return Ventricular(odds, is_chaotic, hz, is_regular, run, is_polymorphic, room_s)

    def _room_s(self, now_s: float) -> float:
        closed_s = (gap_s for end_s, gap_s in self._gaps if now_s - end_s < _BEATING_S)
        return max([now_s - LAG_S - self._conducted_s, *closed_s])

    def _follow(self, network: float, fibrillation: float) -> None:
        odds = network if network > _FLOOR else _FLOOR
        vf_odds = fibrillation if fibrillation > _FLOOR else _FLOOR
        self._mean_1s += 0.2 * (odds - self._mean_1s)
        self._mean_3s += 0.07 * (odds - self._mean_3s)
        self._fibrillation_3s += 0.07 * (vf_odds - self._fibrillation_3s)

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
            wave.hz if wave.hz < FAST_HZ else FAST_HZ,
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
