"""Carries out the commands of a station's clients, most of them by asking the bed's daemon."""

import asyncio
import sqlite3
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from ecgmon.daemon.alarm_pages import alarms_after
from ecgmon.daemon.journal_answers import TREND_ALARM_FIELDS
from ecgmon.daemon.station import message_checks
from ecgmon.daemon.station.remote_daemon import RemoteDaemon
from ecgmon.daemon.station.station_state import StationState
from monitor.errors import InputError
from monitor.pipeline.admission import TEXTS
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Fields, utc
from sinks.commands import (
    Acknowledge,
    Admit,
    Command,
    CommandError,
    GetAlarms,
    GetEcg,
    GetHistory,
    GetProfiles,
    GetReport,
    GetSnapshot,
    GetStrip,
    GetTrends,
    GetVerdicts,
    GetWaves,
    Mark,
    Pause,
    RemoveBed,
    SetLimits,
    TakeBaseline,
)
from sinks.journal.reader import read_alarm
from sinks.threads import detached

_PAGE = 500
_SETTINGS_SINCE_0_3 = {"st_change_mv", "long_qtc_ms", "qtc_change_ms"}


def _is_since_0_3(command: Command) -> bool:
    if isinstance(command, SetLimits):
        return not _SETTINGS_SINCE_0_3.isdisjoint(command.changes())
    return isinstance(command, Admit | Mark | GetProfiles | GetReport | GetWaves | TakeBaseline)


class Relay:
    def __init__(
        self,
        hub: Hub,
        picture: StationState,
        ask: Callable[[RemoteDaemon, Command], Awaitable[Fields]],
        remove: Callable[[RemoteDaemon, str], Awaitable[None]],
    ) -> None:
        self.folder: Path | None = None
        """Of the station's own journal."""
        self._hub = hub
        self._picture = picture
        self._ask = ask
        self._remove = remove

    async def execute(self, command: Command) -> Fields:
        match command:
            case Pause():
                self._hub.pause_audio(command.on)
            case Acknowledge():
                await self._acknowledge(command)
            case GetSnapshot():
                return self._hub.snapshot()
            case GetAlarms():
                return await alarms_after(self._hub, self.folder, command.since)
            case GetVerdicts():
                return await self._add_up(command)
            case Mark():
                return await self._pass_on(command, command.bed or await self._bed_of(command.id))
            case _:
                return await self._pass_on(command, command.bed)
        return {}

    async def _pass_on(self, command: Command, name: str) -> Fields:
        if name not in self._picture.routes:
            raise CommandError("no bed with this name is being monitored")
        daemon, bed = self._picture.routes[name]
        if not (daemon.alive and bed in daemon.described):
            if not (isinstance(command, RemoveBed) and self._hub.ward.beds[name].removable):
                raise CommandError(daemon.trouble or f"daemon {daemon.name} has no such bed now")
            await self._remove(daemon, bed)
            return {}
        if isinstance(command, GetEcg) and daemon.run is None:
            raise CommandError(f"daemon {daemon.name} is too old to record; upgrade it")
        if daemon.is_old and _is_since_0_3(command):
            raise CommandError(daemon.too_old)
        command, stay = command.model_copy(update={"bed": bed}), daemon.described[bed]["stay"]
        reply = await self._ask(daemon, command)
        if reply.get("admission"):
            admission = message_checks.AdmissionMessage(**reply["admission"]).model_dump()
            if isinstance(command, Admit):
                admission |= {text: getattr(command, text) for text in TEXTS}
                daemon.admitted_here[bed] = admission | {"stay": command.stay or stay}
                self._hub.edit(name)  # The snapshot may have come first, with no texts.
            reply["admission"] = self._picture.take_admission(admission)
        if isinstance(command, GetTrends) and "alarms" not in reply:
            reply |= await self._alarms_of_old_trends(daemon, command, reply.get("stay"))
        if isinstance(command, GetStrip) and "alarm" not in reply:
            rows = await self._latest_alarms(daemon, bed, None)
            reply["alarm"] = next((row for row in rows if row["id"] == command.id), None)
        return reply

    async def _latest_alarms(
        self, daemon: RemoteDaemon, bed: str, stay: int | None
    ) -> list[Fields]:
        reply = await self._ask(daemon, GetHistory(bed=bed, stay=stay, limit=_PAGE))
        return list(reply["alarms"])

    async def _alarms_of_old_trends(
        self, daemon: RemoteDaemon, command: GetTrends, stay: int | None
    ) -> Fields:
        rows = await self._latest_alarms(daemon, command.bed, stay)
        since = utc(time.time() - command.hours * 3600)
        alarms = [
            {name: ({"announce": True} | row).get(name) for name in TREND_ALARM_FIELDS}
            for row in reversed(rows)
            if (row["ended"] or since) >= since
        ]
        return {"alarms": alarms, "alarms_complete": len(rows) < _PAGE or rows[-1]["time"] < since}

    async def _bed_of(self, alarm_id: str) -> str:
        if self.folder:
            with suppress(sqlite3.Error, InputError):
                if alarm := await detached(read_alarm, self.folder, alarm_id):
                    return str(alarm["bed"])
        raise CommandError("this station knows no alarm with this id; give its bed too")

    async def _add_up(self, command: GetVerdicts) -> Fields:
        kinds: dict[str, dict[str, int]] = {}
        missing = []

        async def add(daemon: RemoteDaemon) -> None:
            try:
                if daemon.is_old or not daemon.alive:
                    raise CommandError(daemon.trouble or daemon.too_old)
                reply = message_checks.Verdicts(**await self._ask(daemon, command))
            except CommandError as error:
                return missing.append(str(error))
            for kind, counts in reply.kinds.items():
                for verdict, count in counts.items():
                    kinds.setdefault(kind, {"true": 0, "false": 0})[verdict] += count

        await asyncio.gather(*map(add, self._picture.daemons.values()))
        return {"kinds": kinds, "missing": sorted(missing)}

    async def _acknowledge(self, command: Acknowledge) -> None:
        if self._hub.acknowledge(command.id):
            return
        daemon = self._picture.daemon_of_alarm(command.id)
        if daemon is None:
            raise CommandError("no alarm with this id is on display")
        shown = (alarm["id"] for bed in daemon.described.values() for alarm in bed["alarms"])
        if daemon.alive and command.id in shown:
            await self._ask(daemon, command)
        else:
            self._picture.acknowledge_later(daemon, command.id)
