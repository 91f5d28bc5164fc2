"""The AF alarm: raised early on little evidence, escalated once on a lot."""

import math

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.rhythm.atrial import AtrialEvidence

CONFIRM_AFTER_S = 30.0
"""The shortest episode that counts as AF clinically; counted from the raising, to be sure."""

RAISE_ODDS, RAISE_ODDS_UNSMOOTHED = 0.9, 1.7
"""From model format 3, the judge of beat times alone reads no averages. It answers sooner and
swings more, so more is asked of it."""
_RELAPSE_ODDS = 0.7
"""AF often returns soon, so after a confirmed episode this much less evidence raises the alarm."""
_MIMIC_ODDS, _MOST_MIMIC_ODDS = 0.4, 1.2
"""Ectopy that mimics AF goes on too, so each alarm that came to nothing asks for this much more."""
_MEMORY_S = 600.0
"""The time constant with which both fade."""
CONFIRM_ODDS = 0.5
END_DOUBT_S = 10.0
END_CONFIRMED_DOUBT_S = 35.0
"""Doubt is negative log-odds summed over time. A confirmed episode takes more of it to end."""
_MAX_ODDS = 3.0
_CONFIRM_EVERY_S = 3.0
_NOTICE_BEATS = 3
"""Irregularity takes about this many intervals to show."""
_BLIND_S = 60.0
"""An episode outlasts a gap this long, so that a loose lead does not make two of it."""


class AtrialAlarm:
    def __init__(self, alarms: AlarmLifeCycle, evidence: AtrialEvidence) -> None:
        self._alarms, self._evidence = alarms, evidence
        self._doubt_s = self._unlikely_s = self._last_s = self._asked_s = 0.0
        self._ended_s = self._extra_odds = 0.0

    def on_beat(self, t: float, rr_s: float, odds: float, raise_odds: float = RAISE_ODDS) -> None:
        self._last_s = t
        alarm = self._alarms.on.get("af")
        if alarm is None:
            if odds < -1:
                self._unlikely_s = t
            elif odds > raise_odds + self._extra_odds_at(t):
                self._doubt_s = 0.0
                onset_s = max(self._unlikely_s, t - 10) - _NOTICE_BEATS * min(rr_s, 0.8)
                self._alarms.start("af", onset_s, f"possible AF: {self._describe()}")
            return
        self._doubt_s = max(self._doubt_s - rr_s * min(max(odds, -_MAX_ODDS), _MAX_ODDS), 0.0)
        confirmed = alarm.state == "escalated"
        if self._doubt_s > (END_CONFIRMED_DOUBT_S if confirmed else END_DOUBT_S):
            after_mimic = min(max(self._extra_odds_at(t), 0) + _MIMIC_ODDS, _MOST_MIMIC_ODDS)
            self._extra_odds = -_RELAPSE_ODDS if confirmed else after_mimic
            self._unlikely_s = self._ended_s = t
            self._alarms.end("af", "the rhythm no longer looks like AF")
        elif (
            not confirmed
            and t - alarm.t >= CONFIRM_AFTER_S
            and t - self._asked_s >= _CONFIRM_EVERY_S
        ):
            self._asked_s = t
            if self._evidence.confirm() > CONFIRM_ODDS:
                reason = f"AF for {t - alarm.onset:.0f} s: {self._describe()}"
                self._alarms.escalate("af", "medium", reason)

    def on_second(self, now_s: float) -> None:
        if now_s - self._last_s > _BLIND_S:
            self._alarms.end("af", f"no intervals to judge for {_BLIND_S:.0f} s", resolved=False)

    def _extra_odds_at(self, t: float) -> float:
        return self._extra_odds * math.exp((self._ended_s - t) / _MEMORY_S)

    def _describe(self) -> str:
        irregularity, presence = self._evidence.irregularity, self._evidence.p_presence
        text = "irregular intervals"
        if irregularity > 0:
            text += f" ({100 * irregularity:.0f} % from beat to beat)"
        return text + (", no consistent P waves" if presence is not None and presence < 0.4 else "")
