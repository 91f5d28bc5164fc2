import asyncio
import json
import logging
import subprocess

import aiomqtt
import numpy as np
import pytest

from sources import mqtt


def native(seq, *samples):
    return json.dumps({"seq": seq, "fs": 250, "samples": samples})


@pytest.fixture
def exchange(broker, reading, caplog):
    """Publish (topic, payload) pairs to a source, then wait for a last sample of 99."""
    caplog.set_level(logging.INFO)

    def exchange(path, messages, *, base=broker.url, **login):
        async def run():
            async with reading(f"{base}/{path}") as reader:
                await reader.until(lambda: "subscribed" in caplog.text)
                async with aiomqtt.Client(broker.host, broker.port, **login) as client:
                    for topic, payload in messages:
                        await client.publish(topic, payload, qos=1)
                await reader.until(lambda: 99 in reader.samples())
                return reader

        return asyncio.run(run())

    return exchange


def test_wildcard_makes_a_bed_per_device_up_to_the_limit(exchange, caplog):
    messages = [("w/a/ecg", "1"), ("w/b/ecg", "2"), ("w/c/ecg", "3"), ("w/b/ecg", "99")]
    reader = exchange("w/+/ecg?fs=250&max_beds=2", messages)
    assert {block.bed for block in reader.blocks} == {"a", "b"}
    assert "'c' is NOT monitored" in caplog.text


def test_seq_shows_loss_and_repeats(exchange):
    payloads = [native(0, 1, 2), native(0, 1, 2), native(2, 5, 6), native(3, 99)]
    reader = exchange("ecg/a", [("ecg/a", payload) for payload in payloads])
    np.testing.assert_array_equal(reader.samples(), [1, 2, np.nan, np.nan, 5, 6, 99])


def test_field_and_gain_come_from_the_url(exchange):
    reader = exchange("t?fs=500&field=a.b&gain=10&bed=icu", [("t", '{"a":{"b":990,"c":1}}')])
    assert (reader.blocks[0].bed, reader.blocks[0].fs) == ("icu", 500)


def test_malformed_messages_are_counted_logged_once_and_skipped(exchange, caplog):
    payloads = ["{", b"\xff", "1," * 200_000, "99"]
    reader = exchange("t?fs=250", [("t", payload) for payload in payloads])
    assert (reader.source.malformed, reader.samples().tolist()) == (3, [99])
    assert caplog.text.count("skipped a message") == 1


def test_leads_off_holds_the_last_value(exchange):
    payloads = ['{"ecg":[1,2]}', '{"ecg":[7,8,9],"leadsOff":true}', "99"]
    reader = exchange("t?fs=250", [("t", payload) for payload in payloads])
    assert reader.samples().tolist() == [1, 2, 2, 2, 2, 99]


def test_retained_message_is_ignored(broker, exchange):
    async def retain():
        async with aiomqtt.Client(broker.host, broker.port) as client:
            await client.publish("t", "1", qos=1, retain=True)

    asyncio.run(retain())
    assert exchange("t?fs=250", [("t", "99")]).samples().tolist() == [99]


def test_full_queue_drops_the_oldest(exchange, monkeypatch, caplog):
    monkeypatch.setattr(mqtt, "MAX_QUEUED_BYTES", 1000)
    reader = exchange("t?fs=250", [("t", "1," * 1000), ("t", "99")])
    assert reader.samples().tolist() == [99]
    assert "dropping the oldest" in caplog.text


def test_login_over_tls_keeps_the_password_out_of_the_log(broker, exchange, tmp_path, caplog):
    key, cert, users, secret = (tmp_path / name for name in ("key", "cert", "users", "secret"))
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "ward", "hunter2"], check=True)
    secret.write_text("hunter2\n")
    broker.restart(f"certfile {cert}", f"keyfile {key}", f"password_file {users}")
    caplog.set_level(logging.DEBUG)
    exchange(
        f"t?fs=250&ca_file={cert}&password_file={secret}",
        [("t", "99")],
        base=f"mqtts://ward@{broker.host}:{broker.port}",
        username="ward",
        password="hunter2",
        tls_params=aiomqtt.TLSParameters(ca_certs=str(cert)),
    )
    assert "hunter2" not in caplog.text


