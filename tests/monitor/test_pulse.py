"""The pulse as a second witness, and the rules that keep it from hiding a true alarm."""

import functools

import numpy as np
import pytest

from monitor import Analyzer
from simulators.ecg import simulate

FS, ONSET_S, END_S = 250, 40, 62
ONSET = ONSET_S * FS
T = np.arange(END_S * FS) / FS


@functools.cache
def patient(scenario, seed=1):
    return simulate(scenario, seed=seed, duration_s=END_S, onset_s=ONSET_S, pulse=True)


def ecg(scenario):
    return patient(scenario).samples.copy()


def pulse(scenario):
    return patient(scenario).pulse.copy()


def strokes(times_s, width_s=0.3):
    since = (T[:, None] - np.asarray(times_s)) / width_s
    return (np.sin(np.pi * np.clip(since, 0, 1)) ** 2).sum(axis=1, keepdims=True)


@pytest.fixture
def watch(run_of):
    def watch(samples, pulses=None):
        analyzer = Analyzer(FS, pulses=0 if pulses is None else pulses.shape[1])
        return run_of(analyzer.push(samples, pulse=pulses))

    return watch


def first(run, *kinds):
    return next(alarm.t for alarm in run.raised if alarm.kind in kinds)


@pytest.mark.parametrize("scale, offset", [(1, 0), (-1, 0), (1e-3, 0), (-2e4, 8e6), (40, 80)])
def test_with_the_leads_off_beats_and_rate_come_from_the_pulse(watch, scale, offset):
    run = watch(ecg("leads-off"), pulse("sinus") * scale + offset)
    true_s = patient("sinus").beat_times_s
    late = [beat for beat in run.beats if beat.t > ONSET_S + 1]
    assert {(beat.source, beat.label) for beat in late} == {("pulse", "Q")}
    assert max(np.abs(true_s - beat.t).min() for beat in late) < 0.03
    assert not run.missed(true_s[(true_s > ONSET_S + 1) & (true_s < END_S - 1)])
    shown = {(v.hr_source, v.rhythm) for v in run.vitals if v.t > ONSET_S + 4}
    assert shown == {("pulse", "unknown")}
    assert run.vitals[-1].hr == pytest.approx(60 / np.diff(true_s[-8:]).mean(), abs=2)
    assert [alarm.kind for alarm in run.raised] == ["leads_off"]
    assert run.vitals[ONSET_S - 2].hr_source == "ecg"


def test_a_rate_from_the_pulse_alarms_too(watch):
    run = watch(np.zeros((len(T), 2)), strokes(np.arange(0, END_S, 60 / 32)))
    assert {"leads_off", "extreme_brady"} <= {alarm.kind for alarm in run.raised}
    assert run.steps("extreme_brady")[0].reason == "5 beats at 32 bpm; counted from the pulse"


def test_the_rate_goes_when_the_pulse_does(watch):
    pulses = pulse("sinus")
    pulses[50 * FS :] = pulses[50 * FS]
    run = watch(ecg("leads-off"), pulses)
    assert run.vitals[48].hr
    assert {(v.hr, v.hr_source) for v in run.vitals if v.t > 56} == {(None, None)}


@pytest.mark.parametrize("scenario", ["asystole", "vf", "vt", "tachy"])
def test_a_steady_pulse_puts_a_technical_alarm_in_the_place_of_a_false_one(watch, scenario):
    alone, run = watch(ecg(scenario)), watch(ecg(scenario), pulse("sinus"))
    (noisy,) = run.raised
    assert noisy.kind == "noisy"
    assert "the pulse goes on" in noisy.reason
    assert noisy.t <= first(alone, scenario)
    assert run.alarms == [noisy]
    last = run.vitals[-1]
    assert (last.hr_source, last.rhythm) == ("pulse", "unknown")
    assert last.hr == pytest.approx(run.vitals[ONSET_S - 2].hr, abs=5)


@pytest.mark.parametrize("scenario", ["asystole", "vf", "vt"])
@pytest.mark.parametrize("then", ["stops", "is missing"])
def test_a_held_alarm_is_raised_once_the_pulse_fails(watch, scenario, then):
    pulses = pulse("sinus")
    pulses[52 * FS :] = pulses[52 * FS] if then == "stops" else np.nan
    run = watch(ecg(scenario), pulses)
    assert 52 < first(run, scenario) < 55
    assert run.steps("noisy")[-1].state == "ended"
    assert run.vitals[-1].rhythm == scenario


