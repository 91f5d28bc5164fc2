"""What this patient's QRS has been like, and the plain safety rule that rests on it.

The memory changes only at a beat. So however long the ventricles stand still, what is left in the
trace is still compared with the QRS that has gone.
"""

import math

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, F64, I64, Bools
from monitor.signal.conditioning import LOW_PASS_HZ, RATE_HZ
from monitor.signal.framing import USUAL_MV, USUAL_SHARPNESS

BEFORE, AFTER = 20, 90
"""The trace samples needed around a peak."""

HEIGHT, STEEPNESS, BODY = range(3)
"""Of a peak: from trough to top in mV; its steepest slope, in mV over 16 ms; and the share of its
energy that a lone pacing spike would not explain."""

KNOWN_AFTER_BEATS = 3
MEMORY_BEATS = 16

FAINT = 0.17
"""Of the usual steepness. P waves have about a tenth, and a wide escape beat about a third."""
_FAINT_ON_EACH = 0.5
"""A peak that keeps this share of it on any one lead is not faint, since a lead may have failed."""
_TYPICAL_BODY = 0.5
SPIKE_BODY = 0.12
"""A peak with less `BODY` is all impulse, as a pacing spike is."""
_LOST_BODY = 0.3
"""Of the usual body. An infant's QRS is nearly a spike, but then so is the usual one."""

_SPIKE_ROWS = np.arange(-8, 41)


def _spike_basis() -> F64:
    """Orthonormal rows: a level, a drift, then an impulse as the conditioner's low-pass leaves it
    and that impulse's slope, which moves it between samples."""
    impulse = np.sinc(2 * LOW_PASS_HZ * _SPIKE_ROWS / RATE_HZ) * np.exp(-((_SPIKE_ROWS / 9) ** 2))
    shapes = [np.ones(len(impulse)), _SPIKE_ROWS, impulse, np.gradient(impulse)]
    return np.ascontiguousarray(np.linalg.qr(np.transpose(shapes))[0].T)


_SPIKE_BASIS = _spike_basis()


@kernel
def _describe(segment: F32, basis: F64) -> F32:
    shape = np.empty((segment.shape[1], 3), np.float32)
    for lead in range(len(shape)):
        x = segment[:, lead]
        low, high, slope, bend, top = x[0], x[0], 0.0, -1.0, BEFORE
        for row in range(2, 2 * BEFORE):
            low, high = min(low, x[row]), max(high, x[row])
            slope = max(slope, float(abs(x[row + 2] - x[row - 2])))
            if row >= 8 and abs(2 * x[row] - x[row - 2] - x[row + 2]) > bend:
                bend, top = abs(2 * x[row] - x[row - 2] - x[row + 2]), row
        energy = level = drift = spike = shift = 0.0
        for row in range(basis.shape[1]):
            value = float(x[top - 8 + row]) - float(x[top])
            energy += value * value
            level, drift = level + basis[0, row] * value, drift + basis[1, row] * value
            spike, shift = spike + basis[2, row] * value, shift + basis[3, row] * value
        energy -= level * level + drift * drift
        shape[lead, HEIGHT], shape[lead, STEEPNESS] = high - low + 1e-6, slope + 1e-6
        shape[lead, BODY] = max(1 - (spike * spike + shift * shift) / (energy + 1e-12), 0.005)
    return shape


def describe(segment: F32) -> F32:
    """For each lead of the trace around a peak: its `HEIGHT`, `STEEPNESS` and `BODY`."""
    return _describe(segment, _SPIKE_BASIS)


@kernel
def _learn(shape: F32, readable: Bools, usual: F32, beats: I64, remembered: F32) -> bool:
    is_known = False
    for lead in range(len(shape)):
        if not readable[lead]:
            continue
        beats[lead] = min(beats[lead] + 1, MEMORY_BEATS)
        for column in range(shape.shape[1]):
            if beats[lead] == 1:
                usual[lead, column] = shape[lead, column]
            # One huge artefact moves the memory no further than a beat of thrice the size.
            change = min(max(math.log(shape[lead, column] / usual[lead, column]), -1.1), 1.1)
            if change > 0 and beats[lead] == MEMORY_BEATS:
                change /= 2  # A memory that is too large is the one that can hide beats.
            usual[lead, column] *= math.exp(change / beats[lead])
        if beats[lead] >= KNOWN_AFTER_BEATS:
            remembered[USUAL_MV, lead] = usual[lead, HEIGHT]
            remembered[USUAL_SHARPNESS, lead] = math.log(_TYPICAL_BODY / usual[lead, BODY])
            is_known = True
    return is_known


@kernel
def _compare(shape: F32, use: Bools, usual: F32, height_mv: F32) -> tuple[bool, bool]:
    now = before = 0.0
    is_steep = has_body = False
    for lead in range(len(shape)):
        if use[lead] and height_mv[lead] > 0:
            now, before = now + shape[lead, STEEPNESS], before + usual[lead, STEEPNESS]
            is_steep |= shape[lead, STEEPNESS] > _FAINT_ON_EACH * usual[lead, STEEPNESS]
            has_body |= shape[lead, BODY] > min(SPIKE_BODY, _LOST_BODY * usual[lead, BODY])
    return now < FAINT * before and not is_steep, before > 0 and not has_body


class UsualQrs:
    def __init__(self, leads: int) -> None:
        self.remembered = np.zeros((2, leads), np.float32)
        """What the network is told."""
        self.height_mv: F32 = self.remembered[USUAL_MV]
        """For each lead; 0 until it is known."""
        self.is_known = False
        """On any lead."""
        self._usual = np.ones((leads, 3), np.float32)
        self._beats = np.zeros(leads, np.int64)

    def learn(self, shape: F32, readable: Bools) -> None:
        """Take what `describe` made of a beat, on the leads that are `readable`."""
        self.is_known |= _learn(shape, readable, self._usual, self._beats, self.remembered)

    def compare(self, shape: F32, use: Bools) -> tuple[bool, bool]:
        """Whether the peak is faint: far less steep than the usual QRS, as a P wave is. And whether
        on every lead it is a bare pacing spike, which the usual QRS is not."""
        return _compare(shape, use, self._usual, self.height_mv)
