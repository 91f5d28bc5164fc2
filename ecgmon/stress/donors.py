"""Patients who lend their normal beats, P waves and ventricular beats.

They are chosen by their labels and the size of their waves, never by the monitor's answer.
"""

from dataclasses import dataclass

import numpy as np

from ecgmon.stress.trial import LEAD_IN_S
from ecgmon.stress.waves import Wave
from ecgmon.validation import spans
from ecgmon.validation.records import Record
from ecgmon.validation.reference import Reference
from monitor.arrays import F64, I64

DATABASES = ("mitdb", "svdb")

_MAX_STRETCH_S = 100.0  # 40 s when played 2.5 times as fast.
_MIN_STRETCH_S = LEAD_IN_S + 4
_RR_S = (60 / 100, 60 / 50)
_MIN_QRS_MV = 0.5  # The smallest QRS that the standards ask a monitor to find.
_MIN_LIKENESS = 0.9  # The correlation at which two beats have one shape.
_MIN_V_BEATS = 3
_MAX_V_BEATS = 200
_MAX_NOISE_MV = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class Donor:
    record: Record
    samples: F64
    """A stretch of normal beats only."""
    beats_s: F64
    p_wave: Wave
    qrst: Wave
    """The usual beat, without its P wave."""
    qrs_s: tuple[float, float]
    """Where that QRS begins and ends, from its R peak."""
    v_beat: Wave | None
    """The usual ventricular beat, from anywhere in the record."""
    noise_mv: F64
    """The SD of each lead between beats."""

    @property
    def patient(self) -> str:
        return self.record.patient

    @property
    def fs(self) -> float:
        return self.record.fs

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.fs

    @property
    def rr_s(self) -> float:
        return float(np.median(np.diff(self.beats_s)))

    @property
    def t_wave(self) -> Wave:
        return Wave.cut(
            self.qrst.times_s, self.qrst.mv, self.qrs_s[1] + 0.04, self.qrst.times_s[-1]
        )

    def ventricular(self) -> Wave:
        if self.v_beat is None:
            raise ValueError(f"{self.record.patient} has no ventricular beat")
        return self.v_beat


def find_donor(record: Record, reference: Reference, signal: F64) -> Donor | None:
    """From the first stretch of the greatest length; None if the record has no fit one."""
    fs = record.fs
    for start_s, end_s in _normal_stretches(reference):
        first = round(start_s * fs)
        samples = signal[first : first + round((end_s - start_s) * fs)]
        beats_s = reference.beat_times_s - first / fs
        beats_s = beats_s[(beats_s >= 0) & (beats_s < len(samples) / fs)]
        if not np.isfinite(samples).all():
            continue
        times_s, beats = _windows(samples, fs, beats_s, -0.4, 0.6)
        usual = np.median(beats, axis=0)
        near = (times_s > -0.25) & (times_s < 0.35)
        likeness = np.corrcoef(usual[near, 0], beats[:, near, 0])[0, 1:]
        if np.ptp(usual[abs(times_s) < 0.08, 0]) < _MIN_QRS_MV or (
            np.percentile(likeness, 5) < _MIN_LIKENESS
        ):
            continue
        rr_s = float(np.median(np.diff(beats_s)))
        qrs_s = _qrs_bounds(times_s, usual)
        t_end_s = 0.47 * rr_s**0.5  # Beyond a long normal QT, by Bazett's rule.
        p_start_s = max(qrs_s[0] - 0.24, t_end_s - rr_s)
        before = beats[:, (times_s > p_start_s) & (times_s < qrs_s[0])]
        jitter = np.diff(before - np.median(before, axis=0), axis=1)
        return Donor(
            record=record,
            samples=samples.copy(),
            beats_s=beats_s,
            p_wave=Wave.cut(times_s, usual, p_start_s, qrs_s[0] - 0.01),
            qrst=Wave.cut(times_s, usual, qrs_s[0] - 0.02, t_end_s),
            qrs_s=qrs_s,
            v_beat=_usual_v_beat(reference, signal, fs),
            noise_mv=np.minimum(jitter.std(axis=(0, 1)) / 2**0.5, _MAX_NOISE_MV),
        )
    return None


def _normal_stretches(reference: Reference) -> list[tuple[float, float]]:
    """Of N beats at 50 to 100 bpm with no other rhythm labelled, the longest first."""
    times_s = reference.beat_times_s
    other = spans.as_spans((r.start_s, r.end_s) for r in reference.rhythms if r.note != "N")
    rr_s = np.diff(times_s, prepend=-np.inf)
    normal = (reference.beat_symbols == "N") & ~spans.covers(other, times_s)
    normal &= (rr_s >= _RR_S[0]) & (rr_s <= _RR_S[1])
    stretches = []
    for first, stop in np.flatnonzero(np.diff(normal, prepend=False, append=False)).reshape(-1, 2):
        end_s = times_s[stop - 1]
        for start_s in np.arange(times_s[first] + 0.5, end_s - _MIN_STRETCH_S, _MAX_STRETCH_S):
            stretches.append((float(start_s), float(min(start_s + _MAX_STRETCH_S, end_s))))
    return sorted(stretches, key=lambda span: -round(span[1] - span[0], 3))


def _windows(
    samples: F64, fs: float, beats_s: F64, start_s: float, end_s: float
) -> tuple[F64, F64]:
    """Times from R, and each whole beat about its own median: shape (beats, times, leads)."""
    offsets: I64 = np.arange(round(start_s * fs), round(end_s * fs))
    peaks = (beats_s * fs).round().astype(int)
    peaks = peaks[(peaks + offsets[0] >= 0) & (peaks + offsets[-1] < len(samples))]
    beats = samples[peaks[:, None] + offsets]
    return offsets / fs, beats - np.median(beats, axis=1, keepdims=True)


def _qrs_bounds(times_s: F64, beat: F64) -> tuple[float, float]:
    """The steep samples around R, up to the first 20 ms each side in which no lead is steep."""
    slope = np.abs(np.gradient(beat, axis=0)).max(axis=1)
    near = abs(times_s) < 0.13
    steep_s = times_s[near & (slope > 0.08 * slope[near].max())]
    groups = np.split(steep_s, np.flatnonzero(np.diff(steep_s) > 0.02) + 1)
    peak_s = times_s[near][slope[near].argmax()]
    qrs = next(group for group in groups if group[0] <= peak_s <= group[-1])
    return min(float(qrs[0]), -0.04), max(float(qrs[-1]), 0.03)


def _usual_v_beat(reference: Reference, signal: F64, fs: float) -> Wave | None:
    """The median of the commonest shape, among V beats that stand clear of their neighbours."""
    times_s = reference.beat_times_s
    clear = (np.diff(times_s, prepend=np.inf) > 0.4) & (np.diff(times_s, append=-np.inf) > 0.7)
    chosen_s = times_s[clear & (reference.beat_symbols == "V")][:_MAX_V_BEATS]
    around_s, beats = _windows(signal, fs, chosen_s, -0.12, 0.48)
    beats = beats[np.isfinite(beats).all(axis=(1, 2))]
    if len(beats) < _MIN_V_BEATS:
        return None
    alike = np.asarray(np.corrcoef(beats.reshape(len(beats), -1)) > _MIN_LIKENESS)
    commonest = beats[alike[alike.sum(axis=1).argmax()]]
    wave = Wave.cut(around_s, np.median(commonest, axis=0), -0.12, 0.48)
    return wave if len(commonest) >= _MIN_V_BEATS and wave.size_mv >= _MIN_QRS_MV else None
