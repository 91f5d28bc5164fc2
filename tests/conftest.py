import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With ECGMON_NO_SKIPS set, as in CI, a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("ECGMON_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped while ECGMON_NO_SKIPS is set: {report.longrepr[-1]}"
    return report
