"""Times `ecgmon --help`, and the daemon from its launch to its page and to the first trace.

    python benchmarks/start.py

The first daemon has an empty numba cache, which it fills for the others.
"""

import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from http.client import HTTPConnection

from websockets.sync.client import connect

HOST = "127.0.0.1"
ECGMON = [sys.executable, "-m", "ecgmon"]
ROUNDS = 7


def help_s() -> float:
    began = time.monotonic()
    subprocess.run([*ECGMON, "--help"], check=True, capture_output=True)
    return time.monotonic() - began


def wait_for_page(port: int, daemon: subprocess.Popen) -> None:
    while daemon.poll() is None:
        with suppress(ConnectionRefusedError), closing(HTTPConnection(HOST, port)) as link:
            link.request("GET", "/")
            assert link.getresponse().status == 200
            return
        time.sleep(0.02)


def daemon_s(folder: str) -> tuple[float, float]:
    """The times to the page and to the first trace."""
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    command = [*ECGMON, "run", "sim:sinus", "--port", str(port), "--data-dir", f"{folder}/data"]
    environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
    began = time.monotonic()
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            wait_for_page(port, daemon)
            page_s = time.monotonic() - began
            if not any("the dashboard is at" in line for line in daemon.stderr):
                sys.exit("the daemon did not start")
            with connect(f"ws://{HOST}:{port}/feed?types=waveform") as feed:
                while json.loads(feed.recv(30))["type"] != "waveform":
                    pass
                return page_s, time.monotonic() - began
        finally:
            daemon.terminate()


def show(name: str, times_s: Sequence[float]) -> None:
    print(f"{name:20} median {statistics.median(times_s):5.2f} s, longest {max(times_s):5.2f} s")


def main() -> None:
    show("--help", [help_s() for _ in range(ROUNDS)])
    with tempfile.TemporaryDirectory() as folder:
        for cache, rounds in (("cold", 1), ("warm", ROUNDS)):
            pages_s, traces_s = zip(*(daemon_s(folder) for _ in range(rounds)), strict=True)
            show(f"page, {cache} cache", pages_s)
            show(f"trace, {cache} cache", traces_s)


if __name__ == "__main__":
    main()
