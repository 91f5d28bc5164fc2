import numpy as np
import pytest

from monitor.links.url_options import split_url
from sources.assembly.readings import Assembler
from sources.checks.complaints import Complaints
from sources.checks.lateness import CounterLateness, StampLateness
from sources.wire.text import ScriptDecoder

STEP_S = 0.5
TAKEN_S = np.arange(1, 7200) * STEP_S
JITTER_S = np.random.default_rng(0).exponential(0.1, len(TAKEN_S))


def lateness(stamps, delays_s=0.0):
    watch, seen = StampLateness(), []
    for stamp, now_s in zip(
        stamps, np.maximum.accumulate(TAKEN_S + delays_s + JITTER_S), strict=True
    ):
        watch.observe(stamp, STEP_S, now_s)
        seen.append(watch.late_s)
    return np.array(seen)


@pytest.mark.parametrize("per_s", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("pace", [0.99, 1])
def test_backlog_is_late_for_as_long_as_it_lasts_whatever_the_clocks_drift(per_s, pace):
    delays_s = np.clip(25 - (TAKEN_S - 3000) / 2, 0, 25) * (TAKEN_S > 2)
    late_s = lateness(TAKEN_S * per_s * pace + 12345, delays_s)
    np.testing.assert_allclose(late_s[20:6000], 25, atol=2)
    assert not late_s[6100:].any()


def test_link_that_is_a_little_too_slow_becomes_late():
    assert lateness(TAKEN_S, 0.07 * TAKEN_S)[400] > 9


@pytest.mark.parametrize(
    "stamps",
    [
        TAKEN_S * 0.985,
        TAKEN_S * 1.02,
        TAKEN_S.round(),
        TAKEN_S * 250,
        TAKEN_S * 0,
        TAKEN_S * 1e6 % 2**30,
        TAKEN_S - 3600 * (TAKEN_S > 60),
        TAKEN_S + 3600 * (TAKEN_S > 60),
    ],
    ids=["slow", "fast", "coarse", "a count", "constant", "wraps", "set back", "set on"],
)
def test_odd_clock_is_not_lateness(stamps):
    assert not lateness(stamps).any()


def test_device_that_started_again_during_a_silence_is_not_late():
    restarted = TAKEN_S > 10
    assert not lateness(TAKEN_S + 5 * restarted, 30 * restarted).any()


@pytest.mark.parametrize(
    ("stall_s", "gain_s", "doubted"),
    [(10.5, 0, True), (25, 10, True), (25, 25, False), (5, 0, False), (300, 0, False)],
)
def test_counter_doubts_a_stall_that_is_not_made_up(stall_s, gain_s, doubted):
    watch, now_s = CounterLateness(), 0.0
    for slip_s in [0] * 10 + [stall_s] + [-0.25] * (4 * gain_s) + [0] * 1000:
        now_s += STEP_S + slip_s
        watch.observe(STEP_S, STEP_S + slip_s, now_s)
    assert bool(watch.fault) == doubted


@pytest.mark.parametrize("name", ["ms", "time (ms)", "timestamp_ms"])
def test_column_of_times_shows_how_late_a_script_is(name):
    assembler = Assembler("bed", split_url("pipe:?fs=250", ("fs",))[1], Complaints("test"))
    decoder, rng = ScriptDecoder(), np.random.default_rng(0)
    decoder.feed(f"{name},ecg\n".encode())
    for second in range(20):
        lines = "".join(f"{1000 * second + 4 * n},{rng.normal():.3f}\n" for n in range(250))
        now_s = second + 25 * (second > 10)
        (block,) = assembler.blocks(decoder, decoder.feed(lines.encode()), now_s)
    assert block.late_s == pytest.approx(25, abs=0.1)
