"""What a user may set on an analyzer."""

from collections.abc import Collection
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path

from monitor.catalogue import KINDS
from monitor.features.series import FeatureSettings

MIN_LIMIT_BPM = 15
MAX_LIMIT_BPM = 300

RANGES: dict[str, tuple[float, float]] = {
    "brady_bpm": (MIN_LIMIT_BPM, MAX_LIMIT_BPM),
    "tachy_bpm": (MIN_LIMIT_BPM, MAX_LIMIT_BPM),
    "extreme_brady_bpm": (MIN_LIMIT_BPM, 100),
    "extreme_tachy_bpm": (100, MAX_LIMIT_BPM),
    "vt_beats": (3, 16),
    "vt_bpm": (80, 200),
    "pause_s": (1.5, 8),
    "asystole_s": (2.5, 8),
    "st_change_mv": (0.05, 1),
    "long_qtc_ms": (400, 700),
    "qtc_change_ms": (30, 200),
}
"""Each numeric alarm setting, with its least and greatest value."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The defaults are what the daemon ships with, and what the published figures measure."""

    brady_bpm: float = 50
    """A lower heart rate raises `brady`."""
    tachy_bpm: float = 120
    """A higher heart rate raises `tachy`."""
    extreme_brady_bpm: float = 40
    """A rate lower than both this and `brady_bpm` raises `extreme_brady`."""
    extreme_tachy_bpm: float = 140
    """A rate higher than both this and `tachy_bpm` raises `extreme_tachy`."""
    vt_beats: int = 5
    """This many ventricular beats in a row, faster than `vt_bpm`, raise `vt`."""
    vt_bpm: float = 100
    pause_s: float = 2.5
    """No QRS for this long raises `long_pause`."""
    asystole_s: float = 4.0
    """No QRS for this long raises `asystole`."""
    st_change_mv: float = 0.2
    """ST this far from the patient's baseline in any lead, for a minute, raises `st_change`."""
    long_qtc_ms: float = 500
    """A longer QTc for five minutes raises `long_qt`."""
    qtc_change_ms: float = 60
    """So does a QTc that is more than this over the patient's baseline."""
    alarms_off: Collection[str] = frozenset()
    """Kinds that give no events. `vf`, `asystole` and the technical kinds cannot be among them."""
    features: FeatureSettings = field(default_factory=FeatureSettings)
    models: Path | None = None
    """A folder that `ecgmon train` wrote, to use in place of the shipped models."""

    def __post_init__(self) -> None:
        low, high = self.brady_bpm, self.tachy_bpm
        if not all(isinstance(limit, Real) for limit in (low, high)) or not (
            MIN_LIMIT_BPM <= low < high <= MAX_LIMIT_BPM
        ):
            raise ValueError(
                f"brady_bpm must be below tachy_bpm, and both from {MIN_LIMIT_BPM} to "
                f"{MAX_LIMIT_BPM}; got {low!r} and {high!r}"
            )
        for name, (least, most) in RANGES.items():
            value, whole = getattr(self, name), name == "vt_beats"
            is_number = isinstance(value, Integral if whole else Real)
            if not (is_number and least <= value <= most):
                number = "a whole number" if whole else "a number"
                raise ValueError(f"{name} must be {number} from {least} to {most}; got {value!r}")
        object.__setattr__(self, "alarms_off", _as_optional_kinds(self.alarms_off))


def _as_optional_kinds(names: Collection[str]) -> frozenset[str]:
    optional = [kind.name for kind in KINDS.values() if kind.optional]
    if isinstance(names, str) or not isinstance(names, Collection):
        raise ValueError(f"alarms_off must be a list of alarm kinds; got {names!r}")
    for name in names:
        if name not in optional:
            raise ValueError(f"alarms_off cannot hold {name!r}; choose from {', '.join(optional)}")
    return frozenset(names)
