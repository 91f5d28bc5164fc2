"""Saving samples as CSV."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError


def write_csv(
    path: Path,
    chunks: Iterable[F64],
    fs: float,
    lead_names: Sequence[str],
    pulse_names: Sequence[str] = (),
) -> int:
    """Write the time in seconds, each lead in mV, then each pulse. Returns the rows written."""
    # Names can come from someone else's file, and a spreadsheet would run one such as `=A1`.
    names = [re.sub(r"^[\W_]+", "", name) for name in (*lead_names, *pulse_names)]
    leads = len(lead_names)
    written = 0
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(
                ["time (s)", *(f"{name} (mV)" for name in names[:leads]), *names[leads:]]
            )
            for chunk in chunks:
                times = (written + np.arange(len(chunk))) / fs
                formats = ["%.6f", *["%.4f"] * leads, *["%.8g"] * len(pulse_names)]
                np.savetxt(file, np.column_stack([times, chunk]), fmt=formats, delimiter=",")
                written += len(chunk)
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); choose another path") from error
    return written
