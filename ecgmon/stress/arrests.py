"""Arrests as a ward sees them: under compressions, slow, paced, or coming to an end."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ecgmon.stress.artefacts import MAX_SPIKE_MV, compress, pace
from ecgmon.stress.donors import Donor
from ecgmon.stress.draft import Draft
from ecgmon.stress.episodes import between_beats
from ecgmon.stress.trial import EVENT_S, IN_TIME_S, LONG_EVENT_S, Trial
from ecgmon.stress.vf_patients import VfPatient
from ecgmon.stress.waves import join, regular_times, resampled, usual_size
from monitor.arrays import F64

COMPRESSED_VF_S = IN_TIME_S + 8
"""The least VF that leaves time for compressions after the alarm is due."""
_PASSING_VF_S = 15.0
_BEFORE_PASSING_VF_S = 18.0  # The other 22 s of the calm rhythm come after it.


def compressed_vf(patient: VfPatient, rng: Generator) -> Trial:
    """The compressions begin when the alarm is due."""
    fs, vf, times = patient.fs, patient.vf.copy(), rng.uniform(1, 3)
    under = vf[round(IN_TIME_S * fs) :]
    strokes = compress(under, fs, times * usual_size(under, fs), rng)
    return _arrest(patient.before, vf, fs, f"{strokes}, {times:.1f} times its size")


def compressed_asystole(donor: Donor, rng: Generator) -> Trial:
    """The strokes begin when the alarm is due, and are half to twice the size of the QRS."""
    draft, times = Draft(donor, rng, IN_TIME_S + EVENT_S), rng.uniform(0.5, 2)
    under = draft.samples[round((draft.onset_s + IN_TIME_S) * donor.fs) :]
    strokes = compress(under, donor.fs, times * np.ptp(donor.qrst.mv, axis=0), rng)
    return draft.trial(f"{strokes}, {times * donor.qrst.size_mv:.1f} mV")


def slow_vf(patient: VfPatient, rng: Generator, *, fs: float) -> Trial:
    slowness = rng.uniform(2, 2.5)
    vf = resampled(patient.vf, patient.fs / slowness, fs)[: round(LONG_EVENT_S * fs)]
    before = resampled(patient.before, patient.fs, fs)
    return _arrest(before, vf, fs, f"{slowness:.2f} times as slow, {fs:g} Hz")


def paced_slow_vf(patient: VfPatient, rng: Generator, *, fs: float) -> Trial:
    """A pacemaker that does not sense the VF fires at 50 to 100 a minute."""
    trial, bpm = slow_vf(patient, rng, fs=fs), rng.uniform(50, 100)
    vf_mv = usual_size(trial.samples[round(trial.onset_s * fs) :], fs)[0]
    size_mv = float(np.clip(rng.uniform(1, 3) * vf_mv, 0.5, MAX_SPIKE_MV))
    times_s = regular_times(trial.onset_s, trial.end_s, bpm, rng)
    shape = pace(trial.samples, fs, times_s, size_mv, rng)
    return replace(trial, detail=f"{trial.detail}, {shape} {size_mv:.1f} mV spikes at {bpm:.0f}")


def passing_vf(patient: VfPatient, rng: Generator) -> Trial:
    """The earlier rhythm goes on from where the VF broke it, so that no sample comes twice."""
    if patient.calm is None:
        raise ValueError(f"{patient.record.patient} has no calm rhythm")
    fs, cut = patient.fs, between_beats(patient.calm, patient.fs, _BEFORE_PASSING_VF_S)
    vf = patient.vf[: round(_PASSING_VF_S * fs)]
    return Trial(
        samples=join(fs, patient.calm[:cut], vf, patient.calm[cut:]),
        fs=fs,
        onset_s=cut / fs,
        end_s=(cut + len(vf)) / fs,
        detail=f"{len(vf) / fs:.0f} s of VF from {patient.vf_start_s:.0f} s",
    )


def _arrest(before: F64, vf: F64, fs: float, detail: str) -> Trial:
    samples, onset_s = join(fs, before, vf), len(before) / fs
    return Trial(samples=samples, fs=fs, onset_s=onset_s, end_s=len(samples) / fs, detail=detail)
