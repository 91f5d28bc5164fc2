"""Raw samples at any rate in; a clean trace at one internal rate out.

Each sample passes a 0.5 Hz high-pass and a notch for each mains frequency at the device's
rate, then a linear-phase low-pass that also resamples. All state is carried between calls,
so the output does not depend on how the input is cut.
"""

import functools
import math

import numpy as np

from monitor._jit import kernel
from monitor._lanes import LANES, load, multiply_add, padded, spread, total
from monitor.arrays import F32, F64, I64, U8

RATE_HZ = 250
DELAY = 12
"""Output sample k shows the signal at (k - DELAY) / RATE_HZ seconds."""
DELAY_S = DELAY / RATE_HZ

LIVE, STUCK, MISSING, HUMMING = range(4)
"""The status of a sample. Stuck: it repeats one of the last two distinct readings, as a
detached lead does when it rests at one value or swings between the rails. Or it is pinned.
Humming: it is live, and the notches take out more mains than they leave of anything else."""

DETACHED_S = 2.0
"""Stuck for this long is a detached lead. Noise-free test signals rest for up to 1.6 s."""

BASELINE_HZ = 0.5
_MAINS_HZ = (50.0, 60.0)
_NOTCH_WIDTH_HZ = 4.0
_HUM_MV, _HUM_S = 0.04, 2.0
LOW_PASS_HZ = 42.0
_LOW_PASS_SHARE = 0.42
"""Of the device's rate, at most: above half of it lie only mirror images of the signal."""
_STUCK_S = 0.0005
"""A reading must rest this long to be stuck, since a fast converter repeats a live signal too."""
_PINNED_MV, _PINNED_S, _RIPPLE_MV, _CENTRED_MV = 1.5, 0.3, 0.05, 0.5
"""A saturated amplifier still shows a little noise. A lead is pinned when its level has been about
zero, as behind a coupling capacitor, and it now rests this far from there. Asystole would not."""
_CENTRE_S = 30.0
_PHASES = 128
_BRIDGE_S = 0.1
"""After a longer gap the level may have moved, so the filters are spared the step."""
_MAX_READING = 1e12
"""Beyond any converter's range. Larger readings count as missing and cannot overflow a filter."""

# Columns of the per-lead state; two delay elements for each filter section follow.
_HELD, _OTHER, _OFFSET, _GAP, _STUCK_RUN, _CENTRE, _REST, _REST_RUN, _HUM, _ECG, _SECTIONS = range(
    11
)


def _high_pass(fs: float) -> list[float]:
    """A second-order Butterworth section as b0, b1, b2, a1, a2."""
    k = math.tan(math.pi * BASELINE_HZ / fs)
    gain = 1 / (1 + math.sqrt(2) * k + k * k)
    return [gain, -2 * gain, gain, 2 * (k * k - 1) * gain, (1 - math.sqrt(2) * k + k * k) * gain]


def _notch(hz: float, fs: float) -> list[float]:
    """Placed by pole radius, so that it also holds where mains is aliased or at Nyquist."""
    cosine = math.cos(2 * math.pi * hz / fs)
    radius = 1 - math.pi * _NOTCH_WIDTH_HZ / fs
    a1, a2 = -2 * radius * cosine, radius * radius
    gain = (1 + a1 + a2) / (2 - 2 * cosine)
    return [gain, -2 * cosine * gain, gain, a1, a2]


def mains_sections(fs: float) -> list[list[float]]:
    return [_notch(hz, fs) for hz in _MAINS_HZ]


def low_pass_response(offsets_s: F64, cutoff_hz: float = LOW_PASS_HZ) -> F64:
    """A Kaiser-windowed sinc, of no particular height, at these times from its middle."""
    inside = np.clip(1 - (offsets_s / DELAY_S) ** 2, 0, None)
    window = np.i0(4 * np.sqrt(inside)) * (inside > 0)
    return np.asarray(np.sinc(2 * cutoff_hz * offsets_s) * window)


@functools.lru_cache(maxsize=16)
def _resampling_taps(fs: float, low_pass_hz: float) -> F64:
    """The low-pass for each fraction of a sample, oldest tap first."""
    ages = np.arange(padded(math.ceil(2 * DELAY_S * fs) + 1))[::-1]
    offsets_s = (ages + np.arange(_PHASES + 1)[:, None] / _PHASES) / fs - DELAY_S
    taps = low_pass_response(offsets_s, min(low_pass_hz, _LOW_PASS_SHARE * fs))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


@kernel
def _is_pinned(reading: float, state: F64, fs: float) -> bool:
    if abs(reading - state[_REST]) > _RIPPLE_MV:
        state[_REST], state[_REST_RUN] = reading, 0
    state[_REST_RUN] += 1
    is_far = abs(state[_CENTRE]) < _CENTRED_MV and abs(reading - state[_CENTRE]) > _PINNED_MV
    if is_far and state[_REST_RUN] > _PINNED_S * fs:
        return True
    state[_CENTRE] += (reading - state[_CENTRE]) / (_CENTRE_S * fs)
    return False


