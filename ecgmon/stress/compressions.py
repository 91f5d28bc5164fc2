"""Cardiac arrest in patients with a real pulse waveform, followed at once by chest compressions."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, correlate, sosfiltfilt

from ecgmon.stress.trial import EVENT_S, LEAD_IN_S, Trial
from ecgmon.stress.waves import join, regular_times, sizes
from ecgmon.validation.records import SCORED_LEADS, Record
from monitor.arrays import F64
from simulators.noise import Fibrillation

DATABASES = ("challenge2015",)
_STEADY = 0.6
"""The correlation of the pulse with itself a beat later. A poorer one would hold nothing back."""
_MIN_QRS_MV = 0.4


@dataclass(frozen=True, kw_only=True, eq=False)
class PulsePatient:
    """The first 30 s of a record whose ECG and pulse are both steady."""

    record: Record
    samples: F64
    pulse: F64

    @property
    def patient(self) -> str:
        return self.record.patient

    @property
    def fs(self) -> float:
        return self.record.fs


def find_pulse_patient(record: Record) -> PulsePatient | None:
    ecg, pulse = next(record.open().chunks_with_pulse())
    rows = round(LEAD_IN_S * record.fs)
    if pulse is None or len(pulse) < rows:
        return None
    ecg, pulse = ecg[:rows, :SCORED_LEADS], pulse[:rows]
    if not (np.isfinite(ecg).all() and np.isfinite(pulse).all()):
        return None
    is_steady = any(_repeats(channel, record.fs) for channel in pulse.T)
    sizes_mv = sizes(ecg, record.fs)
    if is_steady and np.all(sizes_mv > np.maximum(_MIN_QRS_MV, sizes_mv.max(axis=0) / 2)):
        return PulsePatient(record=record, samples=ecg, pulse=pulse)
    return None


def in_asystole(patient: PulsePatient, rng: Generator) -> Trial:
    return _arrest(patient, flat_ecg(patient, rng), rng)


def in_vf(patient: PulsePatient, rng: Generator) -> Trial:
    return _arrest(patient, fibrillating_ecg(patient, rng), rng)


def flat_ecg(patient: PulsePatient, rng: Generator) -> F64:
    return rng.normal(0, 0.008, (round(EVENT_S * patient.fs), patient.samples.shape[1]))


def fibrillating_ecg(patient: PulsePatient, rng: Generator) -> F64:
    """The VF is simulated: these patients had none, and it is the pulse that is on trial."""
    dipole = Fibrillation(rng, patient.fs, rng.uniform(4, 6), rng.normal(0, 1, (3, 2, 3)))
    vf = dipole.take(round(EVENT_S * patient.fs))[:, : patient.samples.shape[1]]
    return np.asarray(vf / vf.std(axis=0) * rng.uniform(0.2, 0.4))


def _arrest(patient: PulsePatient, ecg: F64, rng: Generator) -> Trial:
    """The strokes are about as large as the patient's own pulse, and begin within 3 s."""
    fs, wait_s, bpm = patient.fs, rng.uniform(0, 3), rng.uniform(100, 120)
    t, stroke_s = np.arange(len(ecg)) / fs, rng.uniform(0.45, 0.7) * 60 / bpm
    strokes = np.zeros(len(t))
    for start_s in regular_times(wait_s - 60 / bpm, EVENT_S, bpm, rng):
        strokes += np.sin(np.pi * np.clip((t - start_s) / stroke_s, 0, 1)) ** 2
    last = patient.pulse[-round(2 * fs) :]
    floor = last.min(axis=0)
    pulse = floor + (last[-1] - floor) * np.exp(-t / 0.25)[:, None]
    pulse += strokes[:, None] * np.median(sizes(patient.pulse, fs), axis=0) * rng.uniform(0.6, 1.2)
    return Trial(
        samples=join(fs, patient.samples, ecg),
        pulse=np.concatenate([patient.pulse, pulse]),
        fs=fs,
        onset_s=LEAD_IN_S,
        end_s=LEAD_IN_S + EVENT_S,
        detail=f"{bpm:.0f} a minute, after {wait_s:.1f} s",
    )


def _repeats(channel: F64, fs: float) -> bool:
    wave = sosfiltfilt(butter(2, (0.7, 8), "bandpass", fs=fs, output="sos"), channel)
    repeats = correlate(wave, wave)[len(wave) - 1 :]
    return bool(repeats[round(0.35 * fs) : round(1.5 * fs)].max() > _STEADY * repeats[0] + 1e-9)
