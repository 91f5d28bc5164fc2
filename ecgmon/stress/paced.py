"""A paced rhythm whose spike stands well apart from its QRS."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ecgmon.stress.artefacts import MAX_SPIKE_MV, pace
from ecgmon.stress.donors import Donor
from ecgmon.stress.draft import Draft
from ecgmon.stress.trial import LONG_EVENT_S, Trial
from ecgmon.stress.waves import Wave, resampled

_HALF_QRS_S = 0.12
_KEEP_S = 0.15  # Each side of the middle, whatever the rate.


def paced_beats(donor: Donor, rng: Generator, *, rates_hz: tuple[float, ...]) -> Trial:
    """The patient's V beat, up to 1.4 times as wide, at 60 to 95 bpm. Half keep their P waves."""
    draft, fs = Draft(donor, rng, LONG_EVENT_S), float(rng.choice(rates_hz))
    bpm, ahead_s = rng.uniform(60, 95), rng.uniform(0.05, 0.25)
    wave = _centred(donor.ventricular()).scaled(length=rng.uniform(1.1, 1.4))
    wave = wave.squeezed(min(1, (60 / bpm / donor.rr_s) ** 0.5), keep_s=_KEEP_S)
    beats_s = draft.regular(bpm, rng)
    draft.add_beats(wave, beats_s)
    if rng.random() < 0.5:
        draft.add_p_waves()
    samples = resampled(draft.samples, donor.fs, fs)
    size_mv = min(rng.uniform(0.3, 2) * wave.size_mv, MAX_SPIKE_MV)
    shape = pace(samples, fs, beats_s - ahead_s, size_mv, rng)
    detail = f"{bpm:.0f} bpm, {shape} {size_mv:.1f} mV spikes {ahead_s:.2f} s ahead, {fs:g} Hz"
    return replace(draft.trial(detail), samples=samples, fs=fs)


def _centred(wave: Wave) -> Wave:
    """Timed from the middle of the QRS, where half of its rises and falls are over."""
    near = abs(wave.times_s) <= _HALF_QRS_S
    travel = np.abs(np.gradient(wave.mv[near], axis=0)).sum(axis=1).cumsum()
    middle_s = np.interp(travel[-1] / 2, travel, wave.times_s[near])
    return replace(wave, times_s=wave.times_s - middle_s)
