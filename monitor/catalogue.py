"""Every kind of alarm, declared once. Events, settings, the feed and the dashboard read this."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

Priority = Literal["low", "medium", "high"]


@dataclass(frozen=True)
class Kind:
    name: str
    priority: Priority
    title: str
    """As a display shows it."""
    chain: str | None = None
    """Of the alarms of one chain that are on, only the worst is announced."""
    timeout_s: float = 0.0
    """After it is announced, this kind and the lesser ones of its chain are not for so long."""
    optional: bool = True
    """Whether it may be switched off."""
    technical: bool = False
    """It says that the bed is not being analysed, and nothing about the heart."""
    rule: str | None = None
    """Its `BeatRule`, as "file.Class" in `monitor/alarms/rules`. Both analyzers run it. A kind
    with none needs more than beats, and has its own place in the analysis."""

    @property
    def always_announced(self) -> bool:
        return self.priority == "high" or self.technical


_MEDIUM_TIMEOUT_S = 600.0
_LOW_TIMEOUT_S = 900.0
_ECTOPY = "ectopy.EctopyAlarms"

KINDS = {
    kind.name: kind
    for kind in (
        Kind("vf", "high", "V-FIB", "ventricular", optional=False),
        Kind("vt", "high", "V-TACH", "ventricular"),
        Kind("v_rhythm", "medium", "VENT RHYTHM", "ventricular", _MEDIUM_TIMEOUT_S, rule=_ECTOPY),
        Kind("v_run", "medium", "RUN OF PVCS", "ventricular", _MEDIUM_TIMEOUT_S, rule=_ECTOPY),
        Kind("couplet", "low", "COUPLET", "ventricular", _LOW_TIMEOUT_S, rule=_ECTOPY),
        Kind("bigeminy", "low", "BIGEMINY", "ventricular", _LOW_TIMEOUT_S, rule=_ECTOPY),
        Kind("trigeminy", "low", "TRIGEMINY", "ventricular", _LOW_TIMEOUT_S, rule=_ECTOPY),
        Kind("asystole", "high", "ASYSTOLE", "slow", optional=False),
        Kind("extreme_brady", "high", "EXTREME BRADY", "slow"),
        Kind("long_pause", "medium", "PAUSE", "slow", _MEDIUM_TIMEOUT_S),
        Kind("brady", "medium", "HR LOW", "slow", _MEDIUM_TIMEOUT_S),
        Kind("extreme_tachy", "high", "EXTREME TACHY", "fast"),
        Kind("svt", "medium", "SVT", "fast", _MEDIUM_TIMEOUT_S, rule="svt.SvtAlarm"),
        Kind("tachy", "medium", "HR HIGH", "fast", _MEDIUM_TIMEOUT_S),
        Kind("af", "low", "A-FIB", "atrial", _LOW_TIMEOUT_S),
        Kind("st_change", "medium", "ST CHANGE"),
        Kind("long_qt", "medium", "LONG QT"),
        Kind("leads_off", "medium", "LEADS OFF", optional=False, technical=True),
        Kind("noisy", "medium", "NOISY ECG", optional=False, technical=True),
        Kind("no_data", "medium", "NO DATA", optional=False, technical=True),
        Kind("lead_on_standby", "medium", "LEAD CONNECTED", optional=False, technical=True),
    )
}
"""By name. Within a chain the worst comes first."""


def worse_than(kind: Kind) -> list[Kind]:
    """The kinds above this one in its chain."""
    chain = [other for other in KINDS.values() if kind.chain and other.chain == kind.chain]
    return chain[: chain.index(kind)] if chain else []


def describe() -> list[dict[str, Any]]:
    """The catalogue in its JSON form."""
    return [{k: v for k, v in asdict(kind).items() if k != "rule"} for kind in KINDS.values()]
