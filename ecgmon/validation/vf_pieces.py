"""Any 10 s of VF: each piece of a patient's VF, played as if the arrest began with it.

The pieces and the calm rhythm are chosen by the labels, never by the monitor's answer.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgmon.validation import spans
from ecgmon.validation.alarm_rules import GRACE_S, IN_TIME_S, red_causes
from ecgmon.validation.mistakes import Mistake
from ecgmon.validation.observed import observe, time_on
from ecgmon.validation.records import Record
from ecgmon.validation.reference import Reference
from ecgmon.validation.spans import SLACK_S
from ecgmon.validation.streaming import stream_samples
from ecgmon.validation.tallies import Pieces
from monitor import Settings
from monitor.arrays import F64

PIECE_S = IN_TIME_S
CALM_S = 25.0
_FAST_BPM = 150.0
_JOINT_S = 0.1  # The time constant with which the step at the joint fades.


class PlayedPiece(NamedTuple):
    start_s: float
    """In the record."""
    calm_s: float | None
    """Where in the record the calm rhythm starts; None when there is none."""
    delay_s: float | None
    """Until `vf` or `vt` was on; None if neither was."""


def play_pieces(record: Record, reference: Reference, settings: Settings) -> list[PlayedPiece]:
    """Each piece goes to an analyzer of its own, which sees no later sample."""
    starts_s = piece_starts(reference)
    if not (starts_s and reference.has_signal and reference.labels_ventricular):
        return []
    signal, fs = record.read_signal(), record.open().fs
    calm_s = calm_start(reference, signal, fs)
    calm = signal[:0] if calm_s is None else _cut(signal, fs, calm_s, CALM_S)
    played = []
    for start_s in starts_s:
        samples = _join(calm, _cut(signal, fs, start_s, PIECE_S), fs)
        on = time_on(observe(stream_samples(samples, fs, settings)).raised, "vf", "vt")
        onset_s = len(calm) / fs
        on_s = spans.first_covered(on, onset_s, len(samples) / fs + SLACK_S)
        played.append(PlayedPiece(start_s, calm_s, None if on_s is None else on_s - onset_s))
    return played


def pieces_caught(played: Sequence[PlayedPiece], patient: str) -> tuple[Pieces, list[Mistake]]:
    mistakes = [
        Mistake("missed_vf_piece", piece.start_s, f"no alarm when played {_lead_in(piece)}")
        for piece in played
        if piece.delay_s is None
    ]
    tally = Pieces(
        caught_by_patient=Counter({patient: len(played) - len(mistakes)}),
        total_by_patient=Counter({patient: len(played)}),
        already_on=sum(piece.delay_s == 0 for piece in played),
        without_calm=sum(piece.calm_s is None for piece in played),
    )
    return tally, mistakes


def piece_starts(reference: Reference) -> list[float]:
    """Whole pieces, end to end from each onset."""
    return [
        onset_s + index * PIECE_S
        for onset_s, end_s in reference.vf.tolist()
        for index in range(int((end_s - onset_s + SLACK_S) // PIECE_S))
    ]


def calm_start(reference: Reference, signal: F64, fs: float) -> float | None:
    """The first whole second at which 25 s of calm rhythm start."""
    noise = spans.as_spans((r.start_s, r.end_s) for r in reference.rhythms if r.note == "NOISE")
    troubled = spans.merge(red_causes(reference), reference.vt, noise, _fast(reference))
    for start_s, end_s in spans.outside(
        troubled + np.array([-GRACE_S, GRACE_S]), 0, len(signal) / fs
    ).tolist():
        for time_s in np.arange(np.ceil(start_s), end_s - CALM_S + SLACK_S).tolist():
            if np.isfinite(_cut(signal, fs, time_s, CALM_S)).all():
                return float(time_s)
    return None


def _fast(reference: Reference) -> F64:
    """Each four intervals in a row that are too fast: without beat classes they may be VT."""
    fours = np.column_stack([reference.beat_times_s[:-4], reference.beat_times_s[4:]])
    return fours[spans.lengths(fours) < 4 * 60 / _FAST_BPM]


def _cut(signal: F64, fs: float, start_s: float, length_s: float) -> F64:
    return signal[round(start_s * fs) :][: round(length_s * fs)]


def _join(calm: F64, piece: F64, fs: float) -> F64:
    """The piece goes on at the calm rhythm's baseline, with no step that could pass for a beat."""
    if not len(calm):
        return piece
    middle = np.array([np.nanmedian(lead) if np.isfinite(lead).any() else 0 for lead in piece.T])
    level = piece - middle + np.median(calm[-round(2 * fs) :], axis=0)
    fading = np.exp(-np.arange(len(piece)) / (_JOINT_S * fs))[:, None]
    return np.concatenate([calm, level + np.nan_to_num(calm[-1] - level[0]) * fading])


def _lead_in(piece: PlayedPiece) -> str:
    if piece.calm_s is None:
        return "by itself, as the record has no calm rhythm"
    return f"after the calm rhythm at {piece.calm_s:.0f} s"
