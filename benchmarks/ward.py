"""Feeds a ward through a real Mosquitto into one daemon, with the journal on and five viewers.

    python benchmarks/ward.py [--lead-in 0] [--together] BEDS...

Each bed sends two leads at 250 Hz in 0.2 s messages, and goes into VF at its own time in the minute
after the lead-in. A lead-in of 300 s fills the entropy windows first. One viewer times the alarms,
one takes every event, two watch 32 traces each, and one asks for every trace, never reads, and
comes back whenever it is dropped. All is on this machine's loopback, so the broker, publisher and
viewers compete with the daemon. Each number of beds is a run of its own, and a row of the table.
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
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt
from websockets.asyncio.client import connect

from simulators import simulate
from sinks.feed.viewer import STALL_S

HOST = "127.0.0.1"
FS, BLOCK = 250, 50
PATIENTS = 40
STORM_S = 60
SKIPS = 25
"""Each bed starts up to this many messages into its patient, so that no two alarm in step."""
SETTLE_S = 3.0
"""Samples that the daemon has not taken this long after the last was sent count as lost.
Any that it pads shift a bed's time, so that the row's delays are too low."""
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


def messages(patient: int, lead_in_s: int) -> list[str]:
    """A patient's, with `SKIPS` to spare."""
    onset_s = lead_in_s + 12 + patient * (STORM_S - 22) / PATIENTS
    duration_s = lead_in_s + STORM_S + SKIPS * BLOCK / FS
    samples = simulate("vf", seed=patient, duration_s=duration_s, onset_s=onset_s).samples.round(3)
    blocks = np.split(samples, len(samples) // BLOCK)
    return [json.dumps({"seq": k, "fs": FS, "samples": b.tolist()}) for k, b in enumerate(blocks)]


def publish(port: int, beds: int, patients: list[list[str]], together: bool) -> np.ndarray:
    """Send in real time; return when each message left."""
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.connect(HOST, port)
    client.loop(0.2)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    skips = np.random.default_rng(0).integers(SKIPS, size=beds)
    sent, began = np.zeros((len(patients[0]) - SKIPS, beds)), time.monotonic()
    for k, bed in np.ndindex(sent.shape):
        due = began + (k if together else k + bed / beds) * BLOCK / FS
        if (wait_s := due - time.monotonic()) > 0.002:
            time.sleep(wait_s)
        sent[k, bed] = time.monotonic()
        client.publish(f"ecg/{bed}", patients[bed * PATIENTS // beds][k + skips[bed]])
    client.disconnect()
    return sent


async def view(port: int, role: int, alarms: list[tuple[float, dict]]) -> None:
    types = ["alarm", "alarm,beat,vitals,features", "alarm", "alarm"][role]
    async with connect(f"ws://{HOST}:{port}/feed?types={types}", ping_interval=None) as feed:
        if role in (2, 3):
            traces = {"waveform": [str(bed) for bed in range(32 * (role - 2), 32 * (role - 1))]}
            wanted = {"type": "subscribe", "types": ["alarm", "vitals"], "only": traces}
            await feed.send(json.dumps(wanted))
        async for text in feed:
            if role == 0 and (event := json.loads(text))["type"] == "alarm":
                alarms.append((time.monotonic(), event))


async def stall(port: int) -> None:
    request = (
        f"GET /feed?types=alarm,beat,waveform HTTP/1.1\r\nHost: {HOST}\r\nUpgrade: websocket\r\n"
        "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        f"Sec-WebSocket-Key: {'A' * 22}==\r\n\r\n"
    )
    while True:
        with socket.create_connection((HOST, port)) as link:
            link.sendall(request.encode())
            await asyncio.sleep(STALL_S)  # The daemon would drop it about now.
            assert link.recv(12) == b"HTTP/1.1 101"


async def measure(port: int, send: Callable[[], np.ndarray]) -> str:
    """The run's row of the table."""
    alarms: list[tuple[float, dict]] = []
    viewers = [asyncio.create_task(view(port, role, alarms)) for role in range(4)]
    viewers.append(asyncio.create_task(stall(port)))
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


def run(beds: int, patients: list[list[str]], together: bool) -> str:
    broker_port, port = free_port(), free_port()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        config, log = folder / "mosquitto.conf", folder / "log"
        config.write_text(
            f"listener {broker_port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        source = f"mqtt://{HOST}:{broker_port}/ecg/+?max_beds={beds}"
        daemon = ["run", source, "--port", str(port), "--data-dir", str(folder / "data")]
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
        return asyncio.run(measure(port, lambda: publish(broker_port, beds, patients, together)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("beds", type=int, nargs="+")
    parser.add_argument("--lead-in", type=int, default=0, metavar="SECONDS")
    parser.add_argument("--together", action="store_true", help="all beds send in one burst")
    options = parser.parse_args()
    patients = [messages(patient, options.lead_in) for patient in range(PATIENTS)]
    print(HEADINGS)
    for beds in options.beds:
        print(run(beds, patients, options.together), flush=True)


if __name__ == "__main__":
    main()
