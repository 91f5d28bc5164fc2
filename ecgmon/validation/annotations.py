"""From WFDB annotation files and header comments to a `Reference`."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgmon.validation.codes import chapman_codes, ludb_codes
from ecgmon.validation.databases import (
    CHALLENGE_2015,
    CHALLENGE_ALARMS,
    CHAPMAN,
    LUDB,
    MARKED,
    Database,
)
from ecgmon.validation.headers import Header, read_header
from ecgmon.validation.marked import marked_alarm
from ecgmon.validation.reference import (
    BEAT_SYMBOLS,
    VF_NOTES,
    ChallengeAlarm,
    MarkedBeat,
    MarkedPWave,
    Reference,
    RhythmSpan,
)
from ecgmon.validation.spans import as_spans, merge
from monitor.arrays import F64
from monitor.errors import InputError

EPISODE_GAP_S = 3.0
CHALLENGE_ALARM_S = 300.0
MARKED_SLACK_S = 10.0
"""Another release may raise a marked alarm this much earlier or later."""
_MAX_PR_S = 1.0  # A QRS later than this after a P wave belongs to another cycle.
_LUDB_ANNOTATORS = ("ii", "atr_ii", "v1", "atr_v1")  # The first edition has the longer names.


class Mark(NamedTuple):
    time_s: float
    symbol: str
    note: str = ""


def read_reference(
    path: Path,
    header: Header,
    database: Database,
    *,
    signal_s: float | None,
    short_class: str | None,
    codes: frozenset[str],
) -> Reference:
    """`path` is the record's, with no suffix; `signal_s` is None when it has no signal."""
    if database is MARKED and signal_s is not None:
        return _marked_reference(path, header, signal_s)
    marks = _read_marks(path, "ecg" if "ecg" in database.annotators else "atr", header, database)
    audited = [mark for mark in marks if mark.symbol in BEAT_SYMBOLS]
    beats = audited or [
        mark
        for mark in _read_marks(path, database.detector, header, database)
        if mark.symbol in BEAT_SYMBOLS
    ]
    waves = _read_marks(path, "q1c", header, database)
    marked_s = (0.0, math.inf)
    if database is LUDB:
        waves = _ludb_waves(path, header)
        audited = beats = [mark for mark in waves if mark.symbol in BEAT_SYMBOLS]
        marked_s, codes = (waves[0].time_s, waves[-1].time_s), ludb_codes(header.comments)
    elif database is CHAPMAN:
        codes = chapman_codes(header.comments)
    if signal_s is not None:
        start_s, end_s = 0.0, signal_s
    elif beats:
        start_s, end_s = beats[0].time_s, beats[-1].time_s
    else:
        raise InputError(
            f"{path}: it has no beat times (.atr or .qrs), so it needs its signal; "
            "put the signal file beside the header, and leave out --beat-times"
        )
    marks = [mark for mark in marks if mark.time_s <= end_s]
    beats = [mark for mark in beats if 0 <= mark.time_s <= end_s]
    rhythms = rhythm_spans(marks, end_s)
    return Reference(
        start_s=start_s,
        duration_s=end_s,
        has_signal=signal_s is not None,
        beat_times_s=np.array([beat.time_s for beat in beats], dtype=np.float64),
        beat_symbols=np.array([beat.symbol for beat in beats], dtype="U1"),
        beats_audited=bool(audited),
        beats_classed=bool(audited) and database.classes_beats,
        marked_s=marked_s,
        hard_beats=database.hard_beats,
        labels_ventricular=bool(marks) and database.labels_ventricular,
        labels_af=bool(rhythms) if database.labels_af is None else database.labels_af,
        rhythms=rhythms,
        vf=episodes(rhythms, VF_NOTES, bracketed(marks, end_s)),
        vt=episodes(rhythms, {"VT"}),
        af=episodes(rhythms, {"AFIB"}),
        flutter=episodes(rhythms, {"AFL"}),
        alarm=_challenge_alarm(path, header, end_s) if database is CHALLENGE_2015 else None,
        short_class=short_class,
        codes=codes,
        p_waves=p_waves(waves) if waves else None,
        marked_beats=marked_beats(waves) if waves else None,
    )


def rhythm_spans(marks: Sequence[Mark], end_s: float) -> tuple[RhythmSpan, ...]:
    """Each rhythm lasts until the next one, and the last to the end of the record."""
    changes = [mark for mark in marks if mark.symbol == "+" and mark.note.startswith("(")]
    return tuple(
        RhythmSpan(mark.time_s, after.time_s, mark.note[1:])
        for mark, after in pairwise([*changes, Mark(end_s, "+")])
        if after.time_s > mark.time_s
    )


def bracketed(marks: Sequence[Mark], end_s: float) -> F64:
    """The spans from `[` to `]`."""
    spans, start_s = [], None
    for mark in [*marks, Mark(end_s, "]")]:
        if mark.symbol == "[" and start_s is None:
            start_s = mark.time_s
        elif mark.symbol == "]" and start_s is not None:
            spans.append((start_s, mark.time_s))
            start_s = None
    return as_spans(spans)


