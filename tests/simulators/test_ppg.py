import numpy as np
import pytest

from ecgmon.cli import main
from simulators import simulate
from sources.formats import open_recording


def rises(made):
    """How far the pulse rises in the half second after each beat."""
    starts = np.round(made.beat_times_s[:-1] * made.fs).astype(int)
    return np.array([made.pulse[at + 85, 0] - made.pulse[at + 35, 0] for at in starts])


def test_pulse_follows_each_beat_and_leaves_the_ecg_as_it_is():
    made = simulate("sinus", duration_s=20, pulse=True)
    assert rises(made).min() > 0.6
    np.testing.assert_array_equal(made.samples, simulate("sinus", duration_s=20).samples)


def test_early_beats_are_weak():
    made = simulate("bigeminy", duration_s=20, onset_s=2, pulse=True)
    early = np.array(made.beat_labels[:-1]) == "V"
    assert rises(made)[early].max() < 0.5 * rises(made)[~early].min()


@pytest.mark.parametrize("scenario", ["vf", "asystole"])
def test_arrest_has_no_pulse(scenario):
    pulse = simulate(scenario, duration_s=20, onset_s=10, pulse=True).pulse
    assert np.ptp(pulse[12 * 250 :]) < 0.15 < 0.9 < np.ptp(pulse[: 10 * 250])


def test_file_has_it_when_asked(tmp_path):
    path = tmp_path / "sinus.csv"
    assert main(["simulate", "sinus", "--pulse", "--seconds", "20", "--out", str(path)]) == 0
    _, pulse = next(open_recording(path).chunks_with_pulse())
    np.testing.assert_allclose(pulse, simulate("sinus", duration_s=20, pulse=True).pulse, 1e-6)