@pytest.mark.parametrize("scenario", ["asystole", "vf"])
def test_a_pulse_that_goes_is_in_the_reason(watch, scenario):
    run = watch(ecg(scenario), pulse(scenario))
    assert run.steps(scenario)[0].reason.endswith("; the pulse is faint or gone")
    assert first(run, scenario) == first(watch(ecg(scenario)), scenario)


def test_a_faint_pulse_in_vt_is_not_said_to_have_gone(watch):
    pulses = pulse("sinus")
    pulses[ONSET:] = pulses[ONSET] + 0.1 * strokes(patient("vt").beat_times_s + 0.2)[ONSET:]
    assert watch(ecg("vt"), pulses).steps("vt")[-1].reason.endswith("; the pulse is faint or gone")


def test_vt_whose_pulse_goes_later_is_escalated_once(watch):
    pulses = pulse("vt")
    pulses[52 * FS :] = pulses[52 * FS]
    raised, escalated = watch(ecg("vt"), pulses).steps("vt")
    assert "pulse" not in raised.reason
    assert (escalated.state, escalated.reason) == (
        "escalated",
        f"{raised.reason}; the pulse is faint or gone",
    )


def test_the_pulse_has_not_gone_while_one_channel_has_it(watch):
    run = watch(ecg("vt"), np.hstack([pulse("asystole"), pulse("vt")]))
    assert not any("pulse" in alarm.reason for alarm in run.steps("vt") if alarm.t > ONSET_S + 8)


@pytest.mark.parametrize("scenario", ["asystole", "vf"])
@pytest.mark.parametrize("wait_s", [0, 0.5, 1.5, 4])
def test_chest_compressions_hold_nothing_back(watch, scenario, wait_s):
    pulses = pulse(scenario) + strokes(np.arange(ONSET_S + wait_s, END_S, 60 / 110))
    run = watch(ecg(scenario), pulses)
    assert first(run, scenario) == first(watch(ecg(scenario)), scenario)
    assert {(v.rhythm, v.hr or 0) for v in run.vitals if v.t > ONSET_S + 8} == {(scenario, 0)}


def test_compressions_are_no_heart_rate_when_the_leads_come_off_in_an_arrest(watch):
    samples = ecg("asystole")
    samples[48 * FS :] = 0
    run = watch(samples, pulse("asystole") + strokes(np.arange(44, END_S, 60 / 110)))
    assert run.steps("leads_off")
    assert not any(v.hr for v in run.vitals if v.t > 46)
    assert not any(beat.t > ONSET_S + 1 for beat in run.beats)


@pytest.mark.parametrize("scenario", ["vt", "brady", "tachy"])
def test_a_rhythm_with_a_pulse_at_its_own_rate_alarms_as_ever(watch, scenario):
    alone, run = watch(ecg(scenario)), watch(ecg(scenario), pulse(scenario))
    assert [(a.kind, a.t) for a in run.raised] == [(a.kind, a.t) for a in alone.raised] != []


def venous():
    """The atria's own waves, which go on when the ventricles stand still, on a breathing swing."""
    beats_s = patient("sinus").beat_times_s
    waves = strokes(beats_s - 0.15, 0.22) + 0.5 * strokes(beats_s + 0.07, 0.12)
    breath = np.sin(2 * np.pi * 0.25 * T)[:, None]
    return 8 + 3 * (waves + 0.85 * strokes(beats_s + 0.3, 0.3)) + 2 * breath


USELESS = {
    "missing": lambda: np.full((len(T), 1), np.nan),
    "flat": lambda: np.ones((len(T), 1)),
    "noise": lambda: np.random.default_rng(0).normal(size=(len(T), 4)),
    "wander": lambda: np.random.default_rng(0).normal(size=(len(T), 1)).cumsum(axis=0),
    "a pump": lambda: strokes(np.arange(0, END_S, 1.13)),
    "venous": venous,
    "atrial waves alone": lambda: strokes(patient("sinus").beat_times_s - 0.15, 0.22),
    "infinite": lambda: np.full((len(T), 1), np.inf),
    "late by 3 s": lambda: np.roll(pulse("sinus"), 3 * FS),
    "late by 6 s": lambda: np.roll(pulse("sinus"), 6 * FS),
}


