"""Times the whole analysis against offline libraries made live. Needs the `bench` extra.

    python benchmarks/analysis.py RECORD

RECORD is a two-lead file, such as mitdb/208; five minutes of it are resampled to 250 Hz. Every
side gets 0.25 s blocks, the sides take turns, and each figure is the median round in CPU time.
"""

import statistics
import sys
import time
import warnings
from collections.abc import Callable
from itertools import pairwise

import neurokit2
import numpy as np
import sleepecg
from scipy.signal import resample_poly

from monitor import Analyzer
from monitor.analyzer import warm_up
from sources.formats import open_recording

FS = 250
WINDOW = 10 * FS
ROUNDS = 7

Side = Callable[[int, int], object]


def speed(side: Side, edges: list[int]) -> float:
    """Seconds of signal for each second of CPU."""
    began = time.process_time()
    for start, stop in pairwise(edges):
        side(start, stop)
    return (edges[-1] - edges[0]) / FS / (time.process_time() - began)


def main(path: str) -> None:
    recording = open_recording(path)
    samples = np.concatenate(list(recording.chunks()))[: int(300 * recording.fs), :2]
    samples = np.ascontiguousarray(resample_poly(samples, FS, round(recording.fs)))
    lead = samples[:, 0].copy()
    edges = np.arange(WINDOW, len(samples), FS / 4).astype(int).tolist()
    warm_up()
    analyzer = Analyzer(FS)
    analyzer.push(samples)  # Fills the entropy windows, which cost most when full.
    sides: dict[str, tuple[Side, list[int]]] = {
        "ecgmon, two leads, everything": (lambda a, b: analyzer.push(samples[a:b]), edges),
        "sleepecg on the last 10 s": (
            lambda _, b: sleepecg.detect_heartbeats(lead[b - WINDOW : b], FS),
            edges,
        ),
        "NeuroKit2 on the last 10 s": (
            lambda _, b: neurokit2.ecg_process(lead[b - WINDOW : b], FS),
            edges[:4],
        ),
    }
    warnings.simplefilter("ignore")
    rounds = [[speed(*side) for side in sides.values()] for _ in range(ROUNDS)]
    speeds = [statistics.median(column) for column in zip(*rounds, strict=True)]
    for name, own in zip(sides, speeds, strict=True):
        print(f"{name:32}{own:8.1f}× real time   ecgmon is {speeds[0] / own:6.2f}× this")


if __name__ == "__main__":
    main(*sys.argv[1:])
