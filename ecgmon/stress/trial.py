"""One made recording, and the truth about it."""

from dataclasses import dataclass, field

import numpy as np

from monitor.arrays import F64

LEAD_IN_S = 30.0
"""Of the patient's real rhythm, before the event."""
EVENT_S = 20.0
LONG_EVENT_S = 25.0
IN_TIME_S = 10.0
"""How soon after the onset an alarm is due."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """Times are seconds from the first sample."""

    samples: F64
    """Shape (n, leads), in mV."""
    pulse: F64 | None = None
    """Shape (n, channels)."""
    unaided_s: float = np.inf
    """With a pulse: when the first red alarm after the onset comes from the ECG alone."""
    fs: float
    onset_s: float
    """When the event begins."""
    end_s: float
    """When it ends, which for most cases is the end of the samples."""
    beats_s: F64 = field(default_factory=lambda: np.empty(0))
    """Every true QRS; empty where the case is cut from a record that has no beat labels."""
    detail: str = ""
    """What was drawn for this patient, such as the rate."""
