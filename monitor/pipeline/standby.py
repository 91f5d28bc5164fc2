"""Deciding that a bed on standby has a patient in it."""

from collections.abc import Collection

from monitor.alarms.catalogue import KINDS
from monitor.events import Alarm, Vitals

WAKE_S = 5
"""A heart rate, from the ECG or the pulse, for this many seconds in a row is not a mere touch."""
_RECENT_S = 15


class PatientWatch:
    """Follows the vitals that come once a second, from the start of one standby."""

    def __init__(self) -> None:
        self._rated_s = 0
        self._since_rated_s = _RECENT_S

    def sees_one(self, vitals: Vitals, alarms: Collection[Alarm]) -> bool:
        kinds = [KINDS[alarm.kind] for alarm in alarms]
        self._rated_s = self._rated_s + 1 if vitals.hr else 0
        self._since_rated_s = 0 if vitals.hr else self._since_rated_s + 1
        # Loose electrodes can look like asystole, so that counts only if there were beats before.
        beating = self._since_rated_s < _RECENT_S
        red = any(k.priority == "high" and (beating or k.name != "asystole") for k in kinds)
        return red or self._rated_s >= WAKE_S
