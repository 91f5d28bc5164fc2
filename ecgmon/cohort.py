"""Many recordings on all cores, summed up in one table with a row for each."""

import csv
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from logging.handlers import BufferingHandler
from pathlib import Path

from ecgmon.exports import as_cell
from ecgmon.holter.event_log import EventLog
from ecgmon.holter.hrv import Hrv
from ecgmon.holter.review import Review
from ecgmon.replay import Replay
from ecgmon.whole_files import replacing
from ecgmon.workers import worker_pool
from monitor.catalogue import KINDS
from monitor.errors import InputError
from sources.formats import Intervals

Row = dict[str, str | float | None]
Open = Callable[[Path], Replay]
"""It goes to other processes, so it must pickle."""

_FIRST_COLUMNS = "file", "error", "notes", "channels", "duration_s", "readable_s", "noisy_s"
_MOST_NOTES = 5
_DECIMALS = 4
_FROM_INTERVALS = "af", "svt", "brady", "tachy", "extreme_brady", "extreme_tachy", "long_pause"
"""The alarms that beat times alone can raise. A count of 0 for any other would be a claim."""


def summarise(files: Sequence[Path], open_: Open, jobs: int) -> Iterator[tuple[Path, Row]]:
    """Each file's row, as it is ready. A file that cannot be analysed has only its `error`."""
    waiting, processes = list(files), jobs
    while waiting:
        with suppress(BrokenProcessPool), worker_pool(min(processes, len(waiting))) as pool:
            started = {pool.submit(_row, file, open_): file for file in waiting}
            for future in as_completed(started) if processes > 1 else started:
                row = future.result()
                waiting.remove(started[future])
                yield started[future], row
        # A process that dies takes the pool with it. Alone, it shows which file was the cause.
        if waiting and processes == 1:
            yield waiting.pop(0), {"error": "its process was killed, perhaps for want of memory"}
        processes = 1 if processes > 1 else jobs


def _row(file: Path, open_: Open) -> Row:
    with _log_kept() as records:
        try:
            row = _figures(open_(file))
        except InputError as error:
            row = {"error": str(error).removeprefix(f"{file}: ")}
        except Exception as error:  # One recording's fault must not cost the others.
            row = {"error": f"the analysis failed with {error!r}"}
        notes = list(dict.fromkeys(record.getMessage() for record in records))
    return row | {"notes": "; ".join(notes[:_MOST_NOTES])}


@contextmanager
def _log_kept() -> Iterator[list[logging.LogRecord]]:
    """What the readers have to say belongs in the file's row."""
    logger, handler = logging.getLogger("sources"), BufferingHandler(capacity=1000)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _figures(replay: Replay) -> Row:
    """What could not be seen is left out, and never given as 0."""
    log, end_s = EventLog(), 0.0
    for step in replay:
        end_s = step.end_s
        for event in step.events:
            log.add(event.to_dict())
    review = Review(log, end_s)
    whole, has_ecg = review.whole, not isinstance(replay.recording, Intervals)
    row: Row = {
        "channels": replay.channels,
        "duration_s": round(end_s, 3),
        "readable_s": whole.readable_s,
        "noisy_s": whole.noisy_s if has_ecg else None,
    }
    if not whole.readable_s:
        return row
    rates = whole.rates
    row |= {
        "beats": whole.beats,
        "v_beats": int(whole.v.beats.sum()) if has_ecg else None,
        "s_beats": int(whole.s.beats.sum()) if has_ecg else None,
        "lowest_bpm": rates.lowest_bpm if rates else None,
        "mean_bpm": round(rates.mean_bpm, 1) if rates else None,
        "highest_bpm": rates.highest_bpm if rates else None,
        "pauses": len(whole.pauses),
        "af_burden_percent": round(100 * whole.af_s / whole.readable_s, 2),
    }
    for kind in (name for name in KINDS if not KINDS[name].technical):
        was_watched = kind not in replay.settings.alarms_off and (
            has_ecg or kind in _FROM_INTERVALS
        )
        row[f"{kind}_alarms"] = len(review.of_kind(kind)) if was_watched else None
    return row | Hrv(review).figures()


def write_summary(rows: Sequence[Row], path: Path) -> None:
    columns = dict.fromkeys([*_FIRST_COLUMNS, *(column for row in rows for column in row)])
    with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def _cell(value: str | float | None) -> object:
    if isinstance(value, float):
        return round(value, _DECIMALS) if math.isfinite(value) else None
    return as_cell(value)


def is_summary(path: Path) -> bool:
    """Whether `write_summary` wrote this file."""
    start = ",".join(_FIRST_COLUMNS).encode("utf-8-sig")
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(start)) == start
    return False
