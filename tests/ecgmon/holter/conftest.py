import numpy as np
import pytest

from ecgmon.holter import summary
from ecgmon.holter.event_log import EventLog
from ecgmon.holter.review import Review
from ecgmon.holter.subject import Subject
from monitor.catalogue import KINDS
from monitor.stream import Block


def read_noise(start_s, end_s):
    samples = np.random.default_rng(0).normal(size=(round((end_s - start_s) * 250), 3))
    return Block(bed="", fs=250, samples=samples)


class Story:
    """Writes the events of a recording, a stretch at a time."""

    def __init__(self):
        self.events, self.t = [], 0

    def seconds(self, count, *, labels="N", hr=60, rhythm="sinus", quality=0.95, source="ecg"):
        """Vitals for each second, and with `labels` beats: at 60 bpm, in the middle of each."""
        rr_s = 60 / (hr or 60)
        for index in range(round(count / rr_s) if labels else 0):
            self.beat(self.t + (index + 0.5) * rr_s, labels[index % len(labels)], source=source)
        for _ in range(count):
            self.t += 1
            vitals = {"hr": hr, "rhythm": rhythm, "quality": quality, "hr_source": source}
            self.events.append({"type": "vitals", "t": self.t, **vitals})
        return self

    def blind(self, count, kind="noisy"):
        self.alarm(kind, self.t, self.t + 5, self.t + count)
        self.seconds(count, labels="", hr=None, rhythm="unknown", quality=0.1)
        return self.gap()

    def gap(self, seconds=0):
        """The next beat has no interval."""
        self.t += seconds
        self._last_s = None
        return self

    def beat(self, t, label="N", source="ecg"):
        last_s, self._last_s = getattr(self, "_last_s", None), t
        rr_ms = None if last_s is None else round(1000 * (t - last_s))
        beat = {"label": label, "rr_ms": rr_ms, "source": source}
        self.events.append({"type": "beat", "t": t, **beat})

    def alarm(self, kind, onset, raised, ended=None, *, escalated=None, reason="why"):
        priority = KINDS[kind].priority if kind in KINDS else "medium"
        alarm = {"type": "alarm", "id": str(len(self.events)), "kind": kind, "onset": onset}
        for state, t in (("raised", raised), ("escalated", escalated), ("ended", ended)):
            if t is not None:
                priority = "medium" if state == "escalated" else priority
                step = {"state": state, "t": t, "priority": priority, "reason": reason}
                self.events.append(alarm | step)
        return self

    def subject(self, **changes):
        return Subject(**{"name": "story", "duration_s": self.t, "read": read_noise} | changes)

    def review(self):
        return Review(EventLog.of(self.events), self.t)

    def headlines(self):
        found = summary.headlines(self.review(), self.subject())
        return {name: (value, detail) for name, value, detail in found}


@pytest.fixture
def story():
    return Story()
