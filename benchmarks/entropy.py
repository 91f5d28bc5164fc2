"""Times the sliding entropies against recomputing each window. Needs the `bench` extra.

    python benchmarks/entropy.py

The sides take turns, on the same series, and each figure is the median of the rounds in CPU time.
"""

import itertools
import statistics
import time
import warnings
from collections.abc import Callable

import antropy
import numpy as np
import pywt

from monitor import entropy
from monitor.features.series import BeatSeries, FeatureSettings, warm_up

ROUNDS = 9
ROUND_S = 0.08
SIGMAS_MS = np.geomspace(4, 128, 16)
Q = 1.7

Step = Callable[[], object]


def intervals_ms(n: int) -> np.ndarray:
    """Sinus rhythm to the millisecond: breathing, a slower swing and noise, with an SD of 42 ms."""
    beats = np.arange(n)
    noise = np.random.default_rng(0).normal(0, 22, n)
    return (800 + 30 * np.sin(1.3 * beats) + 40 * np.sin(0.11 * beats) + noise).round()


SERIES = intervals_ms(50_000)


def numpy_kernen(x: np.ndarray) -> np.ndarray:
    """The profile at m = 2, with the squared distances shared by every σ."""
    squares = (x[:, None] - x) ** 2
    short = squares[:-1, :-1] + squares[1:, 1:]
    long = short[:-1, :-1] + squares[2:, 2:]
    ratios = [
        np.exp(short * rate).mean() / np.exp(long * rate).mean() for rate in -0.25 / SIGMAS_MS**2
    ]
    return np.log(np.array(ratios) * np.sqrt(4 * np.pi) * SIGMAS_MS)


def pywt_renyi(x: np.ndarray) -> np.ndarray:
    details = pywt.wavedec(x, "db8", level=8)[:0:-1]
    return np.log([(np.abs(level) ** Q).sum() for level in details]) / (1 - Q)


def sliding(push: Callable[[int], None], read: Step, window: int) -> Step:
    values = itertools.cycle(SERIES.astype(int).tolist())
    for value in itertools.islice(values, window):
        push(value)

    def step() -> object:
        push(next(values))
        return read()

    return step


def recomputing(function: Callable[[np.ndarray], object], window: int) -> Step:
    starts = itertools.cycle(range(1, SERIES.size - window))
    return lambda: function(SERIES[(start := next(starts)) : start + window])


def sliding_forms(window: int) -> dict[str, Step]:
    sampen = entropy.SlidingSampEn(window)
    kernen = entropy.SlidingKernEn(window, SIGMAS_MS)
    renyi = entropy.SlidingRenyi(window, Q)
    return {
        "SampEn profile": sliding(sampen.push, sampen.profile, window),
        "KernEn profile": sliding(kernen.push, kernen.profile, window),
        "Rényi": sliding(renyi.push, renyi.values, window),
    }


def time_us(step: Step) -> float:
    start, calls = time.process_time(), 0
    while (spent := time.process_time() - start) < ROUND_S:
        for _ in range(calls + 1):
            step()
        calls += calls + 1
    return 1e6 * spent / calls


def time_a_bed() -> None:
    """What the daemon runs: both series, and an event every six beats."""
    warm_up()
    series, beats = BeatSeries(FeatureSettings()), SERIES[:18_000].tolist()
    adding = describing = t = 0.0
    for first in range(0, len(beats), 6):
        start = time.process_time()
        for beat in range(first, first + 6):
            t += beats[beat] / 1000
            series.add(t, beats[beat], "N", beats[-beat] / 7)
        added = time.process_time()
        series.features(t)
        adding += added - start
        describing += time.process_time() - added
    print(
        f"a bed: {1e6 * adding / len(beats):.0f} µs a beat, {6e6 * describing / len(beats):.0f} µs "
        f"an event, {1e6 * (adding + describing) / t:.0f} µs a second of signal"
    )


def main() -> None:
    small, large = sliding_forms(300), sliding_forms(3000)
    peers = {
        "SampEn profile": ("antropy, one SampEn", recomputing(antropy.sample_entropy, 300)),
        "KernEn profile": ("numpy", recomputing(numpy_kernen, 300)),
        "Rényi": ("pywt.wavedec, numpy", recomputing(pywt_renyi, 300)),
    }
    print(f"{'push and read':16}{'300':>10}{'3000':>11}{'growth':>8}   recomputing 300")
    for name, (peer_name, peer) in peers.items():
        steps = small[name], large[name], peer
        ours, _, theirs = (step() for step in steps)  # Compiles, and shows that the sides agree.
        if isinstance(ours, entropy.Profile):
            ours = ours.values[ours.r.searchsorted(0.2 * SERIES[1:301].std()) - 1]
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
        rounds = [[time_us(step) for step in steps] for _ in range(ROUNDS)]
        at_300, at_3000, recomputed = map(statistics.median, zip(*rounds, strict=True))
        print(
            f"{name:16}{at_300:7.1f} µs{at_3000:8.1f} µs{at_3000 / at_300:7.1f}×   "
            f"{recomputed:7.0f} µs = {recomputed / at_300:4.0f}×  ({peer_name})"
        )


if __name__ == "__main__":
    # pywt warns that eight levels of so short a series are all edge, which is the method.
    warnings.filterwarnings("ignore", "Level value")
    main()
    time_a_bed()
