"""Finds the records in a folder, and reads their signals and labels."""

import codecs
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgmon.validation import originals
from ecgmon.validation.annotations import read_reference
from ecgmon.validation.codes import PTBXL_TABLE, Statement, commented_statement, read_ptbxl_table
from ecgmon.validation.databases import CHALLENGE_2017, CPSC_2019, OTHER, PTBXL, identify
from ecgmon.validation.headers import Header, read_header
from ecgmon.validation.reference import Reference
from monitor.arrays import F64
from monitor.errors import InputError
from sources.formats import Recording, open_recording

SCORED_LEADS = 2

# Corrected editions first, so that the newest label of a record wins.
_CLASS_FILES = ("REFERENCE-v3.csv", "REFERENCE-v2.csv", "REFERENCE-v1.csv", "REFERENCE.csv")
_CLASS_LINE = re.compile(
    r'^[" ]*(?:[^,;\t\n]*/)?([^,;\t\n/" ]+)[" ]*[,;\t][" ]*([NAO~])(?!\w)', re.M
)


@dataclass(frozen=True, kw_only=True)
class Record:
    name: str
    path: Path
    """Of the header, or of the one file of a record that is not WFDB, without its suffix."""
    fs: float
    """NaN when the header is unreadable; reading such a record says what is wrong."""
    database: str
    """PhysioNet's short name, such as "mitdb", or "other"."""
    patient: str
    """Equal for one person in any database, and different otherwise."""
    has_signal: bool
    short_class: str | None = None
    codes: frozenset[str] | None = None
    """Of ptbxl, whose table is read once for all its records."""
    is_wfdb: bool = True
    """False for cpsc2019 and vitaldb as they are published."""

    def open(self) -> Recording:
        if not self.is_wfdb and self.has_signal:
            return originals.open_cpsc(self.path)
        return open_recording(f"{self.path}.hea")

    def read_signal(self) -> F64:
        """The first two ECG leads, or the only one: (n, leads) in mV, NaN where missing."""
        return np.concatenate([chunk[:, :SCORED_LEADS] for chunk in self.open().chunks()])

    def read_reference(self) -> Reference:
        if not self.is_wfdb and self.database == CPSC_2019.name:
            return replace(originals.cpsc_reference(self.path), has_signal=self.has_signal)
        if not self.is_wfdb:
            return originals.vitaldb_reference(self.path, _read_text(Path(f"{self.path}.csv")))
        header = read_header(Path(f"{self.path}.hea"))
        database, _ = identify(header)
        if database is CHALLENGE_2017 and self.short_class is None:
            raise InputError(
                f"{self.path}: no REFERENCE.csv gives its class; put that file beside the records"
            )
        if database is PTBXL and self.codes is None:
            raise InputError(
                f"{self.path}: no {PTBXL_TABLE} gives its patient and codes; "
                "put that file beside the records, or up to two folders above them"
            )
        signal_s = None
        if self.has_signal:
            signal_s = header.duration_s or len(self.read_signal()) / self.open().fs
        return read_reference(
            self.path,
            header,
            database,
            signal_s=signal_s,
            short_class=self.short_class,
            codes=self.codes or frozenset(),
        )


def find_records(folder: str | Path) -> list[Record]:
    """Every record in and under a folder, in order of path. Only headers are read."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name a folder of annotated WFDB records")
    try:
        records = list(_walk(folder, set(), {}))
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; check its permissions") from error
    if not records:
        raise InputError(f"{folder} holds no .hea file; name a folder of annotated WFDB records")
    return records


def _walk(
    folder: Path, visited: set[Path], tables: dict[Path, dict[int, Statement]]
) -> Iterator[Record]:
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    headers = {entry: _try_header(entry) for entry in entries if entry.suffix == ".hea"}
    segments = {name for header in headers.values() if header for name in header.segments}
    classes = _short_classes(folder) if headers else {}
    statements = _ptbxl_statements(folder, tables) if headers else {}
    for path, header in headers.items():
        if path.stem not in segments:
            yield _record(path, header, classes.get(path.stem), statements)
    yield from filter(None, map(_original_record, entries))
    # Beside its records PhysioNet keeps old editions and excerpts, which RECORDS leaves out.
    index = folder / "RECORDS"
    listed = None
    if headers and index.is_file():
        listed = {line.split("/")[0] for line in _read_text(index).split()}
    if (folder / PTBXL_TABLE).is_file() and (folder / "records500").is_dir():
        listed = {"records500"}  # records100 holds the same ECGs at a lower rate.
    for entry in entries:
        if entry.is_dir() and (listed is None or entry.name in listed):
            yield from _walk(entry, visited, tables)


def _original_record(file: Path) -> Record | None:
    if not (known := originals.identify_file(file)):
        return None
    return Record(
        name=file.stem,
        path=file.with_suffix(""),
        fs=originals.FS_HZ,
        database=known[0].name,
        patient=known[1],
        has_signal=known[0] is CPSC_2019,
        is_wfdb=False,
    )


def _try_header(path: Path) -> Header | None:
    try:
        return read_header(path)
    except InputError:
        return None


def _record(
    path: Path, header: Header | None, short_class: str | None, statements: Mapping[int, Statement]
) -> Record:
    database, patient = identify(header) if header else (OTHER, f"other/{path.stem}")
    files = header.signal_files if header else ()
    codes = None
    if header and database is PTBXL:
        statement = commented_statement(header.comments) or statements.get(int(path.stem[:5]))
        if statement:
            patient, codes = f"ptbxl/{statement.patient}", statement.codes
    return Record(
        name=path.stem,
        path=path.with_suffix(""),
        fs=header.fs if header else math.nan,
        database=database.name,
        patient=patient,
        has_signal=bool(header and header.segments)
        or any((path.parent / file).is_file() for file in files),
        short_class=short_class,
        codes=codes,
    )


def _ptbxl_statements(
    folder: Path, tables: dict[Path, dict[int, Statement]]
) -> dict[int, Statement]:
    """From the nearest table, up to two folders above. `tables` keeps those already read."""
    folder = folder.resolve()
    for place in (folder, *folder.parents[:2]):
        if (path := place / PTBXL_TABLE).is_file():
            if path not in tables:
                tables[path] = read_ptbxl_table(path, _read_text(path))
            return tables[path]
    return {}


def _short_classes(folder: Path) -> dict[str, str]:
    """Challenge 2017's class by record name. Its lists lie up to two folders above the records."""
    folder = folder.resolve()
    classes: dict[str, str] = {}
    for name in _CLASS_FILES:
        for place in (folder, *folder.parents[:2]):
            if (place / name).is_file():
                classes = dict(_CLASS_LINE.findall(_read_text(place / name))) | classes
    return classes


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return path.read_text(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace")
