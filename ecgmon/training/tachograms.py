"""Reads the beat times of a record into intervals, each with what is known of its rhythm."""

from dataclasses import dataclass

import numpy as np

from ecgmon.validation import spans
from ecgmon.validation.label_faults import find_label_faults
from ecgmon.validation.records import Record
from ecgmon.validation.reference import Reference
from monitor.arrays import F32, F64
from monitor.intervals import MAX_INTERVAL_S, MIN_INTERVAL_S


@dataclass(frozen=True)
class Tachogram:
    """The intervals of one record, without those across a gap."""

    database: str
    patient: str
    times_s: F64
    """When each interval ends."""
    rr_s: F64
    is_af: F32
    """NaN where unknown: in flutter, in noise next to AF, and under a label that is wrong."""
    episodes_s: F64
    """Rows of the start and end of AF, as labelled."""


def _noise_next_to_af(reference: Reference) -> F64:
    noise = spans.as_spans((r.start_s, r.end_s) for r in reference.rhythms if r.note == "NOISE")
    return noise[spans.covers(reference.af, noise + np.array([-1, 1])).any(axis=1)]


def read_tachogram(record: Record) -> Tachogram:
    reference = record.read_reference()
    times_s = reference.beat_times_s
    times_s = times_s[np.diff(times_s, prepend=-np.inf) >= MIN_INTERVAL_S]
    rr_s = np.diff(times_s, prepend=-np.inf)
    times_s, rr_s = times_s[rr_s <= MAX_INTERVAL_S], rr_s[rr_s <= MAX_INTERVAL_S]
    episodes_s, unknown = reference.af, [reference.flutter, _noise_next_to_af(reference)]
    unknown += [spans.extend(fault.spans_s, 0.01) for fault in find_label_faults(reference)]
    if record.database == "fantasia":  # Its subjects are healthy, whatever its few notes say.
        episodes_s, unknown = spans.as_spans(), [*unknown, episodes_s]
    is_af = spans.covers(episodes_s, times_s).astype(np.float32)
    is_af[spans.covers(np.concatenate(unknown), times_s)] = np.nan
    return Tachogram(record.database, record.patient, times_s, rr_s, is_af, episodes_s)
