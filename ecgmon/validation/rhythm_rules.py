"""The rules for the rhythm that the monitor shows."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from ecgmon.validation import spans
from ecgmon.validation.alarm_rules import GRACE_S
from ecgmon.validation.observed import Observed
from ecgmon.validation.reference import VF_NOTES, Reference, RhythmSpan
from ecgmon.validation.tallies import Share, Shown
from monitor.arrays import F64, I64

NOT_SHOWN = "none"
"""Stands for the rhythm when there are no fresh vitals."""
NORMAL_SINUS = "NORM+SR"
"""Stands for the records that have both codes."""
_FRESH_S = 2.0  # Vitals come once a second.


def rhythm_shown(reference: Reference, observed: Observed) -> dict[str, Shown]:
    """For each reference rhythm, the seconds for which each rhythm was shown."""
    shown = np.append(observed.rhythms, NOT_SHOWN)
    return {
        note: Shown(Counter(shown[_on_display(observed, times_s)].tolist()))
        for note, times_s in _settled_seconds(reference).items()
    }


def vt_shown(reference: Reference, observed: Observed) -> Share:
    """The seconds of reference VT that were shown as `vt` with a heart rate."""
    times_s = _settled_seconds(reference).get("VT", np.empty(0))
    right = np.append((observed.rhythms == "vt") & np.isfinite(observed.hr_bpm), False)
    return Share(int(right[_on_display(observed, times_s)].sum()), len(times_s))


def rhythm_by_code(reference: Reference, observed: Observed) -> dict[str, Shown]:
    """The last rhythm shown, under each of the record's codes."""
    last = str(observed.rhythms[-1]) if len(observed.rhythms) else NOT_SHOWN
    codes = reference.codes | ({NORMAL_SINUS} if {"NORM", "SR"} <= reference.codes else set())
    return {code: Shown(Counter([last])) for code in sorted(codes)}


def _settled_seconds(reference: Reference) -> dict[str, F64]:
    """By rhythm, the middle of each whole second that is 10 s or more after a change."""
    times_s = np.arange(0.5, math.floor(reference.duration_s), dtype=np.float64)
    settled: dict[str, list[tuple[float, float]]] = {}
    for start_s, end_s, note in _timeline(reference):
        if start_s + GRACE_S < end_s:
            settled.setdefault(note, []).append((start_s + GRACE_S, end_s))
    found = {note: times_s[spans.covers(spans.as_spans(s), times_s)] for note, s in settled.items()}
    return {note: found[note] for note in sorted(found) if len(found[note])}


def _timeline(reference: Reference) -> list[RhythmSpan]:
    """The rhythms, with VF that is marked only by brackets laid over them, and repeats joined."""
    starts_s = [span.start_s for span in reference.rhythms]
    ends_s = [span.end_s for span in reference.rhythms]
    timeline: list[RhythmSpan] = []
    for start_s, end_s in pairwise(np.unique([*starts_s, *ends_s, *reference.vf.ravel()]).tolist()):
        index = int(np.searchsorted(starts_s, start_s, side="right")) - 1
        note = reference.rhythms[index].note if index >= 0 and start_s < ends_s[index] else ""
        if note not in VF_NOTES and spans.covers(reference.vf, start_s):
            note = "VF"
        if timeline and timeline[-1].note == note:
            start_s = timeline.pop().start_s
        timeline.append(RhythmSpan(start_s, end_s, note))
    return [span for span in timeline if span.note]


def _on_display(observed: Observed, times_s: F64) -> I64:
    """The index of the vitals on display at each time; -1 where there are no fresh ones."""
    latest = np.searchsorted(observed.vitals_times_s, times_s, side="right") - 1
    age_s = times_s - np.append(observed.vitals_times_s, -np.inf)[latest]
    return np.where(age_s <= _FRESH_S, latest, -1)
