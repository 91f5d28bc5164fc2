"""Follows one bed's averaged beat: takes its beats, measures it now and then, and reports it."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.alarms.rules.repolarisation import RepolarisationAlarms
from monitor.arrays import F32
from monitor.beats.pacing import has_spike
from monitor.events import Beat, unmeasured_waves
from monitor.models.store import Models, load_models
from monitor.models.waves import WavesNetwork
from monitor.signal.conditioning import DELAY, RATE_HZ
from monitor.signal.history import KEPT, History
from monitor.signal.leads import READABLE, Leads
from monitor.waves.average import OVERDUE_S, Averager
from monitor.waves.baselines import Baselines, Changes
from monitor.waves.cycles import R_ROW, ROW_MS, ROWS
from monitor.waves.measuring import Waves, measure

_EVERY_S, _SOON_S, _FEW_BEATS = 20, 5, 20
"""The average is measured sooner while it has few beats, or gives nothing."""
_LATEST_BEATS, _MOST_OTHERS = 12, 8
"""With more of the latest beats paced or ventricular than this, so is the rhythm."""
_RR_MEMORY_S = 45.0
"""QT follows a change of rate only over a minute or so, as does the interval that corrects it."""
_PACED_QRS_MS, _PACED_SHARE, _SPIKE_ROWS = 110, 0.25, (-8, 3)
"""A QRS this wide is paced, whatever its beats' labels, if this share of them have a spike in these
rows about their onset. A sharp wave later in the QRS can pass for a spike."""
_P_PRESENCE = 0.35
_NO_WAVES_IN = frozenset(["vf", "vt", "asystole", "v_rhythm"])


class AveragedBeat(NamedTuple):
    """What a display needs to let a person check the figures."""

    t: float
    waves: Waves
    baselines_mv: list[F32 | None]
    """Each lead's beat when its ST baseline was taken, with the R peak in the same row."""
    st_baselines_s: list[float]
    """When each of those was taken. Like the next, it is NaN until then."""
    qtc_baseline_s: float
    figures: dict[str, Any]


