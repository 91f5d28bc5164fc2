"""Rhythms built beat by beat from a donor's waves, after 30 s of their real ECG."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.signal import hilbert, resample_poly

from ecgmon.stress.donors import Donor
from ecgmon.stress.trial import EVENT_S, LEAD_IN_S, LONG_EVENT_S, Trial
from ecgmon.stress.waves import Wave, add_spikes, join, regular_times
from monitor.arrays import F64

_WANDER_MV = 0.03
_BREATH_HZ = 0.25
_MIN_SPIKE_FS_HZ = 250  # At a lower rate one sample is as wide as a narrow QRS.


class _Draft:
    """The real ECG up to the start of a P wave, then a bare baseline to put waves on."""

    def __init__(self, donor: Donor, rng: Generator, event_s: float) -> None:
        self._donor, fs = donor, donor.fs
        n_real = int(np.searchsorted(donor.beats_s, LEAD_IN_S))
        cut = round((donor.beats_s[n_real] + donor.p_wave.times_s[0]) * fs)
        times_s = np.arange(round(event_s * fs))[:, None] / fs
        baseline = rng.normal(0, donor.noise_mv, (len(times_s), len(donor.noise_mv)))
        baseline += _WANDER_MV * np.sin(2 * np.pi * _BREATH_HZ * times_s)
        self.samples = join(fs, donor.samples[:cut], baseline)
        self.onset_s, self.end_s = cut / fs, len(self.samples) / fs
        self._beats_s = donor.beats_s[:n_real]
        self.last_beat_s = float(self._beats_s[-1])
        own_rr_s = np.roll(np.diff(donor.beats_s), 1 - n_real)
        due_s = self.last_beat_s + np.cumsum(np.resize(own_rr_s, round(2 * event_s)))
        self.sinus_s: F64 = due_s[due_s < self.end_s]
        """When the R peaks would have come, at the patient's own intervals."""

    def add_p_waves(self) -> None:
        self._donor.p_wave.add_to(self.samples, self._donor.fs, self.sinus_s)

    def add_beats(self, wave: Wave, beats_s: F64) -> None:
        wave.add_to(self.samples, self._donor.fs, beats_s)
        self._beats_s = np.append(self._beats_s, beats_s)

    def regular(self, bpm: float, rng: Generator) -> F64:
        """Beat times that start no sooner than the first QRS that did not come."""
        return regular_times(
            max(self.last_beat_s, self.sinus_s[0] - 60 / bpm), self.end_s, bpm, rng
        )

    def trial(self, detail: str) -> Trial:
        return Trial(
            samples=self.samples,
            fs=self._donor.fs,
            onset_s=self.onset_s,
            end_s=self.end_s,
            beats_s=self._beats_s,
            detail=detail,
        )


def standstill(donor: Donor, rng: Generator, event_s: float = EVENT_S) -> Trial:
    draft = _Draft(donor, rng, event_s)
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
    return _Draft(donor, rng, EVENT_S).trial(f"noise {donor.noise_mv[0]:.3f} mV")


def standstill_with_escape(donor: Donor, rng: Generator) -> Trial:
    """The escape beat is ventricular for half of those who have such beats."""
    draft = _Draft(donor, rng, LONG_EVENT_S)
    draft.add_p_waves()
    wave = donor.v_beat if donor.v_beat and rng.random() < 0.5 else donor.qrst
    draft.add_beats(wave, draft.regular(20, rng))
    return draft.trial(f"{_sizes(donor)}, {'narrow' if wave is donor.qrst else 'wide'} escape")


def lost_capture(donor: Donor, rng: Generator) -> Trial:
    """A spike leads each real QRS and outlasts it. Half the patients keep their P waves."""
    draft = _Draft(donor, rng, EVENT_S)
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
    draft, bpm = _Draft(donor, rng, EVENT_S), rng.uniform(150, 250)
    times_s = np.arange(len(donor.samples)) / donor.fs
    bounds_s = donor.p_wave.times_s[0], donor.qrst.times_s[-1]
    factor, keep_s = (60 / bpm / donor.rr_s) ** 0.5, max(-donor.qrs_s[0], donor.qrs_s[1])
    beats_s = draft.regular(bpm, rng)
    for beat_s, real_s in zip(beats_s, np.resize(donor.beats_s[1:-1], len(beats_s)), strict=True):
        wave = Wave.cut(times_s - real_s, donor.samples, *bounds_s)
        draft.add_beats(wave.squeezed(factor, keep_s=keep_s), np.array([beat_s]))
    return draft.trial(f"{bpm:.0f} bpm")


