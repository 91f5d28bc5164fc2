"""Which leads are connected, how good each is, and which two are analysed."""

from typing import Literal

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, U8, Bools, Records
from monitor.signal.conditioning import DETACHED_S, MISSING, RATE_HZ, STUCK
from monitor.signal.framing import FLOOR_MV, HOPS_PER_S
from monitor.stream import MAX_LEADS

Fault = Literal["no_data", "leads_off"]
_FAULTS: tuple[Fault | None, ...] = (None, "no_data", "leads_off")

_MAX_MISSING = 15
"""More than 60 ms missing from a hop can hide a QRS."""
_LOYALTY = 0.15
"""How much better another lead must be to take the place of one in use."""
_PEAK_HOPS = 3 * HOPS_PER_S
_SMOOTHING = 0.3
READABLE = 0.5
"""On a lead of better quality than this, the shape of a beat can be trusted and learned."""
KEPT_HOPS = 8
"""The leads may be rated up to this many hops before the rules look at them."""

_MARKS, _FIGURES = ("use", "readable"), ("qualities", "weights", "activity_mv")
_HOP = np.dtype(
    [
        *((name, np.uint8, MAX_LEADS) for name in _MARKS),  # numba allows no booleans here.
        ("connected", np.uint8, MAX_LEADS),
        *((name, np.float32, MAX_LEADS) for name in _FIGURES),
    ],
    align=True,
)
_STATE = np.dtype(
    [
        ("hops", _HOP, KEPT_HOPS),
        ("stuck", np.int64, MAX_LEADS),
        ("peaks_mv", np.float32, (MAX_LEADS, _PEAK_HOPS)),
    ],
    align=True,
)


@kernel
def choose(state: np.void, hop: int, status: U8) -> int:
    """Mark the leads to use in a hop, and return the index of the fault."""
    before, now = state["hops"][(hop - 1) % KEPT_HOPS], state["hops"][hop % KEPT_HOPS]
    best = second = -1
    best_score = second_score = -1.0
    detached = False
    for lead in range(status.shape[1]):
        missing, stuck = 0, state["stuck"][lead]
        for row in range(len(status)):
            if status[row, lead] == MISSING:
                missing += 1
            else:
                stuck = stuck + 1 if status[row, lead] == STUCK else 0
        state["stuck"][lead] = stuck
        now["connected"][lead] = (missing <= _MAX_MISSING) & (stuck < DETACHED_S * RATE_HZ)
        if not now["connected"][lead]:
            detached |= missing <= _MAX_MISSING
            continue
        peak_mv = 0.0
        for slot in range(_PEAK_HOPS):
            peak_mv = max(peak_mv, float(state["peaks_mv"][lead, slot]))
        size = min(peak_mv / FLOOR_MV, 1.0)
        score = before["qualities"][lead] * size + _LOYALTY * before["use"][lead]
        if best < 0 or score > best_score:
            second, second_score = best, best_score
            best, best_score = lead, score
        elif second < 0 or score > second_score:
            second, second_score = lead, score
    for lead in range(status.shape[1]):
        now["use"][lead] = (lead == best) | (lead == second)
    return 0 if best >= 0 else 2 if detached else 1


@kernel
def _activity(peaks_mv: F32) -> float:
    """The largest peak that a third of the hops reach."""
    activity = 0.0
    for slot in range(len(peaks_mv)):
        if peaks_mv[slot] > activity:
            reaching = 0
            for other in range(_PEAK_HOPS):
                reaching += peaks_mv[other] >= peaks_mv[slot]
            if 3 * reaching >= _PEAK_HOPS:
                activity = peaks_mv[slot]
    return activity


@kernel
def rate(state: np.void, hop: int, ratings: F32) -> float:
    """Take each lead's peak in mV and its quality in a hop; return the quality of the best."""
    before, now = state["hops"][(hop - 1) % KEPT_HOPS], state["hops"][hop % KEPT_HOPS]
    qualities, weights = now["qualities"], now["weights"]
    best = total = 0.0
    for lead in range(len(ratings)):
        peaks_mv, used, quality = (
            state["peaks_mv"][lead],
            now["use"][lead],
            before["qualities"][lead],
        )
        peaks_mv[hop % _PEAK_HOPS] = ratings[lead, 0]
        qualities[lead] = quality + _SMOOTHING * (ratings[lead, 1] - quality)
        now["readable"][lead] = now["connected"][lead] != 0 and qualities[lead] > READABLE
        now["activity_mv"][lead] = _activity(peaks_mv) if used else 0.0
        weights[lead] = (qualities[lead] * qualities[lead] + 0.01) * used
        total += weights[lead]
        best = max(best, float(qualities[lead] * used))
    for lead in range(len(ratings)):
        weights[lead] = weights[lead] / total if total else 1 / len(ratings)
    return best


class Leads:
    """The leads in one hop. The kernels `choose` and `rate` advance `state`, and may run ahead."""

    def __init__(self, leads: int) -> None:
        self.state: Records = np.zeros(1, _STATE)
        hops = self.state["hops"][0]
        hops["qualities"] = READABLE
        self._hops = [
            [hop[name][:leads].view(np.bool_) for name in _MARKS]
            + [hop[name][:leads] for name in _FIGURES]
            for hop in hops
        ]
        self.use: Bools
        """The best two of the connected leads."""
        self.readable: Bools
        """The connected leads, in use or not, that are `READABLE`."""
        self.qualities: F32
        self.weights: F32
        """Each lead's say in the shape of a beat, by its quality; they sum to 1."""
        self.activity_mv: F32
        """For each lead in use, the size of the last 3 s, leaving out a few brief excursions."""
        self.quality: float
        """Of the best lead in use."""
        self.fault: Fault | None
        """Why no lead is in use."""
        self.show(-1, 0, 0.0)

    def show(self, hop: int, fault: int, quality: float) -> None:
        """Turn to a hop, with what `choose` and `rate` returned for it."""
        self.fault, self.quality = _FAULTS[fault], quality
        arrays = self._hops[hop % KEPT_HOPS]
        self.use, self.readable, self.qualities, self.weights, self.activity_mv = arrays
