"""A signal at the fixed rate of a board."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import signal

from monitor.arrays import F64


def resampled(chunks: Iterable[F64], fs: float, new_fs: float) -> Iterator[F64]:
    """What an ADC at `new_fs` would make of the signal. Missing samples stay missing."""
    if fs == new_fs:
        yield from chunks
        return
    taps = signal.firwin(2 * round(4 * fs / new_fs) + 1, 0.45 * min(fs, new_fs), fs=fs)
    half = len(taps) // 2
    tail: F64 | None = None
    first, made = 0, 0  # The input index that the first filtered row stands for; outputs so far.
    for chunk in chunks:
        joined = np.vstack([np.repeat(chunk[:1], half, axis=0) if tail is None else tail, chunk])
        tail = joined[-len(taps) :]
        if len(joined) <= len(taps):
            continue
        smooth = [np.convolve(lead, taps, "valid") for lead in joined.T]
        known = first + np.arange(len(smooth[0]))
        wanted = np.arange(made, math.floor(known[-1] * new_fs / fs) + 1) * fs / new_fs
        yield np.column_stack([np.interp(wanted, known, lead) for lead in smooth])
        first, made = int(known[-1]), made + len(wanted)
