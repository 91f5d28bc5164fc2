import numpy as np
import pytest
from scipy import signal

from simulators import SCENARIOS, simulate

each_seed = pytest.mark.parametrize("seed", range(3))


def event(scenario, seed=0, seconds=30):
    """Lead II, the RR intervals and the labels from 2 s after the onset."""
    run = simulate(scenario, seed=seed, onset_s=4, duration_s=6 + seconds)
    later = run.beat_times_s > 6
    return run.samples[1500:, 0], np.diff(run.beat_times_s[later]), np.array(run.beat_labels)[later]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_scenario_starts_as_the_same_sinus_rhythm(scenario):
    run, sinus = (simulate(name, onset_s=6, duration_s=10) for name in (scenario, "sinus"))
    assert run.samples.shape == (2500, 2)
    np.testing.assert_array_equal(run.samples[:1250], sinus.samples[:1250])
    assert np.array_equal(run.samples, sinus.samples) == (scenario == "sinus")


def test_another_seed_is_another_patient():
    first, second = (simulate("sinus", seed=seed, duration_s=5) for seed in (0, 1))
    assert not np.allclose(first.samples, second.samples, atol=0.1)


@pytest.mark.parametrize("fs", [100, 360, 2000])
def test_true_beats_are_the_r_peaks_at_any_rate(fs):
    run = simulate("sinus", fs=fs, leads=1, duration_s=10)
    peaks, _ = signal.find_peaks(run.samples[:, 0], height=0.6, distance=fs // 4)
    np.testing.assert_allclose(peaks / fs, run.beat_times_s, atol=0.011)


def test_limb_leads_obey_einthovens_law():
    run = simulate("vf", leads=12, onset_s=2, duration_s=5)
    lead = dict(zip(run.lead_names, run.samples.T, strict=True))
    np.testing.assert_allclose(lead["I"] + lead["III"], lead["II"], atol=1e-9)


@each_seed
@pytest.mark.parametrize(
    ("scenario", "low", "high"),
    [("sinus", 55, 90), ("brady", 41, 49), ("tachy", 121, 139), ("vt", 140, 190)],
)
def test_every_interval_is_in_the_scenarios_range(scenario, low, high, seed):
    bpm = 60 / event(scenario, seed)[1]
    assert low < bpm.min() <= bpm.max() < high


@each_seed
def test_bigeminy_alternates_with_wide_beats(seed):
    run = simulate("bigeminy", seed=seed, onset_s=0, duration_s=10)
    assert "NVNVNVNV" in "".join(run.beat_labels)
    size = np.linalg.norm(run.samples - np.median(run.samples, axis=0), axis=1)
    widths = {}
    for t, label in zip(run.beat_times_s[2:4], run.beat_labels[2:4], strict=True):
        qrs = size[round(t * 250) - 20 : round(t * 250) + 20]
        widths[label] = (qrs > 0.3 * qrs.max()).sum()
    assert widths["V"] > 1.5 * widths["N"]


@each_seed
def test_af_intervals_are_irregular(seed):
    rr = event("paf", seed)[1]
    assert np.abs(np.diff(rr)).mean() > 0.15 * rr.mean()


@each_seed
def test_vf_is_a_narrow_band_with_no_beats(seed):
    samples, _, labels = event("vf", seed)
    hz, power = signal.welch(samples, 250, nperseg=1000)
    assert 4 <= hz[power.argmax()] <= 7
    assert power[(hz > 3) & (hz < 8)].sum() > 0.8 * power.sum()
    assert not len(labels)


def test_asystole_is_quiet_but_only_leads_off_is_constant():
    assert 0.01 < np.ptp(event("asystole")[0][:1000]) < 0.3
    assert np.ptp(event("leads-off")[0]) == 0


def test_noise_buries_the_qrs():
    assert np.diff(event("noise")[0]).std() > 10 * np.diff(event("sinus")[0]).std()


@pytest.mark.parametrize(("name", "value"), [("fs", 50), ("leads", 13), ("seed", -1)])
def test_impossible_request_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        simulate("sinus", **{name: value})
