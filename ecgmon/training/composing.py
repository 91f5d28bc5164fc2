"""Rhythms that the databases lack, composed beat by beat from real or drawn complexes.

The public records hold few pauses, few very slow or very fast rates, and VT from only a
handful of patients. Laying one patient's complexes out in a new order supplies them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ecgmon.training import strips
from ecgmon.training.noise import coloured, high_passed, log_uniform, oscillation
from ecgmon.training.strips import N, Q, S, Strip, V
from monitor.arrays import F32, F64
from monitor.signal.conditioning import RATE_HZ
from monitor.signal.framing import FRAME

_BEFORE, _AFTER = 75, 130
_TIME_S = np.arange(-_BEFORE, _AFTER) / RATE_HZ
_BEFORE_QRS = np.clip((-0.07 - _TIME_S) / 0.03, 0, 1)
_EDGES = np.clip(np.minimum(_TIME_S - _TIME_S[0], _TIME_S[-1] - _TIME_S) / 0.06, 0, 1)


@dataclass(frozen=True)
class Complexes:
    """One patient's beats, each of shape (2, len(_TIME_S)) with the R peak at `_BEFORE`."""

    normal: list[F64]
    ventricular: list[F64]
    label: int = N


def real_complexes(strip: Strip, rng: Generator) -> Complexes | None:
    """A few well-separated beats from near one place in a record."""
    gaps = np.diff(strip.beats_s)
    centre = rng.integers(len(strip.beats_s))

    def nearest(label: int, room_before_s: float, taper: F64) -> list[F64]:
        found = np.flatnonzero(
            (strip.classes[1:-1] == label) & (gaps[:-1] > room_before_s) & (gaps[1:] > 0.62)
        )
        found = found[np.argsort(np.abs(found - centre))[:4]] + 1
        peaks = np.round(strip.beats_s[found] * RATE_HZ).astype(int)
        pieces = [strip.trace[:, max(peak - _BEFORE, 0) : peak + _AFTER] for peak in peaks]
        return [
            (piece - piece[:, _BEFORE - 28 : _BEFORE - 20].mean(axis=1, keepdims=True)) * taper
            for piece in pieces
            if piece.shape[1] == len(_TIME_S)
        ]

    normal = nearest(N, 0.6, _EDGES)
    ventricular = nearest(V, 0.4, _EDGES * np.clip((_TIME_S + 0.14) / 0.05, 0, 1))
    return Complexes(normal, ventricular[: rng.choice([1, 1, 4])]) if normal else None


def with_borrowed_ectopy(own: Complexes, other: Complexes, rng: Generator) -> Complexes:
    """Take V beats from another patient. A stranger's normal beat, widened a little and with no
    P wave, also serves: it teaches that a change of shape matters, and not width alone."""
    shapes = other.ventricular
    if not shapes or rng.random() < 0.3:
        time_s = _TIME_S / rng.uniform(1.2, 1.8)
        beat = other.normal[0] * (1 - _BEFORE_QRS)
        shapes = [np.array([np.interp(time_s, _TIME_S, lead) for lead in beat]) * _EDGES]
    turn = rng.normal(0, 0.3, (2, 2)) + np.diag(rng.choice([-1, 1], 2))
    size = np.abs(own.normal[0]).max() * log_uniform(rng, 0.5, 2) / np.abs(turn @ shapes[0]).max()
    return Complexes(own.normal, [size * turn @ shape for shape in shapes])


def drawn_complexes(rng: Generator) -> Complexes:
    """Beats drawn from bells and triangles, like those of patient simulators and test rigs."""
    pointed = rng.random() < 0.25

    def wave(at_s: float, sd_s: float, sharp: bool = False) -> F64:
        x = (_TIME_S - at_s) / sd_s
        return np.clip(1 - np.abs(x) / 2.4, 0, 1) if sharp else np.exp(-x * x / 2)

    def beat(sd_s: float, wide: bool) -> F64:
        t_at_s, t_sd_s = rng.uniform(0.2, 0.33), rng.uniform(0.035, 0.07)
        p_at_s, p_sd_s = -rng.uniform(0.13, 0.22), rng.uniform(0.017, 0.03)
        leads = []
        for _ in range(2):
            q, s = rng.uniform(0, [0.25, 0.8]) * rng.random(2) * (rng.random() < 0.8)
            shape = wave(0, sd_s, pointed) - q * wave(-2.2 * sd_s, sd_s * 0.8)
            shape -= s * wave(2.3 * sd_s, sd_s * rng.uniform(0.8, 1.3))
            if wide:
                shape -= rng.uniform(0.15, 0.7) * wave(t_at_s - 0.02, t_sd_s + 0.01)
            else:
                t_mv = rng.uniform(0.8, 2.2) if rng.random() < 0.3 else rng.uniform(-0.3, 0.6)
                shape += t_mv * wave(t_at_s, t_sd_s)
                shape += rng.uniform(0, 0.25) * (rng.random() < 0.85) * wave(p_at_s, p_sd_s)
            leads.append(shape * rng.choice([-1, 1]) * log_uniform(rng, 0.6, 1.6))
        return np.asarray(np.array(leads) * _EDGES)

    ventricular = [beat(rng.uniform(0.028, 0.055), wide=True) * log_uniform(rng, 0.8, 1.8)]
    if rng.random() < 0.1:
        paced = beat(rng.uniform(0.022, 0.04), wide=True)
        paced += rng.normal(0, 1.2, (2, 1)) * wave(-rng.uniform(0.05, 0.09), 0.005)
        return Complexes([paced], ventricular, Q)
    return Complexes([beat(log_uniform(rng, 0.007, 0.025), wide=False)], ventricular)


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
            shape = shape * (1 - _BEFORE_QRS)
        self.now_s += rr_s
        # The T wave comes sooner at a faster rate; the QRS keeps its width.
        squeeze = np.clip(0.75 / rr_s, 1, 3) ** 0.6
        time_s = _TIME_S - self.now_s % (1 / RATE_HZ)
        time_s = time_s + np.maximum(time_s - 0.07, 0) * (squeeze - 1)
        shape = np.array([np.interp(time_s, _TIME_S, lead) for lead in shape])
        self._add(shape * self.rng.normal(1, 2 * self.jitter), self._sample(self.now_s) - _BEFORE)
        self.beats.append((self.now_s, self.complexes.label if label in (N, S) else label))
        if label == S and self.complexes.label == N:
            self.beats[-1] = (self.now_s, S)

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
                self._add(self.complexes.normal[0] * _BEFORE_QRS, self._sample(time_s) - _BEFORE)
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
