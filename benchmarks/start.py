"""Times `ecgmon --help`, and the daemon from its launch to the first trace at a viewer.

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

from websockets.sync.client import connect

HOST = "127.0.0.1"
ECGMON = [sys.executable, "-m", "ecgmon"]
ROUNDS = 7


def help_s() -> float:
    began = time.monotonic()
    subprocess.run([*ECGMON, "--help"], check=True, capture_output=True)
    return time.monotonic() - began


def daemon_s(folder: str) -> float:
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    command = [*ECGMON, "run", "sim:sinus", "--port", str(port), "--data-dir", f"{folder}/data"]
    environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
    began = time.monotonic()
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            if not any("the dashboard is at" in line for line in daemon.stderr):
                sys.exit("the daemon did not start")
            with connect(f"ws://{HOST}:{port}/feed?types=waveform") as feed:
                while json.loads(feed.recv(30))["type"] != "waveform":
                    pass
                return time.monotonic() - began
        finally:
            daemon.terminate()


def show(name: str, times_s: list[float]) -> None:
    print(f"{name:20} median {statistics.median(times_s):5.2f} s, longest {max(times_s):5.2f} s")


def main() -> None:
    show("--help", [help_s() for _ in range(ROUNDS)])
    with tempfile.TemporaryDirectory() as folder:
        show("daemon, cold cache", [daemon_s(folder)])
        show("daemon, warm cache", [daemon_s(folder) for _ in range(ROUNDS)])


if __name__ == "__main__":
    main()
