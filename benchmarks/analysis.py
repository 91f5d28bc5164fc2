"""Times the whole analysis against offline libraries made live. Needs the `bench` extra.

    python benchmarks/analysis.py RECORD

RECORD is a two-lead file, such as mitdb/208; five minutes of it are resampled to 250 Hz. Every
side gets 0.25 s blocks, and the sides take turns. Speeds are in CPU time, and each ratio is taken
within a round, since the machine's own speed wanders.
"""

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


def main(path: str) -> None:
    recording = open_recording(path)
    samples = np.concatenate(list(recording.chunks()))[: int(300 * recording.fs), :2]
    samples = np.ascontiguousarray(resample_poly(samples, FS, round(recording.fs)))
    lead = samples[:, 0].copy()
    edges = np.arange(WINDOW, len(samples), FS / 4).astype(int).tolist()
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
    rounds = np.array([[speed(*side) for side in sides.values()] for _ in range(ROUNDS)])
    for name, speeds in zip(sides, rounds.T, strict=True):
        low, median, high = np.percentile(rounds[:, 0] / speeds, [25, 50, 75])
        print(
            f"{name:32}{np.median(speeds):8.1f}× real time   "
            f"ecgmon is {median:6.2f}× this (quartiles {low:.2f} to {high:.2f})"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
