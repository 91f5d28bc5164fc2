"""Turns each detected QRS into a whole beat: its interval, its class and its P wave."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32
from monitor.beats import artefacts, pwave, templates
from monitor.beats.classes import BeatClassifier, Classed
from monitor.beats.detection import Candidate
from monitor.beats.pwave_marks import R_ROW, ROWS
from monitor.events import Beat
from monitor.models.store import Judge
from monitor.signal.conditioning import DELAY, DETACHED_S, RATE_HZ
from monitor.signal.framing import HOP_S
from monitor.signal.history import History
from monitor.signal.leads import Leads

_SIZE_BEATS = 8
_T_WAVE_S = 0.45
"""So soon after the signal returns, a peak may be the T wave of a QRS that was not seen."""


class Measured(NamedTuple):
    """A beat, with what the rhythm detectors want to know beyond its event."""

    event: Beat
    rr_s: float | None
    classed: Classed
    confidence: float
    p_presence: float


@kernel
def _learn_size(segment: F32, size_mv: F32) -> None:
    for lead in range(len(size_mv)):
        height = np.float32(0)
        for row in range(len(segment)):
            height = max(height, abs(segment[row, lead]))
        size_mv[lead] += (height - size_mv[lead]) / np.float32(_SIZE_BEATS)


class BeatTracker:
    def __init__(self, history: History, leads: Leads, judges: Mapping[str, Judge]) -> None:
        self._history, self._leads = history, leads
        count = len(leads.use)
        self._classifier = BeatClassifier(count, judges)
        self._delineator = pwave.PWaveDelineator(min(count, 2))
        self._pair = np.arange(min(count, 2))
        self._gap_s = (-math.inf, -math.inf)
        self._lost_s = 0.0
        self._returned_s = -math.inf
        self.last_s = -math.inf
        """The time of the latest beat."""
        self.size_mv = np.zeros(count, np.float32)
        """For each lead, the recent height of a QRS."""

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

    def _is_believable(self, t: float, peak: int) -> bool:
        span = peak - artefacts.BEFORE, peak + artefacts.AFTER
        trace, status = self._history.trace(*span), self._history.status(*span)
        return not (
            0 <= t - self._returned_s < _T_WAVE_S
            or artefacts.is_artefact(trace, status, self._leads.use)
        )

    def measure(self, beat: Candidate) -> Measured | None:
        """None if it turns out not to be a beat."""
        peak = round(beat.t * RATE_HZ) + DELAY
        if not self._is_believable(beat.t, peak):
            return None
        crosses_gap = self._gap_s[0] < beat.t and self._gap_s[1] > self.last_s
        rr_s = None if crosses_gap or self.last_s < 0 else beat.t - self.last_s
        self.last_s = beat.t

        leads = self._leads
        segment = self._history.trace(peak - templates.BEFORE, peak + templates.AFTER)
        classed = self._classifier.classify(beat, rr_s, segment, leads.weights, leads.quality)
        _learn_size(segment, self.size_mv)
        p_wave = self._measure_p_wave(peak, rr_s, classed)
        event = Beat(
            t=round(beat.t, 3),
            label=classed.label,
            rr_ms=None if rr_s is None else round(1000 * rr_s),
            p_ms=None if p_wave.length_ms is None else round(p_wave.length_ms),
        )
        return Measured(event, rr_s, classed, beat.confidence, p_wave.presence)

    def _measure_p_wave(self, peak: int, rr_s: float | None, classed: Classed) -> pwave.PWave:
        segment = self._history.trace(peak - R_ROW, peak - R_ROW + ROWS)
        weights = self._leads.weights
        if len(weights) > 2:
            if weights[self._pair].sum() < 0.99:  # Another lead has come into use.
                self._pair = np.sort(np.argsort(weights)[-2:])
                self._delineator.reset()
            segment, weights = np.ascontiguousarray(segment[:, self._pair]), weights[self._pair]
        rr_ms = None if rr_s is None else 1000 * rr_s
        return self._delineator.measure(segment, rr_ms=rr_ms, label=classed.label, weights=weights)
