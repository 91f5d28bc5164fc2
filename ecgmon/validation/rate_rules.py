"""The rules for the heart rate that the monitor shows, and for alarms that call it slow."""

import math

import numpy as np

from ecgmon.validation import spans
from ecgmon.validation.mistakes import Mistake
from ecgmon.validation.observed import Observed, of_kind, on_display
from ecgmon.validation.reference import Reference
from ecgmon.validation.spans import SLACK_S
from ecgmon.validation.tallies import FalseAlarms, Rates

FIRST_BEAT = 18
FEWEST_INTERVALS, MOST_INTERVALS = 4, 16
TOLERANCE = 0.15
SLOW_INTERVAL_S = 1.4
SLOW_WINDOW_S = 12.0


def rate_shown(reference: Reference, observed: Observed) -> Rates | None:
    """At the middle of each second. None when the record has no second to score."""
    beats_s = np.unique(reference.beat_times_s)
    end_s = min(reference.duration_s, reference.marked_s[1])
    times_s = np.arange(math.floor(end_s)) + 0.5
    last = np.searchsorted(beats_s, times_s, side="right") - 1
    times_s, last = times_s[last >= FIRST_BEAT - 1], last[last >= FIRST_BEAT - 1]
    # VF has no marked beats, so intervals that reach into it give no rate.
    begun = np.searchsorted(reference.vf[:, 0], times_s, side="right")
    over = np.searchsorted(reference.vf[:, 1], beats_s[last - MOST_INTERVALS], side="right")
    times_s, last = times_s[begun == over], last[begun == over]
    if not len(times_s):
        return None
    counts = np.arange(FEWEST_INTERVALS, MOST_INTERVALS + 1)[:, None]
    true_bpm = 60 * counts / (beats_s[last] - beats_s[last - counts])
    low_bpm, high_bpm = (1 - TOLERANCE) * true_bpm.min(0), (1 + TOLERANCE) * true_bpm.max(0)
    shown_bpm = np.append(observed.hr_bpm, np.nan)[on_display(observed, times_s)]
    right = int(((shown_bpm >= low_bpm) & (shown_bpm <= high_bpm)).sum())
    return Rates(right=right, wrong=int(np.isfinite(shown_bpm).sum()) - right, total=len(times_s))


def false_slow(reference: Reference, observed: Observed) -> tuple[FalseAlarms, list[Mistake]]:
    """The time before the first beat and after the last counts as an interval."""
    edges_s = np.r_[reference.start_s, reference.beat_times_s, reference.duration_s]
    intervals = np.column_stack([edges_s[:-1], edges_s[1:]])
    slow = intervals[spans.lengths(intervals) > SLOW_INTERVAL_S + SLACK_S]
    mistakes = [
        Mistake("false_slow", alarm.start_s, f"{alarm.kind}: {alarm.reason}")
        for alarm in of_kind(observed.raised, "asystole", "extreme_brady")
        if spans.first_covered(slow, alarm.start_s - SLOW_WINDOW_S, alarm.start_s) is None
    ]
    return FalseAlarms(len(mistakes), (reference.duration_s - reference.start_s) / 3600), mistakes
