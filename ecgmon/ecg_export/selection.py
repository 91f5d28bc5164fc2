"""Choosing the span to export, which never holds more than one patient."""

import logging
import math
from pathlib import Path

from monitor.errors import InputError
from monitor.pipeline.analysed import Channels
from monitor.pipeline.message import utc
from sinks.recording import schema
from sinks.recording.reader import RecordedStay, read_beds, read_stays
from sinks.recording.span import Span, merged
from sources.channels.names import listed

log = logging.getLogger(__name__)

_CLOCK_STEP_S = 30.0
"""From one chunk to the next, the calendar and the samples disagree by less than this."""
_LONGEST_GAP_S = 86_400.0
_MOST_WARNINGS = 10


def choose_span(
    folder: Path, bed: str | None, stay: int | None, since: float | None, until: float | None
) -> Span:
    """`since` and `until` are Unix seconds. With neither, it is the whole of the latest stay.

    `bed` may be left out if there is only one.
    """
    if since is not None and until is not None and since >= until:
        raise InputError("--until is not after --since; swap them")
    path = folder / schema.FILE
    if not path.is_file():
        raise InputError(
            f"there is no recording in {folder}; give the daemon's --data-dir, "
            "and [recording] in its configuration"
        )
    beds = read_beds(path)
    if not beds:
        raise InputError(f"the recording in {folder} is empty; try again once a bed has sent ECG")
    if bed is None and len(beds) > 1:
        raise InputError(f"a report is of one bed; add --bed with one of {listed(beds)}")
    if (bed := beds[0] if bed is None else bed) not in beds:
        raise InputError(f"the recording has no bed {bed!r}; choose from {listed(beds)}")
    stays = read_stays(path, bed)
    chosen = [each for each in stays if stay in (None, each.number)]
    if since is None and until is None:
        chosen = chosen[-1:]
    spans = [span for each in chosen if (span := _part_of(each, since, until))]
    if not spans:
        kept = "; ".join(describe(each, each.first, each.last) for each in stays[-3:])
        raise InputError(f"nothing of that was recorded for {bed!r}; choose within {kept}")
    if len(spans) > 1:
        parts = "; ".join(describe(span.stay, span.start, span.end) for span in spans[-3:])
        raise InputError(f"that span holds {len(spans)} patients ({parts}); add --stay, or cut it")
    if not spans[0].channels.leads:
        raise InputError(f"that part of the recording in {folder} is damaged; choose another")
    _check_breaks(spans[0])
    return spans[0]


def describe(stay: RecordedStay, start: float, end: float) -> str:
    return f"stay {stay.number}, {time_of(stay, start)} to {time_of(stay, end)}"


def time_of(stay: RecordedStay, position: float) -> str:
    return f"{utc(stay.time_at(position))[:19]}Z"


def _part_of(stay: RecordedStay, since: float | None, until: float | None) -> Span | None:
    """From its first sample between the two times to its last."""
    start = -math.inf if since is None else stay.locate(since)
    end = math.inf if until is None else stay.locate(until)
    first, last, sets = None, start, dict[Channels, None]()
    for position, chunk in stay.chunks(start, end):
        if first is None:  # On a sample, so that no row is moved.
            fs = chunk.channels.fs
            first = position + round(max(0, start - position) * fs) / fs
        last = min(end, position + chunk.duration_s)
        sets[chunk.channels] = None
    if first is None:
        return None
    span = Span(stay=stay, start=first, end=last, channels=merged(sets), asked=(start, end))
    return span if span.n_rows > 0 else None


def _check_breaks(span: Span) -> None:
    """Refuse a gap that no file should be padded for, and warn of what a file cannot show."""
    stay, warnings, before = span.stay, dict[str, float](), None
    for position, chunk in stay.chunks(span.start, span.end):
        found = [f"the samples were in doubt: {chunk.doubt}"] if chunk.doubt else []
        if chunk.channels.fs != span.channels.fs:
            found.append(f"{chunk.channels.fs:g} Hz is resampled to {span.channels.fs:g} Hz")
        if before:
            if position - before[0] > _LONGEST_GAP_S:
                raise InputError(
                    f"nothing was recorded for over a day before {time_of(stay, position)}; "
                    "take each side by itself, with --until and --since"
                )
            if abs(step_s := (chunk.time - before[1]) - (position - before[0])) > _CLOCK_STEP_S:
                found.append(f"the clock moved by {step_s:+.0f} s, which the file does not show")
        before = position, chunk.time
        for warning in found[: _MOST_WARNINGS - len(warnings)]:
            warnings.setdefault(warning, max(0.0, position - span.start))
    for warning, at_s in warnings.items():
        log.warning("%.0f s from the start, %s", at_s, ascii(warning)[1:-1])
