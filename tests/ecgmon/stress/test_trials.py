"""The made recordings hold what their cases say, measured without the monitor."""

import ast
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import find_peaks

import ecgmon.stress
from ecgmon.stress.cases import CASES, CORE
from ecgmon.stress.waves import Wave, join


def made(cohort, name):
    return [(source, CASES[name].make(source, 2)) for source in cohort.sources(CASES[name])]


def event(trial, skip_s=0):
    first, stop = (round(t * trial.fs) for t in (trial.onset_s + skip_s, trial.end_s))
    return trial.samples[first:stop, 0]


def bpm(trial):
    return 60 / np.diff(trial.beats_s[trial.beats_s > trial.onset_s]).mean()


def test_stress_shares_no_code_with_training():
    for path in Path(ecgmon.stress.__file__).parent.glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_bytes()))
        imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
        assert not [line for line in imports if "training" in line]


def test_a_joint_has_no_step():
    joined = join(250, np.full((500, 1), 2.0), np.linspace([-5], [-4], 500))
    assert np.abs(np.diff(joined, axis=0)).max() < 0.02


def test_squeezing_keeps_the_qrs():
    wave = Wave(np.array([-0.25, -0.05, 0.03, 0.45]), np.zeros((4, 1)))
    assert wave.squeezed(0.5, keep_s=0.05).times_s == pytest.approx([-0.15, -0.05, 0.03, 0.25])


@pytest.mark.parametrize("case", CORE, ids=lambda case: case.name)
def test_a_core_case_has_enough_patients_with_two_leads(cohort, fewest_patients, case):
    trials = made(cohort, case.name)
    patients = [source.patient for source, trial in trials if trial.samples.shape[1] == 2]
    assert len(set(patients)) == len(patients) >= fewest_patients(case.name, 2)


def test_only_the_dead_lead_cases_are_not_played_with_one_lead_and_two():
    others = {name: case.leads for name, case in CASES.items() if case.leads != (1, 2)}
    assert others == {"one_lead_dies": (2,), "many_leads_die": (12,)}


@pytest.mark.parametrize("name", CASES)
def test_a_trial_is_whole_and_the_same_each_time(cohort, name):
    for source in cohort.sources(CASES[name])[::8]:
        two, one = (CASES[name].make(source, leads) for leads in (2, 1))
        assert np.isfinite(two.samples).all()
        assert np.array_equal(one.samples, two.samples[:, :1])
        assert not np.shares_memory(one.samples, two.samples)


def test_standstill_keeps_the_real_lead_in_and_then_only_p_waves(cohort):
    for donor, trial in made(cohort, "standstill"):
        cut = round(trial.onset_s * trial.fs)
        assert np.array_equal(trial.samples[:cut], donor.samples[:cut])
        assert trial.beats_s.max() < trial.onset_s
        size_mv = np.ptp(event(trial, skip_s=1))
        assert 0.8 * donor.p_wave.size_mv < size_mv < donor.p_wave.size_mv + 0.25
        assert donor.p_wave.size_mv < 0.3 * donor.qrst.size_mv


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("standstill_escape", 20, 20),
        ("narrow_fast", 150, 250),
        ("complete_block", 28, 38),
        ("idioventricular", 55, 95),
        ("slow_vt", 110, 130),
    ],
)
def test_the_true_beats_have_the_stated_rate_and_are_in_the_samples(cohort, name, least, most):
    for _, trial in made(cohort, name):
        assert 0.98 * least < bpm(trial) < 1.02 * most
        half = round(0.08 * trial.fs)
        peaks = (trial.beats_s[trial.beats_s > trial.onset_s][:-1] * trial.fs).astype(int)
        assert min(np.ptp(trial.samples[at - half : at + half, 0]) for at in peaks) > 0.25


def test_spikes_go_on_at_the_patients_rate_and_are_narrow(cohort):
    for donor, trial in made(cohort, "pacing_spikes"):
        x = event(trial, skip_s=1)
        peaks, facts = find_peaks(x, prominence=0.7 * np.ptp(x), width=0)
        assert np.median(np.diff(peaks)) / trial.fs == pytest.approx(donor.rr_s, rel=0.15)
        assert facts["widths"].max() / trial.fs < 0.008


@pytest.mark.parametrize(("name", "gain"), [("gain_fall", 0.2), ("gain_rise", 5)])
def test_the_gain_changes_at_the_onset(cohort, name, gain):
    for donor, trial in made(cohort, name):
        real = donor.samples[: len(trial.samples)]
        after = np.arange(len(real))[:, None] >= round(trial.onset_s * trial.fs)
        assert np.allclose(trial.samples, np.where(after, gain * real, real))


def test_a_burst_lasts_from_one_and_a_half_to_four_seconds(cohort):
    lengths_s = [trial.end_s - trial.onset_s for _, trial in made(cohort, "ventricular_burst")]
    assert 1.49 < min(lengths_s) < 1.7
    assert 3.7 < max(lengths_s) <= 4.01


def test_fine_vf_is_fine(cohort):
    for _, trial in made(cohort, "fine_vf"):
        seconds = event(trial).reshape(-1, round(trial.fs))
        assert 0.14 < np.median(np.ptp(seconds, axis=1)) < 0.27
