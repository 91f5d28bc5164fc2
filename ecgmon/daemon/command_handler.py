"""Carries out the commands of a daemon's clients."""

import sqlite3
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from ecgmon.config import Config
from ecgmon.daemon import journal_answers
from ecgmon.daemon.alarm_pages import alarms_after
from ecgmon.daemon.printing.reports import Reports
from ecgmon.daemon.recall import limits_note
from monitor.errors import InputError
from monitor.pipeline.admission import Admission, Profile
from monitor.pipeline.bed import Bed
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Fields, Message
from monitor.pipeline.runner import Pipeline
from monitor.pipeline.ward import describe_settings
from sinks.commands import (
    Acknowledge,
    Admit,
    Command,
    CommandError,
    Discharge,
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
    Question,
    RemoveBed,
    SetLimits,
    Standby,
    TakeBaseline,
)
from sinks.journal.marks import StayMarks
from sinks.journal.reader import read_admission, read_alarm, read_verdicts
from sinks.journal.writer import Journal
from sinks.threads import detached

if TYPE_CHECKING:  # It loads the FLAC library, which only a daemon that records needs.
    from sinks.recording.review import Review

NOT_RECORDING = "recording is off; add [recording] to the configuration"

_R = TypeVar("_R")


class CommandHandler:
    def __init__(
        self,
        config: Config,
        hub: Hub,
        pipeline: Pipeline,
        journal: Journal,
        marks: StayMarks,
        review: "Review | None",
        reports: Reports | None,
    ) -> None:
        self._reports = reports
        self._review = review
        self._config = config
        self._hub = hub
        self._pipeline = pipeline
        self._journal = journal
        self._marks = marks

    async def execute(self, command: Command) -> Fields:
        match command:
            case Acknowledge():
                if not self._hub.acknowledge(command.id):
                    raise CommandError("no alarm with this id is on display")
            case Pause():
                self._hub.pause_audio(command.on)
            case SetLimits():
                self._set_limits(command)
                await self._hub.settled()
            case Admit():
                admission = self._admit(command)
                await self._hub.settled()
                return {"admission": admission.anonymous()}
            case Mark():
                await self._mark(command)
                await self._hub.settled()
            case Discharge():
                self._discharge(command)
                await self._marks.settled()
                await self._hub.settled()
            case Standby():
                self._pipeline.set_standby(self._bed(command.bed).name, command.on)
                await self._hub.settled()
            case TakeBaseline():
                if not self._bed(command.bed, command.stay).stay.take_baseline():
                    raise CommandError("there is no averaged beat to take a baseline from")
                await self._hub.settled()
            case RemoveBed():
                self._remove(command.bed)
                await self._marks.settled()
                await self._hub.settled()
            case _:
                return await self._answer(command)
        return {}

    async def _answer(self, command: Question) -> Fields:
        match command:
            case GetSnapshot():
                return self._hub.snapshot()
            case GetAlarms():
                return await alarms_after(self._hub, self._journal.folder, command.since)
            case GetVerdicts():
                return {"kinds": await self._read(read_verdicts), "missing": []}
            case GetWaves():
                current = self._bed(command.bed).stay
                return {"stay": current.number, "waves": current.averaged_beat()}
            case GetProfiles():
                name = self._bed(command.bed).name
                profiles = {
                    each: self._config.settings_for(name, each) for each in get_args(Profile)
                }
                return {"profiles": {k: describe_settings(v) for k, v in profiles.items()}}
        bed, stay = command.bed, self._pipeline.stay_number(command.bed)
        match command:
            case GetHistory():
                return await self._read(journal_answers.history, command, stay)
            case GetTrends():
                state = self._hub.ward.beds.get(bed)
                features = state.features if state and command.stay in (None, state.stay) else None
                return await self._read(journal_answers.trends, command, stay) | {
                    "features": features
                }
            case GetStrip():
                strip = await self._read(journal_answers.strip, command)
                return strip | await self._admission_of(bed, strip["alarm"]["stay"])
            case GetEcg():
                if self._review is None:
                    raise CommandError(NOT_RECORDING)
                ecg = await self._review.answer(command, stay)
                return ecg | await self._admission_of(bed, ecg["stay"])
            case GetReport():
                if self._reports is None:
                    raise CommandError(NOT_RECORDING)
                if command.job:
                    return self._reports.piece(command)
                asked = command.stay or stay
                job = self._reports.start(bed, asked, is_current=asked == stay)
                return {"job": job, "stay": asked} | await self._admission_of(bed, asked)

    def _bed(self, name: str, stay: int | None = None) -> Bed:
        if name not in self._pipeline.beds:
            raise CommandError("no bed with this name is being monitored")
        if stay not in (None, self._pipeline.stay_number(name)):
            raise CommandError(f"stay {stay} is not this bed's current stay")
        return self._pipeline.beds[name]

    def _set_limits(self, command: SetLimits) -> None:
        bed = self._bed(command.bed)
        if not command.changes():
            raise CommandError("give at least one setting")
        try:
            settings = replace(bed.stay.settings, **command.changes())
        except ValueError as error:
            raise CommandError(str(error)) from None
        self._pipeline.set_settings(bed.name, settings)
        self._note_settings(bed)

    def _note_settings(self, bed: Bed) -> None:
        configured = self._config.settings_for(bed.name, bed.stay.profile)
        self._journal.note(bed.name, "limits", limits_note(bed.stay.settings, configured))

    def _admit(self, command: Admit) -> Admission:
        bed = self._bed(command.bed, command.stay)
        before = self._config.settings_for(bed.name, bed.stay.profile)
        admission = Admission(
            profile=command.profile or bed.stay.profile or "adult",
            label=command.label,
            patient_id=command.patient_id,
            note=command.note,
        )
        bed.stay.admit(admission)
        if (settings := self._config.settings_for(bed.name, admission.profile)) != before:
            self._pipeline.set_settings(bed.name, settings)
            self._note_settings(bed)
        return admission

    async def _mark(self, command: Mark) -> None:
        alarm = await self._read(read_alarm, command.id)
        if alarm is None or command.bed not in (None, alarm["bed"]):
            raise CommandError("the journal has no alarm with this id")
        fields = {name: alarm[name] for name in ("id", "kind", "t", "stay")}
        note = command.verdict and command.note
        event = Message.of("mark", **fields, verdict=command.verdict)
        self._hub.publish(alarm["bed"], event.fields, {"note": note or None})

    def _discharge(self, command: Discharge) -> None:
        name = self._bed(command.bed, command.stay).name
        self._pipeline.discharge(name, self._config.settings_for(name))
        self._journal.note(name, "limits", None)

    def _remove(self, name: str) -> None:
        if not self._bed(name).silent:
            raise CommandError("this bed is still sending; disconnect it first")
        if not self._hub.ward.beds[name].removable:
            raise CommandError("this bed is named in the configuration; take it out there")
        self._pipeline.remove(name)
        for key in ("source", "limits"):
            self._journal.note(name, key, None)

    async def _admission_of(self, name: str, stay: int) -> Fields:
        """The field of a reply that says whose it is."""
        bed, admission = self._pipeline.beds.get(name), None
        if bed and bed.stay.number == stay:
            admission = bed.stay.admission
        else:
            with suppress(CommandError):
                admission = await self._read(read_admission, name, stay)
        if admission is None:
            return {"admission": None}
        self._hub.admissions.learn(admission)
        return {"admission": admission.anonymous()}

    async def _read(self, read: Callable[..., _R], *args: Any) -> _R:
        try:
            return await detached(read, self._journal.folder, *args)
        except (sqlite3.Error, InputError) as error:
            raise CommandError(f"the journal cannot be read: {error}") from None
