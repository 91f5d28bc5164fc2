"""Recordings with no heart in them: mains hum, and electrodes that are not yet stuck on.

They have no patient, so each seed stands for one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ecgmon.stress.trial import Trial
from ecgmon.stress.waves import resampled, wobble
from ecgmon.validation.records import Record
from monitor.arrays import F64
from sources.formats import open_recording

SEEDS = 60
NOISE_DATABASES = ("nstdb",)

_NOISE_RECORDS = ("em", "ma", "bw")  # Electrode motion, muscle and baseline wander.
_LENGTH_S = 45.0
_RATES_HZ = (125, 250, 256, 360, 500)


@dataclass(frozen=True)
class Seed:
    number: int

    @property
    def patient(self) -> str:
        return f"seed/{self.number}"


@dataclass(frozen=True, eq=False)
class NoiseSeed(Seed):
    noises: tuple[F64, ...]
    """nstdb's electrode motion, muscle noise and baseline wander."""
    fs: float


def find_noise_seeds(records: Sequence[Record]) -> list[NoiseSeed]:
    """Empty unless all three noise records are there."""
    found = {record.name: record for record in records if record.database in NOISE_DATABASES}
    if not all(name in found for name in _NOISE_RECORDS):
        return []
    noises = tuple(_read(found[name]) for name in _NOISE_RECORDS)
    return [NoiseSeed(number, noises, found["em"].fs) for number in range(SEEDS)]


def mains_hum(seed: Seed, rng: Generator) -> Trial:
    """Of each six seeds, one for 50 Hz and one for 60 Hz is steady, swelling and broken."""
    fs, mains_hz = float(rng.choice(_RATES_HZ)), (50, 60)[seed.number % 2]
    manner = ("steady", "swelling", "broken")[seed.number // 2 % 3]
    count, size_mv = round(_LENGTH_S * fs), float(np.exp(rng.uniform(np.log(0.2), np.log(5))))
    hz, envelope = np.full(count, mains_hz + rng.uniform(-0.1, 0.1)), np.ones(count)
    if manner != "steady":
        hz += 0.1 * wobble(count, fs, 3, rng)
        envelope = np.exp(rng.uniform(0.2, 0.6) * wobble(count, fs, rng.uniform(0.2, 2), rng))
    phase = 2 * np.pi * np.cumsum(hz) / fs
    if manner == "broken":
        # Each time the contact changes, the hum takes a new size and phase.
        contact = np.cumsum(rng.random(count) < rng.uniform(0.5, 4) / fs)
        phase += rng.normal(0, 1, contact[-1] + 1)[contact]
        envelope *= rng.uniform(0.3, 1.3, contact[-1] + 1)[contact]
    hum = _hum(phase, mains_hz, fs, rng) * envelope[:, None] * size_mv
    hiss = rng.normal(0, rng.uniform(0.003, 0.03), hum.shape)
    return _from_the_start(hum + hiss, fs, f"{manner} {mains_hz} Hz, {size_mv:.1f} mV")


def loose_electrodes(seed: NoiseSeed, rng: Generator) -> Trial:
    """Real electrode motion with some other real noise; two seeds in three pick up hum too."""
    fs, rows = float(rng.choice(_RATES_HZ)), round(_LENGTH_S * seed.fs)
    gains = rng.uniform([0.5, 0, 0], [3, 1.5, 1.5])
    mixed = np.zeros((rows, 2))
    for noise, gain in zip(seed.noises, gains, strict=True):
        first = rng.integers(len(noise) - rows)
        mixed += gain * rng.choice([-1, 1]) * noise[first : first + rows, rng.permutation(2)]
    samples, detail = resampled(mixed, seed.fs, fs), f"motion times {gains[0]:.1f}"
    if mains_hz := (0, 50, 60)[seed.number % 3]:
        # A poor contact picks up more hum, so the hum follows the motion.
        size_mv = rng.uniform(0.05, 1)
        envelope = np.exp(0.7 * np.tanh((samples - samples.mean(axis=0)) / samples.std(axis=0)))
        phase = 2 * np.pi * mains_hz * np.arange(len(samples)) / fs
        samples += size_mv * envelope * _hum(phase, mains_hz, fs, rng)
        detail += f", {size_mv:.1f} mV of {mains_hz} Hz"
    return _from_the_start(samples, fs, detail)


def _hum(phase: F64, mains_hz: float, fs: float, rng: Generator) -> F64:
    """Two leads, the first of size 1, with the harmonics that this rate can hold."""
    phases = phase[:, None] + rng.uniform(0, 2 * np.pi, 2)
    hum = np.sin(phases)
    for harmonic in (2, 3):
        if harmonic * mains_hz < fs / 2:
            hum += rng.uniform(0, 0.2) * np.sin(harmonic * phases + rng.uniform(0, 2 * np.pi))
    return np.asarray(hum * [1, rng.uniform(0.4, 1.2)])


def _from_the_start(samples: F64, fs: float, detail: str) -> Trial:
    end_s = len(samples) / fs
    return Trial(samples=samples, fs=fs, onset_s=0, end_s=end_s, detail=f"{detail}, at {fs:g} Hz")


def _read(record: Record) -> F64:
    """The channels are chosen by number, since neither is named as ECG."""
    return np.concatenate(list(open_recording(f"{record.path}.hea", leads=("1", "2")).chunks()))
