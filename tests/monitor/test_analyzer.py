import functools
import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import Analyzer, Settings
from simulators import simulate


@functools.cache
def eventful(scenario, fs):
    samples = simulate(scenario, fs=fs, seed=3, duration_s=24, onset_s=10).samples.copy()
    samples[3 * fs : 3 * fs + fs // 2] = np.nan
    samples[5 * fs : 8 * fs, 0] = 1.0
    return samples, Analyzer(fs).push(samples)


streams = st.tuples(
    st.sampled_from(["vt", "vf", "paf", "asystole", "noise"]), st.sampled_from([128, 250, 360])
)


@given(streams, st.lists(st.floats(0, 1), max_size=60))
def test_any_cutting_into_blocks_gives_the_same_events(stream, cuts):
    samples, whole = eventful(*stream)
    edges = [0, *sorted(int(cut * len(samples)) for cut in cuts), len(samples)]
    analyzer = Analyzer(stream[1])
    assert [event for a, b in pairwise(edges) for event in analyzer.push(samples[a:b])] == whole


@given(streams, st.floats(0.1, 0.9), st.integers(0, 99))
def test_later_samples_never_change_earlier_events(stream, share, seed):
    samples, whole = eventful(*stream)
    cut = int(share * len(samples))
    changed = samples.copy()
    changed[cut:] = np.random.default_rng(seed).normal(0, 2, changed[cut:].shape)
    early = Analyzer(stream[1]).push(samples[:cut])
    assert len(early) > 0
    assert whole[: len(early)] == early == Analyzer(stream[1]).push(changed)[: len(early)]
    cut_s = cut / stream[1]
    assert all(event.t >= cut_s - 1 for event in whole[len(early) :])


def test_one_sample_and_empty_blocks():
    samples, whole = eventful("vt", 128)
    analyzer, events = Analyzer(128), []
    for row in samples:
        events += analyzer.push(row[None]) + analyzer.push([]) + analyzer.push(np.empty((0, 2)))
    assert events == whole


def test_each_beat_is_reported_within_a_second():
    samples = simulate("sinus", duration_s=30).samples
    analyzer = Analyzer(250)
    waits = [
        (start + 62) / 250 - event.t
        for start in range(0, len(samples), 62)
        for event in analyzer.push(samples[start : start + 62])
        if event.type == "beat"
    ]
    assert len(waits) > 25
    assert max(waits) < 1


@pytest.mark.parametrize(("fs", "leads"), [(100, 1), (128.5, 2), (360, 3), (1000, 12), (2000, 2)])
def test_beats_are_at_the_r_peak_at_any_rate(analyse, fs, leads):
    ecg = simulate("sinus", fs=fs, leads=leads, duration_s=30)
    run = analyse(ecg.samples, fs)
    true_s = ecg.beat_times_s[(ecg.beat_times_s > 1) & (ecg.beat_times_s < 29.7)]
    assert np.abs(run.beats_s[:, None] - true_s).min(axis=0).max() < 0.025
    assert run.invented(ecg.beat_times_s) == []
    assert run.alarms == []


def test_any_one_of_twelve_leads_is_enough(analyse):
    ecg = simulate("sinus", leads=12, duration_s=40)
    ecg.samples[2500:, :7] = np.nan
    ecg.samples[5000:, 7:11] = 0.0
    run = analyse(ecg.samples)
    # A flat lead takes 2 s to give up its place.
    assert [t for t in run.missed(ecg.beat_times_s[2:-1]) if not 20 < t < 23] == []
    assert run.alarms == []


def test_a_flat_block_is_the_first_lead():
    samples = simulate("sinus", leads=1, duration_s=10).samples[:, 0]
    one, two = (
        [event.t for event in Analyzer(250, leads).push(samples) if event.type == "beat"]
        for leads in (1, 2)
    )
    assert len(one) > 6
    assert one == two


def test_events_are_plain_json():
    forms = [event.to_dict() for event in eventful("vf", 250)[1]]
    assert json.loads(json.dumps(forms, allow_nan=False)) == forms
    assert {form["type"]: set(form) - {"v", "type", "t"} for form in forms} == {
        "beat": {"label", "rr_ms", "p_ms", "source"},
        "vitals": {"hr", "rhythm", "quality", "pvc_per_min", "hr_source", "spikes"},
        "features": {"rr", "pwave", "af_outlook", "waves"},
        "alarm": {"id", "kind", "state", "priority", "onset", "reason", "announce", "resolved"},
    }


@pytest.mark.parametrize("fs", [0, 79, 10_001, float("nan"), "250", None])
def test_a_wrong_rate_is_named(fs):
    with pytest.raises(ValueError, match=f"sampling rate.*{fs}"):
        Analyzer(fs)


@pytest.mark.parametrize("leads", [0, 13, 1.5])
def test_a_wrong_number_of_leads_is_named(leads):
    with pytest.raises(ValueError, match=f"leads.*{leads}"):
        Analyzer(250, leads)


@pytest.mark.parametrize("block", [np.zeros((2, 50)), np.zeros((5, 2, 1)), 1.0, ["a"], [1j]])
def test_a_wrong_shape_is_named(block):
    with pytest.raises(ValueError, match="shape"):
        Analyzer(250).push(block)


def test_masked_samples_are_missing(run_of):
    run = run_of(Analyzer(250).push(np.ma.masked_all((2000, 2))))
    assert [alarm.kind for alarm in run.raised] == ["no_data"]


def test_a_finished_analyzer_takes_no_more():
    analyzer = Analyzer(250)
    assert analyzer.finish() == []
    with pytest.raises(ValueError, match="finished"):
        analyzer.push([0.0])


def test_rate_limits_change_while_running(run_of):
    samples = simulate("sinus", duration_s=30).samples
    analyzer = Analyzer(250)
    assert run_of(analyzer.push(samples[:4000])).alarms == []
    analyzer.set_rate_limits(brady_bpm=100, tachy_bpm=150)
    assert [alarm.kind for alarm in run_of(analyzer.push(samples[4000:])).raised] == ["brady"]


@pytest.mark.parametrize(("low", "high"), [(120, 50), (0, 120), (50, float("nan")), ("50", 120)])
def test_impossible_limits_are_refused(low, high):
    with pytest.raises(ValueError, match="brady_bpm"):
        Settings(brady_bpm=low, tachy_bpm=high)


def test_the_waveform_is_read_once_and_lines_up_with_the_input():
    samples = np.random.default_rng(0).normal(0, 0.001, 2500)
    samples[1250], samples[2000:2100] = 1.0, np.nan
    analyzer = Analyzer(250, 1)
    pieces = []
    for block in np.split(samples, 10):
        analyzer.push(block)
        start_s, piece = analyzer.read_waveform()
        assert start_s == sum(map(len, pieces)) / 250
        pieces.append(piece[:, 0])
    trace = np.concatenate(pieces)
    assert np.nanargmax(trace) == 1250
    assert np.flatnonzero(np.isnan(trace)).tolist() == list(range(2000, 2100))
