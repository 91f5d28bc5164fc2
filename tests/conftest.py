import asyncio
import getpass
import http.client
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from websockets.sync.client import connect

from monitor.analyzer import warm_up
from monitor.pipeline.analysed import Analysed, Channels
from sinks.recording.recorder import Recorder

PATIENCE_S = 90

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of PhysioNet databases."""
    folder = os.environ.get("ECGMON_DATA")
    if not folder:
        pytest.skip("set ECGMON_DATA to the folder of PhysioNet databases")
    return Path(folder).resolve()


class Mosquitto:
    """A real broker on a free loopback port, which it keeps across restarts."""

    host = "127.0.0.1"

    def __init__(self, program, folder):
        self._program = program
        self._folder = folder
        self._process = None
        with socket.create_server((self.host, 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://{self.host}:{self.port}"

    @property
    def log(self):
        return (self._folder / "mosquitto.log").read_text()

    def start(self, *settings):
        """Start and wait until it listens. `settings` are lines for mosquitto.conf."""
        config, log = self._folder / "mosquitto.conf", self._folder / "mosquitto.log"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} {self.host}"]
        config.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]))
        with log.open("w") as output:
            self._process = subprocess.Popen(
                [self._program, "-c", config], stdout=output, stderr=output
            )
        deadline = time.monotonic() + 30
        while self._process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex((self.host, self.port)) == 0:
                    return
            time.sleep(0.01)
        pytest.fail(f"mosquitto did not start: {log.read_text()}")

    def stop(self):
        """Kill it, as a power cut would."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def restart(self, *settings):
        self.stop()
        self.start(*settings)


@pytest.fixture
def broker(tmp_path_factory):
    """A running Mosquitto, with `.url`, `.host`, `.port`, `.stop()`, `.start()`, `.restart()`."""
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if not program:
        pytest.skip("install mosquitto")
    mosquitto = Mosquitto(program, tmp_path_factory.mktemp("broker"))
    try:
        mosquitto.start()
        yield mosquitto
    finally:
        mosquitto.stop()


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


class Client:
    def __init__(self, socket):
        self.socket, self.heard = socket, []
        self.snapshot = self.expect(type="snapshot")
        self.beds = {bed["bed"]: bed for bed in self.snapshot["beds"]}

    def expect(self, **wanted):
        """The first message with these fields, among those heard already or yet to come."""
        return self.expect_where(lambda message: wanted.items() <= message.items())

    def expect_reason(self, words, **wanted):
        """The first alarm event with these fields, and these words in its reason."""
        return self.expect_where(
            lambda m: wanted.items() <= m.items() and words in m.get("reason", "")
        )

    def expect_where(self, test):
        deadline, seen = time.monotonic() + PATIENCE_S, 0
        while not (found := next(filter(test, self.heard[seen:]), None)):
            seen = len(self.heard)
            self.heard.append(json.loads(self.socket.recv(deadline - time.monotonic())))
        return found

    def ask(self, type_, **fields):
        ref = len(self.heard)
        self.socket.send(json.dumps({"type": type_, "ref": ref, **fields}))
        return self.expect(type="reply", ref=ref)


class Daemon:
    """A real `ecgmon` process on a free loopback port, which it keeps across restarts."""

    def __init__(self, folder, args, env, stack):
        self.folder, self.port, self._args, self._stack = folder, 0, args, stack
        self._env = os.environ | {"XDG_DATA_HOME": str(folder), "ECGMON_TOKEN": ""}
        # Without cached bytecode, a quarter of each start goes to compiling the same modules.
        self._env |= {"ECGMON_VIEW_TOKEN": "", "PYTHONDONTWRITEBYTECODE": ""} | env
        self.data_dir = folder / "ecgmon"
        self.start()

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self, *args):
        self._args = args or self._args
        command = [sys.executable, "-m", "ecgmon", *self._args, "--port", str(self.port)]
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, env=self._env, cwd=self.folder)
        self._stack.callback(self.kill, self.process)
        wait_for(lambda: "dashboard is at" in self.log or self.process.poll() is not None)
        found = re.search(r"dashboard is at (\S+:(\d+)/)", self.log)
        assert found, self.log
        self.url, self.port = found[1], int(found[2])

    def kill(self, process=None):
        (process or self.process).kill()
        (process or self.process).wait()

    def faults(self):
        """The parts that /healthz says are at fault."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET", "/healthz")
            return json.load(connection.getresponse())["faults"]

    def beds(self):
        """Those in the snapshot, from a connection that is closed again."""
        client = self.client()
        client.socket.close()
        return client.beds

    def client(self, query="", **options):
        url = f"ws{self.url.removeprefix('http')}feed{query}"
        socket = connect(
            url, proxy=None, max_queue=None, max_size=None, close_timeout=0.1, **options
        )
        return Client(self._stack.enter_context(socket))


@pytest.fixture(scope="session")
def _compiled():
    warm_up()


@pytest.fixture
def start(tmp_path_factory, _compiled):
    """Starts `ecgmon ARGS`; `config` is the text of its configuration file."""

    def start(*args, config=None, env=None):
        folder = tmp_path_factory.mktemp("daemon")
        if config:
            (folder / "ward.toml").write_text(config)
            args = (*args, "--config", "ward.toml")
        return Daemon(folder, args, env or {}, stack)

    with ExitStack() as stack:
        yield start


@pytest.fixture
def until():
    return wait_for


class PageHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        page = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if (status := self.server.status) == 200:
            self.server.pages.append(page)
        if status is None:
            return self.server.released.wait(PATIENCE_S)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *args):
        pass


@pytest.fixture
def phone(monkeypatch):
    """A server for Apprise's `json://`, with its `url` and `pages`. A `status` of None hangs."""
    monkeypatch.setenv("no_proxy", "*")
    with ThreadingHTTPServer(("127.0.0.1", 0), PageHandler) as server:
        server.pages, server.status, server.released = [], 200, threading.Event()
        server.url = f"json://user:s3cret@127.0.0.1:{server.server_port}/s3cret?-key=s3cret"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


