"""Kills and freezes two daemons, a station, a webhook and their broker, and checks two promises.

    python benchmarks/chaos.py [--seconds 600] [--seed 1]

1. Every red alarm in a daemon's journal reaches the webhook and the station's feed.
2. No bed looks healthy at the station for 10 s while it is not being monitored.

A bed looks healthy if the station's feed is alive, by the dashboard's rule, and the bed has no
technical alarm on it. It is not monitored while its daemon or the broker is down or frozen, or
while the station has no fresh vitals for it that name a rhythm. Each daemon has a simulated bed
of its own and one that comes through the broker, and each bed goes in and out of VF. Outages
overlap, and all is on this machine's loopback. The exit status is 1 if a promise is broken.
"""

import argparse
import asyncio
import getpass
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path

import aiomqtt
import numpy as np
from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException

from monitor.catalogue import KINDS
from monitor.pipeline.loop import Loop
from simulators import simulate
from sinks.journal.reader import read_rows

HOST = "127.0.0.1"
DAEMONS = "east", "west"
BEDS = {f"{daemon}-{way}": daemon for daemon in DAEMONS for way in ("sim", "mqtt")}
FS, BLOCK = 250, 50
LIMIT_S = 10.0
FRESH_S = 3.0
OUTAGE_S = 1.0, 14.0
PATIENCE_S = 120.0