def test_refused_login_is_logged_and_retried(broker, reading, caplog):
    async def run():
        broker.restart("allow_anonymous false")
        async with reading(f"{broker.url}/t") as reader:
            await reader.until(lambda: "Not authorized" in caplog.text)
            broker.restart()
            await reader.until(lambda: "subscribed" in caplog.text)

    caplog.set_level(logging.INFO)
    asyncio.run(run())


def test_bed_past_the_limit_is_a_refusal_until_a_place_is_freed(broker, reading, caplog):
    async def run():
        async with reading(f"{broker.url}/w/+?fs=250&max_beds=1") as reader:
            await reader.until(lambda: "subscribed" in caplog.text)
            async with aiomqtt.Client(broker.host, broker.port) as client:
                for topic in ("w/a", "w/b"):
                    await client.publish(topic, "1", qos=1)
                await reader.until(lambda: reader.source.refusal)
                assert "'b'; max_beds is 1" in reader.source.refusal
                reader.source.release("a")
                await client.publish("w/b", "99", qos=1)
                await reader.until(lambda: 99 in reader.samples())
            assert (reader.blocks[-1].bed, reader.source.refusal) == ("b", None)

    caplog.set_level(logging.INFO)
    asyncio.run(run())


def test_two_devices_on_one_topic_are_a_fault(exchange):
    mixed = [("w/a", native(start + n, 1, 2)) for n in range(9) for start in (0, 5000)]
    reader = exchange("w/+", [*mixed, ("w/b", native(0, 99))])
    last = [block for block in reader.blocks if block.bed == "a"][-1]
    assert not len(last.samples)
    assert "counter keeps restarting" in last.fault


def test_refused_signal_makes_a_bed_and_a_status_topic_does_not(exchange, monkeypatch, caplog):
    monkeypatch.setattr("sources.assembly.topic_stream._REFUSED_S", 0)
    slow = json.dumps({"sampleRate": 50, "ecg": [512] * 250})
    messages = [("w/status", '{"up":12,"heap":7}'), ("w/a", slow)] * 4
    reader = exchange("w/+", [*messages, ("w/b", native(0, 99))])
    faults = {block.bed: block.fault for block in reader.blocks}
    assert faults.keys() == {"a", "b"}
    assert "refused: its sampling rate of 50 Hz" in faults["a"]
    assert caplog.text.count("skipped a message") == 2  # One bed's does not hide another's.


def test_pulse_stays_with_its_samples_and_a_bad_one_costs_only_itself(exchange, caplog):
    pulses = [[10, 20], [30, None], None, [1], ["x", {}], 72, [[130], [140]], [[1] * 5] * 2, [1, 2]]
    sent = [[2 * n + 1, 2 * n + 2] for n in range(8)] + [[0, 99]]
    payloads = [
        json.dumps({"seq": seq, "fs": 250, "samples": samples, "pulse": pulse})
        for seq, (samples, pulse) in enumerate(zip(sent, pulses, strict=True))
    ]
    reader = exchange("ecg/a", [("ecg/a", payload) for payload in payloads])
    np.testing.assert_array_equal(reader.samples(), np.ravel(sent))
    rows = np.vstack(
        [np.hstack([b.samples, b.pulse]) for b in reader.blocks if b.pulse is not None]
    )
    expected = [[1, 10], [2, 20], [3, 30], [4, np.nan], [13, 130], [14, 140], [0, 1], [99, 2]]
    np.testing.assert_array_equal(rows, expected)
    assert caplog.text.count("reading the ECG alone") == 1
