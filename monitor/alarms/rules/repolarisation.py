"""The alarms on ST and QT, the warnings that come before VT and VF."""

import math
from collections.abc import Sequence

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.events import AlarmKind
from monitor.waves.baselines import Changes
from monitor.waves.measuring import Waves

ST_FOR_S, QT_FOR_S = 60.0, 300.0
_ST_BACK_S, _QT_BACK_S = 30.0, 120.0
_ST_RELEASE, _QT_RELEASE_MS = 0.75, 20.0
"""An alarm ends only well inside its limit, so that a figure at the limit raises just one."""
_BRIDGED_S, _UNSEEN_S = 45.0, 300.0
"""The time between two measurements that agree counts up to the first. After the second with no
measurement, an alarm ends unresolved."""


class _Lasting:
    """Raises an alarm on a condition that lasts."""

    def __init__(
        self, alarms: AlarmLifeCycle, kind: AlarmKind, for_s: float, back_s: float
    ) -> None:
        self._alarms, self._kind, self._for_s, self._back_s = alarms, kind, for_s, back_s
        self._onset_s = self._seen_s = self._lasted_s = 0.0
        self._was_out: bool | None = None
        """At the last measurement, if there is one to go by."""

    @property
    def is_on(self) -> bool:
        return self._kind in self._alarms.on

    def on_seen(self, now_s: float, reason: str | None) -> None:
        """`reason` says what is out of its limits; None if nothing is."""
        is_out = reason is not None
        if is_out == self.is_on:
            self._lasted_s, self._onset_s = 0.0, now_s
        elif self._was_out == is_out:
            self._lasted_s += min(now_s - self._seen_s, _BRIDGED_S)
        elif not self._lasted_s:
            self._onset_s = now_s
        self._seen_s, self._was_out = now_s, is_out
        if reason and self._lasted_s >= self._for_s:
            self._alarms.start(self._kind, self._onset_s, reason)
            self._lasted_s = 0.0
        elif not reason and self._lasted_s >= self._back_s:
            self._alarms.end(self._kind, "it is back within its limit")
            self._lasted_s = 0.0

    def on_unseen(self, now_s: float) -> None:
        if now_s - self._seen_s > _UNSEEN_S:
            self.give_up(f"it could not be measured for {_UNSEEN_S / 60:.0f} minutes")

    def give_up(self, reason: str) -> None:
        self._was_out, self._lasted_s = None, 0.0
        self._alarms.end(self._kind, reason, resolved=False)


class RepolarisationAlarms:
    def __init__(self, alarms: AlarmLifeCycle) -> None:
        self.lead_names: Sequence[str] = ()
        """For the reasons, which otherwise number the leads."""
        self._alarms = alarms
        self._st = _Lasting(alarms, "st_change", ST_FOR_S, _ST_BACK_S)
        self._qt = _Lasting(alarms, "long_qt", QT_FOR_S, _QT_BACK_S)
        self._shifted: list[int] = []
        """The leads whose ST was out of its limit when last seen."""
        self._qtc_ms = 0.0

    def on_waves(self, now_s: float, waves: Waves, changes: Changes) -> None:
        self._judge_st(now_s, changes)
        self._judge_qt(now_s, waves.qtc_ms, changes.qtc_ms)

    def on_unseen(self, now_s: float) -> None:
        self._st.on_unseen(now_s)
        self._qt.on_unseen(now_s)

    def on_new_baselines(self) -> None:
        self._forget_st("a new baseline was asked for")
        if self._qtc_ms <= self._alarms.settings.long_qtc_ms:
            self._qt.give_up("a new baseline was asked for")

    def _forget_st(self, reason: str) -> None:
        self._shifted = []
        self._st.give_up(reason)

    def _judge_st(self, now_s: float, changes: Changes) -> None:
        st_mv = changes.st_mv
        if changes.has_other_baseline:
            self._forget_st("the QRS has another shape now, so ST has another baseline")
        limit_mv = self._alarms.settings.st_change_mv * (_ST_RELEASE if self._st.is_on else 1)
        out = [lead for lead, mv in enumerate(st_mv) if abs(mv) >= limit_mv]
        if out:
            self._shifted = out
            lead = max(out, key=lambda lead: abs(st_mv[lead]))
            way = "risen" if st_mv[lead] > 0 else "fallen"
            name = self.lead_names[lead] if self.lead_names else f"lead {lead + 1}"
            self._st.on_seen(now_s, f"ST has {way} by {abs(st_mv[lead]):.2f} mV in {name}")
        elif any(math.isnan(st_mv[lead]) for lead in self._shifted):
            self._st.on_unseen(now_s)
        else:
            self._shifted = []
            self._st.on_seen(now_s, None)

    def _judge_qt(self, now_s: float, qtc_ms: float, change_ms: float) -> None:
        settings, slack_ms = self._alarms.settings, _QT_RELEASE_MS * self._qt.is_on
        if math.isnan(qtc_ms):
            self._qt.on_unseen(now_s)
            return
        self._qtc_ms = qtc_ms
        if qtc_ms > settings.long_qtc_ms - slack_ms:
            self._qt.on_seen(now_s, f"QTc is {qtc_ms:.0f} ms")
        elif change_ms > settings.qtc_change_ms - min(slack_ms, settings.qtc_change_ms / 2):
            self._qt.on_seen(now_s, f"QTc has grown by {change_ms:.0f} ms, to {qtc_ms:.0f} ms")
        else:
            self._qt.on_seen(now_s, None)
