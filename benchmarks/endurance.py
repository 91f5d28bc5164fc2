"""Runs days of signal through one analyzer, and looks for growth and drift.

    python benchmarks/endurance.py [DAYS]

The same 20 minutes, with AF, VF, noise and a gap, come round again and again, so the last lap
should match the second in every event. A week takes about ten minutes.
"""

import resource
import sys
import time

import numpy as np

from monitor import Analyzer, Beat, Event, Features
from monitor.analyzer import warm_up
from simulators import simulate

FS = 250
BLOCK = 125
LAP_S = 1200


def lap_of_signal() -> np.ndarray:
    parts = [
        simulate(scenario, duration_s=180, onset_s=120).samples
        for scenario in ("paf", "noise", "vf", "leads-off")
    ]
    gap = np.full((30 * FS, 2), np.nan)
    return np.concatenate([*parts, gap, simulate("sinus", duration_s=450).samples])


def summary(events: list[Event], start_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The lap's beat times, and its last entropy profiles."""
    beats_s = [event.t - start_s for event in events if isinstance(event, Beat)]
    rr = [event for event in events if isinstance(event, Features)][-1].rr
    return np.array(beats_s), np.array(
        [rr["sampen"]["total"], *rr["kernen"]["values"], *rr["renyi"]]
    )


def main(days: float = 7) -> None:
    warm_up()
    samples, analyzer = lap_of_signal(), Analyzer(FS)
    laps_a_day = 86_400 // LAP_S
    began = time.process_time()
    for lap in range(round(days * laps_a_day)):
        blocks = np.split(samples, len(samples) // BLOCK)
        events = [event for block in blocks for event in analyzer.push(block)]
        beats_s, entropies = summary(events, lap * LAP_S)
        if lap == 1:
            first_beats_s, first_entropies = beats_s, entropies
        if (lap + 1) % laps_a_day == 0:
            block_us = 1e6 * (time.process_time() - began) / (laps_a_day * len(blocks))
            began = time.process_time()
            same = len(beats_s) == len(first_beats_s)
            drift_ms = 1000 * np.abs(beats_s - first_beats_s).max() if same else np.inf
            print(
                f"day {(lap + 1) // laps_a_day}: {block_us:.0f} µs a block, "
                f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.1f} MB, "
                f"beat times off by {drift_ms:.3f} ms, "
                f"entropies by {np.abs(entropies - first_entropies).max():.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
