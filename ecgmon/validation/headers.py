"""The few facts of a WFDB header that finding records needs.

`wfdb.rdheader` is slow enough to be felt over the thousands of records of a Challenge.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from monitor.errors import InputError

_DEFAULT_FS_HZ = 250.0  # What WFDB assumes when a header gives no rate.


@dataclass(frozen=True, kw_only=True)
class Header:
    name: str
    fs: float
    duration_s: float
    """0 when the header does not say."""
    signal_files: tuple[str, ...]
    segments: tuple[str, ...]
    """The names of the parts of a multi-segment record."""
    comments: tuple[str, ...]
    text: str


def read_header(path: Path) -> Header:
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path and its permissions") from error
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    rows = [line.split() for line in lines if not line.startswith("#")]
    try:
        name, n_signals, *rest = rows[0]
        fs = float(re.split(r"[/(]", rest[0])[0]) if rest else _DEFAULT_FS_HZ
        n_frames = int(rest[1]) if rest[1:] else 0
        if not 0 < fs < math.inf or min(n_frames, int(n_signals)) < 0:
            raise ValueError(rows[0])
    except (IndexError, ValueError) as error:
        raise InputError(
            f"{path}: its header is not valid WFDB; copy or download the record again"
        ) from error
    parts = tuple(row[0] for row in rows[1:] if row[0] != "~")
    return Header(
        name=path.stem,
        fs=fs,
        duration_s=n_frames / fs,
        signal_files=() if "/" in name else parts,
        segments=parts if "/" in name else (),
        comments=tuple(line.lstrip("# \t") for line in lines if line.startswith("#")),
        text=text,
    )
