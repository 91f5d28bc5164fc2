"""Rhythms that the databases lack, composed beat by beat from real or drawn complexes.

The public records hold few pauses, few very slow or very fast rates, and VT from only a
handful of patients. Laying one patient's complexes out in a new order supplies them.
"""

import numpy as np
from numpy.random import Generator

from ecgmon.training import pacemakers, strips
from ecgmon.training.complexes import BEFORE, BEFORE_QRS, TIME_S, Complexes, lone_p_wave
from ecgmon.training.noise import (
    coloured,
    compressions,
    high_passed,
    log_uniform,
    low_passed,
    oscillation,
)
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
        self.height = np.abs(complexes.normal[0]).max(axis=1, keepdims=True)
        self.is_paced = rng.random() < 0.2
        self.drives_ventricles = self.is_paced and rng.random() < 0.65
        self.spikes_s: list[float] = []
        """When each QRS that the pacemaker meant to cause comes, or fails to."""
        self.p_wave = complexes.normal[0] * BEFORE_QRS
        self.lone_p_wave = lone_p_wave(complexes, rng)
        self.extra_p = 0.0
        if rng.random() < 0.35:  # Large atria: the P wave can be half as high as the QRS.
            wanted = self.height.max() * log_uniform(rng, 0.1, 0.45)
            self.extra_p = np.clip(wanted / (np.abs(self.lone_p_wave).max() + 1e-6), 1, 3) - 1

    def _add(self, shape: F32 | F64, start: int) -> None:
        trace = self.strip.trace
        first, last = max(start, 0), min(start + shape.shape[1], trace.shape[1])
        if first < last:
            trace[:, first:last] += shape[:, first - start : last - start]

    def _beat(self, rr_s: float, label: int, *, p_wave: bool = True) -> None:
        shapes = self.complexes.ventricular if label in (V, Q) else self.complexes.normal
        shape = shapes[self.rng.integers(len(shapes))]
        paced = label == Q or (self.complexes.label == Q and label != V)
        if not p_wave:
            shape = shape * (1 - BEFORE_QRS)
        elif label == N:
            shape = shape + self.extra_p * self.p_wave
        self.now_s += rr_s
        sinus = self.complexes.sinus if label == N and rr_s > 0.4 else np.nan
        self.strip.mark(strips.SINUS, self.now_s - rr_s, np.inf, sinus if p_wave else 0)
        # The T wave comes sooner at a faster rate; the QRS keeps its width.
        squeeze = np.clip(0.75 / rr_s, 1, 3) ** 0.6
        time_s = TIME_S - self.now_s % (1 / RATE_HZ)
        time_s = time_s + np.maximum(time_s - 0.07, 0) * (squeeze - 1)
        time_s = time_s + np.minimum(time_s + 0.07, 0) * (squeeze - 1) / 2
        shape = np.array([np.interp(time_s, TIME_S, lead) for lead in shape])
        self._add(shape * self.rng.normal(1, 2 * self.jitter), self._sample(self.now_s) - BEFORE)
        self.beats.append((self.now_s, Q if paced else label))

    @staticmethod
    def _sample(time_s: float) -> int:
        return int(np.floor(time_s * RATE_HZ))

    def _waves(
        self, end_s: float, low_hz: float, high_hz: float, size: float, chaos: float
    ) -> None:
        n = max(self._sample(end_s - self.now_s), 2)
        ramp = np.clip(np.minimum(np.arange(n), np.arange(n)[::-1]) / 25, 0, 1)
        waves = oscillation(self.rng, n, self.rng.uniform(low_hz, high_hz), chaos)
        self._add(waves * self.height * size * ramp, self._sample(self.now_s + 0.15))

    def _p_waves(self, end_s: float, rr_s: float, first_s: float) -> None:
        """P waves that are not conducted."""
        while first_s < end_s:
            size = (1 + self.extra_p) * self.rng.normal(1, 3 * self.jitter)
            self._add(self.lone_p_wave * size, self._sample(first_s) - BEFORE)
            first_s += rr_s * self.rng.normal(1, self.jitter)

    def _atrial_rr_s(self) -> float:
        return self.rr_s if self.rng.random() < 0.6 else 60 / log_uniform(self.rng, 45, 160)

    def regular(self, end_s: float, rr_s: float, label: int = N, *, p_wave: bool = True) -> None:
        while self.now_s < end_s:
            self._beat(rr_s * self.rng.normal(1, self.jitter), label, p_wave=p_wave)

    def sinus(self, end_s: float) -> None:
        """The patient's own rhythm, which may be paced."""
        first = len(self.beats)
        label = Q if self.drives_ventricles else N
        self.regular(end_s, self.rr_s, label, p_wave=not self.drives_ventricles)
        if self.is_paced and len(self.beats) > first:
            self.spikes_s += [time_s for time_s, _ in self.beats[first:]]
            self.strip.mark(strips.SINUS, self.beats[first][0] - self.rr_s, np.inf, 0)

    def paced(self, end_s: float) -> None:
        """A pacemaker drives the ventricles, and the atria may go their own way."""
        first, start_s = len(self.beats), self.now_s
        self.is_paced = self.drives_ventricles = True
        self.regular(end_s, 60 / self.rng.uniform(50, 105), Q, p_wave=False)
        self.spikes_s += [time_s for time_s, _ in self.beats[first:]]
        if self.rng.random() < 0.4:
            self._p_waves(self.now_s, self._atrial_rr_s(), start_s + self.rr_s)

    def narrow_tachycardia(self, end_s: float) -> None:
        bpm = self.rng.uniform(135, 265 if self.complexes.is_narrow else 175)
        self.regular(end_s, 60 / bpm, p_wave=self.rng.random() < 0.6)

    def escape_rhythm(self, end_s: float) -> None:
        """From the junction or the ventricles, often with the atria going their own way."""
        label, start_s = V if self.rng.random() < 0.65 else N, self.now_s
        self.regular(end_s, 60 / log_uniform(self.rng, 20, 98), label, p_wave=False)
        if self.rng.random() < 0.6:
            self._p_waves(self.now_s, self._atrial_rr_s(), start_s + self.rr_s)

    def junctional(self, end_s: float) -> None:
        """The P waves go, and nothing else changes."""
        self.regular(end_s, self.rr_s, p_wave=False)

    def second_degree_block(self, end_s: float) -> None:
        while self.now_s < end_s:
            rr_s = self.rr_s * self.rng.choice([1, 2, 2, 2, 3])
            self._p_waves(self.now_s + rr_s - 0.1, self.rr_s, self.now_s + self.rr_s)
            self._beat(rr_s, N)
            if rr_s > self.rr_s:
                self.strip.mark(strips.SINUS, self.now_s - rr_s, np.inf, 0)

    def new_rate(self, end_s: float) -> None:
        self.regular(end_s, 60 / log_uniform(self.rng, 22, 220))

    def ectopy(self, end_s: float) -> None:
        label = V if self.rng.random() < 0.7 else S
        share, coupling = self.rng.choice([0.3, 1.0]), self.rng.uniform(0.5, 0.8)
        while self.now_s < end_s:
            if self.rng.random() < share:
                for _ in range(self.rng.choice([1, 1, 1, 2])):
                    self._beat(max(coupling * self.rr_s, 0.33), label)
                self._beat(self.rr_s * (2 - coupling if label == V else 1.1), N)
            else:
                self._beat(self.rr_s, N)

    def tachycardia(self, end_s: float) -> None:
        rr_s = 60 / log_uniform(self.rng, 108, 260)
        if self.rng.random() < 0.5:  # A short run, after which sinus rhythm returns.
            self.regular(self.now_s + rr_s * self.rng.uniform(2.2, 9), rr_s, V)
            self.sinus(self.now_s + self.rng.uniform(1, 5))
        else:
            self.regular(end_s, rr_s, V)

    def atrial_fibrillation(self, end_s: float) -> None:
        self.strip.mark(strips.ATRIAL, self.now_s, end_s, 1)
        self._waves(end_s, 5, 8, self.rng.uniform(0.01, 0.08), 1.0)
        mean_s, spread = 60 / self.rng.uniform(65, 160), self.rng.uniform(0.15, 0.3)
        while self.now_s < end_s:
            self._beat(max(mean_s * self.rng.lognormal(0, spread), 0.28), N, p_wave=False)

    def atrial_flutter(self, end_s: float) -> None:
        """Conducted evenly, it is as regular as sinus rhythm, and a wave leads every QRS."""
        rng, start_s = self.rng, self.now_s
        cycle_s, ratios = (
            60 / rng.uniform(200, 340),
            rng.choice([2, 2, 3, 4, 4], rng.choice([1, 1, 3])),
        )
        while self.now_s < end_s:
            self._beat(cycle_s * rng.choice(ratios), N, p_wave=False)
        self.strip.mark(strips.ATRIAL, start_s, self.now_s, np.nan)
        turns = np.arange(self._sample(self.now_s - start_s)) / RATE_HZ / cycle_s + rng.random()
        leads = []
        for _ in range(2):
            phase, corner = (turns + rng.normal(0, 0.1)) % 1, rng.uniform(0.15, 0.5)
            if rng.random() < 0.55:  # A sawtooth, as in the inferior leads; else separate humps.
                wave = np.minimum(phase / corner, (1 - phase) / (1 - corner)) - 0.5
            else:
                wave = np.exp(-0.5 * ((phase - 0.5) / rng.uniform(0.07, 0.16)) ** 2) - 0.3
            leads.append(wave * rng.choice([-1, 1]) * log_uniform(rng, 0.06, 0.4))
        self._add(low_passed(np.array(leads)) * self.height, self._sample(start_s))

    def ventricular_fibrillation(self, end_s: float) -> None:
        for column in (strips.VENTRICULAR, strips.FIBRILLATION):
            self.strip.mark(column, self.now_s + 0.2, end_s, 1)
        self.strip.mark(strips.SINUS, self.now_s, np.inf, 0)
        low_hz, high_hz, chaos = (3.8, 7.5, 0.0) if self.rng.random() < 0.7 else (2.0, 3.8, 0.8)
        size = log_uniform(self.rng, 0.15, 1.1)
        self._waves(end_s, low_hz, high_hz, size, self.rng.uniform(chaos, 1.3))
        self.now_s = end_s

    def standstill(self, end_s: float) -> None:
        """No QRS, while P waves, fibrillating atria or pacing spikes may go on."""
        rng, start_s = self.rng, self.now_s
        self.strip.mark(strips.SINUS, start_s, np.inf, 0)
        if self.is_paced or rng.random() < 0.2:
            self.spikes_s += np.arange(start_s + self.rr_s, end_s - 0.3, self.rr_s).tolist()
        if (chance := rng.random()) < 0.78:
            self._p_waves(end_s - 0.2, self._atrial_rr_s(), start_s + self.rr_s)
        elif chance < 0.83:
            self._waves(end_s, 4.5, 8, rng.uniform(0.01, 0.06), rng.random())
        if rng.random() < 0.25 and (n := self._sample(end_s - start_s - 4)) > RATE_HZ:
            strokes = compressions(rng, n) * self.height * log_uniform(rng, 0.08, 1)
            self._add(strokes, self._sample(start_s + 4))
            self.strip.mark(strips.QUALITY, start_s + 4, end_s, 0.2)
        elif rng.random() < 0.3:
            label, rr_s = V if rng.random() < 0.6 else N, rng.uniform(2, 6)
            self.regular(end_s - rr_s - 0.5, rr_s, label, p_wave=False)
        self.now_s = end_s

    def _add_spikes(self) -> None:
        ventricular = self.drives_ventricles or not self.is_paced
        atrial = not ventricular or self.rng.random() < 0.3
        n, at_s = self.strip.trace.shape[1], np.array(self.spikes_s)
        spikes = pacemakers.leading(n, at_s, self.rng, atrial=atrial, ventricular=ventricular)
        self.strip.trace += (spikes * self.height).astype(np.float32)

    def finished(self) -> Strip:
        strip, rng = self.strip, self.rng
        if self.spikes_s:
            self._add_spikes()
        beats = [beat for beat in self.beats if 0 <= beat[0] < strip.duration_s]
        strip.beats_s = np.array([time_s for time_s, _ in beats])
        strip.classes = np.array([label for _, label in beats], np.int64)
        strips.mark_ventricular_runs(strip)
        hiss = coloured(rng, strip.trace.shape[1]) * np.float32(log_uniform(rng, 0.001, 0.03))
        strip.trace = high_passed(strip.trace) + hiss
        return strip


