"""The files themselves. Each is written whole or not at all."""

import logging
import sys
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ecgmon.ecg_export.edf_file import write_edf
from ecgmon.ecg_export.events import read_log
from ecgmon.ecg_export.selection import describe, time_of
from ecgmon.ecg_export.wfdb_record import check_name, write_beats, write_signals
from ecgmon.report_heading import with_admission
from ecgmon.whole_files import check_writable, replacing
from monitor.errors import InputError
from monitor.stream import Block
from sinks.journal.reader import read_admission, read_rows
from sinks.journal.schema import FILE_NAME
from sinks.recording.reader import RecordedStay, read_stays
from sinks.recording.span import Span, merged

log = logging.getLogger(__name__)


def check_ecg_path(out: Path) -> None:
    if out.suffix not in (".hea", ".edf"):
        raise InputError("--ecg is exported as .hea (WFDB) or .edf (EDF+); rename --out")
    if out.suffix == ".hea":
        check_name(out)
    check_writable(out, "--out")


def export_ecg(span: Span, out: Path) -> None:
    """A WFDB record's samples go in a .dat beside its header, and its beats in a .qrs."""
    with replacing(out) as draft:
        if out.suffix == ".edf":
            with draft.open("wb") as file:
                write_edf(span, file)
        else:
            with (
                replacing(out.with_suffix(".dat")) as data,
                replacing(out.with_suffix(".qrs")) as beats,
            ):
                write_signals(span, out.stem, draft, data)
                write_beats(span, beats)
    _say_written(span, out)


def export_report(span: Span, folder: Path, report: Path) -> None:
    from ecgmon.cli.reports import write_report

    stay, admission = span.stay, None
    if _is_journalled(stay, folder):
        admission = read_admission(folder, stay.bed, stay.number)
    page = with_admission(render_report(span, folder), vars(admission) if admission else None)
    write_report(report, page)
    _say_written(span, report)


def render_report(span: Span, folder: Path) -> str:
    """It does not name the patient."""
    from ecgmon.holter.report import render
    from ecgmon.holter.subject import Subject

    layouts = {chunk.channels.leads for _, chunk in span.stay.chunks(span.start, span.end)} - {()}
    subject = Subject(
        name=f"{span.stay.bed}, stay {span.stay.number}",
        duration_s=span.end - span.start,
        read=lambda start_s, end_s: _block(span, start_s, end_s),
        began=datetime.fromtimestamp(span.stay.time_at(span.start), UTC),
        lead_names=layouts.pop() if len(layouts) == 1 else (),
    )
    page = render(read_log(span, folder), subject)
    return page.replace("</main>", f"{_marked_alarms(span, folder)}</main>", 1)


def _is_journalled(stay: RecordedStay, folder: Path) -> bool:
    """False too if the stays have been counted anew since, when its number is another's."""
    later = (other for other in read_stays(stay.path, stay.bed) if other.id > stay.id)
    return (folder / FILE_NAME).is_file() and all(other.number > stay.number for other in later)


def _marked_alarms(span: Span, folder: Path) -> str:
    from ecgmon.validation.page import table

    if not _is_journalled(span.stay, folder):
        return ""
    alarms = read_rows(folder, "alarms", bed=span.stay.bed, stay=span.stay.number, marked=True)
    rows = [(f"{a['time'][:19]}Z", a["kind"], a["verdict"], a["note"] or "") for a in alarms]
    if not rows:
        return ""
    return (
        '<section id="marked"><h2>Alarms of this stay that were marked</h2>'
        f"{table(('Raised', 'Alarm', 'Marked', 'Note'), rows)}"
        '<p class="note">The figures above still count the false ones.</p></section>'
    )


def _say_written(span: Span, path: Path) -> None:
    if span.damaged:
        log.warning(
            "%.0f s of the recording is damaged on disk, first at %s; it is given as missing",
            sum(span.damaged.values()),
            time_of(span.stay, min(span.damaged)),
        )
    print(f"Wrote {path}: {describe(span.stay, span.start, span.end)}.", file=sys.stderr)


def _block(span: Span, start_s: float, end_s: float) -> Block | None:
    """With the channels that were there at the time."""
    start, end = span.start + start_s, span.start + end_s
    channels = merged(chunk.channels for _, chunk in span.stay.chunks(start, end))
    part = replace(span, start=start, end=end, channels=channels)
    if not (part.n_rows > 0 and channels.leads):
        return None
    rows, leads = np.concatenate(list(part.rows())), len(channels.leads)
    return Block(
        bed=span.stay.bed,
        fs=channels.fs,
        samples=rows[:, :leads],
        lead_names=channels.leads,
        pulse=rows[:, leads:] if channels.pulses else None,
        pulse_names=channels.pulses,
    )
