"""Reads a job and the replies that it needs, as JSON Lines, and writes the document."""

import io
import json
import sqlite3
import sys
from pathlib import Path

from ecgmon.daemon.printing.press import REFUSED
from monitor.errors import InputError
from monitor.pipeline.message import Fields


def _pdf(job: Fields, replies: list[Fields]) -> bytes:
    from sinks.strips import paper, printouts

    if job["what"] == "strip":
        printout = printouts.of_alarm(job["bed"], replies[0], job["lead"])
    else:
        printout = printouts.of_span(job["bed"], replies, job["lead"])
    paper.write_pdf(printout, file := io.BytesIO())
    return file.getvalue()


def _report(job: Fields) -> bytes:
    from ecgmon.ecg_export.outputs import render_report
    from ecgmon.ecg_export.selection import choose_span
    from sinks.recording import schema
    from sinks.recording.reader import read_stays

    folder, bed, stay = Path(job["folder"]), job["bed"], job["stay"]
    try:
        path = folder / schema.FILE
        stays = read_stays(path, bed, stay) if path.exists() else []
        # After the loss of a journal, an earlier patient's stay can have the current number.
        if not stays or (stays[-1].closed and job["is_current"]):
            raise InputError("no ECG of this stay is in the recording")
        page = render_report(choose_span(folder, bed, stay, None, None), folder)
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"the recording cannot be read: {error}") from None
    return page.encode(errors="replace")


def main() -> int:
    job, *replies = map(json.loads, sys.stdin.buffer)
    try:
        sys.stdout.buffer.write(_report(job) if job["what"] == "report" else _pdf(job, replies))
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        return REFUSED
    return 0


if __name__ == "__main__":
    sys.exit(main())
