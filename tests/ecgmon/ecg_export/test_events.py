from contextlib import closing
from itertools import count

import numpy as np
import pytest

from ecgmon.ecg_export.events import journalled_events, read_log
from ecgmon.ecg_export.selection import choose_span
from ecgmon.holter import summary, tables, waves
from ecgmon.holter.review import Review
from ecgmon.holter.subject import Subject
from monitor.events import Vitals
from monitor.pipeline.alarms import no_data
from monitor.pipeline.message import Message, utc
from sinks.journal.database import JournalDatabase

RESTARTED = "the monitor was restarted"


class Bed:
    """Writes a stay's recording and journal. Calendar times are seconds from its start."""

    def __init__(self, record, folder):
        self._record, self._folder, self._seqs = record, folder, count(1)
        self.began = record().began

    def run(self, at_s, seconds, *, journalled=True, waves=lambda t: {}):
        """One daemon's samples and trends."""
        run = self._record(at_s)
        for t in range(1, seconds + 1):
            vitals = Vitals(t=t, hr=60, rhythm="sinus", quality=1.0)
            run.add(np.zeros((100, 1)), 100, ("II",), events=[vitals])
        run.stop()
        if journalled:
            with closing(JournalDatabase(self._folder)) as journal:
                for t in range(60, seconds + 1, 60):
                    row = {"bed": "a", "time": utc(self.began + at_s + t), "seq": 0, "seconds": 60}
                    journal.add_trends([row | waves(t)])
        return self

    def step(self, id_, state, t, at_s, reason="why"):
        own = {"id": id_, "state": state, "onset": t - 4, "time": utc(self.began + at_s)}
        own |= {"kind": "vf", "priority": "high", "bed": "a", "seq": next(self._seqs)}
        with closing(JournalDatabase(self._folder)) as journal:
            journal.add_events([Message(no_data(t, reason).to_dict() | own).text])
        return self

    def span(self, since_s=None, until_s=None):
        times = (None if at_s is None else self.began + at_s for at_s in (since_s, until_s))
        return choose_span(self._folder, "a", None, *times)

    def report(self, *times):
        """The headline of red alarms, the warnings about alarms, and each kind's total."""
        span = self.span(*times)
        review = Review(read_log(span, self._folder), span.end - span.start)
        subject = Subject(name="a", duration_s=review.duration_s, read=lambda *_: None)
        red = next(h.value for h in summary.headlines(review, subject) if h.name == "Red alarms")
        warnings = " ".join(text for text in summary.warnings(review) if "alarm" in text)
        return red, warnings, [row[3] for row in tables.kind_rows(review, subject)]


@pytest.fixture
def bed(record, tmp_path):
    return Bed(record, tmp_path)


def test_alarms_of_several_daemons_are_placed_on_one_axis(bed, tmp_path):
    bed.run(0, 60).run(600, 60)
    bed.step("before", "raised", 2, 2).step("before", "ended", 5, 5)
    bed.step("across", "raised", 8, 8).step("across", "ended", 20, 20)
    bed.step("cut", "raised", 50, 53)  # It was analysed late.
    bed.step("cut", "ended", 50, 599, RESTARTED).step("later", "raised", 20, 620)
    events = journalled_events(bed.span(10), tmp_path)
    expected = [("across", -2, -6), ("across", 10, -6), ("cut", 40, 36), ("cut", 50, 36)]
    assert [(event["id"], event["t"], event["onset"]) for event in events] == [
        (id_, pytest.approx(t, abs=0.2), pytest.approx(onset, abs=0.2))
        for id_, t, onset in [*expected, ("later", 610, 606)]
    ]


@pytest.mark.parametrize("restart_s", [65, 7200, -3600])
@pytest.mark.parametrize("records_again", [True, False])
def test_an_episode_that_a_restart_cut_lasts_to_its_last_sample(bed, restart_s, records_again):
    bed.run(0, 60).step("x", "raised", 24, 24).step("x", "ended", 24, restart_s, RESTARTED)
    if records_again:
        bed.run(restart_s + 1, 60)
    assert bed.report() == ("1", "", ["40 s or more"])


def test_an_alarm_whose_samples_were_lost_is_not_moved_into_the_next_run(bed, tmp_path):
    bed.run(0, 15).step("x", "raised", 18, 18).step("x", "ended", 18, 29, RESTARTED).run(30, 60)
    times_s = [event["t"] for event in journalled_events(bed.span(), tmp_path)]
    assert times_s == pytest.approx([18, 18], abs=0.2)


@pytest.mark.parametrize(("at_s", "totals"), [(62, ["2.0 s or more"]), (65, []), (9000, [])])
def test_an_alarm_after_the_last_sample_is_counted(bed, at_s, totals):
    red, warnings, found = bed.run(0, 60).step("x", "raised", at_s, at_s).report()
    assert (red, found, "1 V-FIB" in warnings) == ("1", totals, not totals)
    assert bed.report(None, 50) == ("0", "", [])


def test_an_alarm_whose_ecg_has_expired_is_counted_if_it_was_asked_for(bed):
    bed.step("x", "raised", 10, -9000).step("x", "ended", 20, -8990).run(0, 60)
    assert bed.report()[0] == bed.report(-9500)[0] == "1"
    assert bed.report(-100)[0] == "0"


def test_alarms_are_unknown_where_the_journal_was_not_kept(bed):
    assert bed.run(0, 200, journalled=False).report()[0] == "–"
    bed.step("of the next patient, in a new journal", "raised", 10, 9000)
    red, warnings, _ = bed.report()
    assert red == "–" and "nothing of 3 min 20 s" in warnings
    assert bed.run(8980, 60).report()[0] == "1 or more"


@pytest.mark.parametrize(
    ("since_s", "expected"), [(None, [1, 2, 3, None, 1]), (60, [2, 3, None, 1, None])]
)
def test_the_figures_of_each_minute_come_from_the_journal(bed, tmp_path, since_s, expected):
    def figures(t):
        return {"qrs_ms": t / 60, "st_mv": [-t / 60]}

    span = bed.run(0, 180, waves=figures).run(240, 60, waves=figures).span(since_s)
    subject = Subject(name="a", duration_s=300, read=lambda *_: None)
    found = {name: values for name, _, values in waves.trends(read_log(span, tmp_path), subject)}
    np.testing.assert_array_equal(found["QRS"], np.array(expected, float))
    np.testing.assert_array_equal(found["ST, lead 1"], -found["QRS"])
