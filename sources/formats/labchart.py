"""LabChart's MATLAB export, whose `data` holds every channel of every block end to end."""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from sources.channels.pulses import choose_pulses
from sources.formats.matlab_variables import Variables, is_matrix, words
from sources.formats.recording import (
    CHUNK_SAMPLES,
    MAX_SPAN_DAYS,
    MAX_SPAN_S,
    Recording,
    Request,
    joined,
    missing,
    time_of_day,
)
from sources.formats.selection import PEEK_S, select_leads
from sources.formats.timing import DAY_S
from sources.formats.voltage import scale_to_mv

_NOT_WHOLE = "export it again from LabChart, with all its variables"


class _Export:
    """Each table has a row for each channel and a column for each block."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._data = variables.get("data", np.empty(0))
        titles, starts = words(variables.get("titles")), np.asarray(variables["datastart"])
        n_blocks = np.size(variables.get("blocktimes", 0))
        n_channels = len(starts) if starts.ndim == 2 else len(titles) or starts.size // n_blocks
        self.names = titles or [f"channel {index + 1}" for index in range(n_channels)]
        self._starts, self._ends = (
            self._table(key).astype(int) for key in ("datastart", "dataend")
        )
        self.filled = self._starts > 0
        self.rates = self._table("samplerate")
        self._gains, self._offsets = self._table("scaleunits", 1), self._table("scaleoffset", 0)
        self._unit_texts = ["", *words(variables.get("unittext"))]
        self._unit_places = self._table("unittextmap", 0).astype(int).clip(min=0)
        in_data = (self._starts <= self._ends) & (self._ends <= np.size(self._data))
        is_sound = (in_data & (self.rates > 0) & np.isfinite(self.rates))[self.filled].all()
        if not (is_matrix(self._data) and self._data.ndim == 1 and is_sound and self.filled.any()):
            raise ValueError("its tables do not fit its data")
        if self._unit_places.max() >= len(self._unit_texts):
            raise ValueError("a unit has no text")

    def _table(self, key: str, default: float | None = None) -> F64:
        if default is None or key in self._variables:
            values = np.asarray(self._variables[key], np.float64)
        else:
            values = np.asarray(default, np.float64)
        shape = len(self.names), np.size(self._variables["datastart"]) // len(self.names)
        return np.full(shape, values) if values.size == 1 else values.reshape(shape)

    def unit(self, channel: int, block: int) -> str:
        return self._unit_texts[int(self._unit_places[channel, block])]

    def length(self, channel: int, block: int) -> int:
        size = self._ends[channel, block] - self._starts[channel, block] + 1
        return int(size * self.filled[channel, block])

    def values(self, channel: int, block: int, first: int, stop: int) -> F64:
        """Of a channel that the block lacks, NaN."""
        start, at = self._starts[channel, block] - 1, (channel, block)
        part = self._data[start + first : start + min(stop, self.length(*at))]
        if not (self.filled[at] and len(part)):
            return np.full(max(1, stop - first), np.nan)
        return np.asarray((part.astype(np.float64) + self._offsets[at]) * self._gains[at])

    def block_starts_s(self) -> F64 | None:
        """On MATLAB's calendar; None if the export does not tell."""
        days = np.ravel(self._variables.get("blocktimes", ()))
        is_told = is_matrix(days) and len(days) == self.filled.shape[1] and np.isfinite(days).all()
        return days * DAY_S if is_told else None


def open_labchart(name: str, variables: Variables, request: Request) -> Recording:
    """The time between two blocks becomes missing samples."""
    try:
        export = _Export(variables)
    except (KeyError, ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(
            f"its datastart is LabChart's, but the variables beside it are not; {_NOT_WHOLE}"
        ) from error
    names, firsts = export.names, export.filled.argmax(axis=1).tolist()
    rates = [float(export.rates[channel, block]) for channel, block in enumerate(firsts)]
    units = [export.unit(channel, block) for channel, block in enumerate(firsts)]

    def peek(channels: Sequence[int]) -> list[tuple[F64, float]]:
        return [
            (export.values(c, firsts[c], 0, round(PEEK_S * rates[c])), request.fs or rates[c])
            for c in channels
        ]

    pulses = choose_pulses(names, request.pulse, request.leads, rates)
    leads = select_leads(names, units, request.leads, peek, pulses=pulses)
    lead_rates = np.unique(export.rates[leads][export.filled[leads]])
    if len(lead_rates) != 1:
        raise InputError(
            "the ECG in this LabChart export is empty, or its rate differs between leads or "
            "blocks; choose with --leads, or export one block"
        )
    stated_fs = float(lead_rates[0])
    blocks = np.flatnonzero(export.filled[leads].any(axis=0)).tolist()
    lengths = [max(export.length(lead, block) for lead in leads) for block in blocks]
    starts_s = export.block_starts_s()
    holes = _holes(None if starts_s is None else starts_s[blocks], lengths, stated_fs)
    scales = [[scale_to_mv(request.unit or export.unit(c, b)) for c in leads] for b in blocks]

    def part(block: int, first: int, stop: int, channel: int) -> F64:
        pace = export.rates[channel, block] / stated_fs if export.filled[channel, block] else 1
        return export.values(channel, block, round(first * pace), round(stop * pace))

    def chunks(pulses: Sequence[int] = ()) -> Iterator[F64]:
        for block, length, hole, scale in zip(blocks, lengths, holes, scales, strict=True):
            yield from missing(hole, len(leads) + len(pulses))
            for first in range(0, length, CHUNK_SAMPLES):
                stop = min(first + CHUNK_SAMPLES, length)
                ecg = np.full((stop - first, len(leads)), np.nan)
                for column, lead in enumerate(leads):
                    values = part(block, first, stop, lead)
                    ecg[: len(values), column] = values * scale[column]
                yield joined(ecg, [part(block, first, stop, pulse) for pulse in pulses])

    minutes, seconds = divmod(0 if starts_s is None else round(starts_s[blocks[0]] % DAY_S), 60)
    return Recording(
        name=name,
        fs=request.rate(stated_fs),
        lead_names=tuple(names[lead] for lead in leads),
        chunks=chunks,
        pulse_names=tuple(names[pulse] for pulse in pulses),
        joined_chunks=lambda: chunks(pulses),
        n_samples=sum(lengths) + sum(holes),
        start_time=time_of_day(*divmod(minutes, 60), seconds),
    )


def _holes(starts_s: F64 | None, lengths: Sequence[int], fs: float) -> list[int]:
    """The number of samples missing before each block."""
    if len(lengths) == 1:
        return [0]
    if starts_s is None:
        raise InputError(f"its blocks have no blocktimes to say when each began; {_NOT_WHOLE}")
    gaps_s = np.diff(starts_s) - np.array(lengths[:-1]) / fs
    if gaps_s.min() < -1 or gaps_s.sum() > MAX_SPAN_S:
        raise InputError(
            f"its LabChart blocks overlap, or are over {MAX_SPAN_DAYS} days apart; export one block"
        )
    return [0, *(max(0, round(gap_s * fs)) for gap_s in gaps_s.tolist())]
