import numpy as np
import pytest
import wfdb

from monitor.links.url_options import split_url
from simulators import simulate
from simulators.polar_strap import PolarStrap
from sources.assembly.notifications import Notifications
from sources.assembly.readings import Assembler
from sources.checks.complaints import Complaints
from sources.checks.repeats import FROZEN, RepeatCheck
from sources.wire.text import TextDecoder

FS = 250
SINUS = simulate("sinus", duration_s=100).samples.round(3)
TIMES_S = np.arange(20 * FS) / FS


def frozen_s(mv, fs=FS):
    """The ends of the seconds after which the device is called frozen."""
    mv = mv.reshape(len(mv), -1)
    check, found = RepeatCheck(fs, mv.shape[1]), []
    for second in range(len(mv) // fs):
        check.watch(mv[second * fs : (second + 1) * fs])
        found += [second + 1] * bool(check.fault)
    return found


def freezing(mv, size):
    """Live for 45 s, frozen for 45 s, and live again."""
    live = mv[: 45 * FS]
    return np.concatenate([live, np.resize(live[-size:], live.shape), mv[45 * FS :]])


def rounded(mv, step_mv):
    return np.round(mv / step_mv) * step_mv + 0.0


@pytest.mark.parametrize("size", [16, 25, 73, 250, 1024, 2500, 10_000])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1000, 8e6)])
def test_buffer_of_any_length_is_found_and_the_fault_ends_with_it(size, gain, offset):
    found = frozen_s(freezing(SINUS * gain + offset, size))
    assert 45 < found[0] <= 51
    assert found == list(range(found[0], 91))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda mv: rounded(mv, 0.05),
        lambda mv: mv + np.sin(2 * np.pi * 50 * np.arange(len(mv)) / FS),
        lambda mv: np.where(np.arange(len(mv)) % 50, mv, np.nan),
    ],
    ids=["coarse", "hum", "missing samples"],
)
def test_poor_signal_that_freezes_is_found(spoil):
    assert 51 in frozen_s(freezing(spoil(SINUS[:, 0]), FS))


def test_frozen_board_is_a_fault_though_its_time_column_runs_on():
    assembler = Assembler("bed", split_url("pipe:?fs=250", ("fs",))[1], Complaints("test"))
    decoder, counts = TextDecoder(), (512 + 200 * SINUS[:FS, 0]).round()
    for second in range(10):
        lines = "".join(f"ms:{1000 * second + 4 * n},ecg:{c}\n" for n, c in enumerate(counts))
        (block,) = assembler.blocks(decoder, decoder.feed(lines.encode()), second)
    assert (block.fault, len(block.samples)) == (FROZEN, FS)


def test_frozen_strap_is_a_fault():
    strap, notifications = PolarStrap(), Notifications("bed", Complaints("test"))
    for n in range(15):
        blocks = notifications.read(strap.encode(SINUS[500:573]), n * 73 / 130)
    assert blocks[0].fault == FROZEN


def test_one_frozen_lead_beside_a_live_one_is_found():
    assert 50 in frozen_s(np.c_[freezing(SINUS[:, 0], FS)[: len(SINUS)], SINUS[:, 0]])


@pytest.mark.parametrize("fs", [130, 250, 1000])
@pytest.mark.parametrize("hz", [50, 60, 49.9])
@pytest.mark.parametrize("limits", [(-1, 1), (-0.3, 0.3), (-1, 0.2)])
def test_hum_is_not_frozen(fs, hz, limits):
    hum = np.sin(2 * np.pi * hz * np.arange(20 * fs) / fs + 0.3).clip(*limits)
    assert not any(frozen_s(rounded(hum, step_mv), fs) for step_mv in (0.001, 0.3))


@pytest.mark.parametrize("step_mv", [0.001, 0.01, 0.05])
@pytest.mark.parametrize("spike_mv", [0, 2])
def test_asystole_is_not_frozen_even_if_paced(step_mv, spike_mv):
    mv = np.random.default_rng(0).normal(0, 0.004, len(TIMES_S))
    mv[::FS] += spike_mv
    assert not frozen_s(rounded(mv, step_mv))


@pytest.mark.parametrize(
    "mv",
    [0 * TIMES_S, np.nan * TIMES_S, 1e300 + TIMES_S, np.resize([0.0] * 7 + [1023.0] * 6, 5000)],
)
def test_detached_lead_is_not_frozen(mv):
    assert not frozen_s(mv)


@pytest.mark.parametrize("record", ["mitdb/102", "mitdb/107"])
@pytest.mark.parametrize("step_mv", [0.005, 0.2])
def test_real_paced_heart_is_not_frozen(data, record, step_mv):
    mv = wfdb.rdrecord(str(data / record), sampto=120 * 360).p_signal
    assert not frozen_s(rounded(mv, step_mv), 360)
