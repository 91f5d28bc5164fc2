"""What every file reader returns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.stream import MAX_FS_HZ, MIN_FS_HZ

CHUNK_SAMPLES = 65_536
MAX_GAP_S = 86_400.0
"""A longer hole in a file is more likely a broken clock than a pause in the recording."""


@dataclass(frozen=True, kw_only=True)
class Recording:
    """The ECG leads of a file. It holds no file open and no samples."""

    name: str
    fs: float
    lead_names: tuple[str, ...]
    chunks: Callable[[], Iterator[F64]]
    """Each call reads from the start: arrays of shape (n, leads) in mV, NaN where missing."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user says about a file, which overrides what the file says."""

    fs: float | None = None
    leads: tuple[str, ...] = ()
    unit: str | None = None

    def rate(self, stated_hz: float | None) -> float:
        fs = stated_hz if self.fs is None else self.fs
        if fs is None:
            raise InputError("it does not give its sampling rate; pass --fs HZ")
        if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
            raise InputError(
                f"a sampling rate of {fs:g} Hz is outside {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz; "
                "resample the file, or pass the true rate with --fs"
            )
        return float(fs)


def check_not_volts(samples: F64) -> None:
    """Refuse samples of no stated unit that, read as mV, would pass for asystole."""
    finite = samples[np.isfinite(samples).all(axis=1)]
    if len(finite) and 0 < (finite.max(axis=0) / 2 - finite.min(axis=0) / 2).max() < 0.01:
        raise InputError("it gives no unit and its values are tiny; pass --unit V or --unit mV")


def missing(n_samples: int, n_leads: int) -> Iterator[F64]:
    """A hole in a recording, in chunks of bounded size."""
    for start in range(0, n_samples, CHUNK_SAMPLES):
        yield np.full((min(CHUNK_SAMPLES, n_samples - start), n_leads), np.nan)


def with_holes(samples: F64, holes: Iterable[tuple[int, int]]) -> Iterator[F64]:
    """The samples, with a hole of each given size put in before the given row."""
    start = 0
    for row, size in holes:
        if row > start:
            yield samples[start:row]
        yield from missing(size, samples.shape[1])
        start = row
    yield samples[start:]
