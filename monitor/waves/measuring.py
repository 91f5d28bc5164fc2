"""Reads the intervals and the ST levels off an averaged beat, where they can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, F64, Bools
from monitor.models.waves import WavesNetwork
from monitor.waves.average import Average
from monitor.waves.cycles import QRS_ROWS, R_ROW, ROW_MS

ST_AFTER_MS = 60
"""From the J point."""
_SURE = 0.5
"""The network's chance that a mark is where it says."""
_PR_MS, _QRS_MS = (60, 480), (30, 260)
_FASTEST_QT_BPM = 150
"""Above this the T wave runs into the next beat."""
_QRS_MV = 0.1, 12.0
"""A lead with a smaller QRS shows no heart. With a larger one, the samples are not in mV."""
_ST_ERROR_MV = 0.035
_SMALLEST_T_MV, _T_OVER_ERROR = 0.03, 3.0
"""The end of a T wave that is lower than this, or than so many standard errors, is a guess."""
_NOISY_SHARE = 0.02
"""A lead whose error is this share of the tallest QRS has half a say in the marks."""
_ZERO_ROWS, _ST_ROWS = 4, 5
_ST, _TOP, _BOTTOM, _T = range(4)


class Waves(NamedTuple):
    """NaN stands for whatever cannot be trusted."""

    mv: F32
    """The averaged beat, (leads, rows), with the PR segment at zero."""
    p_onset_ms: float
    """From the R peak, like the next three."""
    qrs_onset_ms: float
    qrs_end_ms: float
    t_end_ms: float
    rr_s: float
    st_mv: list[float]
    tops_mv: list[float]
    """The highest point of each lead's QRS complex."""
    bottoms_mv: list[float]

    @property
    def pr_ms(self) -> float:
        return self.qrs_onset_ms - self.p_onset_ms

    @property
    def qrs_ms(self) -> float:
        return self.qrs_end_ms - self.qrs_onset_ms

    @property
    def qt_ms(self) -> float:
        return self.t_end_ms - self.qrs_onset_ms

    @property
    def qtc_ms(self) -> float:
        """By Fridericia's formula."""
        return self.qt_ms / math.cbrt(self.rr_s)


@kernel
def _gains(mv: F32, error_mv: F64, use: Bools) -> F64:
    """Each lead's say in the marks. Those not in use have one only if none in use is averaged."""
    gains, tallest_mv, any_used = np.zeros(len(mv)), 1e-30, False
    for lead in range(len(mv)):
        any_used |= use[lead] and error_mv[lead] < np.inf
        for row in range(R_ROW - QRS_ROWS, R_ROW + QRS_ROWS):
            tallest_mv = max(tallest_mv, float(abs(mv[lead, row])))
    for lead in range(len(mv)):
        if use[lead] or not any_used:
            gains[lead] = 1 / (1 + (error_mv[lead] / (_NOISY_SHARE * tallest_mv)) ** 2)
    return gains


@kernel
def _mean(lead: F32, first: float, rows: int) -> float:
    row, total = int(first), 0.0
    for step in range(row, row + rows):
        total += lead[step] + (first - row) * (lead[step + 1] - lead[step])
    return total / rows


@kernel
def _read_levels(mv: F32, onset: float, end: float, t_end: float) -> F64:
    """Put each lead's PR segment at zero, and return its levels."""
    levels = np.zeros((4, len(mv)))
    for lead in range(len(mv)):
        own = mv[lead]
        zero = _mean(own, onset - _ZERO_ROWS, _ZERO_ROWS)
        for row in range(len(own)):
            own[row] -= zero
        levels[_ST, lead] = _mean(own, end + ST_AFTER_MS / ROW_MS - _ST_ROWS // 2, _ST_ROWS)
        for row in range(int(onset), int(end)):
            levels[_TOP, lead] = max(levels[_TOP, lead], float(own[row]))
            levels[_BOTTOM, lead] = min(levels[_BOTTOM, lead], float(own[row]))
        for row in range(int(end + t_end) // 2, int(t_end)):
            levels[_T, lead] = max(levels[_T, lead], float(abs(own[row] - own[int(t_end)])))
    return levels


def measure(
    average: Average, network: WavesNetwork, use: Bools, rr_s: float, *, has_p_waves: bool
) -> Waves | None:
    """None if not even the QRS complex can be marked. The average's `mv` becomes the result's."""
    mv, errors_mv = average.mv, average.error_mv.tolist()
    marks = network.mark(mv, _gains(mv, average.error_mv, use), average.clear_rows)
    p_onset, onset, end, t_end = (row if chance > _SURE else math.nan for row, chance in marks)
    if not (onset < R_ROW + QRS_ROWS and _QRS_MS[0] <= ROW_MS * (end - onset) <= _QRS_MS[1]):
        return None
    if onset < _ZERO_ROWS or end + ST_AFTER_MS / ROW_MS + _ST_ROWS > average.clear_rows:
        return None
    if not (has_p_waves and _PR_MS[0] <= ROW_MS * (onset - p_onset) <= _PR_MS[1]):
        p_onset = math.nan
    has_t_end = end < t_end < average.clear_rows and 60 / rr_s <= _FASTEST_QT_BPM
    st_mv, tops_mv, bottoms_mv, t_mv = _read_levels(
        mv, onset, end, t_end if has_t_end else end
    ).tolist()
    leads = range(len(mv))
    if not any(t_mv[i] > max(_SMALLEST_T_MV, _T_OVER_ERROR * errors_mv[i]) for i in leads):
        t_end = math.nan
    is_in_mv = all(tops_mv[i] - bottoms_mv[i] < _QRS_MV[1] for i in leads)
    for i in leads:
        is_live = tops_mv[i] - bottoms_mv[i] > _QRS_MV[0]
        if not (is_in_mv and is_live and errors_mv[i] < _ST_ERROR_MV):
            st_mv[i] = tops_mv[i] = bottoms_mv[i] = math.nan
    p_ms, onset_ms, end_ms, t_ms = (ROW_MS * (row - R_ROW) for row in (p_onset, onset, end, t_end))
    clear = mv[:, : average.clear_rows]
    return Waves(clear, p_ms, onset_ms, end_ms, t_ms, rr_s, st_mv, tops_mv, bottoms_mv)
