"""The journal's contents for people, spreadsheets and other programs."""

import csv
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from ecgmon.whole_files import check_writable, replacing
from monitor.errors import InputError
from monitor.pipeline.message import Fields
from monitor.settings import RANGES
from sinks.journal.reader import COLUMNS, Table, read_admission, read_strip
from sinks.terminal import MARKS, STYLES, Lines, describe_alarm, describe_reason, printable

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def print_json(table: Table, rows: Iterable[Fields]) -> None:
    for row in rows:
        print(row["json"] if table == "events" else json.dumps(row, separators=(",", ":")))


def print_table(table: Table, rows: Iterable[Fields]) -> None:
    console = Lines()
    describe = {
        "alarms": _alarm_line,
        "events": _event_line,
        "trends": _trend_line,
        "stays": _stay_line,
    }[table]
    empty = True
    for row in rows:
        line = f"{row['time'][:19]}Z  {row['bed'] or '(all beds)':12}  {describe(row)}"
        console.show(line, STYLES.get(row.get("priority", ""), "") if row.get("announce") else "")
        empty = False
    if empty:
        print(f"The journal has no such {table}.", file=sys.stderr)


def _alarm_line(alarm: Fields) -> str:
    state = "acknowledged" if alarm["acknowledged"] else "ended" if alarm["ended"] else "open"
    state = {"discharge": "discharged", "standby": "standby"}.get(alarm["cleared_by"], state)
    mark = MARKS[alarm["priority"]]
    line = f"{alarm['id']}  stay {alarm['stay']:<2} {mark:3} {alarm['kind']:13} {state:12}"
    line += f" {describe_reason(alarm)}"
    dimension, exponent = alarm["correlation_dimension"], alarm["lyapunov_bits_per_s"]
    if dimension is not None:
        line += f"; D2 {dimension:.2f}"
    if exponent is not None:
        line += f"; Lyapunov {exponent:.1f} bit/s"
    if alarm["verdict"]:
        line += f"; marked {alarm['verdict']}"
    return f"{line}: {alarm['note']}" if alarm["note"] else line


def _event_line(row: Fields) -> str:
    event = json.loads(row["json"])
    if row["type"] == "alarm":
        return describe_alarm(event)
    if row["type"] == "limits":
        return _limits_line(event)
    if row["type"] == "discharge":
        return f"stay {row['stay']} closed: {event['reason']}{_cleared(event)}"
    if row["type"] == "standby":
        return f"standby {'began' if event['on'] else 'ended'}: {event['reason']}{_cleared(event)}"
    if row["type"] == "admit":
        return f"admitted to stay {row['stay']}, with the {event['profile']} profile"
    if row["type"] == "baseline":
        return "a new baseline of ST and QT was asked for"
    if row["type"] == "mark":
        verdict = f"marked {event['verdict']}" if event["verdict"] else "no longer marked"
        return f"{event['kind']} {event['id']} {verdict}"
    return f"audio paused for {event['seconds']:g} s" if event["seconds"] else "audio resumed"


def _cleared(event: Fields) -> str:
    alarms = [
        f"{alarm['kind']} ({'active' if alarm['active'] else 'latched'}"
        f"{'' if alarm['acknowledged'] else ', not acknowledged'})"
        for alarm in event.get("alarms", ())
    ]
    return f"; this cleared {', '.join(alarms)}" if alarms else ""


def _limits_line(event: Fields) -> str:
    parts = [f"limits set to {event['brady_bpm']:g} and {event['tachy_bpm']:g} bpm"]
    others = [key for key in RANGES if key in event and key not in ("brady_bpm", "tachy_bpm")]
    parts += [f"{key} {event[key]:g}" for key in others]
    if event.get("alarms_off"):
        parts.append(f"off: {', '.join(event['alarms_off'])}")
    return "; ".join(parts)


def _stay_line(row: Fields) -> str:
    until = f"until {row['ended'][:19]}Z" if row["ended"] else "open"
    admission = (row[name] for name in ("label", "patient_id", "profile", "note"))
    return "  ".join([f"stay {row['stay']:<2} {until}", *filter(None, admission)])


def _trend_line(row: Fields) -> str:
    shown = {key: "-" if value is None else _flat(value) for key, value in row.items()}
    return "  ".join(f"{key} {shown[key]}" for key in list(row)[2:])


def _flat(value: object) -> object:
    """A list, such as each lead's ST, as JSON."""
    return json.dumps(value) if isinstance(value, list) else value


def write_csv(table: Table, rows: Iterable[Fields], out: Path | None) -> None:
    """To a file, with the byte-order mark that Excel needs, or else to standard output."""
    if out is None:
        return _write_rows(table, rows, sys.stdout)
    if out.suffix.lower() != ".csv":
        raise InputError("a list is exported as .csv; rename --out, or add --strip ID for an ECG")
    check_writable(out, "--out")
    with replacing(out) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        _write_rows(table, rows, file)


def _write_rows(table: Table, rows: Iterable[Fields], file: TextIO) -> None:
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(COLUMNS[table])
    writer.writerows([as_cell(_flat(value)) for value in row.values()] for row in rows)


def as_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def write_strip(folder: Path, alarm_id: str, out: Path | None, lead: int) -> None:
    from sinks.strips import describe, paper, printouts, wfdb_record

    suffixes = (".hea", *paper.PICTURE_SUFFIXES)
    if out is None or out.suffix not in suffixes:
        raise InputError(f"--strip needs --out with a name that ends in {', '.join(suffixes)}")
    found = read_strip(folder, alarm_id)
    if found is None or not len(found[1].samples):
        raise InputError(f"the journal has no ECG for {alarm_id!r}; `ecgmon history` lists the ids")
    alarm, strip = found
    if out.suffix == ".hea":
        wfdb_record.write_wfdb(alarm, strip, out)
    elif lead > len(strip.lead_names):
        raise InputError(f"--lead is {lead}; this strip has {len(strip.lead_names)}")
    else:
        admission = read_admission(folder, alarm["bed"], alarm["stay"])
        about = {"alarm": alarm, "admission": vars(admission) if admission else None}
        paper.write_picture(printouts.of_alarm(alarm["bed"], describe(strip) | about, lead), out)