@kernel
def _admit(reading: float, state: F64, fs: float) -> int:
    """Update the held reading and the offset that keeps the signal continuous."""
    if not abs(reading) < _MAX_READING:
        state[_GAP] += 1
        return MISSING
    if state[_GAP] == np.inf:
        state[_CENTRE] = reading
    stuck = _is_pinned(reading, state, fs) or reading == state[_HELD] or reading == state[_OTHER]
    if state[_GAP] > _BRIDGE_S * fs or (not stuck and state[_STUCK_RUN] > DETACHED_S * fs):
        state[_OFFSET] += reading - state[_HELD]
    state[_GAP] = 0
    state[_STUCK_RUN] = state[_STUCK_RUN] + 1 if stuck else 0
    if reading != state[_HELD]:
        state[_OTHER] = state[_HELD]
        state[_HELD] = reading
    return STUCK if state[_STUCK_RUN] >= _STUCK_S * fs else LIVE


@kernel
def _filter(value: float, sections: F64, state: F64, fs: float) -> float:
    # The tiny offsets keep a resting filter from decaying into slow subnormal numbers.
    value = with_mains = value + 1e-9
    for index in range(len(sections)):
        z = _SECTIONS + 2 * index
        out = sections[index, 0] * value + state[z]
        state[z] = sections[index, 1] * value - sections[index, 3] * out + state[z + 1]
        state[z + 1] = sections[index, 2] * value - sections[index, 4] * out
        value = out + 1e-20
        with_mains = with_mains if index else value
    pace = 1 / (_HUM_S * fs)
    state[_HUM] += (abs(with_mains - value) - state[_HUM]) * pace + 1e-20
    state[_ECG] += (abs(value) - state[_ECG]) * pace + 1e-20
    return value


@kernel
def _resample(taps: F64, phase: int, filtered: F64, first: int) -> float:
    sums = spread(0.0)
    for tap in range(0, taps.shape[1], LANES):
        sums = multiply_add(load(taps, (phase, tap)), load(filtered, (first + tap,)), sums)
    value = total(sums)
    return value if abs(value) > 1e-9 else 0.0


@kernel
def _condition(
    block: F64,
    fs: float,
    sections: F64,
    taps: F64,
    state: F64,
    history: F64,
    counts: I64,
    spare_trace: F32,
    spare_status: U8,
) -> tuple[F32, U8]:
    """`counts` are of the samples taken and made so far, and `history` has the last few filtered.

    The spares hold the samples that were made but are `waiting` for a whole multiple. The trace
    starts with those, and its row 0 is sample `first` of the stream.
    """
    (n, leads), kept = block.shape, history.shape[1]
    taken, waiting = counts[0], counts[1] % len(spare_trace)
    first = counts[1] - waiting
    room = waiting + int(n * RATE_HZ / fs) + 4
    trace, status = np.empty((room, leads), np.float32), np.empty((room, leads), np.uint8)
    filtered, flags = np.empty(kept + n), np.empty(n, np.uint8)
    made = whole = 0
    for lead in range(leads):
        own = state[lead]
        for row in range(kept):
            filtered[row] = history[lead, row]
        for row in range(n):
            flags[row] = _admit(block[row, lead], own, fs)
            filtered[kept + row] = _filter(own[_HELD] - own[_OFFSET], sections, own, fs)
            if flags[row] == LIVE and own[_HUM] > max(_HUM_MV, own[_ECG]):
                flags[row] = HUMMING
        for row in range(kept):
            history[lead, row] = filtered[n + row]

        for row in range(waiting):
            trace[row, lead], status[row, lead] = spare_trace[row, lead], spare_status[row, lead]
        made = waiting
        while (first + made) * fs / RATE_HZ < taken + n:
            position = (first + made) * fs / RATE_HZ
            index = int(position)
            phase = int((position - index) * _PHASES + 0.5)
            trace[made, lead] = _resample(taps, phase, filtered, index - taken)
            status[made, lead] = flags[index - taken]
            made += 1
        whole = made - made % len(spare_trace)
        for row in range(made - whole):
            spare_trace[row, lead] = trace[whole + row, lead]
            spare_status[row, lead] = status[whole + row, lead]
    counts[0], counts[1] = taken + n, first + made
    return trace[:whole], status[:whole]


class Conditioner:
    """Removes baseline and mains from every lead and resamples it to `RATE_HZ`.

    The trace comes in whole multiples of `multiple` samples; the rest waits for the next call.
    """

    def __init__(
        self, fs: float, leads: int, multiple: int = 1, low_pass_hz: float = LOW_PASS_HZ
    ) -> None:
        sections = np.array([_high_pass(fs), *mains_sections(fs)])
        taps = _resampling_taps(float(fs), low_pass_hz)
        state = np.zeros((leads, _SECTIONS + 2 * len(sections)))
        state[:, _GAP] = np.inf  # The first reading sets the offset, as after any gap.
        history, counts = np.zeros((leads, taps.shape[1] - 1)), np.zeros(2, np.int64)
        spares = np.zeros((multiple, leads), np.float32), np.zeros((multiple, leads), np.uint8)
        self._arguments = float(fs), sections, taps, state, history, counts, *spares

    def push(self, block: F64) -> tuple[F32, U8]:
        """Take C-ordered (n, leads) samples; return the finite trace and each sample's status.

        The trace lags by `DELAY`; the status does not lag.
        """
        return _condition(block, *self._arguments)