class WaveWatch:
    def __init__(
        self, history: History, leads: Leads, models: Models, alarms: AlarmLifeCycle
    ) -> None:
        self._leads, self._history, self._on = leads, history, alarms.on
        self._averager = Averager(len(leads.use), self._trace)
        self._network = WavesNetwork(models.waves_network)
        self._baselines = Baselines()
        self._alarms = RepolarisationAlarms(alarms)
        self._others: deque[bool] = deque(maxlen=_LATEST_BEATS)
        self._peaks: deque[int] = deque(maxlen=_LATEST_BEATS)
        """The rows of the latest averaged beats."""
        self._rr_s = self._intervals = self._p_presence = 0.0
        self._averaged_s, self._due_s = -math.inf, 0.0
        self.latest: AveragedBeat | None = None
        self.figures = unmeasured_waves(len(leads.use))
        """The `waves` of a `features` event."""

    def on_beat(self, beat: Beat, rr_s: float | None, p_presence: float) -> None:
        """`rr_s` is None unless the interval is believed."""
        leads, peak = self._leads, round(beat.t * RATE_HZ) + DELAY
        self._others.append(beat.label in "VQ")
        self._p_presence += 0.1 * (p_presence - self._p_presence)
        if rr_s is None:
            self._averager.interrupt()
        else:
            self._intervals += 1
            self._rr_s += (rr_s - self._rr_s) * max(1 / self._intervals, self._rr_s / _RR_MEMORY_S)
        if beat.label != "N" or leads.quality <= READABLE:
            self._averager.pass_over(peak)
        elif (row := self._averager.add(peak, leads.weights, leads.readable)) is not None:
            self._averaged_s = beat.t
            self._peaks.append(row)

    def on_second(self, now_s: float, *, is_beating: bool) -> None:
        is_usual = self._others.count(True) <= _MOST_OTHERS * len(self._others) / _LATEST_BEATS
        is_fresh = now_s - self._averaged_s < OVERDUE_S and self._rr_s > 0
        if not (is_beating and is_usual and is_fresh) or not _NO_WAVES_IN.isdisjoint(self._on):
            self._due_s = 0.0
            if self.latest:
                self._show(now_s, None, None)
            self._alarms.on_unseen(now_s)
        elif now_s >= self._due_s or ("af" in self._on and self.figures["pr_ms"] is not None):
            self._measure(now_s)

    def take_new_baselines(self) -> None:
        """Measure changes from how the patient is now."""
        self._baselines, self._due_s = Baselines(), 0.0
        self._alarms.on_new_baselines()

    def name_leads(self, names: Sequence[str]) -> None:
        self._alarms.lead_names = names

    def _trace(self, start: int, stop: int) -> F32:
        return self._history.trace(start, min(stop, self._history.end))

    def _measure(self, now_s: float) -> None:
        waves = changes = None
        every_s = _SOON_S
        if average := self._averager.average(self._history.end):
            has_p = "af" not in self._on and self._p_presence > _P_PRESENCE * min(now_s / 20, 1)
            waves = measure(average, self._network, self._leads.use, self._rr_s, has_p_waves=has_p)
            if waves and self._is_paced(waves):
                waves = None
            every_s = _EVERY_S if waves and average.beats >= _FEW_BEATS else _SOON_S
        # In step with the default `features`, so that those are fresh.
        self._due_s = (now_s + every_s) // _SOON_S * _SOON_S if average else now_s + 1
        if waves:
            changes = self._baselines.compare(now_s, waves, every_s)
            self._alarms.on_waves(now_s, waves, changes)
        else:
            self._alarms.on_unseen(now_s)
        self._show(now_s, waves, changes)

    def _is_paced(self, waves: Waves) -> bool:
        if waves.qrs_ms < _PACED_QRS_MS:
            return False
        (first, last), history = _SPIKE_ROWS, self._history
        onset = round(waves.qrs_onset_ms / ROW_MS)
        rows = [row + onset for row in self._peaks if row - R_ROW >= history.end - KEPT]
        spiked = sum(has_spike(history, row + first, row + last) for row in rows)
        return spiked > _PACED_SHARE * len(rows)

    def _show(self, now_s: float, waves: Waves | None, changes: Changes | None) -> None:
        if waves is None or changes is None:
            self.latest, self.figures = None, unmeasured_waves(len(self._leads.use))
            return
        self.figures = {
            "pr_ms": _rounded(waves.pr_ms),
            "qrs_ms": _rounded(waves.qrs_ms),
            "qt_ms": _rounded(waves.qt_ms),
            "qtc_ms": _rounded(waves.qtc_ms),
            "st_mv": [_rounded(value, 3) for value in waves.st_mv],
            "qtc_change_ms": _rounded(changes.qtc_ms),
            "st_change_mv": [_rounded(value, 3) for value in changes.st_mv],
        }
        usual = self._baselines
        self.latest = AveragedBeat(
            now_s, waves, list(usual.beats), usual.st_taken_s, usual.qtc_taken_s, self.figures
        )


def _rounded(value: float, places: int | None = None) -> Any:
    return None if math.isnan(value) else round(value, places)


def warm_up() -> None:
    """Compile or load every kernel that a `WaveWatch` uses."""
    rows = np.arange(6 * ROWS, dtype=np.float32)[:, None] % ROWS - R_ROW
    beats = np.exp(-((rows / 4) ** 2)) + np.exp(-(((rows - 70) / 15) ** 2)) / 4
    trace = beats.astype(np.float32)
    averager, every = Averager(1, lambda start, stop: trace[start:stop]), np.ones(1, np.bool_)
    for peak in range(R_ROW, len(trace), ROWS):
        averager.add(peak, np.ones(1, np.float32), every)
    average = averager.average(len(trace))
    assert average is not None
    measure(average, WavesNetwork(load_models().waves_network), every, 1.0, has_p_waves=False)
