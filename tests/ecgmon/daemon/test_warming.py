import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from ecgmon.daemon import warming
from monitor import analyzer


@pytest.fixture
def started(monkeypatch):
    """The processes that were started. Each only waits, in place of compiling."""
    analyzer.warm_up()
    warming.strips.warm_up()
    processes, popen = [], subprocess.Popen

    def start(_, **options):
        processes.append(popen([sys.executable, "-c", "import time; time.sleep(60)"], **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    return processes


def compile_two_kernels():
    assert [numba.njit(lambda: 1)(), numba.njit(lambda: 2)()] == [1, 2]


def test_nothing_is_started_when_the_kernels_are_ready(started):
    warming.warm_up()
    assert started == []


def test_one_process_helps_to_compile_and_does_not_outlast_the_work(started, monkeypatch):
    monkeypatch.setattr(analyzer, "warm_up", compile_two_kernels)
    warming.warm_up()
    assert [process.poll() is not None for process in started] == [True]


def test_a_process_that_cannot_be_started_stops_nothing(started, monkeypatch):
    monkeypatch.setattr(analyzer, "warm_up", compile_two_kernels)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: Path("/no/such/python").stat())
    warming.warm_up()
    assert started == []


def test_the_second_process_runs_to_its_end():
    done = subprocess.run([sys.executable, "-m", warming.__name__], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_later_start_compiles_nothing():
    """No bed is monitored while a restarted daemon compiles."""
    script = """
from numba.core import event
from ecgmon.daemon.warming import warm_up
with event.install_recorder("numba:compile") as recorder:
    warm_up()
print(sorted({each.data["dispatcher"].__name__ for _, each in recorder.buffer}))
"""
    command = [sys.executable, "-c", script]
    subprocess.run(command, check=True, capture_output=True)
    assert subprocess.run(command, check=True, capture_output=True, text=True).stdout == "[]\n"
