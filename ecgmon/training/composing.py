"""Rhythms that the databases lack, composed beat by beat from real or drawn complexes.

The public records hold few pauses, few very slow or very fast rates, and VT from only a
handful of patients. Laying one patient's complexes out in a new order supplies them.
"""

import numpy as np
from numpy.random import Generator

from ecgmon.training import strips
from ecgmon.training.complexes import BEFORE, BEFORE_QRS, TIME_S, Complexes
from ecgmon.training.noise import coloured, high_passed, log_uniform, oscillation
from ecgmon.training.strips import N, Q, S, Strip, V
from monitor.arrays import F32, F64
from monitor.signal.conditioning import RATE_HZ
from monitor.signal.framing import FRAME


class _Composer:
    def __init__(self, complexes: Complexes, frames: int, rng: Generator) -> None:
        self.complexes, self.rng = complexes, rng
        self.strip = strips.beatless(np.zeros((2, frames * FRAME), np.float32), 1.0)
        self.beats: list[tuple[float, int]] = []
        self.now_s = -rng.random()
        self.rr_s = 60 / log_uniform(rng, 50, 110)
        self.jitter = rng.choice([0, 0.01, 0.03])

    def _add(self, shape: F32 | F64, start: int) -> None:
        trace = self.strip.trace
        first, last = max(start, 0), min(start + shape.shape[1], trace.shape[1])
        if first < last:
            trace[:, first:last] += shape[:, first - start : last - start]

    def _beat(self, rr_s: float, label: int, *, p_wave: bool = True) -> None:
        shapes = self.complexes.ventricular if label == V else self.complexes.normal
        shape = shapes[self.rng.integers(len(shapes))]
        if not p_wave:
            shape = shape * (1 - BEFORE_QRS)
        self.now_s += rr_s
        # The T wave comes sooner at a faster rate; the QRS keeps its width.
        squeeze = np.clip(0.75 / rr_s, 1, 3) ** 0.6
        time_s = TIME_S - self.now_s % (1 / RATE_HZ)
        time_s = time_s + np.maximum(time_s - 0.07, 0) * (squeeze - 1)
        shape = np.array([np.interp(time_s, TIME_S, lead) for lead in shape])
        self._add(shape * self.rng.normal(1, 2 * self.jitter), self._sample(self.now_s) - BEFORE)
        paced = self.complexes.label == Q and label != V
        self.beats.append((self.now_s, Q if paced else label))

    @staticmethod
    def _sample(time_s: float) -> int:
        return int(np.floor(time_s * RATE_HZ))

    def _waves(
        self, end_s: float, low_hz: float, high_hz: float, size: float, chaos: float
    ) -> None:
        n = max(self._sample(end_s - self.now_s), 2)
        scale = np.abs(self.complexes.normal[0]).max(axis=1, keepdims=True) * size
        ramp = np.clip(np.minimum(np.arange(n), np.arange(n)[::-1]) / 25, 0, 1)
        waves = oscillation(self.rng, n, self.rng.uniform(low_hz, high_hz), chaos)
        self._add(waves * scale * ramp, self._sample(self.now_s + 0.15))

    def regular(self, end_s: float, rr_s: float, label: int = N) -> None:
        while self.now_s < end_s:
            self._beat(rr_s * self.rng.normal(1, self.jitter), label)

    def sinus(self, end_s: float) -> None:
        self.regular(end_s, self.rr_s)

    def new_rate(self, end_s: float) -> None:
        self.regular(end_s, 60 / log_uniform(self.rng, 22, 220))

    def ectopy(self, end_s: float) -> None:
        label = V if self.complexes.ventricular and self.rng.random() < 0.7 else S
        share, coupling = self.rng.choice([0.3, 1.0]), self.rng.uniform(0.5, 0.8)
        while self.now_s < end_s:
            if self.rng.random() < share:
                for _ in range(self.rng.choice([1, 1, 1, 2])):
                    self._beat(max(coupling * self.rr_s, 0.33), label)
                self._beat(self.rr_s * (2 - coupling if label == V else 1.1), N)
            else:
                self._beat(self.rr_s, N)

    def tachycardia(self, end_s: float) -> None:
        label = V if self.complexes.ventricular else N
        rr_s = 60 / log_uniform(self.rng, 108, 230)
        if self.rng.random() < 0.5:  # A short run, after which sinus rhythm returns.
            self.regular(self.now_s + rr_s * self.rng.integers(3, 10), rr_s, label)
            self.sinus(self.now_s + self.rng.uniform(1, 5))
        else:
            self.regular(end_s, rr_s, label)

    def atrial_fibrillation(self, end_s: float) -> None:
        self.strip.mark(strips.ATRIAL, self.now_s, end_s, 1)
        self._waves(end_s, 5, 8, self.rng.uniform(0.01, 0.08), 1.0)
        mean_s, spread = 60 / self.rng.uniform(65, 160), self.rng.uniform(0.15, 0.3)
        while self.now_s < end_s:
            self._beat(max(mean_s * self.rng.lognormal(0, spread), 0.28), N, p_wave=False)

    def ventricular_fibrillation(self, end_s: float) -> None:
        for column in (strips.VENTRICULAR, strips.FIBRILLATION):
            self.strip.mark(column, self.now_s + 0.2, end_s, 1)
        self._waves(end_s, 3.8, 7.5, log_uniform(self.rng, 0.2, 1.1), self.rng.uniform(0, 1))
        self.now_s = end_s

    def pause(self, end_s: float) -> None:
        self.strip.mark(strips.QUALITY, self.now_s + 1.5, end_s + 1, np.nan)
        if self.rng.random() < 0.35:  # Ventricular standstill: the P waves go on.
            for time_s in np.arange(self.now_s + self.rr_s, end_s, self.rr_s):
                self._add(self.complexes.normal[0] * BEFORE_QRS, self._sample(time_s) - BEFORE)
        self.now_s = end_s


_RHYTHMS = {
    _Composer.sinus: 0.12,
    _Composer.new_rate: 0.22,
    _Composer.ectopy: 0.12,
    _Composer.tachycardia: 0.26,
    _Composer.atrial_fibrillation: 0.08,
    _Composer.ventricular_fibrillation: 0.07,
    _Composer.pause: 0.13,
}


def compose(complexes: Complexes, frames: int, rng: Generator) -> Strip:
    """Usually sinus rhythm first, then a few other rhythms."""
    composer = _Composer(complexes, frames, rng)
    strip = composer.strip
    if rng.random() < 0.8:
        composer.sinus(rng.uniform(2, 9))
    while composer.now_s < strip.duration_s:
        rhythm = list(_RHYTHMS)[rng.choice(len(_RHYTHMS), p=list(_RHYTHMS.values()))]
        rhythm(composer, composer.now_s + rng.uniform(3, 18))
    beats = [beat for beat in composer.beats if 0 <= beat[0] < strip.duration_s]
    strip.beats_s = np.array([time_s for time_s, _ in beats])
    strip.classes = np.array([label for _, label in beats], np.int64)
    strips.mark_ventricular_runs(strip)
    hiss = coloured(rng, frames * FRAME) * np.float32(log_uniform(rng, 0.001, 0.03))
    strip.trace = high_passed(strip.trace) + hiss
    return strip
