import numpy as np
import pytest

from monitor import Analyzer


class Run:
    """The events of one stream, with shortcuts to what tests ask of them."""

    def __init__(self, events):
        self.events = events
        self.beats, self.vitals, self.alarms = (
            [event for event in events if event.type == kind]
            for kind in ("beat", "vitals", "alarm")
        )
        self.beats_s = np.array([beat.t for beat in self.beats])
        self.raised = [alarm for alarm in self.alarms if alarm.state == "raised"]
        self.red = {alarm.kind for alarm in self.raised if alarm.priority == "high"}

    def steps(self, kind):
        return [alarm for alarm in self.alarms if alarm.kind == kind]

    def missed(self, true_s):
        return [t for t in true_s if not np.any(np.abs(self.beats_s - t) < 0.15)]

    def invented(self, true_s):
        return [t for t in self.beats_s if not np.any(np.abs(np.asarray(true_s) - t) < 0.15)]


@pytest.fixture(scope="session")
def run_of():
    return Run


@pytest.fixture(scope="session")
def analyse():
    def analyse(samples, fs=250, settings=None):
        analyzer = Analyzer(fs, 1 if samples.ndim == 1 else samples.shape[1], settings)
        return Run(analyzer.push(samples) + analyzer.finish())

    return analyse
