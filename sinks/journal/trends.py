"""A bed's vitals, entropy and AF outlook, reduced to one row for each minute of signal."""

from typing import Any

from monitor.pipeline.message import Fields

ROW_S = 60


class Minute:
    def __init__(self, first: Fields) -> None:
        self._number = first["t"] // ROW_S
        self._last = first
        self._rates: list[int] = []
        self._seconds = self._known = self._af = 0
        self._entropy: tuple[float | None, float | None] = None, None
        self._af_outlook: float | None = None

    def covers(self, event: Fields) -> bool:
        # While a bed is silent its vitals go on, but its `t` stands still.
        full = event["type"] == "vitals" and self._seconds >= ROW_S
        return bool(event["t"] // ROW_S <= self._number) and not full

    def add(self, event: Fields) -> None:
        self._last = event
        if event["type"] == "features":
            sampen, kernen = (event["rr"].get(name) or {} for name in ("sampen", "kernen"))
            self._entropy = sampen.get("total"), kernen.get("value")
            self._af_outlook = event.get("af_outlook")
            return
        if event["hr"] is not None:
            self._rates.append(event["hr"])
        self._seconds += 1
        self._known += event["rhythm"] != "unknown"
        self._af += event["rhythm"] == "af"

    def row(self) -> tuple[Any, ...]:
        """In the order of the `trends` table, with a seq in place of the stay."""
        rates = self._rates
        return (
            self._last["bed"],
            self._last["time"],
            round(sum(rates) / len(rates), 1) if rates else None,
            min(rates, default=None),
            max(rates, default=None),
            round(self._af / self._known, 3) if self._known else None,
            *self._entropy,
            self._last["seq"],
            self._af_outlook,
        )
