import numpy as np
import pytest

from monitor.signal.conditioning import Conditioner
from monitor.signal.spikes import SpikeFinder
from simulators import simulate


def split(samples, fs, cuts=()):
    """The conditioned trace, and the spikes in it."""
    conditioner, finder = Conditioner(fs, 1, multiple=50), SpikeFinder(fs, 1)
    traces, spikes = [], []
    for block in np.split(samples[:, None], cuts):
        traces.append(conditioner.push(block)[0])
        spikes.append(finder.push(block, len(traces[-1])))
    return np.vstack(traces)[:, 0], np.vstack(spikes)[:, 0]


def paced(fs, mv):
    samples = np.random.default_rng(0).normal(0, 0.005, 8 * fs)
    for t in np.arange(1, 7, 0.77):
        samples[round(t * fs) :][: max(round(0.002 * fs), 1)] += mv
    return samples


@pytest.mark.parametrize("fs", [125, 250, 360, 1000, 10_000])
@pytest.mark.parametrize("mv", [-2, 50])
def test_a_spike_is_taken_out_of_the_trace(fs, mv):
    trace, spikes = split(paced(fs, mv), fs)
    assert np.abs(trace - spikes).max() < 0.2 * np.abs(trace).max()


@pytest.mark.parametrize("fs", [125, 360])
def test_blocks_of_any_size_give_the_same_spikes(fs):
    cuts = np.sort(np.random.default_rng(0).integers(8 * fs, size=500))
    whole = split(paced(fs, 2), fs)[1]
    assert whole.any()
    assert np.array_equal(split(paced(fs, 2), fs, cuts)[1], whole)


@pytest.mark.parametrize("scenario", ["sinus", "vt", "vf"])
@pytest.mark.parametrize("fs", [100, 250, 500])
def test_an_adult_heart_has_none(scenario, fs):
    ecg = simulate(scenario, fs=fs, leads=1, duration_s=20, onset_s=5)
    assert not split(ecg.samples[:, 0].copy(), fs)[1].any()


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_an_unusable_sample_is_no_spike_and_hides_no_later_one(value):
    samples = paced(250, 2)
    expected = split(samples, 250)[1]
    samples[100] = value
    assert np.array_equal(split(samples, 250)[1], expected)


@pytest.mark.parametrize("fs", [125, 500])
def test_the_vitals_give_each_spike_once(analyse, fs):
    ecg = simulate("sinus", fs=fs, duration_s=30)
    rows = ((ecg.beat_times_s[(ecg.beat_times_s > 5) & (ecg.beat_times_s < 27)] - 0.2) * fs).astype(
        int
    )
    ecg.samples[rows] += 4
    marks_s = [t for vitals in analyse(ecg.samples, fs).vitals for t in vitals.spikes]
    assert marks_s == pytest.approx(rows / fs, abs=0.01)


@pytest.mark.parametrize("bpm", [70, 130, 190])
def test_an_infants_qrs_at_125_hz_is_a_beat(analyse, bpm):
    time_s, beats_s = np.arange(40 * 125) / 125, np.arange(0.5, 39.5, 60 / bpm)
    shape = (-0.1, 0.015, 0.12), (0, 0.005, 1.2), (0.014, 0.005, -0.3), (0.16, 0.03, 0.25)
    since_s = np.clip(time_s[:, None] - beats_s, -0.4, 0.4)
    samples = sum(
        mv * np.exp(-0.5 * ((since_s - at) / sd).clip(-9, 9) ** 2).sum(1) for at, sd, mv in shape
    )
    samples += np.random.default_rng(0).normal(0, 0.005, len(samples))
    assert split(samples, 125)[1].any()
    run = analyse(samples, 125)
    assert run.missed(beats_s[beats_s > 3]) == []
    if bpm > 100:  # At a pacemaker's pace, so sharp a QRS is now and then marked as paced.
        assert [t for vitals in run.vitals[4:] for t in vitals.spikes] == []
