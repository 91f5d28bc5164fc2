"""Turns each detected QRS into a whole beat: its interval, its class and its P wave."""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import F32
from monitor.beats import artefacts, templates, usual_qrs
from monitor.beats.classes import SAME_SHAPE, BeatClassifier, Classed
from monitor.beats.detection import LIKELY, REFRACTORY_S, Candidate
from monitor.beats.supraventricular import SupraventricularClassifier
from monitor.events import Beat
from monitor.models.store import Models
from monitor.signal.conditioning import DELAY, DETACHED_S, RATE_HZ
from monitor.signal.framing import HOP_S
from monitor.signal.history import History
from monitor.signal.leads import READABLE, Leads
from monitor.waves import pwave
from monitor.waves.pwave_average import R_ROW, ROWS

SURE_BEAT = 1.5
"""Log-odds, about 82 %. Only such beats teach the usual QRS, or are believed in a poor signal."""
_UNREADABLE, _FAIR, _ISOLATED_S = 0.3, 0.6, 2.0
"""The quality that a weak peak needs; and what it needs with no beat for so long before it."""
_DOUBT = math.log(0.12 / 0.88)
"""A peak above this is reason not to call the heart still, even if it is no beat."""
_SURE_TIMING = 0.5
"""In noisy ECG, a third of the intervals to or from a beat under this are wrong."""
_STRANGER = -1.5
"""Log-odds that will do before the usual QRS is known, or an odd one might never be learned."""
_BORNE_OUT, _FAMILIAR = 0.85, 0.9
"""The correlation with one of the patient's shapes that makes a beat of a doubted peak, and of a
faint one. The second is stricter, since a P wave taken for a beat hides asystole."""
_WEAK_REFRACTORY_S, _EARLY = 0.3, 0.75
"""A doubted peak is early within this time, or this share of the usual interval, of a beat. That
is where T waves lie."""
_SLOWEST_RR_S = 1.5
"""A longer interval may be a pause or a missed beat, and is left out of the usual one."""
_T_WAVE_S = 0.45
"""So soon after the signal returns, a peak may be the T wave of a QRS that was not seen."""


class Measured(NamedTuple):
    """A beat, with what the rhythm detectors want to know beyond its event."""

    event: Beat
    rr_s: float | None
    classed: Classed
    confidence: float
    p_presence: float
    rr_is_doubtful: bool = False
    """Either end of the interval may be no beat, or a beat may have been missed within it."""


