"""Patients who lend a long stretch of unbroken VF or flutter, and the rhythm they had before it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgmon.stress.episodes import between_beats, earlier_rhythm
from ecgmon.stress.trial import LEAD_IN_S
from ecgmon.stress.waves import band
from ecgmon.validation import spans
from ecgmon.validation.records import Record
from ecgmon.validation.reference import VF_NOTES, Reference
from monitor.arrays import F64, Bools

DATABASES = ("cudb", "vfdb", "mitdb")

_LENGTHS_S = range(32, 9, -1)
_MARGIN_S = 1.0  # The ends of an episode are marked only roughly.
_MIN_SIZE_MV = 0.15  # Finer VF may rightly be called asystole.
_MIN_SHARE = 0.25  # A second under this share of the usual size may be a pause.
_MIN_FAST_SHARE = 0.7  # Of its size, above 2 Hz. With less, real compressions hide the VF.
_MAX_DRIFT_MV = 2.0  # In one second. More is a shock or a pulled lead.
_MAX_STILL_SHARE = 0.3  # Of a second's samples. More is a saturated amplifier.


@dataclass(frozen=True, kw_only=True, eq=False)
class VfPatient:
    record: Record
    before: F64
    """About 30 s with no VF, ending between two beats."""
    calm: F64 | None
    """40 s with no ventricular run or pause either, if the patient had so much."""
    vf: F64
    """10 to 32 s."""
    vf_start_s: float
    """Where in the record that begins."""

    @property
    def patient(self) -> str:
        return self.record.patient

    @property
    def fs(self) -> float:
        return self.record.fs

    @property
    def vf_s(self) -> float:
        return len(self.vf) / self.fs


def find_vf_patient(record: Record, reference: Reference, signal: F64) -> VfPatient | None:
    """From the first unbroken stretch of the greatest length; None if the record has none."""
    fs = record.fs
    if not (found := _unbroken_vf(reference, signal, fs)):
        return None
    start_s, length_s = found
    calm = earlier_rhythm(reference, signal, fs, start_s)
    before = _without_vf(reference, signal, fs) if calm is None else calm
    if before is None:
        return None
    first = round(start_s * fs)
    return VfPatient(
        record=record,
        before=before[: between_beats(before, fs)],
        calm=calm,
        vf=signal[first : first + round(length_s * fs)].copy(),
        vf_start_s=start_s,
    )


def _unbroken_vf(reference: Reference, signal: F64, fs: float) -> tuple[int, int] | None:
    """Its start and length in seconds."""
    rows = round(fs)
    whole = signal[: len(signal) // rows * rows]
    bands = (band(np.nan_to_num(whole), fs, *hz) for hz in ((2, 15), (0.7, 15), (0.05, 0.7)))
    seconds, fast, broad, drift = (x.reshape(-1, rows, whole.shape[1]) for x in (whole, *bands))
    sizes_mv, broad_mv = (np.ptp(each[:, :, 0], axis=1) for each in (fast, broad))
    fit = _labelled_vf(reference, len(seconds)) & np.isfinite(seconds).all(axis=(1, 2))
    fit &= (sizes_mv >= _MIN_SIZE_MV) & (np.ptp(drift, axis=1).max(axis=1) <= _MAX_DRIFT_MV)
    fit &= (np.diff(seconds[:, :, 0]) == 0).mean(axis=1) <= _MAX_STILL_SHARE
    for length_s in (each for each in _LENGTHS_S if each <= len(fit)):
        for start_s in np.flatnonzero(sliding_window_view(fit, length_s).all(axis=1)).tolist():
            these = slice(start_s, start_s + length_s)
            goes_on = sizes_mv[these].min() >= _MIN_SHARE * np.median(sizes_mv[these])
            if goes_on and np.percentile(sizes_mv[these] / broad_mv[these], 25) >= _MIN_FAST_SHARE:
                return start_s, length_s
    return None


def _labelled_vf(reference: Reference, count: int) -> Bools:
    """Which seconds lie well inside an episode.

    The reference joins episodes that are close, so rhythm notes are used where there are any.
    """
    noted = spans.merge(spans.as_spans(r[:2] for r in reference.rhythms if r.note in VF_NOTES))
    inside = np.zeros(count, dtype=bool)
    for start_s, end_s in (noted if len(noted) else reference.vf).tolist():
        inside[int(np.ceil(start_s + _MARGIN_S)) : max(0, int(end_s - _MARGIN_S))] = True
    return inside & spans.covers(reference.vf, np.arange(count) + 0.5)


def _without_vf(reference: Reference, signal: F64, fs: float) -> F64 | None:
    """The first 30 s with no missing sample and no labelled VT or VF, however fast."""
    missing = spans.following(np.flatnonzero(np.isnan(signal).any(axis=1)) / fs, 1 / fs)
    free = spans.outside(spans.merge(reference.vf, reference.vt, missing), 0, len(signal) / fs)
    free = free[spans.lengths(free) >= LEAD_IN_S + 2 * _MARGIN_S]
    if not len(free):
        return None
    first = round((free[0, 0] + _MARGIN_S) * fs)
    return signal[first : first + round(LEAD_IN_S * fs)].copy()