_RHYTHMS = {
    _Composer.sinus: 0.04,
    _Composer.junctional: 0.02,
    _Composer.new_rate: 0.07,
    _Composer.narrow_tachycardia: 0.11,
    _Composer.ectopy: 0.07,
    _Composer.tachycardia: 0.17,
    _Composer.escape_rhythm: 0.13,
    _Composer.paced: 0.13,
    _Composer.second_degree_block: 0.03,
    _Composer.atrial_fibrillation: 0.03,
    _Composer.atrial_flutter: 0.05,
    _Composer.ventricular_fibrillation: 0.03,
    _Composer.standstill: 0.12,
}


def steady(complexes: Complexes, frames: int, rng: Generator) -> Strip:
    """The normal complexes alone, at one rate or two."""
    composer = _Composer(complexes, frames, rng)
    while composer.now_s < composer.strip.duration_s:
        composer.regular(composer.now_s + rng.uniform(10, 30), 60 / log_uniform(rng, 25, 240))
    return composer.finished()


def compose(complexes: Complexes, frames: int, rng: Generator) -> Strip:
    """Usually the patient's own rhythm first, then a few others. It needs ventricular complexes."""
    composer = _Composer(complexes, frames, rng)
    strip = composer.strip
    if (chance := rng.random()) < 0.8:
        composer.sinus(rng.uniform(2, 8))
    if chance < 0.17 or chance > 0.93:
        composer.standstill(composer.now_s + rng.uniform(8, 22))
    while composer.now_s < strip.duration_s:
        rhythm = list(_RHYTHMS)[rng.choice(len(_RHYTHMS), p=list(_RHYTHMS.values()))]
        rhythm(composer, composer.now_s + rng.uniform(3, 18))
    return composer.finished()
