"""Which beats make a run of VT, when the judge of the waveform is no help."""

from types import SimpleNamespace

import numpy as np
import pytest

from monitor import Beat, Settings
from monitor.beats.classes import Classed
from monitor.beats.tracker import Measured
from monitor.beats.usual_qrs import UsualQrs
from monitor.rhythm.ventricular import VentricularWatch
from monitor.signal.history import History

BEATS = {
    "N": Classed("N", 0.0, 0.0, 0.99, plainly_v=False),
    "V": Classed("V", 0.8, 0.8, 0.7, plainly_v=True),
    "v": Classed("V", 0.1, 0.1, 0.4, plainly_v=False),
    "n": Classed("N", 0.02, 0.1, 0.4, plainly_v=False),  # Of a strange shape.
    "B": Classed("N", 0.7, 0.7, 0.98, plainly_v=False),  # The usual beat, which is wide.
    "P": Classed("Q", 0.01, 0.0, 0.99, plainly_v=False),
    "q": Classed("Q", 0.4, 0.3, 0.6, plainly_v=False),  # Of a strange shape.
}


def runs(letters, *, odds):
    """After each beat, at 130 a minute: R if there is a run, and . if not."""
    one = np.ones(1, np.float32)
    leads = SimpleNamespace(fault=None, quality=1.0, weights=one, activity_mv=one)
    judges = {"ventricular": lambda _: odds, "fibrillation": lambda _: -5.0}
    watch, found = VentricularWatch(History(1), leads, UsualQrs(1), judges), ""
    for n, letter in enumerate(letters):
        t, classed = 1 + 0.46 * n, BEATS[letter]
        beat = Beat(t=t, label=classed.label, rr_ms=460, p_ms=None)
        watch.add(Measured(beat, 0.46, classed, 5.0, 0.0), Settings())
        found += "R" if watch.weigh(t + 0.5, -4.0, -5.0, Settings()).run else "."
    return found


@pytest.mark.parametrize(
    ("letters", "expected"),
    [
        ("NVVVVVN", ".....R."),
        ("NVvVvVvVvVnVnVnVNV", ".........RRRRRRR.."),
        ("NVnVnVnVnVnVnVnVnV", ".................."),
        ("NVvVvVvVNVvVvVvVNV", ".................."),
    ],
    ids=["plain", "bidirectional", "bigeminy", "broken"],
)
def test_five_plain_beats_among_v_beats_outweigh_a_doubting_judge(letters, expected):
    assert runs(letters, odds=-2.5) == expected


def test_the_usual_beats_of_a_bundle_branch_block_break_a_run():
    assert "R" not in runs("BBVVBBVB", odds=0.0)


def test_fast_paced_beats_of_a_new_shape_are_a_run_if_the_judge_allows():
    assert runs("PPqqqqqP", odds=0.0) == "......R."
    assert "R" not in runs("PPqqqqqP", odds=-2.5) + runs("PPPPPPPP", odds=0.0)
    assert "R" not in runs("NNqVvvvN", odds=0.0)  # An artefact can look like anything.
