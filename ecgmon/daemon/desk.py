"""Carries out the commands of a daemon's clients."""

import sqlite3
import time

from ecgmon.config import Config
from monitor.errors import InputError
from monitor.pipeline.bed import Bed
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Fields, utc
from monitor.pipeline.runner import Pipeline
from sinks import strips
from sinks.commands import (
    Acknowledge,
    Command,
    CommandError,
    GetHistory,
    GetStrip,
    GetTrends,
    Pause,
    RemoveBed,
    SetLimits,
)
from sinks.journal.reader import read_rows, read_strip
from sinks.journal.writer import Journal
from sinks.threads import detached

_MOST_TREND_ROWS = 72 * 60


class Desk:
    def __init__(self, config: Config, hub: Hub, pipeline: Pipeline, journal: Journal) -> None:
        self._config = config
        self._hub = hub
        self._pipeline = pipeline
        self._journal = journal

    async def execute(self, command: Command) -> Fields:
        match command:
            case Acknowledge():
                if not self._hub.acknowledge(command.id):
                    raise CommandError("no alarm with this id is on display")
            case Pause():
                self._hub.pause_audio(command.on)
            case SetLimits():
                self._set_limits(command)
            case RemoveBed():
                self._remove(command.bed)
            case GetTrends():
                state = self._hub.ward.beds.get(command.bed)
                return await self._read(command) | {"features": state and state.features}
            case _:
                return await self._read(command)
        return {}

    def _bed(self, name: str) -> Bed:
        if name not in self._pipeline.beds:
            raise CommandError("no bed with this name is being monitored")
        return self._pipeline.beds[name]

    def _set_limits(self, command: SetLimits) -> None:
        name, low, high = self._bed(command.bed).name, command.brady_bpm, command.tachy_bpm
        try:
            self._pipeline.set_limits(name, brady_bpm=low, tachy_bpm=high)
        except ValueError as error:
            raise CommandError(str(error)) from None
        configured = self._config.settings_for(name)
        edited = {"brady_bpm": low, "tachy_bpm": high}
        note = {"edited": edited, "configured": {key: getattr(configured, key) for key in edited}}
        self._journal.note(name, "limits", note)

    def _remove(self, name: str) -> None:
        if not self._bed(name).silent:
            raise CommandError("this bed is still sending; disconnect it first")
        if not self._hub.ward.beds[name].removable:
            raise CommandError("this bed is named in the configuration; take it out there")
        self._pipeline.remove(name)
        for key in ("source", "limits"):
            self._journal.note(name, key, None)

    async def _read(self, command: GetHistory | GetTrends | GetStrip) -> Fields:
        try:
            return await detached(self._query, command)
        except (sqlite3.Error, InputError) as error:
            raise CommandError(f"the journal cannot be read: {error}") from None

    def _query(self, command: GetHistory | GetTrends | GetStrip) -> Fields:
        folder, bed = self._journal.folder, command.bed
        if isinstance(command, GetHistory):
            rows = read_rows(folder, "alarms", bed=bed, before=command.before, last=command.limit)
            return {"alarms": list(rows)[::-1]}
        if isinstance(command, GetTrends):
            since = utc(time.time() - command.hours * 3600)
            rows = read_rows(folder, "trends", bed=bed, since=since, last=_MOST_TREND_ROWS)
            return {"trends": list(rows)}
        found = read_strip(folder, command.id)
        if found is None or found[0]["bed"] != bed:
            raise CommandError("the journal has no strip for this alarm")
        return strips.describe(found[1])
