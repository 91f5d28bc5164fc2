"""Cardiac arrest while the pulse channels are frozen, and repeat their last buffer."""

import numpy as np
from numpy.random import Generator

from ecgmon.stress.compressions import PulsePatient, fibrillating_ecg, flat_ecg
from ecgmon.stress.trial import EVENT_S, LEAD_IN_S, Trial
from ecgmon.stress.waves import join
from monitor.arrays import F64

_BUFFER_S = (0.4, 2.5)


def in_asystole(patient: PulsePatient, rng: Generator) -> Trial:
    return _frozen(patient, flat_ecg(patient, rng), rng)


def in_vf(patient: PulsePatient, rng: Generator) -> Trial:
    return _frozen(patient, fibrillating_ecg(patient, rng), rng)


def _frozen(patient: PulsePatient, ecg: F64, rng: Generator) -> Trial:
    """For half the patients the buffer's ends meet, so that the loop looks like a live pulse."""
    fs, pulse = patient.fs, patient.pulse
    lengths = np.arange(*(round(length_s * fs) for length_s in _BUFFER_S))
    rows = int(rng.choice(lengths))
    if rng.random() < 0.5:
        last = np.arange(-round(0.3 * fs), 0)
        misfit = ((pulse[last - lengths[:, None]] - pulse[last]) ** 2).sum(axis=1)
        rows = int(lengths[(misfit / (pulse.var(axis=0) + 1e-12)).sum(axis=1).argmin()])
    return Trial(
        samples=join(fs, patient.samples, ecg),
        pulse=np.concatenate([pulse, pulse[-rows:][np.arange(len(ecg)) % rows]]),
        fs=fs,
        onset_s=LEAD_IN_S,
        end_s=LEAD_IN_S + EVENT_S,
        detail=f"a buffer of {rows / fs:.2f} s",
    )
