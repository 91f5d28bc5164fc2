"""The configuration file. Its keys are a promise: add to them, and never change their meaning."""

import logging
import socket
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    Field,
    ValidationError,
)
from pydantic_core import ErrorDetails

from monitor.errors import InputError
from monitor.features.series import FeatureSettings
from monitor.links.tables import FilePath, Table, read_text
from monitor.pipeline.admission import Profile
from monitor.pipeline.display import REMINDER_S
from monitor.pipeline.hub import AUDIO_PAUSE_S
from monitor.settings import MAX_LIMIT_BPM, MIN_LIMIT_BPM, Settings
from sinks.hl7.table import Hl7Table
from sinks.jsonl import JsonlTable
from sinks.mqtt.table import MqttTable
from sinks.notify.table import NotifyTables
from sinks.output import OutputTable
from sinks.webhook import WebhookTable

log = logging.getLogger(__name__)

VERSION = 1

Rate = Annotated[float, Field(ge=MIN_LIMIT_BPM, le=MAX_LIMIT_BPM)]


class LimitsTable(Table):
    """The alarm settings. `Settings` checks them, so that their ranges are stated once."""

    brady_bpm: Rate = Settings.brady_bpm
    tachy_bpm: Rate = Settings.tachy_bpm
    extreme_brady_bpm: float = Settings.extreme_brady_bpm
    extreme_tachy_bpm: float = Settings.extreme_tachy_bpm
    vt_beats: int = Settings.vt_beats
    vt_bpm: float = Settings.vt_bpm
    pause_s: float = Settings.pause_s
    asystole_s: float = Settings.asystole_s
    st_change_mv: float = Settings.st_change_mv
    long_qtc_ms: float = Settings.long_qtc_ms
    qtc_change_ms: float = Settings.qtc_change_ms
    alarms_off: list[str] = Field(default=[])


class _SourceKey(Table):
    source: str | None = None


class BedTable(LimitsTable, _SourceKey):
    """Only the keys that are given count; the rest come from `[limits]`."""


_PROFILES: dict[Profile, dict[str, float]] = {
    "adult": {},
    "child": {"brady_bpm": 75, "tachy_bpm": 160, "extreme_brady_bpm": 65, "extreme_tachy_bpm": 180},
    "infant": {
        "brady_bpm": 100,
        "tachy_bpm": 200,
        "extreme_brady_bpm": 90,
        "extreme_tachy_bpm": 220,
    },
}
"""What each changes of a bed's limits. docs/patients.md names the manuals that they are from."""


class ProfilesTable(Table):
    """Only the keys that are given count."""

    adult: LimitsTable = LimitsTable()
    child: LimitsTable = LimitsTable()
    infant: LimitsTable = LimitsTable()


class AlarmsTable(Table):
    audio_pause_s: float = Field(default=AUDIO_PAUSE_S, ge=1, le=600)
    reminder_s: float = Field(default=REMINDER_S, ge=1, le=3600)


class AnalysisTable(Table):
    models: FilePath | None = None
    rr_window_beats: int = FeatureSettings.rr_window_beats
    pwave_window_beats: int = FeatureSettings.pwave_window_beats
    features_every_s: float = Field(default=FeatureSettings.every_s, ge=1, le=3600)


class FeedTable(Table):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8765, ge=0, le=65_535)
    token_file: FilePath | None = None
    view_token_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    allowed_hosts: list[str] = Field(default=[])
    allowed_origins: list[str] = Field(default=[])
    max_clients: int = Field(default=64, ge=1, le=1000)


class JournalTable(Table):
    retention_days: float = Field(default=30, gt=0, le=36_500)


class RecordingTable(Table):
    hours: float = Field(default=24, gt=0, le=8_760)
    max_gb: float = Field(default=20, ge=0.001, le=1_000)


class CentralTable(Table):
    daemons: list[Annotated[str, Field(min_length=1, max_length=64)]] = Field(default=[])


