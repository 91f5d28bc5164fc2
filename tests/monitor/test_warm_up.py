import subprocess
import sys

# In a process of its own, since any other test may have compiled what the warm-up forgot.
SCRIPT = """
import sys

import numpy as np

from monitor import Analyzer, IntervalAnalyzer, Settings
from monitor.pipeline.bed import Bed
from monitor.pipeline.hub import Hub
from monitor.stream import Block
from simulators import SCENARIOS, simulate
from sinks import strips


def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("monitor")]
    kernels = {item for m in modules for item in vars(m).values() if hasattr(item, "py_func")}
    return {f"{k.__name__}{signature}" for k in kernels for signature in k.signatures}


def keep(strip):
    strips.describe(strip)
    strips.chaos_before(strip, strip.t + 20)


forms = [(250, 2), (128, 1), (360.5, 3), (1000, 12)] * len(SCENARIOS)
recordings = [
    simulate(scenario, fs=fs, leads=leads, duration_s=90, onset_s=30)
    for scenario, (fs, leads) in zip(SCENARIOS, forms)
]
intervals = IntervalAnalyzer()
before = loaded()
intervals.push(simulate("paf", duration_s=200).beat_times_s)
assert loaded() == before, loaded() - before

Analyzer(250)
strips.warm_up()
before = loaded()
for recording in recordings:
    bed = Bed("b", Settings(), Hub(), keep, 0)
    for n, samples in enumerate(np.array_split(recording.samples, 100)):
        block = Block(bed="b", fs=recording.fs, samples=samples, lost=99 * (n == 9))
        bed.receive(block, 0, live=False)
        bed.analyse(0)
    bed.flush(0, ended=True)
    assert not bed.restarts
print(len(before) > 20, *sorted(loaded() - before), sep="\\n")
"""


def test_nothing_is_compiled_once_samples_flow():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.stderr, done.stdout) == ("", "True\n")
