"""The rules for single beats: QRS detection, beat classes and P-wave length."""

import numpy as np

from ecgmon.validation.mistakes import Mistake
from ecgmon.validation.observed import Observed
from ecgmon.validation.reference import SUPRAVENTRICULAR_SYMBOLS, VENTRICULAR_SYMBOLS, Reference
from ecgmon.validation.spans import SLACK_S, covers
from ecgmon.validation.tallies import Detections, Lengths
from monitor.arrays import F64, I64, Bools

MATCH_S = 0.150
LEARNING_S = 300.0
HARD_LEARNING_S = 1.0
TAIL_S = 1.0
_NEITHER_WAY = ("F", "f", "/", "Q", "?")  # Fusion, paced fusion, paced, and unknown twice.


def match(reference_s: F64, detected_s: F64) -> I64:
    """For each reference beat the index of its detection, or -1. The closest pairs go first.

    Both arrays are sorted.
    """
    firsts = np.searchsorted(detected_s, reference_s - MATCH_S - SLACK_S).tolist()
    lasts = np.searchsorted(detected_s, reference_s + MATCH_S + SLACK_S).tolist()
    detected = detected_s.tolist()
    pairs = sorted(
        (abs(detected[j] - time_s), i, j)
        for i, time_s in enumerate(reference_s.tolist())
        for j in range(firsts[i], lasts[i])
    )
    partners, taken = [-1] * len(reference_s), set()
    for _, i, j in pairs:
        if partners[i] < 0 and j not in taken:
            partners[i] = j
            taken.add(j)
    return np.array(partners, dtype=np.int64)


class BeatComparison:
    """Beats are paired over the whole record, and a pair counts where its reference beat does.

    So a pair that straddles the edge of a skipped stretch is not split into a miss or an extra.
    """

    def __init__(self, reference: Reference, observed: Observed) -> None:
        partners = match(reference.beat_times_s, observed.beat_times_s)
        counted = _is_scored(reference, reference.beat_times_s)
        extra = _is_scored(reference, observed.beat_times_s)
        extra[partners[partners >= 0]] = False
        self._times_s = reference.beat_times_s[counted]
        self._symbols = reference.beat_symbols[counted]
        # An unpaired beat's index of -1 picks the empty label.
        self._labels = np.append(observed.beat_labels, "")[partners[counted]]
        self._extra_times_s = observed.beat_times_s[extra]
        self._extra_labels = observed.beat_labels[extra]

    def qrs(self) -> tuple[Detections, list[Mistake]]:
        missed = self._labels == ""
        extra = [
            Mistake("extra_beat", time_s, f"no beat called {label}")
            for time_s, label in zip(self._extra_times_s.tolist(), self._extra_labels, strict=True)
        ]
        tally = Detections(tp=int((~missed).sum()), fn=int(missed.sum()), fp=len(extra))
        return tally, self._mistakes("missed_beat", missed) + extra

    def ventricular(self) -> tuple[Detections, list[Mistake]]:
        is_v, called_v = np.isin(self._symbols, VENTRICULAR_SYMBOLS), self._labels == "V"
        missed = self._mistakes("missed_v", is_v & ~called_v)
        false = self._mistakes("false_v", called_v & ~is_v & ~np.isin(self._symbols, _NEITHER_WAY))
        false += [
            Mistake("false_v", time_s, "no beat called V")
            for time_s in self._extra_times_s[self._extra_labels == "V"].tolist()
        ]
        tally = Detections(tp=int((is_v & called_v).sum()), fn=len(missed), fp=len(false))
        return tally, missed + false

    def supraventricular(self) -> Detections:
        """Over the beats that were found."""
        is_s, called_s = np.isin(self._symbols, SUPRAVENTRICULAR_SYMBOLS), self._labels == "S"
        return Detections(
            tp=int((is_s & called_s).sum()),
            fn=int((is_s & ~called_s & (self._labels != "")).sum()),
            fp=int((~is_s & called_s).sum()),
        )

    def _mistakes(self, kind: str, which: Bools) -> list[Mistake]:
        beats = zip(self._times_s[which], self._symbols[which], self._labels[which], strict=True)
        return [
            Mistake(kind, float(t), f"{symbol} called {label}" if label else f"{symbol} not found")
            for t, symbol, label in beats
        ]


def p_wave_lengths(reference: Reference, observed: Observed) -> tuple[Lengths, list[Mistake]]:
    """A P wave is found when the beat it leads to is detected and carries a length."""
    waves = reference.p_waves or ()
    beats_s = [wave.beat_s for wave in waves if wave.beat_s is not None]
    partners = match(np.array(beats_s, dtype=np.float64), observed.beat_times_s)
    lengths_ms = dict(zip(beats_s, np.append(observed.p_ms, np.nan)[partners], strict=True))
    reference_ms, measured_ms, mistakes = [], [], []
    for wave in waves:
        annotated_ms = round(1000 * (wave.end_s - wave.start_s), 6)
        length_ms = np.nan if wave.beat_s is None else lengths_ms[wave.beat_s]
        if np.isnan(length_ms):
            mistakes.append(Mistake("missed_p", wave.start_s, f"{annotated_ms:.0f} ms long"))
        else:
            reference_ms.append(annotated_ms)
            measured_ms.append(float(length_ms))
    return Lengths(len(waves), tuple(reference_ms), tuple(measured_ms)), mistakes


def _is_scored(reference: Reference, times_s: F64) -> Bools:
    start_s = HARD_LEARNING_S if reference.hard_beats else LEARNING_S
    inside = (times_s >= start_s) & (times_s < reference.duration_s - TAIL_S)
    return inside & ~covers(reference.vf, times_s)
