"""Real stretches of ECG that are scaled, sped up, disturbed or spliced, but not rebuilt."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ecgmon.stress.donors import Donor
from ecgmon.stress.episodes import BURST_S, Episode
from ecgmon.stress.trial import LEAD_IN_S, LONG_EVENT_S, Trial
from ecgmon.stress.waves import add_spikes, join, regular_times, resampled
from monitor.arrays import F64

REAL_S = LEAD_IN_S + LONG_EVENT_S
"""How much of a donor's ECG a change of gain or an artefact needs."""
_INFANT_FS_HZ = 125


def gain_fall(donor: Donor, rng: Generator) -> Trial:
    return _gain_change(donor, rng, 1 / 5)


def gain_rise(donor: Donor, rng: Generator) -> Trial:
    return _gain_change(donor, rng, 5)


def sped_up(donor: Donor, rng: Generator) -> Trial:
    speed = rng.uniform(2, 2.5)
    return Trial(
        samples=donor.samples.copy(),
        fs=donor.fs * speed,
        onset_s=0,
        end_s=donor.duration_s / speed,
        beats_s=donor.beats_s / speed,
        detail=f"{speed:.2f} times, {60 * speed / donor.rr_s:.0f} bpm",
    )


def infant(donor: Donor, rng: Generator) -> Trial:
    """Sped up, and sampled so slowly that a QRS is hardly wider than a pacing spike."""
    fast = sped_up(donor, rng)
    samples = resampled(fast.samples, fast.fs, _INFANT_FS_HZ)
    beats_s = donor.beats_s * donor.fs / round(fast.fs)
    end_s = len(samples) / _INFANT_FS_HZ
    return replace(fast, samples=samples, fs=_INFANT_FS_HZ, end_s=end_s, beats_s=beats_s)


def motion_artefact(donor: Donor, rng: Generator) -> Trial:
    """Uneven strokes as in brushing teeth, smaller than the QRS, and weaker in the second lead."""
    hz, size_mv = rng.uniform(3, 6), rng.uniform(0.5, 1) * donor.qrst.size_mv
    trial = real(donor, LEAD_IN_S, f"{hz:.1f} Hz, {size_mv:.1f} mV")
    part = trial.samples[round(LEAD_IN_S * donor.fs) :]
    knots = np.linspace(0, len(part), round(LONG_EVENT_S))
    pace, force = (
        np.interp(np.arange(len(part)), knots, rng.normal(1, sd, len(knots))) for sd in (0.08, 0.2)
    )
    phase = 2 * np.pi * np.cumsum(hz * pace) / donor.fs
    strokes = force * (np.sin(phase) + 0.3 * np.sin(2 * phase)) * size_mv / 2.3
    part += strokes[:, None] * np.array([1, 0.3])[: part.shape[1]]
    return trial


def burst(episode: Episode, rng: Generator) -> Trial:
    fs = episode.fs
    length_s = max(rng.uniform(*BURST_S), episode.shortest_s)
    fast = episode.fast[: round(length_s * fs)]
    return Trial(
        samples=join(fs, episode.before, fast, episode.after),
        fs=fs,
        onset_s=len(episode.before) / fs,
        end_s=(len(episode.before) + len(fast)) / fs,
        detail=f"{len(fast) / fs:.1f} s of {episode.source}",
    )


def fine_vf(episode: Episode, rng: Generator) -> Trial:
    """Each lead is scaled to the size drawn, peak to peak in its median second."""
    vf, size_mv, second = _fibrillation(episode), rng.uniform(0.15, 0.25), round(episode.fs)
    seconds = vf[: len(vf) // second * second].reshape(-1, second, vf.shape[1])
    usual_mv = np.maximum(np.median(np.ptp(seconds, axis=1), axis=0), size_mv)
    return _after_earlier_rhythm(episode, vf * size_mv / usual_mv, f"{size_mv:.2f} mV")


def vf_with_spikes(episode: Episode, rng: Generator) -> Trial:
    """A pacemaker that does not sense the VF starts to pace at 70 bpm."""
    size_mv = rng.uniform(1, 4)
    trial = _after_earlier_rhythm(episode, _fibrillation(episode), f"spikes {size_mv:.1f} mV")
    add_spikes(trial.samples, trial.fs, regular_times(trial.onset_s, trial.end_s, 70, rng), size_mv)
    return trial


def starts_in_vf(episode: Episode, rng: Generator) -> Trial:
    vf = _fibrillation(episode)
    return Trial(samples=vf.copy(), fs=episode.fs, onset_s=0, end_s=len(vf) / episode.fs)


def _gain_change(donor: Donor, rng: Generator, gain: float) -> Trial:
    size_mv = donor.qrst.size_mv
    trial = real(donor, LEAD_IN_S - rng.random(), f"QRS {size_mv:.2f} to {size_mv * gain:.2f} mV")
    trial.samples[round(trial.onset_s * donor.fs) :] *= gain
    return trial


def real(donor: Donor, onset_s: float, detail: str) -> Trial:
    """A copy of the donor's own ECG, to be altered from `onset_s` on."""
    return Trial(
        samples=donor.samples[: round(REAL_S * donor.fs)].copy(),
        fs=donor.fs,
        onset_s=onset_s,
        end_s=REAL_S,
        beats_s=donor.beats_s[donor.beats_s < REAL_S],
        detail=detail,
    )


def _after_earlier_rhythm(episode: Episode, event: F64, detail: str) -> Trial:
    samples, fs = join(episode.fs, episode.before, event), episode.fs
    onset_s = len(episode.before) / fs
    return Trial(samples=samples, fs=fs, onset_s=onset_s, end_s=len(samples) / fs, detail=detail)


def _fibrillation(episode: Episode) -> F64:
    if episode.fibrillation is None:
        raise ValueError(f"{episode.record.patient} has no sustained VF")
    return episode.fibrillation
