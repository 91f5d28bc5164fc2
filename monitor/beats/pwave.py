"""Finds and measures the P wave before each beat.

One beat is too noisy to show where a P wave starts and ends, so those are marked on a running
average of the beats. Each new beat is then fitted to the average: how well it fits says
whether it has the same P wave, and how far it must be stretched gives its own length.
Only ratios of amplitudes are used, so the units and polarity of a lead do not matter.
"""

import math
from dataclasses import dataclass

import numpy as np

from monitor._jit import fast_kernel
from monitor.arrays import F32, F64
from monitor.events import BeatLabel

ROWS = 175
R_ROW = 125
_ROW_MS = 4.0

K = dict(
    mem=16.0,
    qfrac=0.05,
    qrun=4.0,
    qt=350.0,
    reach=340.0,
    frac=0.25,
    drop=2.0,
    npow=0.5,
    slide=4.0,
    ridge=0.5,
    gate=0.3,
    pgate=0.3,
    alpha=0.3,
    bias=0.0,
    hat=12.0,
    near=0.5,
    qgap=2.0,
    pw=1.0,
)
KV = np.array(list(K.values()))


@dataclass(frozen=True, kw_only=True)
class PWave:
    length_ms: float | None
    presence: float


@fast_kernel
def _slopes(segment):
    """(leads, ROWS) slope, smoothed to about 25 Hz."""
    slopes = np.zeros((segment.shape[1], ROWS))
    for lead in range(segment.shape[1]):
        x = segment[:, lead].astype(np.float64)
        for i in range(3, ROWS - 3):
            slopes[lead, i] = (
                x[i + 1] - x[i - 1] + x[i + 2] - x[i - 2] + 0.5 * (x[i + 3] - x[i - 3])
            )
    return slopes


@fast_kernel
def _align(beat, average, weights):
    best, shift = -np.inf, 0
    for s in range(-12, 13):
        score = 0.0
        for lead in range(len(beat)):
            a, b = average[lead, R_ROW - 20 : R_ROW + 20], beat[lead, R_ROW - 20 + s :]
            for i in range(a.size):
                score += weights[lead] * a[i] * b[i]
        if score > best:
            best, shift = score, s
    aligned = np.empty_like(beat)
    for lead in range(len(beat)):
        for i in range(ROWS):
            aligned[lead, i] = beat[lead, min(max(i + shift, 3), ROWS - 4)]
    return aligned


@fast_kernel
def _speed(average, weights, first, stop):
    speed = np.zeros(ROWS)
    for lead in range(len(average)):
        drift = np.median(average[lead, first:stop])
        for i in range(ROWS):
            speed[i] += weights[lead] * (average[lead, i] - drift) ** 2
    return np.sqrt(speed)


@fast_kernel
def _qrs_onset(speed, k):
    steepest = R_ROW - 20 + np.argmax(speed[R_ROW - 20 : R_ROW + 1])
    limit = k[1] * speed[R_ROW - 20 : R_ROW + 20].max()
    quiet = 0
    for i in range(steepest, R_ROW - 36, -1):
        quiet = quiet + 1 if speed[i] < limit else 0
        if quiet >= k[2]:
            stop = i + quiet - 1
            while stop > i - 2 and speed[stop - 1] < speed[stop]:
                stop -= 1
            return stop
    return R_ROW - 30 + np.argmin(speed[R_ROW - 30 : R_ROW - 8])


@fast_kernel
def _edge(speed, start, limit, direction, level, k):
    total = best = 0.0
    edge = start
    for i in range(start + direction, limit + direction, direction):
        total += min(speed[i] / level - 1, k[17])
        if total > best:
            best, edge = total, i
        elif total < best - k[6]:
            break
    inside, outside = speed[edge], speed[edge + direction]
    part = (inside - level) / (inside - outside) if outside < level < inside else 0.0
    return edge + direction * part


