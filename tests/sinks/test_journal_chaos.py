import numpy as np
import pytest

from monitor.pipeline.alarms import no_data
from monitor.pipeline.message import AlarmStrip, Message
from simulators import simulate
from sinks.journal.database import JournalDatabase
from sinks.journal.reader import read_rows


@pytest.fixture(scope="module")
def ecg():
    return simulate("vf", fs=360, duration_s=20, onset_s=5).samples.astype(np.float32)


@pytest.fixture
def figures(tmp_path_factory):
    """Those that the journal stores for an alarm raised 10 s into the samples."""

    def store(samples, kind="vf", t=90):
        folder = tmp_path_factory.mktemp("journal")
        fields = Message.of("alarm", bed="b", seq=1).fields | no_data(100, "why").to_dict()
        database = JournalDatabase(folder)
        database.add_events([Message(fields | {"id": "one", "kind": kind}).text])
        names = ("I", "II")[: samples.shape[1]]
        database.add_strip(
            AlarmStrip(alarm_id="one", t=t, fs=360, lead_names=names, samples=samples, beats=())
        )
        database.close()
        (row,) = read_rows(folder, "alarms")
        return row["correlation_dimension"], row["lyapunov_bits_per_s"]

    return store


@pytest.mark.parametrize("kind", ["vf", "vt", "couplet", "bigeminy"])
def test_ventricular_alarm_has_both(figures, ecg, kind):
    dimension, exponent = figures(ecg, kind)
    assert 1 < dimension < 8
    assert 0 < exponent < 50


def test_other_alarms_have_neither(figures, ecg):
    assert figures(ecg, "af") == (None, None)


def test_what_follows_the_alarm_does_not_count(figures, ecg):
    assert figures(ecg[:3600]) == figures(ecg)


@pytest.mark.parametrize("dead", [np.nan, 1.5])
def test_dead_lead_gives_way_to_the_next(figures, ecg, dead):
    samples = ecg.copy()
    samples[2000:, 0] = dead
    assert figures(samples) == figures(ecg[:, 1:]) != (None, None)


@pytest.mark.parametrize("t", [99, 100, 101])
def test_strip_that_starts_too_late_gives_neither(figures, ecg, t):
    assert figures(ecg, t=t) == (None, None)
