"""The two databases that are not published as WFDB: cpsc2019 and vitaldb.

Paths here are a record's, with no suffix.
"""

import csv
import io
import math
import re
from itertools import groupby
from pathlib import Path

import numpy as np

from ecgmon.validation.annotations import Mark, episodes, rhythm_spans
from ecgmon.validation.databases import CPSC_2019, VITALDB, Database
from ecgmon.validation.reference import Reference
from monitor.arrays import F64
from monitor.errors import InputError
from sources.formats import Recording

FS_HZ = 500.0
"""Of both databases."""

_VITALDB_BEATS = {"N": "N", "S": "S", "V": "V", "U": "Q", "P": "/"}
_VITALDB_RHYTHMS = {"AFIB/AFL": "AFIB", "SR-MPAC-BT": "PAC", "SR-MPVC-BT": "PVC"}


def identify_file(file: Path) -> tuple[Database, str] | None:
    """The database and patient of a file that is a record of either; else None."""
    if (match := re.fullmatch(r"data_(\d{5})\.mat", file.name)) and (
        file.parent.parent / "ref"
    ).is_dir():
        return CPSC_2019, f"cpsc2019/{match[1]}"
    if match := re.fullmatch(r"Annotation_file_(\d+)\.csv", file.name):
        return VITALDB, f"vitaldb/{int(match[1]):04d}"
    return None


def open_cpsc(path: Path) -> Recording:
    samples = _read_variable(Path(f"{path}.mat"), "ecg")[:, None]
    return Recording(name=path.name, fs=FS_HZ, lead_names=("ECG",), chunks=lambda: iter([samples]))


def cpsc_reference(path: Path) -> Reference:
    file = path.parent.parent / "ref" / f"R_{path.name.removeprefix('data_')}.mat"
    times_s = np.sort(_read_variable(file, "R_peak")) / FS_HZ
    return Reference(
        duration_s=len(_read_variable(Path(f"{path}.mat"), "ecg")) / FS_HZ,
        beat_times_s=times_s,
        beat_symbols=np.full(len(times_s), "N"),
        beats_audited=True,
        hard_beats=True,
    )


def vitaldb_reference(path: Path, text: str) -> Reference:
    """Rows with no beat type only mark where noise begins or ends."""
    try:
        rows = sorted(_vitaldb_row(row) for row in csv.DictReader(io.StringIO(text, newline="")))
        beats = [row for row in rows if row.symbol]
        start_s, end_s = beats[0].time_s, beats[-1].time_s
    except (KeyError, IndexError, AttributeError, TypeError, ValueError, csv.Error) as error:
        raise InputError(
            f"{path}.csv needs rows of time_second, beat_type and rhythm_label; download it again"
        ) from error
    labelled = (row for row in rows if row.note and row.time_s <= end_s)
    changes = [
        Mark(next(run).time_s, "+", f"({note}")
        for note, run in groupby(labelled, key=lambda row: row.note)
    ]
    rhythms = rhythm_spans(changes, end_s)
    return Reference(
        start_s=start_s,
        duration_s=end_s,
        has_signal=False,
        beat_times_s=np.array([beat.time_s for beat in beats]),
        beat_symbols=np.array([beat.symbol for beat in beats], dtype="U1"),
        beats_audited=True,
        beats_classed=True,
        labels_ventricular=True,
        labels_af=True,
        rhythms=rhythms,
        vt=episodes(rhythms, {"VT"}),
        af=episodes(rhythms, {"AFIB"}),
    )


def _vitaldb_row(row: dict[str, str]) -> Mark:
    time_s, rhythm = float(row["time_second"]), row["rhythm_label"].strip().upper()
    if not math.isfinite(time_s):
        raise ValueError(time_s)
    symbol = _VITALDB_BEATS.get(row["beat_type"].strip(), "")
    return Mark(time_s, symbol, _VITALDB_RHYTHMS.get(rhythm, rhythm))


def _read_variable(file: Path, name: str) -> F64:
    from scipy.io import loadmat  # Slow to import, and finding records does without it.

    if not file.is_file():
        raise InputError(f"{file} is missing; keep the data and ref folders side by side")
    try:
        return np.asarray(loadmat(file)[name], dtype=np.float64).ravel()
    except Exception as error:  # scipy raises many kinds on a bad file.
        raise InputError(f"{file} is damaged or holds no `{name}`; download it again") from error
