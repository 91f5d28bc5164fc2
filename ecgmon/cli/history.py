"""`ecgmon history`."""

from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ecgmon.cli.options import DataDir, default_data_dir
from monitor.catalogue import KINDS
from monitor.errors import InputError


class Show(StrEnum):
    alarms = "alarms"
    events = "events"
    trends = "trends"
    stays = "stays"


def history(
    data_dir: DataDir = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take data_dir from the daemon's configuration."),
    ] = None,
    show: Annotated[
        Show,
        typer.Option(help="Events include acknowledgements, marks, admissions and discharges."),
    ] = Show.alarms,
    bed: Annotated[str | None, typer.Option(metavar="NAME", help="Only this bed.")] = None,
    stay: Annotated[
        str | None,
        typer.Option(metavar="N|current", help="Only this stay of --bed; --show stays lists them."),
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="Only these alarms, such as vf.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="From this ISO 8601 time; UTC unless stated.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Up to this time, for --ecg and --report.")
    ] = None,
    last: Annotated[
        int | None, typer.Option(min=1, max=10**9, metavar="N", help="Only the latest N.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    strip: Annotated[
        str | None, typer.Option(metavar="ID", help="Export this alarm's ECG to --out.")
    ] = None,
    lead: Annotated[
        int, typer.Option(min=1, metavar="N", help="The lead that a strip's picture shows.")
    ] = 1,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A list as .csv; a strip as .hea, .pdf, .png or .svg; --ecg as .hea or .edf.",
        ),
    ] = None,
    ecg: Annotated[
        str | None, typer.Option(metavar="BED", help="Export this bed's recorded ECG to --out.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a Holter report of a recorded stay, as .html."),
    ] = None,
    marked: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Export the marked alarms as records for `ecgmon validate`."
        ),
    ] = None,
    identify: Annotated[
        bool,
        typer.Option("--identify", help="Put the bed, date, label, id and notes in those records."),
    ] = False,
) -> None:
    """List the journal's alarms, and export them, their strips or the recorded ECG."""
    import sqlite3

    from ecgmon import exports
    from monitor.pipeline.message import utc
    from sinks.journal.reader import read_rows
    from sinks.journal.schema import FILE_NAME

    folder = _data_folder(data_dir, config)
    if as_json + as_csv + bool(out) > 1:
        raise InputError("--json, --csv and --out each choose the output; give one")
    if marked and (as_json or as_csv or out or strip or ecg or report or show != Show.alarms):
        raise InputError(
            "--marked takes only --bed, --stay, --kind, --since, --last and --identify"
        )
    if identify and not marked:
        raise InputError("--identify is for --marked; add it, or leave this out")
    if kind is not None:
        _check_kind(kind, show)
    start, end = _as_seconds(since, "--since"), _as_seconds(until, "--until")
    if ecg is not None or report is not None:
        if as_json or as_csv or strip or kind or last or show != Show.alarms:
            raise InputError("--ecg and --report take only a bed, --stay, --since and --until")
        if ecg is not None and bed not in (None, ecg):
            raise InputError("--ecg and --bed name different beds; leave out --bed")
        if (ecg is None) != (out is None) and not (ecg and report):
            raise InputError("--ecg BED and --out FILE go together; give both")
        return _export_recorded(
            folder, bed if ecg is None else ecg, stay, (start, end), out, report
        )
    if end is not None:
        raise InputError("--until is for --ecg and --report; add one, or leave it out")
    try:
        if not (folder / FILE_NAME).is_file():
            remedy = "give the daemon's --data-dir or --config"
            if (folder / "central" / FILE_NAME).is_file():
                remedy = f"for the station's, give --data-dir {folder / 'central'}"
            raise InputError(f"there is no journal in {folder}; {remedy}")
        if strip is not None:
            return exports.write_strip(folder, strip, out, lead)
        number = None if stay is None else _stay_number(folder, bed, stay)
        first = None if start is None else utc(start)
        rows = read_rows(
            folder,
            show.value,
            bed=bed,
            stay=number,
            kind=kind,
            since=first,
            last=last,
            marked=bool(marked),
        )
        if marked:
            from ecgmon import marked_alarms

            marked_alarms.export(folder, rows, marked, identify=identify)
        elif as_json:
            exports.print_json(show.value, rows)
        elif as_csv or out:
            exports.write_csv(show.value, rows, out)
        else:
            exports.print_table(show.value, rows)
    except sqlite3.Error as error:
        raise InputError(
            f"cannot read the journal in {folder}: {error}; check --data-dir"
        ) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror}; check the path") from None


def _data_folder(data_dir: Path | None, config: Path | None) -> Path:
    if config:
        from ecgmon.config import load_config

        data_dir = load_config(config, command=None, data_dir=data_dir).data_dir
    return data_dir or default_data_dir()


def _export_recorded(
    folder: Path,
    bed: str | None,
    stay: str | None,
    times: tuple[float | None, float | None],
    out: Path | None,
    report: Path | None,
) -> None:
    import sqlite3

    from ecgmon.cli.reports import check_report_path
    from ecgmon.ecg_export import outputs
    from ecgmon.ecg_export.selection import choose_span

    if out:
        outputs.check_ecg_path(out)
    if report:
        check_report_path(report)
    try:
        number = None if stay is None else _stay_number(folder, bed, stay)
        span = choose_span(folder, bed, number, *times)
        if out:
            outputs.export_ecg(span, out)
        if report:
            outputs.export_report(span, folder, report)
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"cannot read what is in {folder}: {error}; check --data-dir") from None


def _stay_number(folder: Path, bed: str | None, stay: str) -> int:
    from sinks.journal.reader import read_stay

    if bed is None:
        raise InputError("each bed numbers its own stays; add --bed")
    current = read_stay(folder, bed)
    if stay == "current":
        return current
    if not (stay.isdecimal() and len(stay) < 10 and 1 <= int(stay) <= current):
        raise InputError(f"--stay is {stay!r}; give current, or a number from 1 to {current}")
    return int(stay)


def _check_kind(kind: str, show: Show) -> None:
    if show != Show.alarms:
        raise InputError("--kind chooses among alarms; leave out --show")
    if kind not in KINDS:
        raise InputError(f"there is no alarm {kind!r}; use {', '.join(KINDS)}")


def _as_seconds(text: str | None, flag: str) -> float | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{flag} is {text!r}; write it as 2025-01-31 or 2025-01-31T08:00"
        ) from None
