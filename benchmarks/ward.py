"""Feeds a ward through a real Mosquitto into one daemon, with the journal on and five viewers.

    python benchmarks/ward.py BEDS [SECONDS]

Each bed sends two leads at 250 Hz in 0.2 s messages and goes into VF at its own time. One viewer
times the alarms, one takes every event, two watch 32 traces each, and one never reads. Everything
runs on this machine's loopback, so the broker, publisher and viewers compete with the daemon.
"""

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
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt
from websockets.asyncio.client import connect

from simulators import simulate

HOST = "127.0.0.1"
FS, BLOCK = 250, 50
PATIENTS = 40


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


def messages(patient: int, seconds: int) -> list[str]:
    onset_s = 8 + patient * (seconds - 18) / PATIENTS
    samples = simulate("vf", seed=patient, duration_s=seconds, onset_s=onset_s).samples.round(3)
    blocks = np.split(samples, len(samples) // BLOCK)
    return [json.dumps({"seq": k, "fs": FS, "samples": b.tolist()}) for k, b in enumerate(blocks)]


def publish(port: int, beds: int, patients: list[list[str]]) -> np.ndarray:
    """Send in real time, the beds evenly staggered; return when each message left."""
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.connect(HOST, port)
    client.loop(0.2)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sent, began = np.zeros((len(patients[0]), beds)), time.monotonic()
    for k, bed in np.ndindex(sent.shape):
        if (wait_s := began + (k + bed / beds) * BLOCK / FS - time.monotonic()) > 0.002:
            time.sleep(wait_s)
        sent[k, bed] = time.monotonic()
        client.publish(f"ecg/{bed}", patients[bed % PATIENTS][k])
    client.disconnect()
    return sent


async def view(port: int, role: int, alarms: list[tuple[float, dict]]) -> None:
    types = ["alarm", "alarm,beat,vitals,features", "alarm", "alarm", "alarm,beat,waveform"][role]
    async with connect(f"ws://{HOST}:{port}/feed?types={types}", ping_interval=None) as feed:
        if role in (2, 3):
            traces = {"waveform": [str(bed) for bed in range(32 * (role - 2), 32 * (role - 1))]}
            wanted = {"type": "subscribe", "types": ["alarm", "vitals"], "only": traces}
            await feed.send(json.dumps(wanted))
        if role == 4:
            await asyncio.Future()
        async for text in feed:
            if role == 0 and (event := json.loads(text))["type"] == "alarm":
                alarms.append((time.monotonic(), event))


async def measure(broker_port: int, port: int, beds: int, patients: list[list[str]]) -> None:
    alarms: list[tuple[float, dict]] = []
    viewers = [asyncio.create_task(view(port, role, alarms)) for role in range(5)]
    await asyncio.sleep(0.5)
    before = metrics(port)
    sent = await asyncio.to_thread(publish, broker_port, beds, patients)
    await asyncio.sleep(0.5)
    grown = metrics(port) - before
    for viewer in viewers:
        viewer.cancel()
    delays_ms = [
        1000 * (at - sent[min((round(a["t"] * FS) - 1) // BLOCK, len(sent) - 1), int(a["bed"])])
        for at, a in alarms
        if a["kind"] != "no_data"
    ]
    median, p99 = np.percentile(delays_ms, [50, 99])
    print(
        f"{beds} beds: {sent.size * BLOCK - grown['ecgmon_samples_total']:.0f} samples lost, "
        f"{len(delays_ms)} alarm events in {median:.0f} ms (median) and {p99:.0f} ms (99th), "
        f"{len(alarms) - len(delays_ms)} no_data events, "
        f"{grown['process_cpu_seconds_total'] / (len(sent) * BLOCK / FS):.2f} of a core, "
        f"{grown['process_resident_memory_bytes'] / beds / 1e6:.2f} MB a bed"
    )


def main(beds: int, seconds: int = 40) -> None:
    patients = [messages(patient, seconds) for patient in range(PATIENTS)]
    broker_port, port = free_port(), free_port()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        config, log = folder / "mosquitto.conf", folder / "log"
        config.write_text(
            f"listener {broker_port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        source = f"mqtt://{HOST}:{broker_port}/ecg/+?max_beds={beds}"
        run = ["run", source, "--port", str(port), "--data-dir", str(folder / "data")]
        output = stack.enter_context(log.open("w"))
        for command in (
            [shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", str(config)],
            [sys.executable, "-m", "ecgmon", *run],
        ):
            process = stack.enter_context(subprocess.Popen(command, stderr=output))
            stack.callback(process.terminate)
        while "subscribed" not in log.read_text():
            if process.poll() is not None:
                sys.exit(log.read_text())
            time.sleep(0.1)
        asyncio.run(measure(broker_port, port, beds, patients))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
