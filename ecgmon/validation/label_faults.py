"""Finds rhythm labels that the beat times plainly contradict for an hour or more.

The rule uses no model. Training leaves such labels out; scoring lists them, and counts them still.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ecgmon.validation.reference import Reference
from ecgmon.validation.spans import as_spans, covers, lengths, merge
from monitor.arrays import F64, Bools

_SINUS_NOTES = ("N", "NSR", "SBR")
_WINDOW_BEATS = 61
_IRREGULAR, _STEADY = 0.08, 0.015
"""Median changes of the interval, as a share of it: of most AF, and of hardly any."""
_ECTOPIC_SHARE = 0.1
"""This many marked ectopic beats explain an irregular sinus rhythm."""
_HOUR_S = 3600.0
_CONTRADICTED_SHARE = 0.95
_LONGEST_RR_S = 4.0


class LabelFault(NamedTuple):
    note: str
    spans_s: F64

    @property
    def hours(self) -> float:
        return float(lengths(self.spans_s).sum()) / _HOUR_S


def find_label_faults(reference: Reference) -> tuple[LabelFault, ...]:
    """Each label with an hour of its time, joined end to end, that is nearly all contradicted:
    sinus rhythm by irregular intervals with no pattern and few ectopic beats, AF by steady ones."""
    times_s = reference.beat_times_s[1:]
    if not reference.rhythms or not len(times_s) or times_s[-1] - times_s[0] < _HOUR_S:
        return ()
    rr_s = np.diff(reference.beat_times_s).clip(0.1, _LONGEST_RR_S)
    change = _unpatterned_change(rr_s)
    ectopic = np.convolve(reference.beat_symbols[1:] != "N", np.ones(_WINDOW_BEATS))
    ectopic = ectopic[_WINDOW_BEATS // 2 :][: len(rr_s)] / _WINDOW_BEATS
    irregular = (change > _IRREGULAR) & (ectopic < _ECTOPIC_SHARE)
    contradictions = {"AFIB": change < _STEADY, **dict.fromkeys(_SINUS_NOTES, irregular)}
    faults = []
    for note, contradicted in contradictions.items():
        labelled = as_spans((r.start_s, r.end_s) for r in reference.rhythms if r.note == note)
        under = np.flatnonzero(covers(labelled, times_s))
        wrong = under[_in_a_wrong_hour(rr_s[under], contradicted[under])]
        if len(wrong):
            intervals = np.column_stack([times_s[wrong] - rr_s[wrong], times_s[wrong]])
            faults.append(LabelFault(note, merge(intervals, gap_s=0.01)))
    return tuple(faults)


def _unpatterned_change(rr_s: F64) -> F64:
    """The least median change over 1, 2 and 3 beats, which is small in bigeminy and trigeminy."""
    level = np.log(rr_s)
    changes = [median_filter(abs(level - np.roll(level, lag)), _WINDOW_BEATS) for lag in (1, 2, 3)]
    return np.asarray(np.min(changes, axis=0))


def _in_a_wrong_hour(rr_s: F64, contradicted: Bools) -> Bools:
    elapsed_s, wrong_s = np.r_[0, rr_s.cumsum()], np.r_[0, (rr_s * contradicted).cumsum()]
    firsts = np.flatnonzero(elapsed_s <= elapsed_s[-1] - _HOUR_S)
    stops = np.searchsorted(elapsed_s, elapsed_s[firsts] + _HOUR_S).clip(max=len(rr_s))
    wrong = wrong_s[stops] - wrong_s[firsts] >= _CONTRADICTED_SHARE * _HOUR_S
    return covers(np.column_stack([firsts, stops])[wrong].astype(float), np.arange(len(rr_s)))
