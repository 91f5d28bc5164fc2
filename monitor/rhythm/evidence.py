"""All that one hop shows of the heart, in one read-only record."""

import math
from typing import NamedTuple

from monitor.beats.belief import PROOF_S
from monitor.signal.leads import Fault


class Run(NamedTuple):
    """Ventricular beats in a row, enough and fast enough for the bed's VT rule."""

    beats: int
    start_s: float
    bpm: float


class Ventricular(NamedTuple):
    """What speaks for VT or VF."""

    odds: float = -1.0
    """The log-odds that the waveform is VT or VF."""
    is_chaotic: bool = False
    """If it is either, it is fibrillation or flutter."""
    hz: float = 0.0
    """Its pace."""
    is_regular: bool = False
    """It repeats itself, so that its pace is a heart rate."""
    run: Run | None = None
    is_polymorphic: bool = False
    """It is plainly a very fast ventricular wave, and its shape keeps changing."""
    room_s: float = math.inf
    """The longest time, lately, with none of the patient's usual beats."""


class Stillness(NamedTuple):
    """What speaks for a heart that has stopped. Both spans are 0 unless the leads are quiet."""

    since_s: float = 0.0
    """When the last QRS was, or when the leads came into view."""
    quiet_s: float = 0.0
    """For how long since then the leads have mostly been quiet."""
    clear_s: float = 0.0
    """How long it is since anything that might have been a QRS."""


class Evidence(NamedTuple):
    t: float
    fault: Fault | None
    """Why no lead can be read at all."""
    ventricular: Ventricular
    stillness: Stillness
    beating_s: float
    """How many seconds of believed beats there are to show; see `monitor.beats.belief`."""
    pulse_goes_on: bool = False
    """A live pulse contradicts the alarm that the ECG calls for."""

    @property
    def has_beats(self) -> bool:
        """Whether there are a few believed beats: half of what would end an arrest."""
        return self.beating_s >= PROOF_S / 2