@pytest.mark.parametrize("name", USELESS)
@pytest.mark.parametrize("scenario", ["asystole", "vf"])
def test_a_missing_poor_or_late_pulse_changes_nothing(watch, scenario, name):
    assert watch(ecg(scenario), USELESS[name]()).events == watch(ecg(scenario)).events


def test_a_pulse_that_is_left_out_changes_nothing(watch):
    assert Analyzer(FS, pulses=2).push(ecg("vf")) == watch(ecg("vf")).events


def test_a_good_pulse_changes_nothing_in_a_readable_ecg(watch):
    for scenario in ("sinus", "paf", "bigeminy"):
        assert watch(ecg(scenario), pulse(scenario)).events == watch(ecg(scenario)).events


def test_one_good_channel_of_four_is_enough(watch):
    pulses = np.hstack([USELESS["flat"](), USELESS["wander"](), pulse("sinus"), venous()])
    run = watch(ecg("asystole"), pulses)
    assert not run.red
    assert run.vitals[-1].hr == watch(ecg("asystole"), pulse("sinus")).vitals[-1].hr


@pytest.mark.parametrize("fs", [128, 360])
def test_blocks_of_any_size_give_the_same_events(fs):
    common = {"fs": fs, "duration_s": 35, "onset_s": 20, "pulse": True}
    samples, pulses = simulate("asystole", **common).samples, simulate("sinus", **common).pulse
    whole, analyzer = Analyzer(fs, pulses=1).push(samples, pulse=pulses), Analyzer(fs, pulses=1)
    cuts = np.sort(np.random.default_rng(0).integers(len(samples), size=300))
    parts = zip(np.split(samples, cuts), np.split(pulses[:, 0], cuts), strict=True)
    assert [event for part in parts for event in analyzer.push(*part)] == whole
    assert whole[-1].t > 33
    assert any(event.type == "beat" and event.source == "pulse" for event in whole)


@pytest.mark.parametrize(
    "pulses, given, words",
    [(0, (10, 1), "takes no pulse"), (1, (9, 1), "10 rows"), (2, (10, 3), r"shape \(n, 2\)")],
)
def test_a_pulse_of_the_wrong_shape_is_refused(pulses, given, words):
    with pytest.raises(ValueError, match=words):
        Analyzer(FS, pulses=pulses).push(np.zeros((10, 2)), pulse=np.zeros(given))


@pytest.mark.parametrize("pulses", [-1, 5, 1.5])
def test_a_number_of_channels_out_of_range_is_refused(pulses):
    with pytest.raises(ValueError, match="pulses must be"):
        Analyzer(FS, pulses=pulses)


@pytest.mark.parametrize(
    "level_mv, kind", [(2.4, "leads_off"), (-2.4, "leads_off"), (1, "asystole")]
)
def test_a_lead_that_rests_at_its_rail_with_a_little_noise_is_off(watch, level_mv, kind):
    samples = ecg("sinus")
    samples[ONSET:] = np.random.default_rng(0).normal(level_mv, 0.005, samples[ONSET:].shape)
    assert {alarm.kind for alarm in watch(samples).raised} - {"long_pause"} == {kind}


def test_a_flat_line_after_a_step_is_asystole_if_the_level_was_never_near_zero(watch):
    samples = ecg("asystole") + 20
    samples[ONSET:] += 3
    assert watch(samples).red == {"asystole"}


@pytest.mark.parametrize("name", ["sinus", "tachy"])
def test_a_clean_pulse_gives_a_rate_though_the_ecg_was_never_there(watch, name):
    living = simulate(name, duration_s=END_S, onset_s=0, pulse=True)
    run = watch(np.random.default_rng(0).normal(0, 0.005, (len(T), 2)), living.pulse)
    assert "asystole" not in run.red
    assert first(run, "noisy") <= 10
    assert {vitals.hr_source for vitals in run.vitals[15:]} == {"pulse"}
    assert run.vitals[-1].hr == pytest.approx(60 / np.diff(living.beat_times_s[-8:]).mean(), abs=4)


def test_asystole_follows_when_that_pulse_stops(watch):
    run = watch(np.random.default_rng(0).normal(0, 0.005, (len(T), 2)), pulse("asystole"))
    assert ONSET_S < first(run, "asystole") <= ONSET_S + 10
