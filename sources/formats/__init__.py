"""Streaming readers for ECG files. Private."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from monitor.arrays import F64
from monitor.errors import InputError, naming
from sources.channels import millivolts_per, split_leads
from sources.formats.recording import Recording, Request

__all__ = ["Recording", "files_of", "open_recording"]

_WFDB_SUFFIXES = {".hea", ".dat", ".mat", ".atr"}
_EDF_START = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\r\n]{248}")


def open_recording(
    path: str | Path,
    *,
    fs: float | None = None,
    leads: str | Sequence[str] | None = None,
    unit: str | None = None,
) -> Recording:
    """Open a WFDB, EDF, BDF, NumPy or text file.

    `fs` (Hz), `leads` (names, or numbers from 1) and `unit` (V, mV or uV) override the file.
    Both this and reading the chunks raise `InputError` for a file that cannot be used.
    """
    if unit is not None and millivolts_per(unit) is None:
        raise InputError(f"{unit!r} is not a unit of voltage; use V, mV or uV")
    with _reading(path):
        recording = _open(Path(path), Request(fs=fs, leads=split_leads(leads), unit=unit))

    def chunks() -> Iterator[F64]:
        with _reading(path):
            yield from recording.chunks()

    return replace(recording, chunks=chunks)


def files_of(path: str | Path) -> list[Path]:
    """Where a recording is kept: its one file, or the usual files of a WFDB record."""
    header = _wfdb_header(Path(path))
    return [header.with_suffix(suffix) for suffix in _WFDB_SUFFIXES] if header else [Path(path)]


def _open(path: Path, request: Request) -> Recording:
    # Each reader is imported when needed, because wfdb alone takes most of a second.
    if header := _wfdb_header(path):
        from sources.formats.wfdb import open_wfdb

        return open_wfdb(header, request)
    if path.is_dir():
        raise InputError("it is a folder; name one recording in it")
    if not path.exists():
        raise InputError("there is no such file or WFDB record; check the path")
    if not path.is_file():
        raise InputError("it is a pipe or a device; save it to a file, or run it as serial:PORT")
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith(b"\x93NUMPY"):
        from sources.formats.npy import open_npy

        return open_npy(path, request)
    if path.suffix.lower() in {".edf", ".bdf"} or _EDF_START.match(start):
        from sources.formats.edf import open_edf

        return open_edf(path, request)
    if path.suffix in {".dat", ".mat"} and (b"\0" in start or start.startswith(b"MATLAB")):
        raise InputError(f"its WFDB header {path.stem}.hea is missing; put it beside this file")
    from sources.formats.text import open_text

    return open_text(path, request)


def _wfdb_header(path: Path) -> Path | None:
    if path.suffix in _WFDB_SUFFIXES and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if header.is_file() else None


@contextmanager
def _reading(path: str | Path) -> Iterator[None]:
    with naming(str(path)):
        try:
            yield
        except OSError as error:
            raise InputError(f"{error.strerror}; check the path and its permissions") from error