class Config(Table):
    version: int = Field(default=VERSION, ge=1)
    name: str | None = Field(default=None, min_length=1, max_length=64)
    data_dir: FilePath | None = None
    sources: list[str] = Field(default=[])
    beds: dict[str, BedTable] = Field(default={})
    limits: LimitsTable = LimitsTable()
    profiles: ProfilesTable = ProfilesTable()
    alarms: AlarmsTable = AlarmsTable()
    analysis: AnalysisTable = AnalysisTable()
    feed: FeedTable = FeedTable()
    journal: JournalTable = JournalTable()
    central: CentralTable = CentralTable()
    recording: RecordingTable | None = None
    mqtt: MqttTable | None = None
    webhook: WebhookTable | None = None
    jsonl: JsonlTable | None = None
    notify: NotifyTables = Field(default=[])
    hl7: Hl7Table | None = None

    @property
    def outputs(self) -> list[OutputTable]:
        return [table for _, value in self for table in _outputs_in(value)]

    @property
    def daemon_name(self) -> str:
        return self.name or f"{socket.gethostname()}-{self.feed.port}"

    def settings_for(self, bed: str | None, profile: Profile | None = None) -> Settings:
        """Those of one bed, or with None those of any bed that has no table.

        `profile` is that of the patient, if one has been admitted.
        """
        own = self.beds.get(bed, BedTable()) if bed else BedTable()
        analysis = self.analysis
        try:
            features = FeatureSettings(
                rr_window_beats=analysis.rr_window_beats,
                pwave_window_beats=analysis.pwave_window_beats,
                every_s=analysis.features_every_s,
            )
        except ValueError as error:
            raise InputError(f"analysis: {error}") from None
        limits = dict(self.limits) | own.model_dump(exclude={"source"}, exclude_unset=True)
        if profile:
            limits |= _PROFILES[profile]
            limits |= getattr(self.profiles, profile).model_dump(exclude_unset=True)
        try:
            return Settings(**limits, features=features, models=analysis.models)
        except ValueError as error:
            table = f"beds.{bed}" if bed in self.beds else "limits"
            raise InputError(f"{f'profiles.{profile}' if profile else table}: {error}") from None


def _outputs_in(value: object) -> list[OutputTable]:
    tables = value if isinstance(value, list) else [value]
    return [table for table in tables if isinstance(table, OutputTable)]


_OF_BOTH = {"version", "name", "data_dir", "alarms", "feed", "journal"}
_USED_BY = {
    "run": _OF_BOTH | {"sources", "beds", "limits", "profiles", "analysis", "recording"},
    "central": _OF_BOTH | {"central"},
}
"""Each command also uses every output."""


def load_config(
    path: Path | None = None,
    *,
    command: Literal["run", "central"] | None = "run",
    sources: list[str] | None = None,
    host: str | None = None,
    port: int | None = None,
    data_dir: Path | None = None,
) -> Config:
    """The file, if there is one, with what the command line adds to it or overrides."""
    config = Config()
    if path is not None:
        try:
            config = _validate(_parse(read_text(path)), path.parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if command:
            _warn_of_unused(config, path, command)
    given = {key: value for key, value in (("host", host), ("port", port)) if value is not None}
    changes = {
        "sources": [*config.sources, *(sources or ())],
        "data_dir": data_dir or config.data_dir,
        "feed": config.feed.model_copy(update=given),
    }
    return config.model_copy(update=changes)


def _warn_of_unused(config: Config, path: Path, command: str) -> None:
    for key, value in config:
        used = key in _USED_BY[command] or _outputs_in(value)
        if key in config.model_fields_set and not used:
            name = f"[{key}]" if isinstance(value, Table | dict) else key
            log.warning("%s: `ecgmon %s` does not use %s, so it has no effect", path, command, name)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = 'write it as TOML: [table], key = "text", key = 1.5'
        if any(mark in text for mark in "“”‘’\u00a0"):
            remedy = "replace its curly quotes and non-breaking spaces with plain ones"
        raise InputError(f"{error}; {remedy}") from None


def _validate(tables: dict[str, Any], folder: Path) -> Config:
    version = tables.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"version is {version}, and this ecgmon knows up to {VERSION}; upgrade it")
    try:
        config = Config.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the more useful to hear of.
        errors = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(_explain(errors[0])) from None
    for bed in (None, *config.beds):
        for profile in (None, *_PROFILES):
            config.settings_for(bed, profile)
    return config


def _explain(error: ErrorDetails) -> str:
    """The key and what is allowed. Text is never repeated, since it could be a secret."""
    location = error["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    match error["type"]:
        case "extra_forbidden":
            return f"there is no key {key}; use {', '.join(_table_at(location[:-1]).model_fields)}"
        case "missing":
            return f"{key} is missing; add it"
        case "model_type" | "dict_type":
            return f"{key} should be a table; write [{key}{'.NAME' * (key == 'beds')}]"
        case "list_type" if len(location) == 1 and isinstance(error["input"], dict):
            return f"{key} should be a list{f'; write [[{key}]]' * (key == 'notify')}"
        case "path_type":
            return f"{key} should be a path, in quotes"
        case "int_type" | "float_type" | "bool_type" if isinstance(error["input"], str):
            return f"{key} {error['msg'].removeprefix('Input ')}, without quotes"
    given = f", not {error['input']}" if type(error["input"]) in (int, float) else ""
    rule = error["msg"].removeprefix("Input ").removeprefix("String ").removeprefix("Value error, ")
    return f"{key}{' ' if rule.startswith('should') else ': '}{rule}{given}"


def _table_at(location: tuple[int | str, ...]) -> type[Table]:
    if not location:
        return Config
    if location[0] == "profiles" and location[1:]:
        return LimitsTable
    annotation = Config.model_fields[str(location[0])].annotation
    choices = get_args(annotation) or (annotation,)
    return next(c for c in choices if isinstance(c, type) and issubclass(c, Table))
