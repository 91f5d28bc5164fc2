"""The averaged beat in its JSON form, which `get_waves` answers with."""

import math
import time
from collections.abc import Sequence

import numpy as np

from monitor.analysis.waves import AveragedBeat
from monitor.arrays import F32
from monitor.pipeline.message import Fields, utc
from monitor.signal.conditioning import RATE_HZ
from monitor.waves.cycles import R_ROW, ROW_MS
from monitor.waves.measuring import ST_AFTER_MS


def describe_beat(beat: AveragedBeat, lead_names: Sequence[str], now_s: float) -> Fields:
    """`now_s` is the analyzer's time. The marks and `start_ms` are from the R peak."""
    waves, zero = beat.waves, time.time() - now_s

    def time_of(at_s: float) -> str | None:
        return None if math.isnan(at_s) else utc(zero + at_s)

    marks_ms = {
        "p_onset": waves.p_onset_ms,
        "qrs_onset": waves.qrs_onset_ms,
        "j_point": waves.qrs_end_ms,
        "st_point": waves.qrs_end_ms + ST_AFTER_MS,
        "t_end": waves.t_end_ms,
    }
    leads = zip(lead_names, waves.mv, beat.baselines_mv, beat.st_baselines_s, strict=True)
    return beat.figures | {
        "time": time_of(beat.t),
        "fs": RATE_HZ,
        "start_ms": -R_ROW * ROW_MS,
        "marks_ms": {k: None if math.isnan(ms) else round(ms, 1) for k, ms in marks_ms.items()},
        "qtc_baseline_time": time_of(beat.qtc_baseline_s),
        "leads": [
            {
                "name": name,
                "samples": _samples(mv),
                "baseline": _samples(baseline_mv),
                "baseline_time": time_of(taken_s),
            }
            for name, mv, baseline_mv, taken_s in leads
        ],
    }


def _samples(mv: F32 | None) -> list[float] | None:
    """A lead that could not be averaged is all zeros, which would look like a still heart."""
    if mv is None or not mv.any():
        return None
    samples: list[float] = mv.astype(np.float64).round(3).tolist()
    return samples
