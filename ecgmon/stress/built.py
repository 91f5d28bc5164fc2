"""Rhythms built beat by beat from a donor's waves, after 30 s of their real ECG."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.signal import hilbert, resample_poly

from ecgmon.stress.donors import Donor
from ecgmon.stress.draft import Draft
from ecgmon.stress.trial import EVENT_S, LONG_EVENT_S, Trial
from ecgmon.stress.waves import Wave, add_spikes

_MIN_SPIKE_FS_HZ = 250  # At a lower rate one sample is as wide as a narrow QRS.


def standstill(donor: Donor, rng: Generator, event_s: float = EVENT_S) -> Trial:
    draft = Draft(donor, rng, event_s)
    draft.add_p_waves()
    return draft.trial(_sizes(donor))


def long_standstill(donor: Donor, rng: Generator) -> Trial:
    return standstill(donor, rng, 180)


def starts_in_standstill(donor: Donor, rng: Generator) -> Trial:
    whole = standstill(donor, rng)
    samples = whole.samples[round(whole.onset_s * whole.fs) :]
    end_s = len(samples) / whole.fs
    return Trial(samples=samples, fs=whole.fs, onset_s=0, end_s=end_s, detail=whole.detail)


def flat_line(donor: Donor, rng: Generator) -> Trial:
    return Draft(donor, rng, EVENT_S).trial(f"noise {donor.noise_mv[0]:.3f} mV")


def standstill_with_escape(donor: Donor, rng: Generator) -> Trial:
    """The escape beat is ventricular for half of those who have such beats."""
    draft = Draft(donor, rng, LONG_EVENT_S)
    draft.add_p_waves()
    wave = donor.v_beat if donor.v_beat and rng.random() < 0.5 else donor.qrst
    draft.add_beats(wave, draft.regular(20, rng))
    return draft.trial(f"{_sizes(donor)}, {'narrow' if wave is donor.qrst else 'wide'} escape")


def lost_capture(donor: Donor, rng: Generator) -> Trial:
    """A spike leads each real QRS and outlasts it. Half the patients keep their P waves."""
    draft = Draft(donor, rng, EVENT_S)
    with_p = rng.random() < 0.5
    if with_p:
        draft.add_p_waves()
    size_mv = rng.uniform(0.5, 3) * donor.qrst.size_mv
    trial = draft.trial(f"spikes {size_mv:.1f} mV" + f", {_sizes(donor)}" * with_p)
    if (up := int(np.ceil(_MIN_SPIKE_FS_HZ / trial.fs))) > 1:
        samples = resample_poly(trial.samples, up, 1, padtype="line")
        trial = replace(trial, samples=samples, fs=trial.fs * up)
    spikes_s = np.append(trial.beats_s, draft.sinus_s) + donor.qrs_s[0] - 0.01
    add_spikes(trial.samples, trial.fs, spikes_s, size_mv)
    return trial


def narrow_tachycardia(donor: Donor, rng: Generator) -> Trial:
    """The real beats in turn, each with its QRS width kept."""
    draft, bpm = Draft(donor, rng, EVENT_S), rng.uniform(150, 250)
    times_s = np.arange(len(donor.samples)) / donor.fs
    bounds_s = donor.p_wave.times_s[0], donor.qrst.times_s[-1]
    factor, keep_s = (60 / bpm / donor.rr_s) ** 0.5, max(-donor.qrs_s[0], donor.qrs_s[1])
    beats_s = draft.regular(bpm, rng)
    for beat_s, real_s in zip(beats_s, np.resize(donor.beats_s[1:-1], len(beats_s)), strict=True):
        wave = Wave.cut(times_s - real_s, donor.samples, *bounds_s)
        draft.add_beats(wave.squeezed(factor, keep_s=keep_s), np.array([beat_s]))
    return draft.trial(f"{bpm:.0f} bpm")


def complete_block(donor: Donor, rng: Generator) -> Trial:
    draft, bpm = Draft(donor, rng, LONG_EVENT_S), rng.uniform(28, 38)
    draft.add_p_waves()
    draft.add_beats(donor.ventricular(), draft.regular(bpm, rng))
    return draft.trial(f"{bpm:.0f} bpm, {_sizes(donor)}")


def two_to_one_block(donor: Donor, rng: Generator) -> Trial:
    draft = Draft(donor, rng, LONG_EVENT_S)
    draft.add_p_waves()
    draft.add_beats(donor.qrst, draft.sinus_s[1::2])
    return draft.trial(f"{30 / donor.rr_s:.0f} bpm, {_sizes(donor)}")


def idioventricular(donor: Donor, rng: Generator) -> Trial:
    return _ventricular_rhythm(donor, rng, rng.uniform(55, 95))


def slow_vt(donor: Donor, rng: Generator) -> Trial:
    return _ventricular_rhythm(donor, rng, rng.uniform(110, 130))


def torsades(donor: Donor, rng: Generator) -> Trial:
    """The ventricular beat at 200 to 250 bpm, waxing and waning as it turns over."""
    draft, bpm = Draft(donor, rng, EVENT_S), rng.uniform(200, 250)
    beats = np.zeros_like(draft.samples)
    beats_s = draft.regular(bpm, rng)
    donor.ventricular().squeezed(0.4, keep_s=0.07).add_to(beats, donor.fs, beats_s)
    since_s = np.arange(len(beats))[:, None] / donor.fs - draft.onset_s
    half_turn_s = rng.uniform(6, 12) * 60 / bpm
    angle = np.pi * (since_s / half_turn_s + np.array([0, 0.3])[: beats.shape[1]])
    turned = np.cos(angle) * beats + 0.35 * np.sin(angle) * hilbert(beats, axis=0).imag
    draft.samples += turned * (since_s / 0.1).clip(0, 1)
    trial = draft.trial(f"{bpm:.0f} bpm")
    return replace(trial, beats_s=np.append(trial.beats_s, beats_s))


def agonal(donor: Donor, rng: Generator) -> Trial:
    """The ventricular beat, smaller and much wider, every 3 to 6 s."""
    draft, length = Draft(donor, rng, LONG_EVENT_S), rng.uniform(1.5, 2)
    beats_s = draft.last_beat_s + np.cumsum(rng.uniform(3, 6, 10))
    draft.add_beats(
        donor.ventricular().scaled(size=0.5, length=length), beats_s[beats_s < draft.end_s]
    )
    return draft.trial(f"{length:.1f} times as wide")


def tall_t_waves(donor: Donor, rng: Generator) -> Trial:
    """At 41 to 47 bpm, with T waves 0.8 to 1.2 times the size of the QRS."""
    draft, bpm = Draft(donor, rng, LONG_EVENT_S), rng.uniform(41, 47)
    beats_s, t_wave = draft.regular(bpm, rng), donor.t_wave
    size_mv = rng.uniform(0.8, 1.2) * donor.qrst.size_mv
    gain = size_mv / np.ptp(t_wave.mv, axis=0).max()
    draft.add_beats(donor.qrst, beats_s)
    for wave in (donor.p_wave, t_wave.scaled(size=max(gain - 1, 0))):
        wave.add_to(draft.samples, donor.fs, beats_s)
    return draft.trial(f"{bpm:.0f} bpm, T {size_mv:.1f} mV")


def _ventricular_rhythm(donor: Donor, rng: Generator, bpm: float) -> Trial:
    draft = Draft(donor, rng, EVENT_S)
    wave = donor.ventricular().squeezed(min(1, (60 / bpm / donor.rr_s) ** 0.5), keep_s=0.1)
    draft.add_beats(wave, draft.regular(bpm, rng))
    return draft.trial(f"{bpm:.0f} bpm")


def _sizes(donor: Donor) -> str:
    return f"P {donor.p_wave.size_mv:.2f} mV, QRS {donor.qrst.size_mv:.2f} mV"
