"""A simulated patient as a source of samples."""

import math
from collections.abc import AsyncGenerator

from monitor.errors import InputError
from monitor.links.real_time import MAX_SPEED, Pacer
from monitor.links.url_options import split_url
from monitor.stream import MAX_LEADS, Block
from simulators.ecg import Patient
from simulators.scenarios import Script

_OPTIONS = ("bed", "seed", "speed", "onset", "duration", "rest", "fs", "leads", "pulse")
_YEAR_S = 365 * 86_400.0


class SimulatedSource:
    """Plays a patient for ever at `speed` times real time; 0 is as fast as the reader goes."""

    live = False

    def __init__(self, patient: Patient, *, bed: str, speed: float = 1.0) -> None:
        self.beds = (bed,)
        self._patient = patient
        self._speed = speed
        next(patient.chunks())  # Loads the noise filter's kernel before any bed's samples flow.

    async def blocks(self) -> AsyncGenerator[Block, None]:
        patient = self._patient
        pacer = Pacer(patient.fs, self._speed)
        for chunk in patient.chunks():
            for start in range(0, len(chunk), pacer.block_size):
                rows = chunk[start : start + pacer.block_size]
                await pacer.wait(len(rows))
                yield Block(
                    bed=self.beds[0],
                    fs=patient.fs,
                    samples=rows[:, : patient.leads],
                    lead_names=patient.lead_names,
                    pulse=rows[:, patient.leads :] if patient.pulse else None,
                    pulse_names=patient.pulse_names,
                )


def open_source(url: str) -> SimulatedSource:
    """Open `sim:SCENARIO?OPTIONS`.

    The event begins after `onset` seconds. Given a `duration`, it ends after that long and
    comes back after every `rest` seconds of sinus rhythm.
    """
    scenario, options = split_url(url, _OPTIONS)
    if options.text("rest") and not options.text("duration"):
        raise InputError("sim: rest is the time between events; give their duration too")
    script = Script(
        scenario=scenario,
        onset_s=options.number("onset", 60.0, 0.0, _YEAR_S),
        event_s=options.number("duration", math.inf, 1.0, _YEAR_S),
        rest_s=options.number("rest", 60.0, 2.0, _YEAR_S),
    )
    patient = Patient(
        script=script,
        fs=options.fs() or 250.0,
        leads=options.integer("leads", 2, 1, MAX_LEADS),
        seed=options.integer("seed", 0, 0, 2**32),
        pulse=bool(options.integer("pulse", 0, 0, 1)),
    )
    speed = options.number("speed", 1.0, 0.0, MAX_SPEED)
    return SimulatedSource(patient, bed=options.text("bed") or scenario, speed=speed)
