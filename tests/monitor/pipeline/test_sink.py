import json

import numpy as np

from monitor.pipeline.message import Message
from monitor.pipeline.sink import ALARM_LIMIT, ROUTINE_LIMIT, WAVEFORM_LIMIT, Outbox


def filled(*runs):
    outbox = Outbox()
    for type_, count in runs:
        for _ in range(count):
            outbox.put(Message({"type": type_}))
    return outbox


def test_waveforms_are_lost_before_vitals_and_vitals_before_alarms():
    outbox = filled(("waveform", 5000), ("vitals", 5000), ("alarm", 5000))
    types = [message.type for message in outbox.take(10**6)]
    counts = [types.count(type_) for type_ in ("waveform", "vitals", "alarm")]
    assert counts == [WAVEFORM_LIMIT, ROUTINE_LIMIT - WAVEFORM_LIMIT, 5000]


def test_alarms_push_out_everything_else_before_one_is_lost():
    outbox = filled(("vitals", 100), ("alarm", ALARM_LIMIT))
    assert (len(outbox), outbox.overflowed) == (ALARM_LIMIT, False)
    outbox.put(Message({"type": "alarm"}))
    assert (len(outbox), outbox.overflowed, outbox.dropped) == (ALARM_LIMIT, True, 101)


def test_batch_that_is_put_back_comes_first():
    outbox = filled(("alarm", 1), ("vitals", 1))
    outbox.put_back(outbox.take(1))
    assert [message.type for message in outbox.take(2)] == ["alarm", "vitals"]


def test_missing_samples_are_null():
    message = Message.of("waveform", bed="NaN", samples=np.float32([[0.12345, np.nan]]))
    assert json.loads(message.text).items() >= {"bed": "NaN", "samples": [[0.123, None]]}.items()
