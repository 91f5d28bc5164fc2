"""The answers to the questions that a daemon's journal holds. Each call blocks."""

import time
from pathlib import Path

from monitor.pipeline.message import Fields, utc
from sinks import strips
from sinks.commands import CommandError, GetHistory, GetStrip, GetTrends
from sinks.journal.reader import has_had_af, read_alarms_on, read_rows, read_stay, read_strip

TREND_ALARM_FIELDS = "id", "kind", "priority", "time", "ended", "resolved", "announce", "verdict"
_MOST_TREND_ROWS = 72 * 60
_MOST_TREND_ALARMS = 1_000


def history(folder: Path, command: GetHistory, current_stay: int) -> Fields:
    stay = _stay(folder, command, current_stay)
    rows = read_rows(
        folder, "alarms", bed=command.bed, stay=stay, before=command.before, last=command.limit
    )
    return {"alarms": list(rows)[::-1], "stay": stay}


def trends(folder: Path, command: GetTrends, current_stay: int) -> Fields:
    bed, stay = command.bed, _stay(folder, command, current_stay)
    since = utc(time.time() - command.hours * 3600)
    rows = read_rows(folder, "trends", bed=bed, stay=stay, since=since, last=_MOST_TREND_ROWS)
    alarms = read_alarms_on(folder, bed, stay, since=since, most=_MOST_TREND_ALARMS)
    return {
        "trends": list(rows),
        "stay": stay,
        "had_af": has_had_af(folder, bed, stay),
        "alarms": [{name: alarm[name] for name in TREND_ALARM_FIELDS} for alarm in alarms],
        "alarms_complete": len(alarms) < _MOST_TREND_ALARMS,
    }


def strip(folder: Path, command: GetStrip) -> Fields:
    found = read_strip(folder, command.id)
    if found is None or found[0]["bed"] != command.bed:
        raise CommandError("the journal has no strip for this alarm")
    return strips.describe(found[1]) | {"alarm": found[0]}


def _stay(folder: Path, command: GetHistory | GetTrends, current_stay: int) -> int:
    # A failing disk may not have stored the discharge yet, or may have hidden earlier ones.
    return command.stay or max(current_stay, read_stay(folder, command.bed))
