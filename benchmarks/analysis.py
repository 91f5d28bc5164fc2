"""Times the whole analysis against offline libraries made live. Needs the `bench` extra.

    python benchmarks/analysis.py RECORD...

RECORD is a two-lead file, such as mitdb/208; five minutes of it are resampled to 250 Hz. Every
side gets 0.25 s blocks, but for one that gives ecgmon the same samples all at once. The sides take
turns. Speeds are in CPU time, and each ratio is taken within a round, since the machine's own speed
wanders. NeuroKit2 is left out if it is not installed.
"""

import sys
import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
import sleepecg
from scipy.signal import resample_poly

from monitor import Analyzer
from sources.formats import open_recording

FS = 250
WINDOW = 10 * FS
ROUNDS = 21

Side = Callable[[int, int], object]


def speed(side: Side, edges: list[int]) -> float:
    """Seconds of signal for each second of CPU."""
    began = time.process_time()
    for start, stop in pairwise(edges):
        side(start, stop)
    return (edges[-1] - edges[0]) / FS / (time.process_time() - began)


def show(name: str, ratios: np.ndarray) -> None:
    low, median, high = np.percentile(ratios, [25, 50, 75])
    print(f"{name:32}{median:8.2f}× (quartiles {low:.2f} to {high:.2f})")


def main(path: str) -> None:
    recording = open_recording(path)
    samples = np.concatenate(list(recording.chunks()))[: int(300 * recording.fs), :2]
    samples = np.ascontiguousarray(resample_poly(samples, FS, round(recording.fs)))
    lead = samples[:, 0].copy()
    edges = np.arange(WINDOW, len(samples), FS / 4).astype(int).tolist()
    analyzer = Analyzer(FS)
    analyzer.push(samples)  # Fills the entropy windows, which cost most when full.
    sides: dict[str, tuple[Side, list[int]]] = {
        "ecgmon, in blocks": (lambda a, b: analyzer.push(samples[a:b]), edges),
        "sleepecg on the last 10 s": (
            lambda _, b: sleepecg.detect_heartbeats(lead[b - WINDOW : b], FS),
            edges,
        ),
        "ecgmon, all at once": (lambda a, b: analyzer.push(samples[a:b]), [edges[0], edges[-1]]),
    }
    if find_spec("neurokit2"):
        import neurokit2

        sides["NeuroKit2 on the last 10 s"] = (
            lambda _, b: neurokit2.ecg_process(lead[b - WINDOW : b], FS),
            edges[:4],
        )
    warnings.simplefilter("ignore")
    rounds = np.array([[speed(*side) for side in sides.values()] for _ in range(ROUNDS)])
    for name, speeds in zip(sides, rounds.T, strict=True):
        print(f"{name:32}{np.median(speeds):8.1f}× real time")
    blocks, by_sleepecg, at_once, *by_neurokit = rounds.T
    show("ecgmon over sleepecg", blocks / by_sleepecg)
    show("all at once over blocks", at_once / blocks)
    for speeds in by_neurokit:
        show("ecgmon over NeuroKit2", blocks / speeds)


if __name__ == "__main__":
    for record in sys.argv[1:]:
        print(record)
        main(record)
