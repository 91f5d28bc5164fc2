"""What must hold of the alarms and the vitals, on real records that are spliced and spoiled."""

import functools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from monitor import Analyzer
from sources.formats import open_recording

FS = 250
CALM = [
    ("mitdb/100", 20),
    ("mitdb/103", 20),
    ("mitdb/112", 20),
    ("mitdb/212", 20),
    ("cudb/cu01", 20),
]
VF = [("cudb/cu01", 225), ("cudb/cu05", 365), ("cudb/cu07", 190), ("cudb/cu22", 345)]
BUSY = [
    *[("mitdb/207", 25), ("mitdb/205", 285), ("mitdb/223", 565), ("mitdb/203", 290)],
    *[("mitdb/232", 100), ("mitdb/104", 100), ("vfdb/611", 1200), ("challenge2014/2469", 100)],
]
LETHAL = {"vf", "vt", "asystole"}
TECHNICAL = {"noisy", "leads_off", "no_data"}
SLOW = {"asystole", "long_pause", "extreme_brady", "brady"}
seeds = st.integers(0, 2**16).map(np.random.default_rng)


@functools.cache
def _lead(path):
    recording = open_recording(f"{path}.hea")
    samples = np.nan_to_num(np.concatenate(list(recording.chunks()))[:, 0])
    return resample_poly(samples, FS, round(recording.fs))


@pytest.fixture(scope="module")
def piece(data):
    def piece(source, seconds):
        samples = _lead(data / source[0])[source[1] * FS :][: round(seconds * FS)]
        return samples - np.median(samples)

    return piece


def hiss(n, rng, mv=0.01):
    return rng.normal(0, mv, n)


def compressions(n, rng):
    phase = 2 * np.pi * rng.uniform(90, 130) / 60 * np.arange(n) / FS
    strokes = np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase + rng.uniform(0, 6))
    return rng.uniform(0.4, 2) * strokes


def spikes(n, rng):
    return rng.uniform(1, 5) * (np.arange(n) % rng.integers(150, 250) == 0)


def muscle(n, rng):
    return hiss(n, rng, rng.uniform(0.5, 3))


def hum(n, rng):
    phase = 2 * np.pi * 50 * np.arange(n) / FS + np.arange(n) // rng.integers(40, 200)
    return rng.uniform(1, 3) * np.sin(phase)


def missing(n, rng):
    return np.full(n, np.nan)


def on_at(run, t):
    steps = {alarm.id: alarm for alarm in run.alarms if alarm.t <= t}
    return {alarm.kind for alarm in steps.values() if alarm.state != "ended"}


@given(
    calm=st.sampled_from(CALM),
    vf=st.none() | st.sampled_from(VF),
    spoils=st.lists(st.sampled_from([compressions, spikes, muscle, hum]), min_size=1, max_size=3),
    rng=seeds,
)
def test_an_arrest_ends_only_on_proof(analyse, piece, calm, vf, spoils, rng):
    arrest = piece(vf, 48) if vf else hiss(48 * FS, rng)
    for index, spoil in enumerate(spoils, start=1):
        arrest[12 * index * FS :][: 12 * FS] += spoil(12 * FS, rng)
    run = analyse(np.r_[piece(calm, 20), arrest])
    for vitals in run.vitals[31:]:
        assert vitals.rhythm in ("vf", "asystole")
        assert vitals.rhythm in on_at(run, vitals.t)
        assert not vitals.hr


@pytest.mark.parametrize("vf", [None, VF[0]], ids=["asystole", "vf"])
@pytest.mark.parametrize("then", ["beats", "missing", "flat"])
def test_an_arrest_is_resolved_by_beats_and_not_by_losing_the_signal(analyse, piece, vf, then):
    arrest = piece(vf, 15) if vf else hiss(15 * FS, np.random.default_rng(0))
    after = piece(CALM[0], 15) * {"beats": 1, "missing": np.nan, "flat": 0}[then]
    run = analyse(np.r_[piece(CALM[0], 20), arrest, after])
    raised, ended = run.steps("vf" if vf else "asystole")
    assert (raised.resolved, ended.resolved) == (None, then == "beats")
    assert 38 < ended.t < 45
    assert bool(on_at(run, ended.t) & TECHNICAL) == (then != "beats")


