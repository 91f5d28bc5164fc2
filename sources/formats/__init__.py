"""Streaming readers for ECG files. Private."""

import gzip
import logging
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from monitor.arrays import F64
from monitor.errors import InputError, naming
from sources.channels.names import millivolts_per, split_leads
from sources.channels.pulses import split_pulses
from sources.checks.units import UnitGuard
from sources.formats.cells import open_bytes
from sources.formats.foreign import refuse_foreign
from sources.formats.intervals import Intervals
from sources.formats.recording import Recording, Request, is_hole
from sources.formats.timing import seconds_per

__all__ = ["Intervals", "Recording", "files_of", "open_file", "open_recording"]

log = logging.getLogger(__name__)

_START_BYTES = 16_384
_WFDB_SUFFIXES = {".hea", ".dat", ".mat", ".atr"}
_BEAT_ANNOTATORS = ".atr", ".qrsc", ".ecg", ".qrs", ".ann", ".wqrs", ".gqrs", ".sqrs"
"""Those that people have checked come first."""
_EDF_START = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\r\n]{248}")


def open_file(
    path: str | Path,
    *,
    fs: float | None = None,
    leads: str | Sequence[str] | None = None,
    unit: str | None = None,
    pulse: str | Sequence[str] | None = None,
) -> Recording | Intervals:
    """Open a WFDB, EDF, BDF, ISHNE, MATLAB, NumPy or text file, or a capture of a device.

    It may hold an ECG, or only RR intervals. `fs` (Hz), `leads` (names, or numbers from 1) and
    `unit` (V, mV or uV; s or ms for intervals) override the file.
    `pulse` names the pulse channels likewise, or is "none"; by default their names choose them.
    Both this and reading the chunks raise `InputError` for a file that cannot be used.
    """
    interval_unit_s = seconds_per(unit) if unit else None
    if unit is not None and not (millivolts_per(unit) or interval_unit_s):
        raise InputError(
            f"{unit!r} is not a unit of voltage; use V, mV or uV, or s or ms for RR intervals"
        )
    request = Request(
        fs=fs,
        leads=split_leads(leads),
        unit=None if interval_unit_s else unit,
        pulse=split_pulses(pulse),
        interval_unit_s=interval_unit_s,
    )
    with _reading(path):
        recording = _open(Path(path), request)
    if isinstance(recording, Intervals):
        return recording
    if interval_unit_s:
        raise InputError(f"{path}: it holds no RR intervals in {unit}; leave out --unit")

    def checked(read: Callable[[], Iterator[F64]]) -> Iterator[F64]:
        with _reading(path):
            yield from read() if unit else guarded(recording, read())

    return replace(
        recording,
        chunks=partial(checked, recording.chunks),
        joined_chunks=partial(checked, recording.joined_chunks or recording.chunks),
    )


def open_recording(
    path: str | Path,
    *,
    fs: float | None = None,
    leads: str | Sequence[str] | None = None,
    unit: str | None = None,
    pulse: str | Sequence[str] | None = None,
) -> Recording:
    """As `open_file`, where only a waveform will do."""
    recording = open_file(path, fs=fs, leads=leads, unit=unit, pulse=pulse)
    if isinstance(recording, Intervals):
        raise InputError(
            f"{path}: it holds RR intervals and no ECG; analyse it with `ecgmon replay`"
        )
    return recording


def guarded(recording: Recording, chunks: Iterator[F64]) -> Iterator[F64]:
    """The chunks, each checked for a wrong unit before it can raise a false alarm."""
    guard, warned = UnitGuard(recording.fs), False
    for chunk in chunks:
        if not is_hole(chunk):
            guard.push(chunk[:, : len(recording.lead_names)])
        if guard.factor != 1:
            raise InputError(
                f"its unit is missing or wrong, since its ECG spans only {guard.size:.2g} mV, "
                "as one in volts would; pass --unit V, mV or uV to say what its values are in"
            )
        if guard.size and not warned:
            warned = True
            log.warning(
                "%s spans only %.2g mV; unless that is asystole, pass its true --unit",
                *(recording.name, guard.size),
            )
        yield chunk


def files_of(path: str | Path) -> list[Path]:
    """Where a recording is kept: its one file, or the usual files of a WFDB record."""
    header = _wfdb_header(Path(path))
    if not header:
        return [Path(path)]
    return [*map(header.with_suffix, _WFDB_SUFFIXES), *_annotation_files(Path(path), header)]


def _open(path: Path, request: Request) -> Recording | Intervals:
    # Each reader is imported when needed, because wfdb alone takes most of a second.
    if header := _wfdb_header(path):
        from sources.formats.wfdb import open_wfdb

        return open_wfdb(header, request, _annotation_files(path, header))
    if path.is_dir():
        raise InputError("it is a folder; name one recording in it, or give replay --summary F.csv")
    if not path.exists():
        raise InputError("there is no such file or WFDB record; check the path")
    if not path.is_file():
        raise InputError(
            "it is a pipe or a device; save it to a file, or run it as pipe: or serial:PORT"
        )
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith(b"\x93NUMPY"):
        from sources.formats.npy import open_npy

        return open_npy(path, request)
    if start.startswith(b"ISHNE1.0"):
        from sources.formats.ishne import open_ishne

        return open_ishne(path, request)
    is_edf, is_matlab = _EDF_START.match(start), re.match(rb"MATLAB \d\.\d MAT", start)
    with open_bytes(path) as unpacked:
        start = unpacked.read(_START_BYTES)
    if not (is_edf or is_matlab):  # What a file holds goes before what it is called.
        refuse_foreign(start, path.suffix)
    if is_edf or path.suffix.lower() in {".edf", ".bdf"}:
        from sources.formats.edf import open_edf

        return open_edf(path, request)
    if is_matlab or (path.suffix.lower() == ".mat" and b"\0" in start[:256]):
        from sources.formats.matlab import open_matlab

        return open_matlab(path, request)
    if _is_annotation_file(path):
        from sources.formats.annotations import open_annotations

        return open_annotations([path], request)
    from sources.formats.captures import open_frames
    from sources.formats.text import open_text

    if not start.isascii() and (recording := open_frames(path, start, request)):
        return recording
    if path.suffix == ".dat" and b"\0" in start[:256]:
        raise InputError(f"its WFDB header {path.stem}.hea is missing; put it beside this file")
    return open_text(path, request)


def _wfdb_header(path: Path) -> Path | None:
    if path.suffix in _WFDB_SUFFIXES and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if header.is_file() else None


def _annotation_files(path: Path, header: Path) -> list[Path]:
    """The one that was named, or else those of the record that usually mark beats."""
    usual = [path] if path.suffix == ".atr" else map(header.with_suffix, _BEAT_ANNOTATORS)
    return [file for file in usual if file.is_file()]


def _is_annotation_file(path: Path) -> bool:
    """The format has no signature, but is made of pairs of bytes and ends with two zeros."""
    size = path.stat().st_size
    is_likely = path.suffix in _BEAT_ANNOTATORS or path.with_suffix(".hea").is_file()
    if not is_likely or size < 2 or size % 2:
        return False
    with path.open("rb") as file:
        file.seek(size - 2)
        return file.read() == b"\0\0"


@contextmanager
def _reading(path: str | Path) -> Iterator[None]:
    with naming(str(path)):
        try:
            yield
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise InputError("its gzip is damaged or cut short; copy it again") from error
        except OSError as error:
            raise InputError(f"{error.strerror}; check the path and its permissions") from error
