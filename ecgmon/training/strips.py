"""A labelled piece of trace, and the ways to cut and join such pieces."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from monitor.arrays import F32, F64, I64, Bools
from monitor.signal.conditioning import RATE_HZ
from monitor.signal.framing import FRAME, FRAME_S

N, S, V, Q = range(4)
UNCLASSED = -1

BEATS_KNOWN, VENTRICULAR, FIBRILLATION, ATRIAL, SINUS, QUALITY, SOMEWHERE_VENTRICULAR = range(7)
"""Columns of `Strip.marks`. The last is 1 over a span that holds VT or VF at an unknown time."""
MARKS = 7
RHYTHMS = (VENTRICULAR, FIBRILLATION, ATRIAL, SINUS)

_SETTLING_S = {VENTRICULAR: 1.2, FIBRILLATION: 1.5, ATRIAL: 3.0, SINUS: 2.5}


@dataclass
class Strip:
    """Two leads, of which the second may be absent, and all that is known about them."""

    trace: F32
    """(2, frames * FRAME) in mV, not yet low-passed; an absent lead is zero."""
    leads: int
    marks: F32
    """(frames, MARKS), each from 0 to 1, or NaN where the source does not say."""
    beats_s: F64
    classes: I64

    @property
    def duration_s(self) -> float:
        return len(self.marks) * FRAME_S

    def mark(self, column: int, start_s: float, end_s: float, value: float) -> None:
        """Set one column over a span."""
        first, last = (max(round(min(t, self.duration_s) / FRAME_S), 0) for t in (start_s, end_s))
        self.marks[first:last, column] = value

    def keep_beats(self, which: Bools) -> None:
        self.beats_s, self.classes = self.beats_s[which], self.classes[which]

    def add_beats(self, beats_s: F64, label: int) -> None:
        times_s = np.concatenate([self.beats_s, beats_s])
        order = np.argsort(times_s)
        self.classes = np.concatenate([self.classes, np.full(len(beats_s), label)])[order]
        self.beats_s = times_s[order]

    def cut(self, start_s: float, frames: int, speed: float = 1.0) -> "Strip":
        """A copy of `frames` frames from `start_s` on, played at `speed`."""
        where = np.minimum(
            start_s * RATE_HZ + np.arange(frames * FRAME) * speed, self.trace.shape[1] - 1.001
        )
        below = where.astype(np.intp)
        left, right = self.trace.take(below, axis=1), self.trace.take(below + 1, axis=1)
        trace = left + (right - left) * (where - below).astype(np.float32)
        first, last = np.searchsorted(self.beats_s, [start_s, start_s + frames * FRAME_S * speed])
        return Strip(
            trace,
            self.leads,
            self.marks[below[FRAME // 2 :: FRAME] // FRAME],
            (self.beats_s[first:last] - start_s) / speed,
            self.classes[first:last].copy(),
        )


def beatless(trace: F32, quality: float) -> Strip:
    """A strip known to hold neither beats nor any rhythm."""
    marks = np.zeros((trace.shape[1] // FRAME, MARKS), np.float32)
    marks[:, BEATS_KNOWN] = 1
    marks[:, QUALITY] = quality
    return Strip(trace, 2, marks, np.empty(0), np.empty(0, np.int64))


def is_weakly_labelled(strip: Strip) -> bool:
    """Whether the strip holds VT or VF at an unknown time, so that it must be kept whole."""
    return bool(np.any(strip.marks[:, SOMEWHERE_VENTRICULAR] == 1))


def settled(strip: Strip, column: int) -> F32:
    """A rhythm's marks, unknown for as long after each change as it takes anyone to see it."""
    marks = strip.marks[:, column]
    half = round(_SETTLING_S[column] / FRAME_S / 2)
    changing = maximum_filter1d(np.diff(marks == 1, prepend=False), 2 * half + 1, origin=half)
    return np.where(changing, np.nan, marks)


def join(before: Strip, after: Strip, at_s: float) -> Strip:
    """`before` until about `at_s` and `after` from then on; both are equally long."""
    beats = np.concatenate([before.beats_s, after.beats_s])
    choices = at_s + np.arange(16) * FRAME_S
    if len(beats):  # Cut between beats, so that no QRS is left half there.
        at_s = choices[np.abs(choices[:, None] - beats).min(axis=1).argmax()]
    time_s = np.arange(before.trace.shape[1], dtype=np.float32) / RATE_HZ
    fade = np.clip((time_s - np.float32(at_s)) / 0.12 + 0.5, 0, 1)
    frame = round(at_s / FRAME_S)
    early, late = before.beats_s < at_s, after.beats_s >= at_s
    return Strip(
        before.trace + (after.trace - before.trace) * fade,
        min(before.leads, after.leads),
        np.concatenate([before.marks[:frame], after.marks[frame:]]),
        np.concatenate([before.beats_s[early], after.beats_s[late]]),
        np.concatenate([before.classes[early], after.classes[late]]),
    )


def followed_by(before: Strip, after: Strip) -> Strip:
    return Strip(
        np.hstack([before.trace, after.trace]),
        min(before.leads, after.leads),
        np.vstack([before.marks, after.marks]),
        np.concatenate([before.beats_s, after.beats_s + before.duration_s]),
        np.concatenate([before.classes, after.classes]),
    )


def insert(strip: Strip, piece: Strip, at_s: float, fade_s: float) -> None:
    """Put `piece` in place of what `strip` has from `at_s` on. It must fit."""
    first, n = round(at_s / FRAME_S), piece.trace.shape[1]
    at_s, index = first * FRAME_S, np.arange(n, dtype=np.float32)
    fade = np.minimum(np.minimum(index, index[::-1]) / np.float32(fade_s * RATE_HZ), 1)
    place = strip.trace[:, first * FRAME : first * FRAME + n]
    place += (piece.trace - place) * fade
    strip.leads = min(strip.leads, piece.leads)
    strip.marks[first : first + len(piece.marks)] = piece.marks
    early, late = strip.beats_s < at_s, strip.beats_s > at_s + piece.duration_s
    strip.beats_s = np.r_[strip.beats_s[early], piece.beats_s + at_s, strip.beats_s[late]]
    strip.classes = np.r_[strip.classes[early], piece.classes, strip.classes[late]]
    for edge_s in (at_s, at_s + piece.duration_s):  # A QRS may be left half there.
        strip.mark(BEATS_KNOWN, edge_s - 0.12, edge_s + 0.12, np.nan)


def mark_ventricular_runs(strip: Strip) -> None:
    """Mark each run of V beats that meets the VT rule; leave near misses unknown."""
    edges = np.flatnonzero(np.diff(strip.classes == V, prepend=False, append=False))
    for first, end in zip(edges[::2], edges[1::2], strict=True):
        if end - first >= 3:
            start_s, end_s = strip.beats_s[first], strip.beats_s[end - 1]
            bpm = 60 * (end - first - 1) / (end_s - start_s)
            strip.mark(SINUS, start_s, end_s, 0)
            if end - first >= 5 and bpm > 105:
                strip.mark(VENTRICULAR, start_s, end_s + 0.8, 1)
            elif bpm > 85:
                strip.mark(VENTRICULAR, start_s, end_s + 0.8, np.nan)
