"""NumPy's `.npy`: one array, with time along its longer axis."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import F64
from monitor.errors import InputError
from sources.channels import choose_leads, millivolts_per
from sources.formats.recording import CHUNK_SAMPLES, Recording, Request, check_not_volts, with_holes
from sources.formats.timing import GapFinder, fit_timing

_MAX_CHANNELS = 256


def open_npy(path: Path, request: Request) -> Recording:
    n_samples, n_channels = _mapped(path).shape
    head = np.array(_mapped(path)[:20_000], dtype=np.float64)
    timing = fit_timing(head[:, 0], None, is_clock=False) if n_channels > 1 else None
    timing = timing if timing and timing.steady else None
    names = [f"column {index + 1}" for index in range(n_channels)]
    first = 1 if timing and not request.leads else 0
    columns = [first + index for index in choose_leads(names[first:], request.leads)]
    fs = request.rate(timing.fs if timing else None)
    if request.unit is None:
        check_not_volts(head[:, columns])
    scale = millivolts_per(request.unit or "mV") or 1.0

    def chunks() -> Iterator[F64]:
        finder = timing and GapFinder(timing, fs)
        for start in range(0, n_samples, CHUNK_SAMPLES):
            # Mapped afresh each time, or the pages already read would stay resident.
            part = np.array(_mapped(path)[start : start + CHUNK_SAMPLES], dtype=np.float64)
            part[np.isinf(part)] = np.nan
            rows = range(start + 1, start + 1 + len(part))
            holes = finder.holes(part[:, 0], rows) if finder else []
            yield from with_holes(part[:, columns] * scale, holes)

    return Recording(
        name=path.stem,
        fs=fs,
        lead_names=tuple(names[column] for column in columns),
        chunks=chunks,
    )


def _mapped(path: Path) -> NDArray[Any]:
    """The array as (samples, channels), without reading it."""
    try:
        array: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError("it is damaged, or holds Python objects; save a plain array") from error
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"it holds {array.dtype} of shape {array.shape}; save numbers shaped (n, leads)"
        )
    array = array.reshape(len(array), -1)
    if min(array.shape) > _MAX_CHANNELS:
        raise InputError(f"shape {array.shape} is a set of recordings; save one of them")
    return array if array.shape[0] >= array.shape[1] else array.T
