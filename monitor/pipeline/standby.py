"""Who is in a bed on standby, as far as its leads can tell."""

from collections.abc import Collection

from monitor.catalogue import KINDS
from monitor.events import Vitals

WAKE_S = 5
"""A heart rate, from the ECG or the pulse, for this many seconds in a row is not a mere touch."""
_RECENT_S = 15
_CONNECTED_S = 10
"""By now a lead that is off has been called so, and a beating heart has ended the standby."""
_DETACHED = frozenset({"leads_off", "no_data"})
_LOOSE = frozenset({"noisy", "asystole"})
"""What electrodes look like when they have come off the skin, but not off the device."""


class PatientWatch:
    """Follows the vitals that come once a second, from the start of one standby.

    `found` are the kinds of alarm whose conditions the analyzer now finds.
    """

    def __init__(self) -> None:
        self._rated_s = self._connected_s = 0
        self._since_rated_s = _RECENT_S
        self._partings: set[str] = set()

    @property
    def is_detached(self) -> bool:
        return not self._connected_s

    def sees_one(self, vitals: Vitals, found: Collection[str]) -> bool:
        self._rated_s = self._rated_s + 1 if vitals.hr else 0
        self._since_rated_s = 0 if vitals.hr else self._since_rated_s + 1
        # Loose electrodes can look like asystole, so that counts only if there were beats before.
        beating = self._since_rated_s < _RECENT_S
        red = any(KINDS[k].priority == "high" and (beating or k != "asystole") for k in found)
        return red or self._rated_s >= WAKE_S

    def sees_a_lead(self, found: Collection[str]) -> bool:
        self._connected_s = self._connected_s + 1 if _DETACHED.isdisjoint(found) else 0
        return "asystole" in found or self._connected_s >= _CONNECTED_S

    def sees_a_parting(self, found: Collection[str]) -> bool:
        """Whether whoever was on the leads may just have left them.

        Each sign counts once, so that a poor signal cannot keep restarting the analysis.
        """
        signs = (_DETACHED | _LOOSE).intersection(found) - self._partings
        self._partings |= signs if signs <= _LOOSE else signs | _LOOSE
        return bool(signs)

    def on_silence(self) -> None:
        self._connected_s = 0
        self._partings |= _LOOSE
