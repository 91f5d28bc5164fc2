"""What a user may set on an analyzer."""

from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path

from monitor.rhythm.series import FeatureSettings

MIN_LIMIT_BPM = 15
MAX_LIMIT_BPM = 300


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The defaults are what the daemon ships with, and what the published figures measure."""

    brady_bpm: float = 50
    """A lower heart rate raises `brady`."""
    tachy_bpm: float = 120
    """A higher heart rate raises `tachy`."""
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