def episodes(rhythms: Sequence[RhythmSpan], notes: Collection[str], *more: F64) -> F64:
    labelled = as_spans((span.start_s, span.end_s) for span in rhythms if span.note in notes)
    return merge(labelled, *more, gap_s=EPISODE_GAP_S)


def p_waves(marks: Sequence[Mark]) -> tuple[MarkedPWave, ...]:
    """Each `(`, `p`, `)` in a row, with the beat that comes before any further P wave."""
    waves = []
    for i in range(len(marks) - 2):
        if [mark.symbol for mark in marks[i : i + 3]] != ["(", "p", ")"]:
            continue
        start_s, end_s = marks[i].time_s, marks[i + 2].time_s
        peak = next((mark for mark in marks[i + 3 : i + 9] if mark.symbol not in "()tu"), None)
        if peak and peak.symbol in BEAT_SYMBOLS and peak.time_s - start_s <= _MAX_PR_S:
            waves.append(MarkedPWave(start_s, end_s, peak.time_s))
        else:
            waves.append(MarkedPWave(start_s, end_s, None))
    return tuple(waves)


def marked_beats(marks: Sequence[Mark]) -> tuple[MarkedBeat, ...]:
    """Each beat, with the `(` and `)` that stand next to it, to its P wave and to its T wave."""
    p_onsets_s = {wave.beat_s: wave.start_s for wave in p_waves(marks)}
    peaks = [i for i, mark in enumerate(marks) if mark.symbol not in "()"]

    def edge_s(i: int, symbol: str) -> float:
        return marks[i].time_s if 0 <= i < len(marks) and marks[i].symbol == symbol else math.nan

    beats = []
    for order, i in enumerate(peaks):
        if marks[i].symbol in BEAT_SYMBOLS:
            beat_s = marks[i].time_s
            t_peaks = list(takewhile(lambda j: marks[j].symbol == "t", peaks[order + 1 :]))
            t_end_s = edge_s(t_peaks[-1] + 1, ")") if t_peaks else math.nan
            edges_s = edge_s(i - 1, "("), edge_s(i + 1, ")"), t_end_s
            beats.append(MarkedBeat(beat_s, p_onsets_s.get(beat_s, math.nan), *edges_s))
    return tuple(beats)


def read_ludb_lead(path: Path, lead: str) -> tuple[MarkedBeat, ...]:
    """The marks that were made on one lead of a ludb record."""
    header = read_header(Path(f"{path}.hea"))
    marks = _read_marks(path, lead, header, LUDB) or _read_marks(path, f"atr_{lead}", header, LUDB)
    return marked_beats(marks)


def _ludb_waves(path: Path, header: Header) -> list[Mark]:
    """Each lead is marked by itself. Lead II is taken, and V1 where II has no marks."""
    for suffix in _LUDB_ANNOTATORS:
        if marks := _read_marks(path, suffix, header, LUDB):
            return marks
    raise InputError(f"{path}.ii is missing; put it beside the header")


def _marked_reference(path: Path, header: Header, duration_s: float) -> Reference:
    marked = marked_alarm(header, path)
    time_s = min(marked.at_s + MARKED_SLACK_S, duration_s)
    window_s = time_s - (marked.at_s - MARKED_SLACK_S)
    alarm = ChallengeAlarm(marked.kind, marked.verdict == "true", time_s, window_s)
    return Reference(duration_s=duration_s, alarm=alarm, ward_settings=marked.settings)


def _challenge_alarm(path: Path, header: Header, duration_s: float) -> ChallengeAlarm:
    comments = [comment.lower() for comment in header.comments]
    kind = next((CHALLENGE_ALARMS[text] for text in comments if text in CHALLENGE_ALARMS), None)
    if kind is None:
        raise InputError(
            f"{path}: its header names no known alarm; use one of {', '.join(CHALLENGE_ALARMS)}"
        )
    return ChallengeAlarm(kind, "true alarm" in comments, min(CHALLENGE_ALARM_S, duration_s))


def _read_marks(path: Path, suffix: str, header: Header, database: Database) -> list[Mark]:
    """In time order; empty when the file is absent and the database does not promise it."""
    import wfdb  # Slow to import, and finding records does without it.

    file = Path(f"{path}.{suffix}")
    if not file.is_file():
        if suffix in database.annotators:
            raise InputError(f"{file} is missing; put it beside the header")
        return []
    try:
        # wfdb reads a cut file without complaint, but a whole one ends in a zero word.
        if not file.read_bytes().endswith(b"\0\0"):
            raise ValueError("no end mark")
        read = wfdb.rdann(str(path.absolute()), suffix)
    except Exception as error:  # wfdb raises anything, down to a bare Exception, on a bad file.
        raise InputError(
            f"{file} is damaged or not a WFDB annotation file; copy or download it again"
        ) from error
    times_s = (read.sample / (read.fs or header.fs)).tolist()
    marks = [
        Mark(time_s, str(symbol), note.split("\0")[0].strip())
        for time_s, symbol, note in zip(times_s, read.symbol, read.aux_note, strict=True)
    ]
    return sorted(marks, key=lambda mark: mark.time_s)
