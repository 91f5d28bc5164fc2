"""A seeded multi-lead ECG with its ground truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.stream import MAX_FS_HZ, MAX_LEADS, MIN_FS_HZ
from simulators import ppg
from simulators.heart import BEAT_SPAN_S, DOWER, LEADS, Heart, Heartbeat
from simulators.noise import Artefact, Background, atrial_fibrillation, ventricular_fibrillation
from simulators.scenarios import Script, heartbeats

_FIBRILLATIONS = {"vf": ventricular_fibrillation, "paf": atrial_fibrillation}
_DETACHED_MV = (0.0, 5.0, -5.0)  # Front ends send zeros, or drift to either rail.


@dataclass(frozen=True, kw_only=True)
class Simulation:
    fs: float
    samples: F64
    """Shape (n, leads), in mV."""
    lead_names: tuple[str, ...]
    beat_times_s: F64
    """Every R peak, including those that noise or a detached lead hides."""
    beat_labels: tuple[str, ...]
    onset_s: float
    pulse: F64 | None = None
    """Shape (n, 1): a PPG, if one was asked for."""


@dataclass(frozen=True, kw_only=True)
class Patient:
    """One seed is one heart with the same beats, whatever the rate and the number of leads."""

    script: Script
    fs: float = 250.0
    leads: int = 2
    seed: int = 0
    pulse: bool = False
    """Whether the patient wears a pulse oximeter. It stays on through noise and leads off."""

    def __post_init__(self) -> None:
        if not MIN_FS_HZ <= self.fs <= MAX_FS_HZ:
            raise InputError(f"fs is {self.fs:g}; give {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz")
        if not 1 <= self.leads <= MAX_LEADS:
            raise InputError(f"leads is {self.leads}; give 1 to {MAX_LEADS}")
        if self.seed < 0:
            raise InputError(f"the seed is {self.seed}; give 0 or more")

    @property
    def lead_names(self) -> tuple[str, ...]:
        return tuple(LEADS)[: self.leads]

    @property
    def pulse_names(self) -> tuple[str, ...]:
        return (ppg.NAME,) if self.pulse else ()

    def beats(self) -> Iterator[Heartbeat]:
        return heartbeats(self.script, self._breath_hz(), self._rng("rhythm"))

    def chunks(self) -> Iterator[F64]:
        """The leads in mV and then any pulse, about a second at a time, for ever."""
        if not self.pulse:
            return self._ecg_chunks()
        fs, rng = self.fs, self._rng("pulse")
        waves = ppg.ppg_chunks(self.beats(), fs, round(fs), self._breath_hz(), rng)
        return map(np.column_stack, zip(self._ecg_chunks(), waves, strict=True))

    def _ecg_chunks(self) -> Iterator[F64]:
        script, fs, n = self.script, self.fs, round(self.fs)
        projection = np.array([LEADS[name] for name in self.lead_names]).T
        background = Background(self._rng("background"), fs)
        artefact = Artefact(self._rng("artefact"), fs)
        make_waves = _FIBRILLATIONS.get(script.scenario)
        waves = make_waves(self._rng("fibrillation"), fs) if make_waves else None
        breath_mv = self._rng("chest").uniform(-0.03, 0.03, 8)
        breath_hz = self._breath_hz()

        for t, dipole in self._beat_dipoles(n):
            # Breathing in swings the heart upright and draws it away from the chest.
            breath = np.sin(math.tau * breath_hz * t)[:, None]
            dipole *= 1 + breath * np.array([-0.05, 0.04, -0.04])
            if waves:
                dipole += script.gate(t, 0.25) * waves.take(n)
            channels = dipole @ DOWER.T + breath * breath_mv + background.take(n)
            if script.scenario == "noise":
                channels += script.gate(t, 0.2) * artefact.take(n)
            samples = channels @ projection
            if script.scenario == "leads-off":
                samples[script.age_s(t) >= 0] = _DETACHED_MV[self.seed % len(_DETACHED_MV)]
            yield samples

    def _beat_dipoles(self, n: int) -> Iterator[tuple[F64, F64]]:
        """Times and the sum of the beats at them, `n` samples at a time."""
        heart = Heart(self._rng("heart"))
        beats = self.beats()
        coming = next(beats, None)
        near: list[Heartbeat] = []
        start = 0
        while True:
            t = np.arange(start, start + n) / self.fs
            near = [beat for beat in near if beat.t + BEAT_SPAN_S[1] > t[0]]
            while coming and coming.t + BEAT_SPAN_S[0] < t[-1]:
                near.append(coming)
                coming = next(beats, None)
            yield t, sum((heart.dipole(beat, t) for beat in near), np.zeros((n, 3)))
            start += n

    def _breath_hz(self) -> float:
        return self._rng("breath").uniform(0.2, 0.3)

    def _rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, *purpose.encode()])


def first_samples(chunks: Iterator[F64], n_samples: int) -> Iterator[F64]:
    """Cut a stream of chunks short."""
    while n_samples > 0 and (chunk := next(chunks, None)) is not None:
        yield chunk[:n_samples]
        n_samples -= len(chunk)


def simulate(
    scenario: str,
    *,
    fs: float = 250.0,
    leads: int = 2,
    seed: int = 0,
    duration_s: float = 120.0,
    onset_s: float = 60.0,
    pulse: bool = False,
) -> Simulation:
    """Sinus rhythm until `onset_s`, then the scenario's event until `duration_s`."""
    script = Script(scenario=scenario, onset_s=onset_s)
    patient = Patient(script=script, fs=fs, leads=leads, seed=seed, pulse=pulse)
    chunks = first_samples(patient.chunks(), round(duration_s * fs))
    beats = list(takewhile(lambda beat: beat.t < duration_s, patient.beats()))
    rows = np.concatenate([np.empty((0, leads + pulse)), *chunks])
    return Simulation(
        fs=fs,
        samples=rows[:, :leads],
        lead_names=patient.lead_names,
        beat_times_s=np.array([beat.t for beat in beats]),
        beat_labels=tuple(beat.label for beat in beats),
        onset_s=onset_s,
        pulse=rows[:, leads:] if pulse else None,
    )
