"""The ISHNE Holter format: a header of 522 bytes, a note, and 16-bit samples."""

import logging
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from sources.channels.names import choose_leads, millivolts_per
from sources.formats.recording import CHUNK_SAMPLES, Recording, Request, time_of_day

log = logging.getLogger(__name__)

_HEADER_BYTES = 522
_LEAD_FAULT = -32_768
_LEADS = ("X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF", *(f"V{n}" for n in range(1, 7)))
_NAMES = dict(enumerate((*_LEADS, "ES", "AS", "AI"), start=2))


def open_ishne(path: Path, request: Request) -> Recording:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
    stated_samples, _, start = struct.unpack_from("<3i", header, 14)
    (n_leads,) = struct.unpack_from("<h", header, 156)
    (fs,) = struct.unpack_from("<h", header, 272)
    if not 1 <= n_leads <= 12 or start < _HEADER_BYTES:
        raise InputError("its ISHNE header is damaged; export it again")
    codes = struct.unpack_from(f"<{n_leads}h", header, 158)
    nanovolts = np.array(struct.unpack_from(f"<{n_leads}h", header, 206))
    n_samples = (path.stat().st_size - start) // (2 * n_leads)
    if n_samples < 1:
        raise InputError("it has a header but no samples; export it again")
    # Writers differ on whether the stated number is for one lead or for all.
    if stated_samples > n_samples and stated_samples != n_samples * n_leads:
        log.warning("%s is cut short: %d of %d samples", path, n_samples, stated_samples)
    names = [_NAMES.get(code, f"lead {index + 1}") for index, code in enumerate(codes)]
    if request.pulse:
        raise InputError("an ISHNE file holds only ECG; leave out --pulse")
    leads = choose_leads(names, request.leads) if request.leads else list(range(n_leads))
    # With no resolution the counts are kept. A unit from the user stands in for the header's mV.
    scale = np.where(nanovolts > 0, nanovolts * 1e-6, 1.0)[leads]
    scale *= millivolts_per(request.unit or "mV") or 1.0

    def chunks() -> Iterator[F64]:
        with path.open("rb") as file:
            file.seek(start)
            for row in range(0, n_samples, CHUNK_SAMPLES):
                data = file.read(2 * n_leads * min(CHUNK_SAMPLES, n_samples - row))
                counts = np.frombuffer(data, "<i2").reshape(-1, n_leads)[:, leads]
                yield np.where(counts == _LEAD_FAULT, np.nan, counts * scale)

    return Recording(
        name=path.stem,
        fs=request.rate(fs if fs > 0 else None),
        lead_names=tuple(names[lead] for lead in leads),
        chunks=chunks,
        n_samples=n_samples,
        start_time=time_of_day(*struct.unpack_from("<3h", header, 150)),
    )