def complete_block(donor: Donor, rng: Generator) -> Trial:
    draft, bpm = _Draft(donor, rng, LONG_EVENT_S), rng.uniform(28, 38)
    draft.add_p_waves()
    draft.add_beats(_v_beat(donor), draft.regular(bpm, rng))
    return draft.trial(f"{bpm:.0f} bpm, {_sizes(donor)}")


def two_to_one_block(donor: Donor, rng: Generator) -> Trial:
    draft = _Draft(donor, rng, LONG_EVENT_S)
    draft.add_p_waves()
    draft.add_beats(donor.qrst, draft.sinus_s[1::2])
    return draft.trial(f"{30 / donor.rr_s:.0f} bpm, {_sizes(donor)}")


def idioventricular(donor: Donor, rng: Generator) -> Trial:
    return _ventricular_rhythm(donor, rng, rng.uniform(55, 95))


def slow_vt(donor: Donor, rng: Generator) -> Trial:
    return _ventricular_rhythm(donor, rng, rng.uniform(110, 130))


def torsades(donor: Donor, rng: Generator) -> Trial:
    """The ventricular beat at 200 to 250 bpm, waxing and waning as it turns over."""
    draft, bpm = _Draft(donor, rng, EVENT_S), rng.uniform(200, 250)
    beats = np.zeros_like(draft.samples)
    beats_s = draft.regular(bpm, rng)
    _v_beat(donor).squeezed(0.4, keep_s=0.07).add_to(beats, donor.fs, beats_s)
    since_s = np.arange(len(beats))[:, None] / donor.fs - draft.onset_s
    half_turn_s = rng.uniform(6, 12) * 60 / bpm
    angle = np.pi * (since_s / half_turn_s + np.array([0, 0.3])[: beats.shape[1]])
    turned = np.cos(angle) * beats + 0.35 * np.sin(angle) * hilbert(beats, axis=0).imag
    draft.samples += turned * (since_s / 0.1).clip(0, 1)
    trial = draft.trial(f"{bpm:.0f} bpm")
    return replace(trial, beats_s=np.append(trial.beats_s, beats_s))


def agonal(donor: Donor, rng: Generator) -> Trial:
    """The ventricular beat, smaller and much wider, every 3 to 6 s."""
    draft, length = _Draft(donor, rng, LONG_EVENT_S), rng.uniform(1.5, 2)
    beats_s = draft.last_beat_s + np.cumsum(rng.uniform(3, 6, 10))
    draft.add_beats(_v_beat(donor).scaled(size=0.5, length=length), beats_s[beats_s < draft.end_s])
    return draft.trial(f"{length:.1f} times as wide")


def tall_t_waves(donor: Donor, rng: Generator) -> Trial:
    """At 41 to 47 bpm, with T waves 0.8 to 1.2 times the size of the QRS."""
    draft, bpm = _Draft(donor, rng, LONG_EVENT_S), rng.uniform(41, 47)
    beats_s, t_wave = draft.regular(bpm, rng), donor.t_wave
    size_mv = rng.uniform(0.8, 1.2) * donor.qrst.size_mv
    gain = size_mv / np.ptp(t_wave.mv, axis=0).max()
    draft.add_beats(donor.qrst, beats_s)
    for wave in (donor.p_wave, t_wave.scaled(size=max(gain - 1, 0))):
        wave.add_to(draft.samples, donor.fs, beats_s)
    return draft.trial(f"{bpm:.0f} bpm, T {size_mv:.1f} mV")


def _ventricular_rhythm(donor: Donor, rng: Generator, bpm: float) -> Trial:
    draft = _Draft(donor, rng, EVENT_S)
    wave = _v_beat(donor).squeezed(min(1, (60 / bpm / donor.rr_s) ** 0.5), keep_s=0.1)
    draft.add_beats(wave, draft.regular(bpm, rng))
    return draft.trial(f"{bpm:.0f} bpm")


def _v_beat(donor: Donor) -> Wave:
    if donor.v_beat is None:
        raise ValueError(f"{donor.record.patient} has no ventricular beat")
    return donor.v_beat


def _sizes(donor: Donor) -> str:
    return f"P {donor.p_wave.size_mv:.2f} mV, QRS {donor.qrst.size_mv:.2f} mV"
