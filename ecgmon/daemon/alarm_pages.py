"""The answer to `get_alarms`, at a daemon or a station."""

import sqlite3
from contextlib import suppress
from pathlib import Path

from monitor.errors import InputError
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Fields
from sinks.journal.reader import read_events
from sinks.threads import detached

PAGE = 500


async def alarms_after(hub: Hub, folder: Path | None, since: int) -> Fields:
    """The next alarm events after a seq. For 0 they start with the oldest that is in memory."""
    latest = hub.status()["alarm_seq"]
    found, complete = hub.alarms_since(since)
    if since and folder and not complete:
        with suppress(sqlite3.Error, InputError):
            found = await detached(read_events, folder, ["alarm"], after=since, most=PAGE) or found
    alarms = [message.fields for message in found[:PAGE]]
    return {"alarms": alarms, "since": since, "until": alarms[-1]["seq"] if alarms else latest}
