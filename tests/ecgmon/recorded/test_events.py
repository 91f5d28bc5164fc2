import numpy as np
import pytest

from ecgmon.recorded.events import journalled_events
from ecgmon.recorded.selection import choose_span
from monitor.pipeline.alarms import no_data
from monitor.pipeline.message import Message, utc
from sinks.journal.database import JournalDatabase


def test_alarms_of_several_daemons_are_placed_on_one_axis(record, tmp_path):
    began, minute = record().began, np.zeros((60 * 250, 2))
    record().add(minute).stop()
    record(600).add(minute).stop()
    steps = [  # The id, the state, `t`, and the seconds by the calendar.
        ("before", "raised", 2, 2),
        ("before", "ended", 5, 5),
        ("across", "raised", 8, 8),
        ("across", "ended", 20, 20),
        ("cut", "raised", 50, 53),  # It was analysed late.
        ("cut", "ended", 0, 599),  # By the next daemon, as it started.
        ("later", "raised", 20, 620),
    ]
    journal = JournalDatabase(tmp_path)
    for seq, (id_, state, t, time_s) in enumerate(steps):
        own = {"id": id_, "state": state, "onset": t - 4, "time": utc(began + time_s)}
        journal.add_events(
            [Message(no_data(t, "").to_dict() | own | {"bed": "a", "seq": seq}).text]
        )
    journal.close()

    events = journalled_events(choose_span(tmp_path, "a", None, began + 10, None), tmp_path)
    expected = [("across", -2, -6), ("across", 10, -6), ("cut", 40, 36), ("cut", 50, 36)]
    assert [(event["id"], event["t"], event["onset"]) for event in events] == [
        (id_, pytest.approx(t, abs=0.2), pytest.approx(onset, abs=0.2))
        for id_, t, onset in [*expected, ("later", 610, 606)]
    ]
