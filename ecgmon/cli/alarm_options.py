"""The alarm settings as options."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.errors import InputError

if TYPE_CHECKING:
    from ecgmon.config import Config


def _limit(unit: str, text: str) -> Any:
    return typer.Option(metavar=unit, help=text)


BradyBpm = Annotated[float | None, _limit("BPM", "A lower rate raises brady.")]
TachyBpm = Annotated[float | None, _limit("BPM", "A higher rate raises tachy.")]
ExtremeBradyBpm = Annotated[float | None, _limit("BPM", "A lower rate raises extreme_brady.")]
ExtremeTachyBpm = Annotated[float | None, _limit("BPM", "A higher rate raises extreme_tachy.")]
VtBeats = Annotated[int | None, _limit("N", "This many fast ventricular beats raise vt.")]
VtBpm = Annotated[float | None, _limit("BPM", "The rate over which they count as fast.")]
PauseS = Annotated[float | None, _limit("S", "No QRS for this long raises long_pause.")]
AsystoleS = Annotated[float | None, _limit("S", "No QRS for this long raises asystole.")]
StChangeMv = Annotated[
    float | None, _limit("MV", "ST this far from its baseline raises st_change.")
]
LongQtcMs = Annotated[float | None, _limit("MS", "A longer QTc raises long_qt.")]
QtcChangeMs = Annotated[float | None, _limit("MS", "So does a QTc this far over its baseline.")]
AlarmsOff = Annotated[list[str] | None, _limit("KIND,KIND", "Kinds of alarm to switch off.")]


def analysis_config(
    path: Path | None, alarms_off: list[str] | None, **limits: float | None
) -> "Config":
    """Only the file's `[limits]` and `[analysis]`, with the options that were given over them."""
    from ecgmon.config import Config, load_config

    loaded = load_config(path)
    given: dict[str, object] = {name: value for name, value in limits.items() if value is not None}
    if alarms_off is not None:
        given["alarms_off"] = re.findall(r"[^,\s]+", ",".join(alarms_off))
    config = Config(limits=loaded.limits.model_copy(update=given), analysis=loaded.analysis)
    try:
        config.settings_for(None)
    except InputError as error:
        message = str(error).removeprefix("limits: ")
        for name in (*limits, "alarms_off"):
            message = re.sub(rf"\b{name}\b", f"--{name.replace('_', '-')}", message)
        raise InputError(message) from None
    return config
