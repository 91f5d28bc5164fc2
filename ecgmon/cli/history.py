"""`ecgmon history`."""

from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ecgmon.cli.options import DataDir, default_data_dir
from monitor.alarms.catalogue import KINDS
from monitor.errors import InputError


class Show(StrEnum):
    alarms = "alarms"
    events = "events"
    trends = "trends"
    stays = "stays"


def history(
    data_dir: DataDir = None,
    show: Annotated[
        Show, typer.Option(help="Events include acknowledgements, limit changes and discharges.")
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
        typer.Option(metavar="FILE", help="A list as .csv; a strip as .hea, .pdf, .png or .svg."),
    ] = None,
) -> None:
    """List the journal's alarms, and export them or their ECG strips."""
    import sqlite3

    from ecgmon import exports
    from sinks.journal.reader import read_rows
    from sinks.journal.schema import FILE_NAME

    folder = data_dir or default_data_dir()
    if as_json + as_csv + bool(out) > 1:
        raise InputError("--json, --csv and --out each choose the output; give one")
    if kind is not None:
        _check_kind(kind, show)
    start = None if since is None else _as_utc(since)
    try:
        if not (folder / FILE_NAME).is_file():
            raise InputError(f"there is no journal in {folder}; give the daemon's --data-dir")
        if strip is not None:
            return exports.write_strip(folder, strip, out, lead)
        number = None if stay is None else _stay_number(folder, bed, stay)
        rows = read_rows(
            folder, show.value, bed=bed, stay=number, kind=kind, since=start, last=last
        )
        if as_json:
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


def _as_utc(text: str) -> str:
    from monitor.pipeline.message import utc

    try:
        moment = datetime.fromisoformat(text)
        return utc(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    except (ValueError, OverflowError):
        raise InputError(
            f"--since is {text!r}; write it as 2025-01-31 or 2025-01-31T08:00"
        ) from None
