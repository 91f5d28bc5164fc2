"""The rules for the rhythm that the monitor shows."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from ecgmon.validation import spans
from ecgmon.validation.alarm_rules import GRACE_S
from ecgmon.validation.observed import Observed, on_display
from ecgmon.validation.reference import VF_NOTES, Reference, RhythmSpan
from ecgmon.validation.tallies import Share, Shown
from monitor.arrays import F64

NOT_SHOWN = "none"
"""Stands for the rhythm when there are no fresh vitals."""
NORMAL_SINUS = "NORM+SR"
"""Stands for the records that have both codes."""
_SINUS_CODES = {"SR", "SBRAD", "STACH", "SARRH"}
_NOT_SINUS_CODES = {"AFIB", "AFLT", "PSVT", "SVTAC", "PACE", "3AVB"}


def rhythm_shown(reference: Reference, observed: Observed) -> dict[str, Shown]:
    """For each reference rhythm, the seconds for which each rhythm was shown."""
    shown = np.append(observed.rhythms, NOT_SHOWN)
    return {
        note: Shown(Counter(shown[on_display(observed, times_s)].tolist()))
        for note, times_s in _settled_seconds(reference).items()
    }


def vt_shown(reference: Reference, observed: Observed) -> Share:
    """The seconds of reference VT that were shown as `vt` with a heart rate."""
    times_s = _settled_seconds(reference).get("VT", np.empty(0))
    right = np.append((observed.rhythms == "vt") & np.isfinite(observed.hr_bpm), False)
    return Share(int(right[on_display(observed, times_s)].sum()), len(times_s))


def rhythm_by_code(reference: Reference, observed: Observed) -> dict[str, Shown]:
    """The last rhythm shown, under each of the record's codes."""
    last = str(observed.rhythms[-1]) if len(observed.rhythms) else NOT_SHOWN
    codes = reference.codes | ({NORMAL_SINUS} if {"NORM", "SR"} <= reference.codes else set())
    return {code: Shown(Counter([last])) for code in sorted(codes)}


def sinus_by_code(reference: Reference, observed: Observed) -> Share | None:
    """Whether a sinus record ends shown as `sinus`. It counts neither way if an alarm is on."""
    if not reference.codes & _SINUS_CODES or reference.codes & _NOT_SINUS_CODES:
        return None
    if not len(observed.rhythms):
        return Share(0, 1)
    last_s = observed.vitals_times_s[-1]
    # The end of the record ends every alarm, and that may be the moment of the last vitals.
    if any(alarm.start_s <= last_s <= alarm.end_s for alarm in observed.raised):
        return Share(0, 0)
    return Share(int(observed.rhythms[-1] == "sinus"), 1)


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