def free_ports(number: int) -> list[int]:
    probes = [socket.create_server((HOST, 0)) for _ in range(number)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


def serve_webhook(port: int) -> None:
    """Appends each event to a file in the working directory before it answers."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            with Path("webhook.jsonl").open("a") as file:
                file.write(f"{json.dumps(event)}\n")
            self.send_response(204)
            self.end_headers()

    ThreadingHTTPServer((HOST, port), Handler).serve_forever()


class Process:
    def __init__(self, name: str, command: list[str], port: int, folder: Path) -> None:
        self.name, self._command, self._port, self._folder = name, command, port, folder
        self.up = False
        self._child: subprocess.Popen[bytes] | None = None

    async def start(self) -> None:
        log, env = self._folder / f"{self.name}.log", os.environ | {"ECGMON_TOKEN": ""}
        with log.open("a") as output:
            self._child = subprocess.Popen(  # noqa: ASYNC220
                self._command, cwd=self._folder, stdout=output, stderr=output, env=env
            )
        while self._child.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex((HOST, self._port)) == 0:
                    self.up = True
                    return
            await asyncio.sleep(0.1)
        raise RuntimeError(f"{self.name} did not start:\n{log.read_text()}")

    def kill(self) -> None:
        self.up = False
        if self._child:
            self._child.kill()
            self._child.wait()

    async def suffer(self, action: str, seconds: float) -> None:
        assert self._child
        if self._child.poll() is not None:
            raise RuntimeError(f"{self.name} has died by itself")
        if action == "kill":
            self.kill()
            await asyncio.sleep(seconds)
            await self.start()
        else:
            self.up = False
            self._child.send_signal(signal.SIGSTOP)
            await asyncio.sleep(seconds)
            self._child.send_signal(signal.SIGCONT)
            self.up = True


def make_processes(folder: Path, ports: dict[str, int]) -> dict[str, Process]:
    broker, ecgmon = f"mqtt://{HOST}:{ports['broker']}", [sys.executable, "-m", "ecgmon"]
    (folder / "mosquitto.conf").write_text(
        f"user {getpass.getuser()}\nlistener {ports['broker']} {HOST}\nallow_anonymous true\n"
    )
    commands = {
        "broker": [shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", "mosquitto.conf"],
        "webhook": [sys.executable, str(Path(__file__).resolve()), "--webhook"],
        "station": [*ecgmon, "central", "--mqtt", broker, "--data-dir", "station", "--port"],
    }
    for name in ("webhook", "station"):
        commands[name].append(str(ports[name]))
    for n, name in enumerate(DAEMONS):
        simulated = f"sim:vf?bed={name}-sim&seed={n}&onset={3 + 2 * n}&duration=9&rest=9"
        (folder / f"{name}.toml").write_text(
            f"name = '{name}'\ndata_dir = '{name}'\nfeed.port = {ports[name]}\n"
            f"sources = ['{simulated}', '{broker}/ecg/{name}/+']\nmqtt.url = '{broker}'\n"
            f"webhook.url = 'http://{HOST}:{ports['webhook']}/'\n"
        )
        commands[name] = [*ecgmon, "run", "--config", f"{name}.toml"]
    return {name: Process(name, command, ports[name], folder) for name, command in commands.items()}


async def play_device(port: int, daemon: str, seed: int) -> None:
    """What it takes while it has no connection is lost, and its counter shows that."""
    lap = simulate("vf", seed=seed, duration_s=24, onset_s=14).samples
    rng = np.random.default_rng(seed)  # Laps that were alike would be a frozen device's.
    blocks, began = np.split(lap, len(lap) // BLOCK), time.monotonic()
    while True:
        with suppress(aiomqtt.MqttError):
            async with aiomqtt.Client(HOST, port, keepalive=5, timeout=5) as client:
                for seq in count(int((time.monotonic() - began) * FS / BLOCK)):
                    await asyncio.sleep(began + (seq + 1) * BLOCK / FS - time.monotonic())
                    block = rng.normal(blocks[seq % len(blocks)], 0.001).round(3)
                    payload = {"seq": seq, "fs": FS, "samples": block.tolist()}
                    await client.publish(f"ecg/{daemon}/{daemon}-mqtt", json.dumps(payload))
        await asyncio.sleep(1)


class Viewer:
    """A client of the station's feed, which resumes by `seq` after a lost connection."""

    def __init__(self, port: int) -> None:
        self.raised: Counter[str] = Counter()
        self.tiles: dict[str, list[dict]] = {}
        self.rhythm_at = dict.fromkeys(BEDS, 0.0)
        self._url = f"ws://{HOST}:{port}/feed?types=alarm,vitals,bed,status"
        self._seq = 0
        self._heard_at = 0.0

    def looks_healthy(self, bed: str) -> bool:
        warned = any(a["active"] and KINDS[a["kind"]].technical for a in self.tiles.get(bed, ()))
        return time.time() - self._heard_at < FRESH_S and not warned

    async def watch(self) -> None:
        while True:
            with suppress(OSError, WebSocketException):
                url = f"{self._url}&since={self._seq}"
                async with connect(url, proxy=None, close_timeout=0) as feed:
                    while True:
                        async with asyncio.timeout(FRESH_S):
                            self._take(json.loads(await feed.recv()))
            await asyncio.sleep(1)

    def _take(self, message: dict) -> None:
        sent_at = datetime.fromisoformat(message["time"]).timestamp()
        match message["type"]:
            case "snapshot":
                self.tiles = {bed["bed"]: bed["alarms"] for bed in message["beds"]}
                self._heard_at = sent_at
            case "status":
                self._heard_at = sent_at
            case "bed":
                self.tiles[message["bed"]] = message.get("alarms", [])
            case "vitals" if message["rhythm"] != "unknown":
                self.rhythm_at[message["bed"]] = sent_at
            case "alarm":
                self._seq = message["seq"]
                self.raised[message["id"]] += message["state"] == "raised"


async def time_false_health(
    viewer: Viewer, processes: dict[str, Process], longest_s: dict[str, float]
) -> None:
    true_at = dict.fromkeys(BEDS, time.monotonic())
    while True:
        await asyncio.sleep(0.1)
        for bed, daemon in BEDS.items():
            fresh = time.time() - viewer.rhythm_at[bed] < FRESH_S / 2
            monitored = fresh and processes[daemon].up and processes["broker"].up
            if monitored or not viewer.looks_healthy(bed):
                true_at[bed] = time.monotonic()
            longest_s[bed] = max(longest_s[bed], time.monotonic() - true_at[bed])


def plan(names: list[str], seconds: float, seed: int) -> Iterator[tuple[float, str, str, float]]:
    """When, to whom, what and for how long. Each round kills and freezes every process once."""
    chance, deck = random.Random(seed), [(name, a) for name in names for a in ("kill", "freeze")]
    rounds = max(1, round(seconds / 100))
    step_s = seconds / (rounds * len(deck))
    cards = [card for _ in range(rounds) for card in chance.sample(deck, len(deck))]
    for n, (name, action) in enumerate(cards):
        yield (n + chance.random()) * step_s, name, action, chance.uniform(*OUTAGE_S)


async def torment(process: Process, outages: list[tuple[float, str, str, float]]) -> None:
    began = time.monotonic()
    for at_s, name, action, seconds in outages:
        if name == process.name:
            await asyncio.sleep(max(1.0, began + at_s - time.monotonic()))
            print(
                f"{time.monotonic() - began:6.1f} s  {action} {name} for {seconds:.1f} s",
                flush=True,
            )
            await process.suffer(action, seconds)


def red_alarms(folder: Path) -> set[str]:
    rows = (row for name in DAEMONS for row in read_rows(folder / name, "alarms"))
    return {row["id"] for row in rows if row["priority"] == "high"}


def posted(folder: Path) -> set[str]:
    path = folder / "webhook.jsonl"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return {event["id"] for event in map(json.loads, lines) if event["state"] == "raised"}


async def run(folder: Path, seconds: float, seed: int) -> bool:
    names = ["broker", "webhook", "station", *DAEMONS]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    processes, viewer = make_processes(folder, ports), Viewer(ports["station"])
    longest_s, outages = dict.fromkeys(BEDS, 0.0), list(plan(names, seconds, seed))
    jobs = [viewer.watch(), *(play_device(ports["broker"], d, n) for n, d in enumerate(DAEMONS))]
    tasks = [asyncio.create_task(job) for job in jobs]

    async def until(condition) -> bool:
        deadline = time.monotonic() + PATIENCE_S
        while not condition() and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.25)
        return bool(condition())

    try:
        for process in processes.values():
            await process.start()
        if not await until(lambda: all(viewer.rhythm_at.values())):
            raise RuntimeError("the station never showed every bed")
        tasks.append(asyncio.create_task(time_false_health(viewer, processes, longest_s)))
        await asyncio.gather(*(torment(process, outages) for process in processes.values()))
        calm_at = time.time()
        recovered = await until(lambda: min(viewer.rhythm_at.values()) > calm_at)
        red = red_alarms(folder)
        await until(lambda: red <= posted(folder) & (+viewer.raised).keys())
        for task in filter(asyncio.Task.done, tasks):
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        for process in processes.values():
            process.kill()
    at_webhook, at_station = red & posted(folder), red & (+viewer.raised).keys()
    errors = sum("Traceback" in (folder / f"{n}.log").read_text() for n in ("station", *DAEMONS))
    print(f"outages: {len(outages)}; all beds monitored again at the end: {recovered}")
    print(f"red alarms: {len(red)}; webhook: {len(at_webhook)}; station: {len(at_station)}")
    print(f"raised twice on the station's feed: {sum(viewer.raised[alarm] > 1 for alarm in red)}")
    print(f"longest that an unmonitored bed looked healthy: {max(longest_s.values()):.1f} s")
    print(f"logs with a traceback: {errors}")
    delivered = bool(red) and red == at_webhook == at_station
    return recovered and delivered and max(longest_s.values()) < LIMIT_S and not errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new folder for the logs")
    parser.add_argument("--webhook", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.webhook:
        serve_webhook(options.webhook)
    with tempfile.TemporaryDirectory() as scratch, asyncio.Runner(loop_factory=Loop) as runner:
        if options.keep:
            options.keep.mkdir()
        passed = runner.run(run(options.keep or Path(scratch), options.seconds, options.seed))
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