@st.composite
def splices(draw):
    spoils = st.sampled_from([None, None, compressions, spikes, muscle, hum, missing])
    part = st.tuples(st.sampled_from(CALM + VF + 2 * BUSY), st.floats(3, 30), spoils)
    return draw(st.lists(part, min_size=2, max_size=5)), draw(seeds)


def spliced(piece, parts, rng):
    pieces = [(piece(source, seconds), spoil) for source, seconds, spoil in parts]
    return np.concatenate([x + spoil(len(x), rng) if spoil else x for x, spoil in pieces])


@given(splice=splices())
def test_what_is_shown_agrees_with_itself(analyse, piece, splice):
    run = analyse(spliced(piece, *splice))
    for vitals in run.vitals:
        on = on_at(run, vitals.t)
        assert on & LETHAL == {vitals.rhythm} & LETHAL
        assert not (on & LETHAL and on & TECHNICAL)
        if on & {"vf", "asystole", *TECHNICAL}:
            assert not vitals.hr
        if "vt" in on:
            assert vitals.hr is None or vitals.hr > 100
    for alarm in run.raised:
        if alarm.kind not in LETHAL | TECHNICAL:
            assert not on_at(run, alarm.t - 0.1) & on_at(run, alarm.t) & TECHNICAL
        if told := re.fullmatch(r"(\d) ventricular beats at (\d+) bpm", alarm.reason):
            times_s = run.beats_s[run.beats_s > alarm.onset - 0.02][: int(told[1])]
            assert int(told[2]) == pytest.approx(60 / np.median(np.diff(times_s)), rel=0.02)
            assert alarm.kind == "v_run" or (int(told[2]) > 100) == (alarm.kind == "vt")


@given(splice=splices())
def test_ten_seconds_never_pass_with_neither_a_rate_nor_an_alarm(analyse, piece, splice):
    run = analyse(spliced(piece, *splice))
    silent = [not (v.hr or on_at(run, v.t) & (LETHAL | TECHNICAL)) for v in run.vitals]
    assert "x" * 10 not in "".join(" x"[each] for each in silent)


@given(
    calm=st.sampled_from(CALM),
    at_s=st.floats(20, 22),
    seconds=st.floats(1.1, 12),
    fault=st.sampled_from(["one value", "rail", "missing", "muscle"]),
    rng=seeds,
)
def test_a_hidden_heart_is_not_a_slow_one(analyse, piece, calm, at_s, seconds, fault, rng):
    samples = piece(calm, 45)
    hidden = samples[round(at_s * FS) :][: round(seconds * FS)]
    values = {"one value": hidden[0], "rail": 5, "missing": np.nan}
    hidden[:] = values.get(fault, muscle(len(hidden), rng))
    assert not {alarm.kind for alarm in analyse(samples).raised} & SLOW


def test_a_large_deflection_that_is_not_counted_makes_no_slow_rate(analyse, piece):
    samples = piece(CALM[1], 60)
    beats_s = analyse(samples).beats_s
    for t in beats_s[beats_s > 20][:-1:2]:  # A sudden shift of the line takes each second beat.
        lost = samples[round((t - 0.1) * FS) :][: FS // 2]
        lost[:] = (
            lost[0]
            + 3 * np.exp(-np.arange(len(lost)) / 40)
            + hiss(len(lost), np.random.default_rng(0))
        )
    run = analyse(samples)
    assert not {alarm.kind for alarm in run.raised} & SLOW
    assert min(vitals.hr for vitals in run.vitals if vitals.hr) > 55


@given(vf=st.none() | st.sampled_from(VF), buffer=st.integers(100, 1000), rng=seeds)
def test_a_frozen_pulse_holds_nothing_back(run_of, data, piece, vf, buffer, rng):
    ecg, pulse = next(open_recording(data / "challenge2015" / "a103l.hea").chunks_with_pulse())
    ecg, pulse = ecg[: 30 * FS, 0], pulse[: 30 * FS, 0]
    arrest = np.median(ecg) + (piece(vf, 10) if vf else hiss(10 * FS, rng))
    frozen = np.r_[pulse, np.resize(pulse[-buffer:], len(arrest))]
    run = run_of(Analyzer(FS, 1, pulses=1).push(np.r_[ecg, arrest], frozen))
    assert run.red & LETHAL
    assert not run.vitals[-1].hr or run.vitals[-1].hr_source == "ecg"
