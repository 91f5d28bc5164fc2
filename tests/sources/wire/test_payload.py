import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sources.wire.payload import MalformedPayloadError, parse_payload


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("512", [[512]]),
        ("512\0", [[512]]),
        ("[1, null, 3]", [[1], [np.nan], [3]]),
        ("1,2.5, -3,", [[1], [2.5], [-3]]),
        ('{"samples":[[1,2],[3,4]]}', [[1, 2], [3, 4]]),
        ('{"ecg":[1,2],"bpm":70}', [[1], [2]]),
        ('{"ecg":"512","leadsOff":false}', [[512]]),
        ('{"I":[1,2],"II":[3,4],"pleth":[5,6]}', [[1, 3], [2, 4]]),
        ('{"sensor":{"value":512}}', [[512]]),
        ('{"sensor":[{"value":1,"timestamp":170},{"value":2,"timestamp":174}]}', [[1], [2]]),
        ('{"type":"ecg","patient":"a","uptime":7,"ok":true,"signal":[1,2]}', [[1], [2]]),
        ('{"ecg_rate":250,"ecg_min":1,"ecg_on":true,"ecg":[1,2],"tags":["a","b"]}', [[1], [2]]),
        ('{"samples":2,"ecg_gain":6,"lead":"II","data":[1,2]}', [[1], [2]]),
        ('{"room":"north","ok":true,"sps":250,"adc":512}', [[512]]),
    ],
)
def test_shapes_seen_in_the_wild(text, expected):
    np.testing.assert_array_equal(parse_payload(text.encode()).samples, expected)


def test_native_payload_gives_seq_and_rate():
    payload = parse_payload(b'{"seq":7,"fs":250,"samples":[0.01,0.02]}')
    assert (payload.seq, payload.fs, payload.leads_off) == (7, 250, False)


@pytest.mark.parametrize("text", ['{"ecg":0,"leadsOff":true}', '{"leads_off":1}', "!"])
def test_leads_off_marks(text):
    assert parse_payload(text.encode()).leads_off


@pytest.mark.parametrize(("field", "expected"), [("a.1.x", [2]), ("a.x", [1, 2]), ("b.c", [3])])
def test_field_points_anywhere(field, expected):
    payload = parse_payload(b'{"a":[{"x":1,"y":0},{"x":2,"y":0}],"b.c":3}', field)
    assert payload.samples[:, 0].tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        *("", "online", "[]", "[true]", "[1e999]", "[[1,2],[3]]", '{"ecg":[1,', '{"a":1,"b":2}'),
        *('{"samples":[[1,2]5,[3,4]]}', '{"samples":[[1,2],5[3,4]]}', '{"samples":[[1,2],[3,4]}'),
        *('{"spo2":98}', '{"fs":5,"ecg":1}', '{"seq":"7","ecg":1}'),
        pytest.param("[" * 100_000, id="deep"),
        pytest.param("1," * 140_000, id="large"),
    ],
)
def test_malformed_payload_is_refused(text):
    with pytest.raises(MalformedPayloadError):
        parse_payload(text.encode())


KEYS = st.sampled_from(["samples", "ecg", "II", "value", "seq", "fs", "leadsOff", "x"])
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner),
    max_leaves=12,
)


@given(st.binary() | DOCUMENTS.map(json.dumps).map(str.encode), st.sampled_from([None, "x.0"]))
def test_any_bytes_are_parsed_or_refused(data, field):
    try:
        payload = parse_payload(data, field)
    except MalformedPayloadError:
        return
    assert 1 <= payload.samples.shape[1] <= 12
    assert not np.isinf(payload.samples).any()


CELLS = st.integers(-9, 9) | st.floats(-9, 9) | st.sampled_from([None, True, "1", 1e13, np.nan])
NATIVE = st.fixed_dictionaries(
    {"samples": st.lists(CELLS, max_size=3) | st.lists(st.lists(CELLS, max_size=2), max_size=3)},
    optional={"seq": st.sampled_from([7, 7.0, None, 2**64]), "fs": st.sampled_from([250, 5, None])},
)


@settings(max_examples=300)
@given(NATIVE)
@example({"samples": [[1, 2], [3], [4, 5, 6]]})
@example({"samples": [[1], [], [2]]})
@example({"samples": [[1] * 13]})
@example({"pulse": [[1, 2], [3, 4]], "samples": [[5, 6], [7, 8]]})
@example({"samples": [[5, 6], [7, 8]], "pulse": [[1], [3]]})
@example({"samples": [5, 6], "pulse": [[1, 2], [3, 4]]})
def test_native_payload_reads_the_same_with_a_field_of_its_own(document):
    def read(document):
        try:
            return repr(parse_payload(json.dumps(document).encode()))
        except MalformedPayloadError:
            return None

    assert read(document) == read(document | {"note": "\ud83d"})


@pytest.mark.parametrize(
    "rate",
    [
        *('"sampling_rate":250', '"sampleRate":"250"', '"SamplingFrequency":"250 Hz"', '"sr":250'),
        *('"sample_rate_hz":250.0', '"sample_interval_ms":4', '"meta":{"fs":250}'),
        '"ppg":{"fs":25,"v":[1,2]},"sample_rate":250,"rate":120',
    ],
)
def test_rate_is_found_under_its_usual_names(rate):
    assert parse_payload(b'{%s,"ecg":[1,2]}' % rate.encode()).fs == 250


def test_heart_rate_is_not_the_sampling_rate():
    assert parse_payload(b'{"rate":120,"heart_rate":120,"hz":50,"ecg":[1,2]}').fs is None
