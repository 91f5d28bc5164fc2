"""The analysis core: samples in, events out.

The names below and those of `monitor.entropy` are the whole public Python interface.
Every other module is private and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

from monitor.events import Alarm, Beat, Event, Features, Vitals

if TYPE_CHECKING:
    from monitor.analyzer import Analyzer
    from monitor.features.series import FeatureSettings
    from monitor.intervals import IntervalAnalyzer
    from monitor.settings import Settings

__all__ = [
    "Alarm",
    "Analyzer",
    "Beat",
    "Event",
    "FeatureSettings",
    "Features",
    "IntervalAnalyzer",
    "Settings",
    "Vitals",
]

# These need numba, which takes a second to import; `ecgmon --help` should not wait for it.
_LAZY = {
    "Analyzer": "monitor.analyzer",
    "FeatureSettings": "monitor.features.series",
    "IntervalAnalyzer": "monitor.intervals",
    "Settings": "monitor.settings",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return [*globals(), *_LAZY]
