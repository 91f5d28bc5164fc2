"""Single beats to compose rhythms from: cut from a record, borrowed from another, or drawn."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ecgmon.training.noise import log_uniform, low_passed
from ecgmon.training.strips import SINUS, N, Q, Strip, V
from monitor.arrays import F64
from monitor.signal.conditioning import RATE_HZ
from monitor.signal.framing import FRAME_S

BEFORE, _AFTER = 75, 130
TIME_S = np.arange(-BEFORE, _AFTER) / RATE_HZ
BEFORE_QRS = np.clip((-0.07 - TIME_S) / 0.03, 0, 1)
_EDGES = np.clip(np.minimum(TIME_S - TIME_S[0], TIME_S[-1] - TIME_S) / 0.06, 0, 1)


@dataclass(frozen=True)
class Complexes:
    """One patient's beats, each of shape (2, len(TIME_S)) with the R peak at `BEFORE`."""

    normal: list[F64]
    ventricular: list[F64]
    label: int = N
    sinus: float = np.nan
    """1 if the normal beats have sinus P waves, 0 if they have none."""

    @property
    def is_narrow(self) -> bool:
        """Whether nine tenths of the normal QRS's slope lie within 90 ms."""
        qrs = low_passed(self.normal[0])[:, BEFORE - 28 : BEFORE + 28]
        energy = np.cumsum((np.diff(qrs) ** 2).sum(axis=0))
        first, last = np.searchsorted(energy, np.array([0.05, 0.95]) * energy[-1])
        return bool(last - first <= 0.09 * RATE_HZ)


def lone_p_wave(complexes: Complexes, rng: Generator) -> F64:
    """A P wave that no QRS follows: the patient's own, varied, or else a drawn one."""
    beat = complexes.normal[0]
    if rng.random() < 0.75:
        end = BEFORE - int(rng.integers(11 if complexes.is_narrow else 16, 22))
        wave = np.zeros_like(beat)
        wave[:, :end] = beat[:, :end] - np.linspace(beat[:, 0], beat[:, end - 1], end, axis=1)
        time_s = (TIME_S + 0.16) * log_uniform(rng, 0.8, 1.35) - 0.16
        wave = np.array([np.interp(time_s, TIME_S, lead) for lead in wave])
        return np.asarray(wave + np.gradient(wave, axis=1) * rng.normal(0, 1.5, (2, 1)))
    x = (TIME_S + 0.16) / rng.uniform(0.014, 0.03)
    right, left, after = (np.exp(-0.5 * y**2) for y in (x, x - rng.uniform(1, 2.5), x / 2 - 2))
    wave = right + rng.uniform(-1, 1, (2, 1)) * left - rng.uniform(0, 0.3) * after
    size = np.abs(beat).max(axis=1, keepdims=True) * log_uniform(rng, 0.04, 0.3)
    return np.asarray(wave * size * rng.choice([-1, 1], (2, 1)))


def real_complexes(strip: Strip, rng: Generator) -> Complexes | None:
    """A few well-separated beats from near one place in a record."""
    if not len(strip.beats_s):
        return None
    gaps = np.diff(strip.beats_s)
    centre = rng.integers(len(strip.beats_s))

    def nearest(label: int, room_before_s: float, taper: F64) -> list[F64]:
        found = np.flatnonzero(
            (strip.classes[1:-1] == label) & (gaps[:-1] > room_before_s) & (gaps[1:] > 0.62)
        )
        found = found[np.argsort(np.abs(found - centre))[:4]] + 1
        peaks = np.round(strip.beats_s[found] * RATE_HZ).astype(int)
        pieces = [strip.trace[:, max(peak - BEFORE, 0) : peak + _AFTER] for peak in peaks]
        return [
            (piece - piece[:, BEFORE - 28 : BEFORE - 20].mean(axis=1, keepdims=True)) * taper
            for piece in pieces
            if piece.shape[1] == len(TIME_S)
        ]

    normal = nearest(N, 0.6, _EDGES)
    ventricular = nearest(V, 0.4, _EDGES * np.clip((TIME_S + 0.14) / 0.05, 0, 1))
    near = min(int(strip.beats_s[centre] / FRAME_S), len(strip.marks) - 1)
    is_at_hand = strip.classes[centre] == N
    sinus = float(strip.marks[near, SINUS]) if is_at_hand else np.nan
    return Complexes(normal, ventricular[: rng.choice([1, 1, 4])], N, sinus) if normal else None


def with_borrowed_ectopy(own: Complexes, other: Complexes, rng: Generator) -> Complexes:
    """Take V beats from another patient. A stranger's normal beat, widened a little and with no
    P wave, also serves: it teaches that a change of shape matters, and not width alone."""
    shapes = other.ventricular
    if not shapes or rng.random() < 0.3:
        shapes = stretched([other.normal[0] * (1 - BEFORE_QRS)], rng.uniform(1.2, 1.8))
    turn = rng.normal(0, 0.3, (2, 2)) + np.diag(rng.choice([-1, 1], 2))
    size = np.abs(own.normal[0]).max() * log_uniform(rng, 0.5, 2) / np.abs(turn @ shapes[0]).max()
    return replace(own, ventricular=[size * turn @ shape for shape in shapes])


def stretched(shapes: list[F64], factor: float) -> list[F64]:
    """Wider beats, as under drugs or potassium; or narrower ones, as in an infant."""
    return [
        np.array([np.interp(TIME_S / factor, TIME_S, lead) for lead in shape]) * _EDGES
        for shape in shapes
    ]


def rig_complexes(rng: Generator) -> Complexes:
    """The bare triangles, of 40 to 120 ms, with which a monitor's rate meter is tested."""
    triangle = np.clip(1 - np.abs(TIME_S) / rng.uniform(0.017, 0.07), 0, 1)
    t_wave = np.sin(np.pi * np.clip((TIME_S - rng.uniform(0.1, 0.16)) / 0.18, 0, 1))
    shape = triangle + t_wave * rng.uniform(0, 1.3) * (rng.random() < 0.3)
    sizes_mv = rng.choice([-1, 1], (2, 1)) * log_uniform(rng, 0.6, 2)
    return replace(drawn_complexes(rng), normal=[shape * sizes_mv], label=N, sinus=0)


def drawn_complexes(rng: Generator) -> Complexes:
    """Beats drawn from bells and triangles, like those of patient simulators."""
    pointed, has_p = rng.random() < 0.25, rng.random() < 0.85

    def wave(at_s: float, sd_s: float, sharp: bool = False) -> F64:
        x = (TIME_S - at_s) / sd_s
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
                shape += rng.uniform(0.04, 0.25) * has_p * wave(p_at_s, p_sd_s)
            leads.append(shape * rng.choice([-1, 1]) * log_uniform(rng, 0.6, 1.6))
        return np.asarray(np.array(leads) * _EDGES)

    ventricular = [beat(rng.uniform(0.028, 0.055), wide=True) * log_uniform(rng, 0.8, 1.8)]
    if rng.random() < 0.1:
        paced = beat(rng.uniform(0.022, 0.04), wide=True)
        paced += rng.normal(0, 1.2, (2, 1)) * wave(-rng.uniform(0.05, 0.09), 0.005)
        return Complexes([paced], ventricular, Q, 0)
    return Complexes([beat(log_uniform(rng, 0.005, 0.025), wide=False)], ventricular, N, has_p)
