"""Feeds a ward through a real Mosquitto into one daemon, with the journal on and five viewers.

    python benchmarks/ward.py [--lead-in 0] [--together] [--recording] BEDS...

Each bed sends two leads at 250 Hz in 0.2 s messages, and goes into VF at its own time in the minute
after the lead-in. A lead-in of 300 s fills the entropy windows first. One viewer times the alarms,
one takes every event, two watch 32 traces each, and one asks for every trace, never reads, and
comes back whenever it is dropped. All is on this machine's loopback, so the broker, publisher and
viewers compete with the daemon. Each number of beds is a run of its own, and a row of the table.
With --recording each is run again with `[recording]`, and what that kept is counted.
"""

import argparse
import asyncio
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from websockets.asyncio.client import connect
from websockets.frames import Frame, Opcode

from simulators import simulate
from sinks.feed.viewer import STALL_S
from sinks.recording import schema
from sinks.recording.reader import read_beds, read_stays

HOST = "127.0.0.1"
FS, BLOCK = 250, 50
PATIENTS = 40
STORM_S = 60
SKIPS = 25
"""Each bed starts up to this many messages into its patient, so that no two alarm in step."""
SETTLE_S = 3.0
"""Samples that the daemon has not taken this long after the last was sent count as lost.
Any that it pads shift a bed's time, so that the row's delays are too low."""
MQTT_CONNECT, MQTT_ACCEPTED = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00", b"\x20\x02\x00\x00"
"""The publisher and three viewers speak their protocols by hand, to leave the daemon the cores."""
HEADINGS = (
    "beds | samples lost | padded | beds with VF alarm | with technical alarm | "
    "median ms | 99th ms | most ms | cores | MB"
)


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def metrics(port: int) -> Counter[str]:
    """Each metric, summed over its labels."""
    totals: Counter[str] = Counter()
    with urllib.request.urlopen(f"http://{HOST}:{port}/metrics") as page:
        for line in page.read().decode().splitlines():
            if not line.startswith("#"):
                name, value = line.rsplit(" ", 1)
                totals[name.split("{")[0]] += float(value)
    return totals


