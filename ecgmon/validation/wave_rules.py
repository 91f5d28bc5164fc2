"""The rule for PR, QRS and QT: one figure for each record, against the median of its marks."""

import numpy as np

from ecgmon.validation.mistakes import Mistake
from ecgmon.validation.observed import Observed, observe
from ecgmon.validation.records import Record
from ecgmon.validation.reference import Reference
from ecgmon.validation.streaming import stream_samples
from ecgmon.validation.tallies import NEAR_MS, Intervals
from monitor import Settings
from monitor.arrays import F64

NAMES = "pr", "qrs", "qt"
"""The columns of `Observed.waves_ms`."""
_SHORT_S = 15.0


def play_twice(record: Record, reference: Reference, settings: Settings) -> Observed | None:
    """A resting ECG with marked waves is too short to be played only once."""
    if not (record.has_signal and reference.marked_beats and reference.duration_s < _SHORT_S):
        return None
    return observe(stream_samples(np.tile(record.read_signal(), (2, 1)), record.fs, settings))


def wave_intervals(
    reference: Reference, observed: Observed, *, at_end: bool
) -> tuple[dict[str, Intervals], list[Mistake]]:
    """The monitor's figure is its last, `at_end`, or else its median over the marked beats."""
    beats_s, p_onset_s, onset_s, end_s, t_end_s = np.array(reference.marked_beats, np.float64).T
    marked_ms = 1000 * np.array([onset_s - p_onset_s, end_s - onset_s, t_end_s - onset_s])
    rows = np.searchsorted(observed.features_times_s, beats_s, side="right") - 1
    shown_ms = np.vstack([observed.waves_ms, np.full(len(NAMES), np.nan)])
    shown_ms = shown_ms[[len(observed.waves_ms) - 1] if at_end else rows]
    tallies, mistakes = {}, []
    for name, marked, shown in zip(NAMES, marked_ms, shown_ms.T, strict=True):
        if (true_ms := _median(marked)) is None:
            continue
        measured_ms = _median(shown)
        found = ((), ()) if measured_ms is None else ((true_ms,), (measured_ms,))
        tallies[name] = Intervals(1, *found)
        if measured_ms is None or abs(measured_ms - true_ms) > NEAR_MS:
            read = "not given" if measured_ms is None else f"read as {measured_ms:.0f}"
            detail = f"{name.upper()} of {true_ms:.0f} ms {read}"
            mistakes.append(Mistake("wrong_interval", float(beats_s[0]), detail))
    return tallies, mistakes


def _median(values: F64) -> float | None:
    known = values[~np.isnan(values)]
    return round(float(np.median(known)), 3) if len(known) else None
