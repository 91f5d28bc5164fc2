"""Examples of configurations, messages, commands and payloads."""

import json
import re
from pathlib import Path

import numpy as np

from ecgmon.cli import main
from sources.wire.payload import parse_payload

from .manual import ROOT, each, prose


@each("toml")
def test_configuration_is_valid(text, _certificates):
    Path("ward.toml").write_text(text)
    Path("token").write_text("a-token-of-some-length")
    # A fragment may have no source of its own.
    assert main(["run", "sim:sinus", "--config", "ward.toml", "--check"]) == 0


@each("json", lambda text: '"type"' not in text)
def test_native_payload_is_read_whole(text):
    for line in text.splitlines():
        payload, given = parse_payload(line.encode()), json.loads(line)
        for key in {"samples", "pulse"} & given.keys():
            rows = np.array(given.pop(key), float)
            np.testing.assert_array_equal(getattr(payload, key), rows.reshape(len(rows), -1))
        assert {key: getattr(payload, key) for key in given} == given


def test_other_payloads_in_the_table_are_understood():
    table = prose(ROOT / "docs/inputs.md").partition("| Payload | Read as |")[2].split("\n\n")[0]
    rows = re.findall(r"^\| (.*) \| (.*) \|$", table, re.M)
    assert rows
    for examples, meaning in rows:
        for example in re.findall("`(.*?)`", examples):
            payload = parse_payload(example.encode())
            assert payload.leads_off if meaning == "leads off" else payload.samples[0, 0] == 512


def kind_of(value):
    return float if type(value) is int else type(value)


@each("json", lambda text: '"type"' in text)
def test_messages_are_like_the_daemons_and_commands_are_obeyed(text, ward):
    examples = [json.loads(line) for line in text.splitlines()]
    client = ward.client("?since=0&types=beat,vitals,features,alarm,waveform,bed,status")
    for example in examples:
        if "v" in example:
            words = {"v", "type", "label", "rhythm", "kind", "state", "priority"}
            client.expect(**{key: example[key] for key in words & example.keys()})
            sent = [message for message in client.heard if message["type"] == example["type"]]
            assert example.keys() == sent[0].keys()
            for key, value in example.items():
                assert {kind_of(message[key]) for message in sent} <= {kind_of(value), type(None)}
        else:
            if "id" in example:
                example["id"] = client.expect(type="alarm")["id"]
            client.heard.clear()
            client.socket.send(json.dumps(example))
            reply = client.expect(type="reply")
            assert reply["ok"], reply
