"""No fault may invent beats, raise a red alarm, or blind the detector for over 5 s afterwards."""

import numpy as np
import pytest

from simulators import simulate
from sources.formats import open_recording

FS = 250


@pytest.fixture(params=[(1, 0), (2, 1)], ids=["one lead", "two leads"])
def ecg(request):
    leads, seed = request.param
    return simulate("sinus", leads=leads, seed=seed, duration_s=100)


def span(start_s, end_s):
    return slice(int(start_s * FS), int(end_s * FS))


def check(run, ecg, start_s=0.0, end_s=-4.0):
    true_s = ecg.beat_times_s
    spared = (true_s < start_s - 0.5) | (true_s > end_s + 5)
    assert run.missed(true_s[spared & (true_s > 1) & (true_s < 99.5)]) == []
    assert run.invented(true_s) == []
    assert run.red == set()


def bumps(at_s, sd_s, fs=FS):
    time_s = np.arange(100 * fs) / fs
    return sum(np.exp(-0.5 * np.minimum(((time_s - t) / sd_s) ** 2, 200)) for t in at_s)[:, None]


def test_inverted_leads(analyse, ecg):
    check(analyse(-ecg.samples), ecg)


def test_t_waves_taller_than_r(analyse, ecg):
    height = 1.5 * np.abs(ecg.samples - np.median(ecg.samples, axis=0)).max(axis=0)
    check(analyse(ecg.samples + height * bumps(ecg.beat_times_s + 0.28, 0.045)), ecg)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_one_unusable_sample_costs_nothing(analyse, ecg, value):
    ecg.samples[int(ecg.beat_times_s[20] * FS)] = value
    run = analyse(ecg.samples)
    check(run, ecg)
    assert None not in [beat.rr_ms for beat in run.beats[1:]]


def test_a_minute_of_nan(analyse, ecg):
    ecg.samples[span(20, 80)] = np.nan
    ecg.samples[span(80, 100)] += 40  # The level has moved meanwhile.
    run = analyse(ecg.samples)
    check(run, ecg, 20, 80)
    raised, ended = run.alarms
    assert (raised.kind, raised.t, ended.state) == ("no_data", 25, "ended")
    assert next(beat for beat in run.beats if beat.t > 80).rr_ms is None


@pytest.mark.parametrize("start_s", [0, 30])
@pytest.mark.parametrize("level", [0.0, 5.0, -300.0])
def test_a_flat_or_railed_stretch(analyse, ecg, start_s, level):
    ecg.samples[span(start_s, start_s + 20)] = level
    run = analyse(ecg.samples)
    check(run, ecg, start_s, start_s + 20)
    assert [(alarm.kind, alarm.state) for alarm in run.alarms] == [
        ("leads_off", "raised"),
        ("leads_off", "ended"),
    ]
    assert run.alarms[0].t < start_s + 10


def test_swinging_between_the_rails_is_leads_off(analyse, ecg):
    ecg.samples[span(30, 50)] = np.where(np.arange(20 * FS) % 5 < 2, 3.0, -3.0)[:, None]
    run = analyse(ecg.samples)
    check(run, ecg, 30, 50)
    assert [alarm.kind for alarm in run.raised] == ["leads_off"]


def test_a_noisy_start(analyse, ecg):
    noise = ecg.samples[span(0, 15)]
    noise += np.random.default_rng(0).normal(0, 4, noise.shape)
    check(analyse(ecg.samples), ecg, 0, 15)


@pytest.mark.parametrize("colour", ["white", "brown"])
@pytest.mark.parametrize("leads", [1, 2])
def test_ten_minutes_of_pure_noise(analyse, colour, leads):
    noise = np.random.default_rng(0).normal(0, 0.5, (600 * FS, leads))
    run = analyse(noise if colour == "white" else 0.3 * noise.cumsum(axis=0))
    assert run.beats == []
    assert [(alarm.kind, alarm.t <= 10) for alarm in run.alarms] == [("noisy", True)]


@pytest.mark.parametrize("gain", [5, 1 / 5])
def test_a_sudden_change_of_gain(analyse, ecg, gain):
    ecg.samples[span(40, 100)] *= gain
    check(analyse(ecg.samples), ecg, 40, 40)


