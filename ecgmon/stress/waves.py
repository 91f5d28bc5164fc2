"""Cutting, shaping and joining pieces of ECG. Samples have shape (n, leads)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.signal import butter, resample_poly, sosfiltfilt
from scipy.signal.windows import tukey

from monitor.arrays import F64

_TAPER_S = 0.02
_SETTLE_S = 0.2  # How fast the step at a joint dies away.


@dataclass(frozen=True, eq=False)
class Wave:
    """A piece of a heartbeat that starts and ends at 0 mV."""

    times_s: F64
    """Of each sample, from the beat's R peak."""
    mv: F64

    @classmethod
    def cut(cls, times_s: F64, samples: F64, start_s: float, end_s: float) -> Self:
        inside = (times_s >= start_s) & (times_s <= end_s)
        piece = samples[inside]
        piece = piece - np.linspace(piece[:2].mean(axis=0), piece[-2:].mean(axis=0), len(piece))
        taper = tukey(len(piece), 2 * _TAPER_S / (end_s - start_s))
        return cls(times_s[inside], piece * taper[:, None])

    @property
    def size_mv(self) -> float:
        """Peak to peak, in the first lead."""
        return float(np.ptp(self.mv[:, 0]))

    def scaled(self, *, size: float = 1.0, length: float = 1.0) -> Self:
        return replace(self, times_s=self.times_s * length, mv=self.mv * size)

    def squeezed(self, factor: float, *, keep_s: float) -> Self:
        """As at a faster rate: the QRS, `keep_s` each side of R, stays, and the rest closes in."""
        kept = self.times_s.clip(-keep_s, keep_s)
        return replace(self, times_s=kept + (self.times_s - kept) * factor)

    def add_to(self, samples: F64, fs: float, beats_s: F64) -> None:
        curve = make_interp_spline(self.times_s, self.mv)
        for beat_s in beats_s:
            first = max(0, int(np.ceil((beat_s + self.times_s[0]) * fs)))
            stop = min(len(samples), int((beat_s + self.times_s[-1]) * fs) + 1)
            if first < stop:
                samples[first:stop] += curve(np.arange(first, stop) / fs - beat_s)


def join(fs: float, first: F64, *others: F64) -> F64:
    """One after another, at the baseline of the first and with no step at a joint."""
    baseline = np.nanmedian(first[-round(2 * fs) :], axis=0)
    pieces = [first]
    for other in others:
        level = other - np.nanmedian(other[: round(2 * fs)], axis=0) + baseline
        fading = np.exp(-np.arange(len(other)) / (fs * _SETTLE_S))[:, None]
        pieces.append(level + np.nan_to_num(pieces[-1][-1] - level[0]) * fading)
    return np.concatenate(pieces)


def regular_times(start_s: float, end_s: float, bpm: float, rng: np.random.Generator) -> F64:
    """Beats after `start_s` whose intervals vary by 1 %."""
    intervals_s = rng.normal(1, 0.01, int((end_s - start_s) * bpm / 60) + 5) * 60 / bpm
    times_s = start_s + np.cumsum(intervals_s)
    return times_s[times_s < end_s]


def add_spikes(samples: F64, fs: float, times_s: F64, size_mv: float) -> None:
    """Pacing spikes as a monitor's front end passes them: a few ms wide, then a small recharge."""
    after_s = np.arange(round(0.12 * fs)) / fs
    spike = np.exp(-after_s / 0.002) - 0.1 * np.exp(-after_s / 0.02)
    by_lead = size_mv / spike[0] * np.array([1.0, -0.6])[: samples.shape[1]]
    for first in (times_s[times_s >= 0] * fs).round().astype(int):
        part = samples[first : first + len(spike)]
        part += spike[: len(part), None] * by_lead


def band(samples: F64, fs: float, low_hz: float, high_hz: float) -> F64:
    sections = butter(2, (low_hz, high_hz), "bandpass", fs=fs, output="sos")
    return np.asarray(sosfiltfilt(sections, samples, axis=0))


def resampled(samples: F64, from_hz: float, to_hz: float) -> F64:
    """Through an anti-aliasing filter. Both rates are taken to the nearest hertz."""
    return np.asarray(resample_poly(samples, round(to_hz), round(from_hz), padtype="line"))


def sizes(samples: F64, fs: float) -> F64:
    """Of each channel, peak to peak, in each 1.5 s."""
    rows = round(1.5 * fs)
    pieces = samples[: len(samples) // rows * rows].reshape(-1, rows, samples.shape[1])
    return np.asarray(np.ptp(pieces, axis=1))


def usual_size(samples: F64, fs: float) -> F64:
    """Of each lead, peak to peak, without its drift."""
    return np.asarray(np.median(sizes(band(samples, fs, 0.5, 40), fs), axis=0))


def wobble(count: int, fs: float, every_s: float, rng: np.random.Generator) -> F64:
    """A smooth random curve with an SD of about 1, which takes a new value so often."""
    knots = np.arange(int(count / fs / every_s) + 4) * every_s * fs
    return np.asarray(make_interp_spline(knots, rng.normal(0, 1, len(knots)))(np.arange(count)))