class BeatTracker:
    def __init__(self, history: History, leads: Leads, models: Models) -> None:
        self._history, self._leads = history, leads
        count = len(leads.use)
        self._classifier = BeatClassifier(count, models.judges)
        self._supraventricular = SupraventricularClassifier(models.judges["s_beat"])
        self._delineator = pwave.PWaveDelineator(min(count, 2), models.p_wave_network)
        self._pair = np.arange(min(count, 2))
        self._gap_s = (-math.inf, -math.inf)
        self._lost_s = self._usual_rr_s = 0.0
        self._run_rr_s: float | None = None
        """The last interval, if both its beats were ventricular."""
        self._last_was_v = False
        self._returned_s = -math.inf
        self._last_was_weak = False
        self._on_spike_share = 1.0
        """Of the latest sure beats."""
        self.last_s = -math.inf
        """The time of the latest beat."""
        self.last_doubt_s = -math.inf
        """When a peak that was no beat, but might have been a QRS, was last seen."""
        self.usual = usual_qrs.UsualQrs(count)

    def interrupt(self, start_s: float, end_s: float) -> None:
        """Note a span in which beats may have gone unseen, so that no interval crosses it."""
        if self._gap_s[1] > self.last_s:
            start_s = min(start_s, self._gap_s[0])
        self._gap_s = start_s, end_s

    def on_hop(self, now_s: float) -> None:
        if fault := self._leads.fault:
            unseen_s = HOP_S + (DETACHED_S if fault == "leads_off" else 0.0)
            self.interrupt(now_s - unseen_s, now_s)
            self._lost_s += unseen_s
            if self._lost_s > _T_WAVE_S:
                self._returned_s = now_s
        else:
            self._lost_s = 0.0

    def is_noise(self, beat: Candidate) -> bool:
        """Whether the signal is too poor for so weak a peak to be a beat."""
        needed = _FAIR if beat.t - self.last_s > _ISOLATED_S else _UNREADABLE
        return beat.confidence < SURE_BEAT and self._leads.quality < needed

    def _is_borne_out(self, beat: Candidate, likeness: float) -> bool:
        """Whether a peak that the network doubts is a beat even so. It must not be early; and must
        be likely, have a familiar shape, or be nearly likely in a patient who is not known yet."""
        rr_s = self._run_rr_s or self._usual_rr_s
        if beat.t - max(self.last_s, 0) < max(_EARLY * rr_s, _WEAK_REFRACTORY_S):
            return False
        is_stranger = not self.usual.is_known and self._leads.quality > READABLE
        return (
            beat.confidence >= LIKELY
            or likeness > _BORNE_OUT
            or (is_stranger and beat.confidence > _STRANGER)
        )

    def _is_on_spike(self, peak: int) -> bool:
        """A paced beat's shape takes in its spike, so a spike alone can look familiar."""
        rows = peak, peak + 1
        return self._history.trace(*rows).tobytes() != self._history.unspiked(*rows).tobytes()

    def _accept(self, beat: Candidate, peak: int, segment: F32) -> bool:
        """Whether the peak is a beat. The usual QRS learns from it if it surely is."""
        use, span = self._leads.use, (peak - usual_qrs.BEFORE, peak + usual_qrs.AFTER)
        trace = self._history.trace(*span)
        if artefacts.is_artefact(trace, self._history.status(*span), use):
            return False
        shape = usual_qrs.describe(trace)
        is_faint, is_spike = self.usual.compare(shape, use)
        is_doubted = beat.confidence < 0
        likeness = (
            self._classifier.templates.likeness(segment, use) if is_faint or is_doubted else 0
        )
        # The safety rule behind the network: P waves and pacing spikes are never beats. A change
        # of gain makes a QRS faint too, but leaves it a shape that the patient has had.
        if likeness < _FAMILIAR if is_faint else is_spike:
            return False
        is_on_spike = self._is_on_spike(peak)
        # At 125 Hz a narrow R wave is now and then taken for a spike. A real spike mostly is.
        is_own_r_wave = is_on_spike and likeness > SAME_SHAPE and self._on_spike_share < 0.5
        if beat.confidence < LIKELY and self.usual.is_known and is_on_spike and not is_own_r_wave:
            return False
        if is_doubted and not (is_own_r_wave or self._is_borne_out(beat, likeness)):
            if beat.confidence > _DOUBT:
                self.last_doubt_s = beat.t
            return False
        if beat.confidence > SURE_BEAT:
            self.usual.learn(shape, self._leads.readable)
            self._on_spike_share += (is_on_spike - self._on_spike_share) / usual_qrs.MEMORY_BEATS
        return True

    def measure(self, beat: Candidate) -> Measured | None:
        """None if it turns out not to be a beat."""
        if beat.t - self.last_s < REFRACTORY_S or 0 <= beat.t - self._returned_s < _T_WAVE_S:
            return None
        leads, peak = self._leads, round(beat.t * RATE_HZ) + DELAY
        segment = self._history.trace(peak - templates.BEFORE, peak + templates.AFTER)
        if not self._accept(beat, peak, segment):
            return None
        crosses_gap = self._gap_s[0] < beat.t and self._gap_s[1] > self.last_s
        rr_s = None if crosses_gap or self.last_s < 0 else beat.t - self.last_s
        weak = beat.confidence < _SURE_TIMING
        doubtful = weak or self._last_was_weak or self.last_doubt_s > self.last_s
        self.last_s, self._last_was_weak = beat.t, weak
        # Until some beats have been sure, their intervals are no measure of what is early.
        if rr_s is not None and rr_s < _SLOWEST_RR_S and self.usual.is_known:
            self._usual_rr_s += 0.1 * (rr_s - self._usual_rr_s)

        classed = self._classifier.classify(beat, rr_s, segment, leads.weights, leads.quality)
        is_v = classed.label == "V"
        self._run_rr_s, self._last_was_v = rr_s if is_v and self._last_was_v else None, is_v
        is_early = self._supraventricular.is_early(rr_s, is_v=is_v)
        p_wave = self._measure_p_wave(peak, classed, is_early=is_early)
        is_s = self._supraventricular.is_s(self._classifier.features, p_wave)
        event = Beat(
            t=round(beat.t, 3),
            label="S" if is_s and classed.label == "N" else classed.label,
            rr_ms=None if rr_s is None else round(1000 * rr_s),
            p_ms=None if p_wave.length_ms is None else round(p_wave.length_ms),
        )
        return Measured(event, rr_s, classed, beat.confidence, p_wave.presence, doubtful)

    def _measure_p_wave(self, peak: int, classed: Classed, *, is_early: bool) -> pwave.PWave:
        if classed.label == "V":  # It says nothing of the atria.
            return pwave.PWave(None, self._delineator.presence)
        segment = self._history.trace(peak - R_ROW, peak - R_ROW + ROWS)
        weights = self._leads.weights
        if len(weights) > 2:
            if weights[self._pair].sum() < 0.99:  # Another lead has come into use.
                self._pair = np.sort(np.argsort(weights)[-2:])
                self._delineator.reset()
            segment, weights = np.ascontiguousarray(segment[:, self._pair]), weights[self._pair]
        return self._delineator.measure(segment, weights, is_early=is_early)