def test_raw_counts_with_a_large_offset(analyse, ecg):
    check(analyse(np.round(ecg.samples * 200).astype(np.int32) + 8_000_000), ecg)


@pytest.mark.parametrize("hz", [50, 60])
def test_mains_as_large_as_the_ecg(analyse, ecg, hz):
    hum = np.sin(2 * np.pi * hz * np.arange(100 * FS) / FS)[:, None]
    check(analyse(ecg.samples + hum), ecg)


@pytest.mark.parametrize("ahead_s", [0.06, 0.2])
def test_pacing_spikes(analyse, ecg, ahead_s):
    ecg.samples[((ecg.beat_times_s[1:] - ahead_s) * FS).astype(int)] += 5
    check(analyse(ecg.samples), ecg)


def test_pacing_spikes_do_not_hide_asystole(analyse):
    ecg = simulate("asystole", duration_s=40, onset_s=20)
    ecg.samples[20 * FS :: FS] += 4
    run = analyse(ecg.samples)
    assert run.invented(ecg.beat_times_s) == []
    assert run.steps("asystole")[0].t < 30


def test_a_record_of_two_beats(analyse, ecg):
    first_s, second_s = ecg.beat_times_s[3:5]
    run = analyse(ecg.samples[span(first_s - 0.4, second_s + 0.3)])
    assert run.beats_s == pytest.approx([0.4, 0.4 + second_s - first_s], abs=0.03)


@pytest.mark.parametrize("fault", ["missing", "flat", "noise"])
@pytest.mark.parametrize("lead", [0, 1])
def test_the_other_lead_carries_on(analyse, fault, lead):
    ecg = simulate("sinus", duration_s=100)
    noise = np.random.default_rng(0).normal(0, 3, 40 * FS)
    ecg.samples[span(30, 70), lead] = {"missing": np.nan, "flat": 0.0, "noise": noise}[fault]
    run = analyse(ecg.samples)
    check(run, ecg)
    assert run.alarms == []


def test_faults_that_take_turns_still_alarm(analyse, ecg):
    for start_s in range(20, 60, 6):
        ecg.samples[span(start_s, start_s + 3)] = np.nan
        ecg.samples[span(start_s + 3, start_s + 6)] = 0.0
    first = analyse(ecg.samples).raised[0]
    assert first.kind in ("no_data", "leads_off")
    assert first.t <= 30


def test_vf_is_raised_through_constant_packet_loss(analyse):
    samples = simulate("vf", duration_s=80).samples
    for start_s in np.arange(1, 80, 1.5):
        samples[span(start_s, start_s + 0.15)] = np.nan
    assert 60 < analyse(samples).steps("vf")[0].t <= 70


@pytest.mark.parametrize("scenario", ["vf", "asystole"])
def test_a_lethal_rhythm_is_found_when_noise_gives_way_to_it(analyse, scenario):
    samples = simulate(scenario, duration_s=70, onset_s=40).samples
    samples[span(20, 45)] += np.random.default_rng(0).normal(0, 4, (25 * FS, 2))
    run = analyse(samples)
    assert 45 < run.steps(scenario)[0].t <= 55
    assert [alarm.state for alarm in run.steps("noisy")] == ["raised", "ended"]


@pytest.mark.parametrize("leads", [1, 2])
def test_a_moving_electrode_with_no_heart_is_never_calm_for_long(analyse, data, leads):
    noise = next(open_recording(data / "nstdb" / "em.hea").chunks())[:, :leads]
    run = analyse(noise, 360)
    alarmed = np.zeros(len(noise) // 360, bool)
    for raised in run.raised:
        if raised.kind in ("noisy", "asystole"):
            ends_s = [a.t for a in run.alarms if a.id == raised.id and a.state == "ended"]
            alarmed[int(raised.t) : int(min(ends_s, default=len(alarmed)))] = True
    assert alarmed[30:].mean() > 0.9


def test_real_flutter_is_not_called_artefact(analyse, data):
    ecg = next(open_recording(data / "mitdb" / "207.hea").chunks())[: 300 * 360]
    run = analyse(ecg, 360)
    assert len(ecg) == 300 * 360
    assert any(alarm.kind == "vf" and alarm.t > 240 for alarm in run.raised)
    assert not [alarm for alarm in run.raised if "artefact" in alarm.reason]
