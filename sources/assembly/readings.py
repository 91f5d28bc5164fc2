"""A decoder's readings on their way to becoming one bed's blocks."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from monitor.errors import InputError
from monitor.links.url_options import Options
from monitor.stream import Block
from sources.assembly.block_builder import GAIN_RANGE, BlockBuilder
from sources.channels.names import choose_leads, split_leads
from sources.channels.pulses import apart_from, choose_pulses, split_pulses
from sources.checks.complaints import Complaints
from sources.wire.decoder import COUNTER_LAP, Decoder, Reading

_LAP_S = 0.5
_CLOCK_NAME = re.compile(r"(t|ts|[mun]s|millis|micros|time(stamp)?)([\W_]+[mun]?s\W*)?", re.I)


class Assembler:
    """Follows the options `fs`, `gain`, `leads` and `pulse`, and outlives each connection."""

    def __init__(
        self, bed: str, options: Options, complaints: Complaints, counts_per_mv: float = 1.0
    ) -> None:
        self.malformed = 0
        self._complaints = complaints
        self._gain = options.number("gain", counts_per_mv, *GAIN_RANGE)
        self._wanted = split_leads(options.text("leads"))
        self._wanted_pulses = split_pulses(options.text("pulse"))
        self._pulses: list[int] = []
        self._layout: tuple[str, ...] = ()
        self._columns: list[int] = []
        self._clock_column: int | None = None
        self.builder = BlockBuilder(bed, complaints, chosen=bool(self._wanted))
        self.builder.stated_fs = options.fs()

    def decode(self, decoder: Decoder, data: bytes) -> list[Reading]:
        before = decoder.malformed
        readings = decoder.feed(data)
        if decoder.malformed > before:
            self.malformed += decoder.malformed - before
            self._complaints.warn("skipped a malformed frame (%d so far)", self.malformed)
        return readings

    def blocks(
        self, decoder: Decoder, readings: Sequence[Reading], now_s: float
    ) -> Iterator[Block]:
        builder = self.builder
        builder.nominal_fs = decoder.fs or builder.nominal_fs
        laps = self._hidden_laps(readings, now_s) if decoder.has_counter else 0
        runs = list(_runs(readings))
        for run in runs:
            lost = run[0].lost
            if lost:
                lost, laps = lost + laps * COUNTER_LAP, 0
            if run[0].values is None:
                block = builder.leads_off(len(run) if len(runs) > 1 else None, lost, now_s)
            else:
                block = self._samples(decoder, run, lost, now_s)
            if block:
                yield block

    def _samples(
        self, decoder: Decoder, run: Sequence[Reading], lost: int, now_s: float
    ) -> Block | None:
        counts = np.array([reading.values for reading in run], dtype=np.float64)
        try:
            columns = self._choose(decoder, counts.shape[1])
        except InputError as error:
            return self.builder.refusal(str(error).replace("--leads", "leads="))
        if not columns:
            return None
        # One byte cannot vouch for a silence of a whole lap.
        counted = decoder.has_counter and self.builder.silence_s(now_s) < _LAP_S
        mv = counts[:, columns] / self._gain
        pulse = counts[:, self._pulses] if self._pulses else None
        stamp = math.nan if self._clock_column is None else float(counts[-1, self._clock_column])
        return self.builder.samples(
            mv,
            lost,
            now_s,
            counted=counted,
            pulse=pulse,
            stamp=None if math.isnan(stamp) else stamp,
        )

    def _hidden_laps(self, readings: Sequence[Reading], now_s: float) -> int:
        """Whole laps of the one-byte counter, which only the length of the silence shows."""
        due = self.builder.silence_s(now_s) * (self.builder.fs or 0.0)
        unexplained = due - sum(1 + reading.lost for reading in readings)
        return max(0, math.floor(unexplained / COUNTER_LAP + 0.4))

    def _choose(self, decoder: Decoder, width: int) -> list[int]:
        """The channels to analyse. Spare inputs float, so of unnamed ones only the first is."""
        names = decoder.names or tuple(f"channel {index + 1}" for index in range(width))
        if len(names) != width:  # From just before the layout changed.
            return []
        if names != self._layout:
            wanted = self._wanted or (() if decoder.names else ("1",))
            self._pulses = self._choose_pulses(names, wanted)
            self._columns = choose_leads(
                names if wanted else apart_from(names, self._pulses), wanted
            )
            self._layout = names
            clocks = (at for at, name in enumerate(names) if _CLOCK_NAME.fullmatch(name))
            self._clock_column = next(clocks, None)
            self.builder.lateness.restart()
            self.builder.lead_names = tuple(names[column] for column in self._columns)
            self.builder.pulse_names = tuple(names[column] for column in self._pulses)
        return self._columns

    def _choose_pulses(self, names: Sequence[str], leads: Sequence[str]) -> list[int]:
        try:
            return choose_pulses(names, self._wanted_pulses, leads)
        except InputError as error:
            self._complaints.explain(self.builder.bed, f"reading no pulse: {error}")
            return []


def _runs(readings: Sequence[Reading]) -> Iterator[list[Reading]]:
    """Stretches of one width with no loss inside them."""
    run: list[Reading] = []
    for reading in readings:
        if run and (reading.lost or len(reading.values or ()) != len(run[0].values or ())):
            yield run
            run = []
        run.append(reading)
    if run:
        yield run
