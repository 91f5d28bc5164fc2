"""The lethal and the technical alarms, which only put the heart's state into words."""

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.events import AlarmKind
from monitor.rhythm.evidence import Evidence
from monitor.rhythm.heart import BLIND_S, LETHAL, Heart, State

_TECHNICAL: dict[AlarmKind, str] = {
    "no_data": "no samples are arriving",
    "leads_off": "the signal is flat or railed on every lead",
    "noisy": "no lead is readable",
}
_ENDINGS = {
    State.BEATING: "organised beats have returned",
    State.VT: "now VT",
    State.VF: "now VF",
    State.ASYSTOLE: "now asystole",
    State.UNSEEN: "the signal was lost, so it is unresolved",
}


class HeartAlarms:
    def __init__(self, alarms: AlarmLifeCycle) -> None:
        self._alarms = alarms
        self._state = State.BEATING
        self._technical: AlarmKind | None = None
        self._fitted_s = 0.0

    def on_hop(self, heart: Heart) -> None:
        state, before = heart.state, self._state
        if state is not before:
            self._state = state
            if state in LETHAL:
                self._alarms.start(state.value, *heart.finding)
            if before in LETHAL:
                self._alarms.end(before.value, _ENDINGS[state], resolved=state is not State.UNSEEN)

    def explain(self, heart: Heart, evidence: Evidence, doubt: tuple[float, str] | None) -> None:
        """Keep the technical alarm that fits. `doubt` is since when the pulse has shown the ECG to
        be wrong, and how."""
        t, kind = evidence.t, None
        if heart.state is State.UNSEEN:
            kind = evidence.fault or "noisy"
            onset_s = self._fitted_s if self._technical else heart.finding.onset_s
            doubt = doubt if doubt and kind == "noisy" else (onset_s, _TECHNICAL[kind])
        elif doubt:
            kind = "noisy"
        if kind == self._technical:
            self._fitted_s = t
        # Causes that take turns make one alarm.
        elif not (kind and self._technical) or t - self._fitted_s >= BLIND_S:
            if kind and doubt:
                self._alarms.start(kind, *doubt)
            if self._technical:
                why = f"now {_TECHNICAL[kind]}" if kind else "the signal is readable again"
                self._alarms.end(self._technical, why, resolved=not kind)
            self._technical, self._fitted_s = kind, t
