import json
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from websockets.sync.client import connect

from monitor.analyzer import warm_up

PATIENCE_S = 90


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
        deadline = time.monotonic() + PATIENCE_S
        found = [message for message in self.heard if wanted.items() <= message.items()]
        while not found:
            self.heard.append(json.loads(self.socket.recv(deadline - time.monotonic())))
            found = self.heard[-1:] if wanted.items() <= self.heard[-1].items() else []
        return found[0]

    def ask(self, type_, **fields):
        ref = len(self.heard)
        self.socket.send(json.dumps({"type": type_, "ref": ref, **fields}))
        return self.expect(type="reply", ref=ref)


class Daemon:
    """A real `ecgmon` process on a free loopback port, which it keeps across restarts."""

    def __init__(self, folder, args, env, stack):
        self.folder, self.port, self._args, self._stack = folder, 0, args, stack
        self._env = os.environ | {"XDG_DATA_HOME": str(folder), "ECGMON_TOKEN": ""} | env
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

    def client(self, query="", **options):
        url = f"ws{self.url.removeprefix('http')}feed{query}"
        socket = connect(url, proxy=None, max_queue=None, close_timeout=0.1, **options)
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
