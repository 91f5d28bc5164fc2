import numpy as np
import pytest

from monitor.pipeline.timeline import Timeline
from monitor.stream import Block

FS = 250


def block(seconds, lost_s=0.0):
    samples = np.zeros((round(seconds * FS), 1))
    return Block(bed="a", fs=FS, samples=samples, lost=round(lost_s * FS))


def steady(start, stop, every=0.2, seconds=None):
    return [(at, block(seconds or every)) for at in np.arange(start + every, stop + 1e-6, every)]


def play(arrivals, until=None, *, keeping_up=True):
    """The seconds padded, and the timeline; it is polled every 50 ms."""
    timeline, passed, waiting = Timeline(arrivals[0][1], 0.0), [], list(arrivals)
    for now in np.arange(0, until or arrivals[-1][0] + 0.5, 0.05):
        while waiting and waiting[0][0] <= now:
            passed += timeline.admit(waiting[0][1], waiting.pop(0)[0], keeping_up=keeping_up)
        passed += timeline.poll(now, keeping_up=keeping_up)
    assert sum(len(b.samples) for b in passed) == sum(len(b.samples) for _, b in arrivals)
    return sum(b.lost for b in passed) / FS, timeline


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
    backlog = [(8 + n / 1000, block(0.2)) for n in range(15)]
    assert play(steady(0, 5) + backlog + steady(8, 12))[0] == 0


@pytest.mark.parametrize("counted_s", [20, 0.4])
def test_gap_is_padded_once_whatever_part_of_it_a_counter_shows(counted_s):
    padded_s, _ = play([*steady(0, 5), (25.2, block(0.2, counted_s)), *steady(25.2, 30)])
    assert padded_s == pytest.approx(20, abs=0.01)


def test_short_counted_loss_is_padded_exactly():
    assert play([*steady(0, 5), (5.4, block(0.2, 0.2)), *steady(5.4, 8)])[0] == 0.2


def test_counter_that_jumps_is_not_believed():
    assert play([*steady(0, 5), (5.2, block(0.2, 1e6)), *steady(5.2, 8)])[0] < 0.1


@pytest.mark.parametrize("every", [0.04, 0.5, 5])
def test_silence_gives_five_seconds_of_padding_within_nine(every):
    assert play(steady(0, 10, every), until=19)[0] > 5


def test_trickle_is_padded():
    assert play(steady(0, 30, 0.5, 0.004))[0] > 10


def test_queued_samples_are_late_and_not_missing():
    padded_s, timeline = play(steady(0, 20, 0.25, 0.2), keeping_up=False)
    assert (padded_s, timeline.late_s) == (0, pytest.approx(4, abs=0.1))


def test_stall_of_this_process_is_not_the_devices_silence():
    assert Timeline(block(0.2), 0.0).poll(30.0, keeping_up=False) == []
