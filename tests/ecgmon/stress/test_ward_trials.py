"""Arrests, pacing and faulty leads hold what their cases say, measured without the monitor."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks, periodogram

from ecgmon.stress import arrests, artefacts, paced, unattached
from ecgmon.stress.cases import CASES
from ecgmon.stress.vf_patients import find_vf_patient
from ecgmon.stress.waves import band, sizes, usual_size
from ecgmon.validation.records import Record
from ecgmon.validation.reference import Reference, RhythmSpan

FS = 250


def made(cohort, name, form=0):
    case = CASES[name]
    return [(source, case.make(source, max(case.leads), form)) for source in cohort.sources(case)]


def since(trial, after_s=0):
    return trial.samples[round((trial.onset_s + after_s) * trial.fs) :]


def peak_hz(x, fs):
    hz, power = periodogram(x, fs, nfft=16 * len(x))
    return hz[power.argmax()]


def vf_patient(spoil=None, notes=()):
    """Beats for 60 s, then 40 s of 5 Hz that is labelled VF. `spoil` replaces 70 to 73 s."""
    t = np.arange(100 * FS) / FS
    signal = np.where(t < 60, np.exp(-(((t % 1 - 0.5) / 0.02) ** 2)), np.sin(2 * np.pi * 5 * t))
    if spoil:
        signal[70 * FS : 73 * FS] = spoil(t[70 * FS : 73 * FS])
    record = Record(name="x", path=None, fs=FS, database="cudb", patient="x", has_signal=True)
    reference = Reference(duration_s=100, vf=np.array([[60.0, 100]]), rhythms=notes)
    return find_vf_patient(record, reference, signal[:, None])


def test_vf_is_taken_from_just_after_its_onset():
    patient = vf_patient()
    assert (patient.vf_start_s, patient.vf_s) == (61, 32)


@pytest.mark.parametrize(
    "fault",
    [
        {"spoil": lambda t: 0.02 * np.sin(30 * t)},
        {"spoil": lambda t: np.nan},
        {"spoil": lambda t: np.sin(2 * np.pi * 5 * t).clip(-0.4, 0.4)},
        {"notes": (RhythmSpan(60, 70, "VF"), RhythmSpan(70, 72, "N"), RhythmSpan(72, 100, "VF"))},
    ],
    ids=["pause", "missing", "saturated", "other rhythm"],
)
def test_vf_is_not_taken_across_a_break(fault):
    patient = vf_patient(**fault)
    assert patient.vf_start_s >= 72
    assert patient.vf_start_s + patient.vf_s == 99


@pytest.mark.parametrize("fs", [125, 250])
def test_slow_vf_is_two_to_two_and_a_half_times_as_slow(fs):
    for seed in range(5):
        trial = arrests.slow_vf(vf_patient(), np.random.default_rng(seed), fs=fs)
        assert trial.fs == fs
        assert 1.99 < peak_hz(since(trial, 1)[:, 0], fs) < 2.51


@pytest.mark.parametrize("fs", [125, 250])
def test_spikes_march_through_slow_vf(fs):
    for seed in range(10):
        plain, spiked = (
            build(vf_patient(), np.random.default_rng(seed), fs=fs)
            for build in (arrests.slow_vf, arrests.paced_slow_vf)
        )
        spikes = np.abs(spiked.samples - plain.samples)[:, 0]
        peaks_s = find_peaks(spikes, height=0.2 * spikes.max(), distance=0.3 * fs)[0] / fs
        assert plain.onset_s < peaks_s[0] < plain.onset_s + 1.3
        assert 0.55 < np.diff(peaks_s).min() < np.diff(peaks_s).max() < 1.25
        assert np.mean(spikes > 0.3 * spikes.max()) < 0.06


def test_compressions_start_after_10_s_at_one_to_three_times_the_vf(cohort):
    shapes = set()
    for patient, trial in made(cohort, "vf_under_compressions"):
        fs, due = trial.fs, round(10 * trial.fs)
        added = since(trial) - patient.vf
        assert np.ptp(added[due // 2 : due], axis=0).max() < 1e-6
        times = usual_size(added[due:], fs) / usual_size(patient.vf[due:], fs)
        assert np.all((times > 0.99) & (times < 3.01))
        assert len(added) - due >= 8 * fs
        shapes.add(trial.detail.split()[0])
    assert shapes == set(artefacts.STROKES)


def test_asystole_is_flat_until_the_compressions(cohort):
    for donor, trial in made(cohort, "asystole_under_compressions"):
        assert np.ptp(since(trial, 1)[: round(8.9 * trial.fs), 0]) < 0.3
        assert usual_size(since(trial, 10), trial.fs)[0] > 0.49 * donor.qrst.size_mv


def test_the_earlier_rhythm_returns_for_longer_than_vf_has_to_end(cohort):
    for patient, trial in made(cohort, "vf_ends"):
        assert len(trial.samples) / trial.fs - trial.end_s > 20
        last = round(18 * trial.fs)
        assert np.ptp(trial.samples[-last:] - patient.calm[-last:], axis=0).max() < 1e-6


@pytest.mark.parametrize(("form", "rates_hz"), [(0, {125}), (1, {250, 360, 500})])
def test_each_paced_beat_has_one_spike_ahead_of_its_qrs(cohort, monkeypatch, form, rates_hz):
    trials = made(cohort, "paced_beats", form)
    monkeypatch.setattr(paced, "pace", lambda *args: "no")
    for (_, trial), (_, bare) in zip(trials, made(cohort, "paced_beats", form), strict=True):
        fs, spikes = trial.fs, np.abs(trial.samples - bare.samples)[:, 0]
        spikes_s = find_peaks(spikes, height=0.2 * spikes.max(), distance=0.3 * fs)[0] / fs
        beats_s = trial.beats_s[trial.beats_s > trial.onset_s]
        assert np.all(abs(beats_s - spikes_s - 0.145) < 0.115)
        assert np.diff(beats_s).mean() > 0.62
        for at in (beats_s[:-1] * fs).astype(int):
            assert np.ptp(bare.samples[at - round(0.1 * fs) : at + round(0.1 * fs), 0]) > 0.3
    assert {trial.fs for _, trial in trials} == rates_hz


def test_hum_is_50_or_60_hz_and_steady_or_not():
    found = set()
    for seed in map(unattached.Seed, range(12)):
        trial = CASES["mains_hum"].make(seed, 1)
        swing = sizes(trial.samples, trial.fs)
        is_steady = swing.std() < 0.05 * swing.mean()
        found.add((round(peak_hz(trial.samples[:, 0], trial.fs), -1), bool(is_steady)))
    assert found == {(50, True), (50, False), (60, True), (60, False)}


def test_loose_electrodes_move_from_the_first_sample_and_differ_by_seed(cohort):
    trials = [trial for _, trial in made(cohort, "loose_electrodes")]
    assert len({trial.samples[0, 0] for trial in trials}) == unattached.SEEDS
    for trial in trials:
        assert trial.onset_s == 0
        assert usual_size(trial.samples, trial.fs).min() > 0.1


@pytest.mark.parametrize(
    ("name", "form", "count"),
    [
        ("one_lead_dies", 0, 1),
        ("one_lead_dies", 1, 1),
        ("many_leads_die", 0, 6),
        ("many_leads_die", 1, 6),
        ("many_leads_die", 2, 10),
    ],
)
def test_dead_leads_hiss_while_another_shows_the_beats(cohort, name, form, count):
    for _, trial in made(cohort, name, form):
        after = since(trial, 2) - since(trial, 2).mean(axis=0)
        is_white = (after[1:] * after[:-1]).mean(axis=0) < 0.1 * after.var(axis=0)
        assert is_white.sum() == count
        assert np.all(abs(after[:, is_white].std(axis=0) - 0.0165) < 0.015)
        assert usual_size(band(after, trial.fs, 1, 40), trial.fs)[~is_white].max() > 0.25


def test_an_infant_is_fast_at_125_hz_with_each_beat_in_its_place(cohort):
    for donor, trial in made(cohort, "infant"):
        assert trial.fs == 125
        assert 1.99 < donor.rr_s / np.median(np.diff(trial.beats_s)) < 2.51
        peaks = (trial.beats_s[1:-1] * trial.fs).round().astype(int)
        qrs_mv = np.ptp(trial.samples[peaks[:, None] + np.arange(-4, 5), 0], axis=1)
        assert np.median(qrs_mv[-10:]) > 0.4 * donor.qrst.size_mv


@pytest.mark.parametrize("name", ["frozen_pulse_in_asystole", "frozen_pulse_in_vf"])
def test_a_frozen_pulse_repeats_its_last_buffer_exactly(cohort, name):
    for patient, trial in made(cohort, name)[::10]:
        frozen = since(replace(trial, samples=trial.pulse))
        live, lags = len(patient.pulse), range(round(0.4 * trial.fs), round(2.5 * trial.fs))
        assert any(np.array_equal(frozen, trial.pulse[live - lag : -lag]) for lag in lags)
        assert np.ptp(frozen) > 0
