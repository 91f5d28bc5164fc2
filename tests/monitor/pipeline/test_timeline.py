import numpy as np
import pytest

from monitor.pipeline.timeline import Blind, Shift, Timeline
from monitor.stream import Block

FS = 250


def block(seconds, lost_s=0.0, counted=False):
    samples = np.zeros((round(seconds * FS), 1))
    return Block(bed="a", fs=FS, samples=samples, lost=round(lost_s * FS), counted=counted)


def steady(start, stop, every=0.2, seconds=None):
    return [(at, block(seconds or every)) for at in np.arange(start + every, stop + 1e-6, every)]


def backlog(start, stall_s, pace, stop, every=0.2, counted=False):
    """Samples taken from `start` to `stop`, held up by a stall and then sent at `pace`."""
    taken = np.arange(start + every, stop + 1e-6, every)
    sent = np.maximum(taken, start + stall_s + (taken - start) / pace)
    return [(at, block(every, counted=counted)) for at in sent]


def follow(arrivals, until=None, *, keeping_up=True):
    """Poll every 50 ms; give the clock, the timeline and its steps each time."""
    timeline, waiting = Timeline(arrivals[0][1], 0.0), list(arrivals)
    for now in np.arange(0, until or arrivals[-1][0] + 0.5, 0.05):
        steps = []
        while waiting and waiting[0][0] <= now:
            steps += timeline.admit(waiting[0][1], waiting.pop(0)[0], keeping_up=keeping_up)
        yield now, timeline, steps + timeline.poll(now, keeping_up=keeping_up)


def added_s(steps):
    lost_s = sum(step.lost / FS for step in steps if isinstance(step, Block))
    return lost_s + sum(step.seconds for step in steps if isinstance(step, Shift))


def play(arrivals, until=None, *, keeping_up=True):
    """The seconds added to those of the samples, and the timeline."""
    polls = list(follow(arrivals, until, keeping_up=keeping_up))
    steps = [step for _, _, steps in polls for step in steps]
    passed = sum(len(step.samples) for step in steps if isinstance(step, Block))
    assert passed == sum(len(b.samples) for _, b in arrivals)
    return added_s(steps), polls[-1][1]


@pytest.mark.parametrize(("every", "seconds"), [(0.5, 0.5), (3, 3), (0.2, 0.152), (0.05, 5)])
def test_bursty_slow_or_fast_device_is_never_padded(every, seconds):
    assert play(steady(0, 120, every, seconds))[0] == 0


@pytest.mark.parametrize("gap_s", [1.5, 3, 30, 600])
def test_gap_is_padded_to_the_clock(gap_s):
    padded_s, _ = play(steady(0, 5) + steady(5 + gap_s, 10 + gap_s))
    assert padded_s == pytest.approx(gap_s, abs=0.05)


def test_running_fast_earns_no_credit_against_a_gap():
    padded_s, _ = play(steady(0, 5, 0.2, 4) + steady(15, 20))
    assert padded_s == pytest.approx(10, abs=0.05)


def test_delayed_samples_are_not_padded():
    delayed = [(8 + n / 1000, block(0.2)) for n in range(15)]
    assert play(steady(0, 5) + delayed + steady(8, 12))[0] == 0


@pytest.mark.parametrize("counted_s", [20, 0.4])
def test_gap_is_padded_once_whatever_part_of_it_a_counter_shows(counted_s):
    padded_s, _ = play([*steady(0, 5), (25.2, block(0.2, counted_s)), *steady(25.2, 30)])
    assert padded_s == pytest.approx(20, abs=0.01)


def test_short_counted_loss_is_padded_exactly():
    assert play([*steady(0, 5), (5.4, block(0.2, 0.2)), *steady(5.4, 8)])[0] == 0.2


def test_counter_that_jumps_is_not_believed():
    assert play([*steady(0, 5), (5.2, block(0.2, 1e6)), *steady(5.2, 8)])[0] < 0.1


@pytest.mark.parametrize("every", [0.04, 0.5, 5])
def test_analysis_is_told_of_five_seconds_of_silence_within_nine(every):
    steps = [step for _, _, steps in follow(steady(0, 10, every), until=19) for step in steps]
    assert sum(step.seconds for step in steps if isinstance(step, Blind)) > 5


def test_trickle_is_padded():
    assert play(steady(0, 30, 0.5, 0.004))[0] > 10


def test_queued_samples_are_late_and_not_missing():
    padded_s, timeline = play(steady(0, 20, 0.25, 0.2), keeping_up=False)
    assert (padded_s, timeline.late_s) == (0, pytest.approx(4, abs=0.1))


def test_stall_of_this_process_is_not_the_devices_silence():
    assert Timeline(block(0.2), 0.0).poll(30.0, keeping_up=False) == []


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("every", [0.04, 0.5, 5])
@pytest.mark.parametrize(("stall_s", "pace"), [(30, 1.2), (60, 1e4), (10, 3)])
def test_backlog_is_behind_until_it_has_caught_up_and_adds_no_time(stall_s, pace, every, counted):
    arrivals = steady(0, 10, every) + backlog(10, stall_s, pace, 250, every, counted)
    signal_s = 0.0
    for now, timeline, steps in follow(arrivals):
        assert added_s(steps) == 0
        if passed_s := sum(len(step.samples) / FS for step in steps if isinstance(step, Block)):
            signal_s += passed_s
            assert -max(0.7, every) < timeline.behind_s - (now - signal_s) < passed_s + 0.7
    assert timeline.behind_s == 0


@pytest.mark.parametrize(("stall_s", "pace"), [(30, 1.04), (3, 1.2)])
def test_backlog_that_passed_for_a_gap_is_found_out(stall_s, pace):
    arrivals = steady(0, 10) + backlog(10, stall_s, pace, 900)
    assert max(timeline.behind_s for _, timeline, _ in follow(arrivals, 80)) > stall_s / 2
    assert play(arrivals)[0] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("counted", [False, True])
def test_device_that_kept_only_part_of_a_stall_ends_on_time(counted):
    added, timeline = play(steady(0, 10) + backlog(40, 15, 3, 90, counted=counted))
    assert (added, timeline.behind_s) == (pytest.approx(30, abs=0.3), 0)


def test_device_that_paused_with_its_counter_is_not_behind_for_ever():
    resumed = [(at, block(0.2, counted=True)) for at, _ in steady(40, 52)]
    added, timeline = play(steady(0, 10) + resumed)
    assert (added, timeline.behind_s) == (pytest.approx(30, abs=0.3), 0)


@pytest.mark.parametrize("seed", range(3))
def test_gap_from_a_fast_and_jittery_device_is_no_backlog(seed):
    delays = np.random.default_rng(seed).exponential(0.05, 1000)
    arrivals = steady(0, 30, 0.2, 0.208) + steady(60, 200, 0.2, 0.208)
    times = np.maximum.accumulate([at + delays[n] for n, (at, _) in enumerate(arrivals)])
    jittered = [(at, samples) for at, (_, samples) in zip(times, arrivals, strict=True)]
    assert max(timeline.behind_s for _, timeline, _ in follow(jittered)) == 0
