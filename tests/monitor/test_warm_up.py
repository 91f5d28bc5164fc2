import subprocess
import sys

import pytest

# Each runs in a process of its own, since any other test may have loaded what the warm-up forgot.
PRELUDE = """
import sys
from pathlib import Path

import numpy as np

from simulators import SCENARIOS, simulate


def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("monitor")]
    kernels = {item for m in modules for item in vars(m).values() if hasattr(item, "py_func")}
    return {f"{k.__name__}{signature}" for k in kernels for signature in k.signatures}
"""
INTERVALS = """
from monitor import IntervalAnalyzer

analyzer = IntervalAnalyzer()
before = loaded()
analyzer.push(simulate("paf", duration_s=200).beat_times_s)
"""
WAVEFORM = """
from monitor import Analyzer

Analyzer(250)
before = loaded()
for scenario, (fs, leads) in zip(SCENARIOS, [(250, 2), (128, 1), (360.5, 3), (1000, 12)] * 9):
    samples = simulate(scenario, fs=fs, leads=leads, duration_s=90, onset_s=30).samples
    samples[1000:1200] = np.nan
    analyzer = Analyzer(fs, leads)
    for block in np.array_split(samples, 100):
        analyzer.push(block)
        analyzer.read_waveform()
    analyzer.finish()
"""
DAEMON = """
from ecgmon.config import load_config
from ecgmon.daemon import service
from ecgmon.daemon.monitor import Monitor
from sinks.journal.reader import read_rows
from sources import open_source

np.save("vf.npy", simulate("vf", duration_s=60, onset_s=30).samples)
sources = {"vf": open_source("replay:vf.npy?fs=250&speed=0")}
monitor = Monitor(load_config(port=0), sources, Path("data"))
monitor.prepare()
before = loaded()
service.run(monitor.hub, monitor.pipeline.play)
assert any(row["lyapunov_bits_per_s"] for row in read_rows(Path("data"), "alarms"))
"""
REPORT = "print(len(before) > 10, *sorted(loaded() - before))"


@pytest.mark.parametrize("use", [INTERVALS, WAVEFORM, DAEMON], ids=["intervals", "ecg", "daemon"])
def test_nothing_is_compiled_once_samples_flow(use, tmp_path):
    command = [sys.executable, "-c", PRELUDE + use + REPORT]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr
