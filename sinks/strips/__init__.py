"""What is worked out from an alarm's strip: its filtered trace, and its chaos figures."""

import math
from dataclasses import replace

import numpy as np

from monitor.arrays import F32
from monitor.entropy._chaos import ecg_chaos
from monitor.pipeline.message import AlarmStrip, Fields
from monitor.pipeline.pulse_display import scaled
from monitor.signal.conditioning import DELAY, MISSING, RATE_HZ, Conditioner

_CHAOS_SAMPLES = 3 * RATE_HZ


def filtered(strip: AlarmStrip) -> F32:
    """The strip as the dashboard showed it live: at `RATE_HZ`, without baseline and mains."""
    raw = np.array(strip.samples, np.float64, order="C")
    trace, status = Conditioner(strip.fs, raw.shape[1]).push(raw)
    return np.where(status[: len(trace[DELAY:])] == MISSING, np.float32("nan"), trace[DELAY:])


def shown_pulse(strip: AlarmStrip, n_rows: int) -> F32 | None:
    """The pulse at the first `n_rows` instants of the filtered trace, in its usual heights."""
    if strip.pulse is None:
        return None
    rows = np.rint(np.arange(n_rows) * strip.fs / RATE_HZ).astype(np.int64)
    return scaled(strip.pulse, rows.clip(max=len(strip.pulse) - 1), strip.fs, strip.pulse_heights)


def describe(strip: AlarmStrip) -> Fields:
    fields = {"t": strip.t, "fs": RATE_HZ, "leads": strip.lead_names, "beats": strip.beats}
    trace = filtered(strip)
    if (pulse := shown_pulse(strip, len(trace))) is not None:
        fields |= {"pulse": pulse, "pulse_names": strip.pulse_names}
    return fields | {"samples": trace}


def chaos_before(strip: AlarmStrip, t: float) -> tuple[float, float]:
    """D2, and the Lyapunov exponent in bits a second, of the filtered 3 s before `t`.

    They are of the first lead that is whole and live throughout, and NaN if there is none.
    """
    raw = strip.samples[: max(round((t - strip.t) * strip.fs), 0)]
    recent = raw[-round(_CHAOS_SAMPLES / RATE_HZ * strip.fs) :]
    traces = filtered(replace(strip, samples=raw))[-_CHAOS_SAMPLES:]
    for given, trace in zip(recent.T, traces.T, strict=True):
        # A detached lead rests at one value or swings between two, and the filters ring on it.
        if trace.size == _CHAOS_SAMPLES and np.isfinite(trace).all() and np.unique(given).size > 2:
            dimension, exponent = ecg_chaos(trace, RATE_HZ)
            return round(dimension, 2), round(exponent, 2)
    return math.nan, math.nan


def warm_up() -> None:
    """Compile or load the kernels behind `chaos_before`."""
    ecg_chaos(np.sin(np.arange(_CHAOS_SAMPLES)), RATE_HZ)