class Hospital:
    """The `hl7` package's MLLP receiver, on a loopback port that it keeps across outages.

    `answer` gives an ACK's code for a message, or the bytes to send, or None to hang up.
    """

    def __init__(self):
        self.heard, self.accepted, self.unreadable, self.port = [], [], [], 0
        self.answer = lambda message: "AA"
        self.closes_after_each = False
        self._server, self._writers, self._loop = None, [], asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def start(self, **options):
        from hl7.mllp import start_hl7_server

        options |= {"host": "127.0.0.1", "port": self.port, "encoding": "utf-8"}
        self._server = self._call(start_hl7_server(self._serve, **options))
        self.port = self._server.sockets[0].getsockname()[1]

    def stop(self):
        async def stop():
            self._server.close()
            for writer in self._writers:
                writer.transport.abort()
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

        self._call(stop())

    def close(self):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    @property
    def vitals(self):
        return [message for message in self.accepted if message["MSH.F9.R1.C2"] == "R01"]

    @property
    def alarms(self):
        return [message for message in self.accepted if message["MSH.F9.R1.C2"] == "R40"]

    @property
    def steps(self):
        """The bed, phase and state of each alarm message."""
        return [(m["PV1.F3.R1.C3"], m["OBX5.F5"], m["OBX6.F5"]) for m in self.alarms]

    def _call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(PATIENCE_S)

    async def _serve(self, reader, writer):
        self._writers.append(writer)
        try:
            while self._take(await reader.readmessage(), writer):
                pass
        except (OSError, asyncio.IncompleteReadError):
            pass
        except Exception as error:
            self.unreadable.append(error)
        writer.close()

    def _take(self, message, writer):
        self.heard.append(message)
        answer = self.answer(message)
        if answer in ("AA", "CA"):
            self.accepted.append(message)
        if isinstance(answer, str):
            writer.writemessage(message.create_ack(answer))
        elif answer:
            writer.write(answer)
        return answer is not None and not self.closes_after_each


@pytest.fixture
def hospital():
    with closing(Hospital()) as receiver:
        receiver.start()
        yield receiver
    assert receiver.unreadable == []


class RecordingRun:
    """One daemon's recorder, fed by hand. Its calendar reads `began` when `t` is 0."""

    def __init__(self, folder, began, hours, max_bytes):
        self.recorder = Recorder(folder, hours=hours, max_bytes=max_bytes)
        self.began, self.t = began, 0.0

    def add(self, rows, fs=250, leads=("I", "II"), pulses=(), bed="a", stay=1, **more):
        channels = Channels(fs=fs, leads=leads, pulses=pulses)
        more.setdefault("pulse_heights", (1.0,) * len(pulses))
        for start in range(0, len(rows), round(fs)):
            part = rows[start : start + round(fs)]
            t, self.t = self.t, self.t + len(part) / fs
            age_s = time.time() - self.began - self.t
            piece = Analysed(bed=bed, t=t, channels=channels, rows=part, age_s=age_s, **more)
            self.recorder.add(piece, stay)
            more.pop("events", None)
        return self

    def stop(self):
        self.recorder.close()
        asyncio.run(self.recorder.run())
        return self.recorder


@pytest.fixture
def record(tmp_path):
    """Starts a `RecordingRun` in `tmp_path`, by default at 2025-01-31T08:00Z."""

    def record(after_s=0.0, hours=1e6, max_bytes=1e9):
        return RecordingRun(tmp_path, 1_738_310_400 + after_s, hours, max_bytes)

    return record


@pytest.fixture
def make_certificate():
    """Writes a self-signed certificate for 127.0.0.1, and its key. `more` is for openssl."""

    def make_certificate(cert, key, *more):
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
        names = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        command = [*request.split(), *names.split(), "-keyout", key, "-out", cert, *more]
        subprocess.run(command, check=True, capture_output=True)

    return make_certificate


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With ECGMON_NO_SKIPS set, as in CI, a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("ECGMON_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped while ECGMON_NO_SKIPS is set: {report.longrepr[-1]}"
    return report