@fast_kernel
def _delineate(average, weights, rr_ms, k):
    t_end = R_ROW - (rr_ms - k[3] * math.sqrt(rr_ms / 1000)) / _ROW_MS
    speed = _speed(average, weights, 50, 110)
    stop = _qrs_onset(speed, k)
    first = int(min(max(t_end, stop - k[4] / _ROW_MS, 8), stop - 24))
    # the P wave turns: slope before and after differ
    half = int(k[14])
    best, centre = -1.0, stop - half
    for c in range(first + half // 2, stop - half + 1):
        score = 0.0
        for lead in range(len(average)):
            up = down = 0.0
            for j in range(1, half + 1):
                up += average[lead, max(c - j, 0)]
                down += average[lead, c + j]
            score += weights[lead] * max((up - down) ** 2 - k[16] / 4 * (up + down) ** 2, 0)
        score *= math.exp(-k[15] * ((stop - c - 25) / 25) ** 2)
        if score > best:
            best, centre = score, c
    speed = _speed(average, weights, max(centre - 35, first), min(centre + 30, stop))
    lo, hi = max(centre - half, first), min(centre + half, stop)
    rise, fall = lo + np.argmax(speed[lo:centre]), centre + np.argmax(speed[centre:hi])
    level = k[5] * (speed[rise] + speed[fall]) / 2 + 1e-30
    return _edge(speed, rise, max(first, centre - 28), -1, level, k), _edge(
        speed, fall, min(stop, centre + 28), 1, level, k
    )


@fast_kernel
def _compare(beat, average, weights, first, stop, k):
    n = stop - first
    best, slide = -2.0, 0
    a = average[:, first:stop].copy()
    for lead in range(len(a)):
        a[lead] -= a[lead].mean()
    for s in range(-min(int(k[8]), first), int(k[8]) + 1):
        ab = power = 0.0
        for lead in range(len(a)):
            b = beat[lead, first + s : stop + s]
            mean = b.mean()
            for i in range(n):
                ab += weights[lead] * a[lead, i] * b[i]
                power += weights[lead] * (a[lead, i] ** 2 + (b[i] - mean) ** 2)
        score = 2 * ab / (power + 1e-300)
        if score > best:
            best, slide = score, s
    # stretch
    gram, rhs = np.zeros((3, 3)), np.zeros(3)
    basis = np.empty((3, n))
    for lead in range(len(a)):
        for i in range(n):
            bend = (average[lead, first + i + 1] - average[lead, first + i - 1]) / 2
            basis[0, i], basis[1, i], basis[2, i] = (
                a[lead, i],
                bend,
                -a[lead, i] / 2 - (i - (n - 1) / 2) * bend,
            )
        for p in range(3):
            basis[p] -= basis[p].mean()
        for p in range(3):
            for i in range(n):
                rhs[p] += weights[lead] * basis[p, i] * beat[lead, first + slide + i]
                for q in range(3):
                    gram[p, q] += weights[lead] * basis[p, i] * basis[q, i]
    for p in range(3):
        gram[p, p] += 1e-9 * gram[0, 0] + 1e-300
    c = np.linalg.solve(gram, rhs)
    return best, min(max(c[2] / max(c[0], 0.5), -0.3), 0.3)


@fast_kernel
def _measure(segment, quality, rr_ms, seen, average, noise, k):
    beat = _slopes(segment)
    if seen == 0:
        average[:] = beat
        noise[:] = 0
        return np.nan, np.nan, np.nan, np.nan
    beat = _align(beat, average, quality)
    rate = 1 / min(seen + 1, k[0])
    weights = np.empty(len(beat))
    for lead in range(len(beat)):
        noise[lead] += rate * (np.var(beat[lead, 65:110] - average[lead, 65:110]) - noise[lead])
        weights[lead] = quality[lead] / (noise[lead] + 1e-30) ** k[7]
    weights /= weights.sum()
    on, off = _delineate(average, weights, rr_ms, k)
    likeness, stretch = _compare(beat, average, weights, int(on) - 2, int(off) + 3, k)
    average += rate * (beat - average)
    return likeness, (off - on) * _ROW_MS * (1 + k[9] * stretch) + k[13], on, off


class PWaveDelineator:
    def __init__(self, leads: int) -> None:
        self._average = np.zeros((leads, ROWS))
        self._noise = np.zeros(leads)
        self.reset()

    def reset(self) -> None:
        self._seen = 0
        self._presence = 0.5
        self._rr_ms = 800.0

    def measure(
        self, segment: F32, *, rr_ms: float | None, label: BeatLabel, weights: F32
    ) -> PWave:
        self.dbg = (np.nan,) * 4
        if label == "V":
            return PWave(length_ms=None, presence=self._presence)
        if rr_ms is not None:
            self._rr_ms += (min(rr_ms, 1500) - self._rr_ms) / min(self._seen + 1, 8)
        self.dbg = likeness, length, _, _ = _measure(
            segment, weights, self._rr_ms, self._seen, self._average, self._noise, KV
        )
        self._seen += 1
        if math.isnan(likeness):
            return PWave(length_ms=None, presence=self._presence)
        self._presence += KV[12] * (max(likeness, 0) - self._presence)
        found = likeness > KV[10] and self._presence > KV[11]
        return PWave(length_ms=length if found else None, presence=self._presence)