def messages(patient: int, lead_in_s: int) -> list[bytes]:
    """A patient's, with `SKIPS` to spare."""
    onset_s = lead_in_s + 12 + patient * (STORM_S - 22) / PATIENTS
    duration_s = lead_in_s + STORM_S + SKIPS * BLOCK / FS
    samples = simulate("vf", seed=patient, duration_s=duration_s, onset_s=onset_s).samples.round(3)
    blocks = np.split(samples, len(samples) // BLOCK)
    payloads = ({"seq": k, "fs": FS, "samples": block.tolist()} for k, block in enumerate(blocks))
    return [json.dumps(payload).encode() for payload in payloads]


def publish_packet(topic: bytes, payload: bytes) -> bytes:
    """MQTT's PUBLISH at QoS 0, for a length from 128 bytes to 16 kB."""
    high, low = divmod(2 + len(topic) + len(payload), 128)
    return bytes([0x30, 0x80 | low, high, 0, len(topic)]) + topic + payload


def publish(port: int, beds: int, patients: list[list[bytes]], together: bool) -> np.ndarray:
    """Send in real time, with a write for each message; return when each left."""
    skips = np.random.default_rng(0).integers(SKIPS, size=beds)
    wards = [(b"ecg/%d" % n, patients[n * PATIENTS // beds][skips[n] :]) for n in range(beds)]
    sent = np.zeros((len(patients[0]) - SKIPS, beds))
    with socket.create_connection((HOST, port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(MQTT_CONNECT)
        assert link.recv(4) == MQTT_ACCEPTED
        began = time.monotonic()
        for k in range(len(sent)):
            for bed, (topic, payloads) in enumerate(wards):
                due = began + (k if together else k + bed / beds) * BLOCK / FS
                if (wait_s := due - time.monotonic()) > 0.002:
                    time.sleep(wait_s)
                sent[k, bed] = time.monotonic()
                link.sendall(publish_packet(topic, payloads[k]))
    return sent


async def time_alarms(port: int, alarms: list[tuple[float, dict]]) -> None:
    async with connect(f"ws://{HOST}:{port}/feed?types=alarm", ping_interval=None) as feed:
        async for text in feed:
            if (event := json.loads(text))["type"] == "alarm":
                alarms.append((time.monotonic(), event))


def handshake(types: str) -> bytes:
    return (
        f"GET /feed?types={types} HTTP/1.1\r\nHost: {HOST}\r\nUpgrade: websocket\r\n"
        "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        f"Sec-WebSocket-Key: {'A' * 22}==\r\n\r\n"
    ).encode()


async def skim(port: int, types: str, traces: range = range(0)) -> None:
    """A viewer that reads everything as it comes, and decodes only enough to answer the pings."""
    reader, writer = await asyncio.open_connection(HOST, port)
    writer.write(handshake(types))
    assert (await reader.readuntil(b"\r\n\r\n")).startswith(b"HTTP/1.1 101")
    only = {"waveform": [str(bed) for bed in traces]} if traces else {}
    wanted = json.dumps({"type": "subscribe", "types": types.split(","), "only": only})
    writer.write(Frame(Opcode.TEXT, wanted.encode()).serialize(mask=True))
    data = b""
    with closing(writer):
        while more := await reader.read(1 << 20):
            data, at = data + more, 0
            while len(data) - at >= 10:
                size, start = data[at + 1], at + 2
                if size > 125:
                    start += 2 if size == 126 else 8
                    size = int.from_bytes(data[at + 2 : start])
                if start + size > len(data):
                    break
                if data[at] & 0x0F == Opcode.PING:
                    writer.write(
                        Frame(Opcode.PONG, data[start : start + size]).serialize(mask=True)
                    )
                at = start + size
            data = data[at:]


async def stall(port: int) -> None:
    while True:
        with socket.create_connection((HOST, port)) as link:
            link.sendall(handshake("alarm,beat,waveform"))
            await asyncio.sleep(STALL_S)  # The daemon would drop it about now.
            assert link.recv(12) == b"HTTP/1.1 101"


async def measure(port: int, send: Callable[[], np.ndarray]) -> str:
    """The run's row of the table."""
    alarms: list[tuple[float, dict]] = []
    roles = (
        time_alarms(port, alarms),
        skim(port, "alarm,beat,vitals,features"),
        skim(port, "alarm,vitals", range(32)),
        skim(port, "alarm,vitals", range(32, 64)),
        stall(port),
    )
    viewers = list(map(asyncio.create_task, roles))
    await asyncio.sleep(0.5)
    before = metrics(port)
    sent = await asyncio.to_thread(send)
    await asyncio.sleep(SETTLE_S)
    after = metrics(port)
    for viewer in viewers:
        if not viewer.cancel():
            sys.exit(f"a viewer stopped early: {viewer.exception()!r}")
    grown = after - before
    delays_ms = [
        1000 * (at - sent[min((round(a["t"] * FS) - 1) // BLOCK, len(sent) - 1), int(a["bed"])])
        for at, a in alarms
        if a["kind"] != "no_data"
    ]
    cells = (
        sent.shape[1],
        f"{sent.size * BLOCK - grown['ecgmon_samples_total']:.0f}",
        f"{grown['ecgmon_missing_samples_total']:.0f}",
        len({a["bed"] for _, a in alarms if a["kind"] == "vf"}),
        len({a["bed"] for _, a in alarms if a["kind"] == "no_data"}),
        *(f"{delay_ms:.0f}" for delay_ms in np.percentile(delays_ms, [50, 99, 100])),
        f"{grown['process_cpu_seconds_total'] / (len(sent) * BLOCK / FS):.2f}",
        f"{after['process_resident_memory_bytes'] / 1e6:.0f}",
    )
    return " | ".join(map(str, cells))


def run(beds: int, patients: list[list[bytes]], together: bool, recording: bool) -> str:
    broker_port, port = free_port(), free_port()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        config, log = folder / "mosquitto.conf", folder / "log"
        config.write_text(
            f"listener {broker_port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        source = f"mqtt://{HOST}:{broker_port}/ecg/+?max_beds={beds}"
        daemon = ["run", source, "--port", str(port), "--data-dir", str(folder / "data")]
        if recording:
            (folder / "ward.toml").write_text("[recording]\n")
            daemon += ["--config", str(folder / "ward.toml")]
        output = stack.enter_context(log.open("w"))
        for command in (
            [shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", str(config)],
            [sys.executable, "-m", "ecgmon", *daemon],
        ):
            process = stack.enter_context(subprocess.Popen(command, stderr=output))
            stack.callback(process.terminate)
        while "subscribed" not in log.read_text():
            if process.poll() is not None:
                sys.exit(log.read_text())
            time.sleep(0.1)
        row = asyncio.run(measure(port, lambda: publish(broker_port, beds, patients, together)))
        if not recording:
            return row
        process.terminate()
        process.wait()
        return f"{row} | {recorded(folder / 'data', beds, len(patients[0]) - SKIPS)}"


def recorded(data_dir: Path, beds: int, messages_each: int) -> str:
    path, sent_s = data_dir / schema.FILE, beds * messages_each * BLOCK / FS
    stays = [stay for bed in read_beds(path) for stay in read_stays(path, bed)]
    kept_s = sum(chunk.duration_s for s in stays for _, chunk in s.chunks(s.first, s.last))
    daily_mb = path.stat().st_size / kept_s * 86_400 / 1e6
    return f"recorded {kept_s:.0f} of {sent_s:.0f} s, {daily_mb:.0f} MB for a bed's day"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("beds", type=int, nargs="+")
    parser.add_argument("--lead-in", type=int, default=0, metavar="SECONDS")
    parser.add_argument("--together", action="store_true", help="all beds send in one burst")
    parser.add_argument("--recording", action="store_true", help="also run with [recording]")
    options = parser.parse_args()
    patients = [messages(patient, options.lead_in) for patient in range(PATIENTS)]
    print(HEADINGS)
    for beds in options.beds:
        for recording in (False, True)[: 1 + options.recording]:
            print(run(beds, patients, options.together, recording), flush=True)


if __name__ == "__main__":
    main()
