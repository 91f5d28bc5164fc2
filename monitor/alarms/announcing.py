"""Which alarms sound: only the worst of a chain, and a lesser one only now and then."""

from collections.abc import Collection

from monitor.catalogue import KINDS, worse_than


class Announcer:
    def __init__(self) -> None:
        self._announced_s: dict[str, float] = {}

    def announces(self, name: str, on: Collection[str], now_s: float) -> bool:
        """Decide for an alarm of this kind, beside the kinds that are `on`; a yes is remembered."""
        kind = KINDS[name]
        if kind.always_announced:
            return True
        chain = [worse.name for worse in worse_than(kind)]
        if any(worse in on for worse in chain):
            return False
        recent_s = (self._announced_s.get(other) for other in (name, *chain))
        if any(at_s is not None and now_s - at_s < kind.timeout_s for at_s in recent_s):
            return False
        self._announced_s[name] = now_s
        return True
