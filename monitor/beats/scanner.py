"""All that is done to every hop of trace before any rule looks at it, in one kernel."""

from collections.abc import Iterator

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, F64, U8, Records
from monitor.beats.detection import Candidate, PeakPicker, pick
from monitor.models.convolution import zeros
from monitor.models.store import Models
from monitor.models.waveform import RHYTHM_OUTPUTS, NetworkState, new_network, read_hop
from monitor.signal.framing import HOP
from monitor.signal.history import History, keep
from monitor.signal.leads import KEPT_HOPS, Leads, choose, rate

_FAULT, _QUALITY, _RHYTHM = range(3)


@kernel
def _scan(
    trace: F32,
    status: U8,
    spikes: F32,
    start: int,
    hop: int,
    row: int,
    history: tuple[F32, U8, F32],
    leads: Records,
    network: NetworkState,
    reads_spikes: bool,
    usual: F32,
    picker: Records,
    found: F64,
) -> tuple[int, bool]:
    """Fill a row of `found` for each hop from `start` on; say how many, and if a peak ended them.

    It stops at a peak because a beat changes `usual`, which the network reads in the next hop.
    """
    hops, peak = 0, False
    while start < len(trace) and hops < len(found) and not peak:
        samples, flags = trace[start : start + HOP], status[start : start + HOP]
        paced = spikes[start : start + HOP]
        keep(history, row, samples, flags, paced)
        if not reads_spikes:
            paced = zeros(HOP, trace.shape[1])
        found[hops, _FAULT] = choose(leads[0], hop, flags)
        use = leads[0]["hops"][hop % KEPT_HOPS]["use"]
        beats, rhythm, ratings = read_hop(network, hop, samples, paced, use, usual)
        found[hops, _QUALITY] = rate(leads[0], hop, ratings)
        for column in range(RHYTHM_OUTPUTS):
            found[hops, _RHYTHM + column] = rhythm[0, column]
        peak = pick(picker[0], hop, beats)
        start, row, hop, hops = start + HOP, row + HOP, hop + 1, hops + 1
    return hops, peak


class Scanner:
    """Keeps the trace, chooses and rates the leads, runs the network and picks its peaks.

    `usual` is what is remembered of the usual QRS. It may be changed only at a hop with a peak.
    """

    def __init__(self, history: History, leads: Leads, models: Models, usual: F32) -> None:
        self._history, self._leads, self._picker = history, leads, PeakPicker()
        self._found = np.zeros((KEPT_HOPS, _RHYTHM + RHYTHM_OUTPUTS))
        network = new_network(models.networks["waveform"], usual.shape[1]), models.reads_spikes
        self._state = history.arrays, leads.state, *network, usual, self._picker.state, self._found
        self._hop = 0

    def scan(
        self, trace: F32, status: U8, spikes: F32
    ) -> Iterator[tuple[list[float], Candidate | None]]:
        """For each hop: the network's logits for the rhythm, and the new peak if there is one.

        Waiting hops are worked out together, but the history and leads show the one just given.
        """
        history, start = self._history, 0
        while start < len(trace):
            row = history.make_room(KEPT_HOPS * HOP)
            hops, peak = _scan(trace, status, spikes, start, self._hop, row, *self._state)
            start += hops * HOP
            last = self._hop + hops
            for fault, quality, *rhythm in self._found[:hops].tolist():
                self._leads.show(self._hop, int(fault), quality)
                self._hop += 1
                history.end += HOP
                yield rhythm, self._picker.latest() if peak and self._hop == last else None
