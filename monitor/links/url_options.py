"""The `?name=value&...` part of a source's or a broker's URL."""

import math
from collections.abc import Collection
from urllib.parse import unquote

from monitor.errors import InputError
from monitor.stream import MAX_FS_HZ, MIN_FS_HZ


class Options:
    """Typed access to a query string. A misspelt option is an error, never ignored."""

    def __init__(self, scheme: str, query: str, known: Collection[str]) -> None:
        self._scheme = scheme
        self._values: dict[str, str] = {}
        for pair in filter(None, query.split("&")):
            name, _, value = (unquote(part) for part in pair.partition("="))
            if name not in known:
                raise InputError(f"{scheme}: has no option {name!r}; use {', '.join(known)}")
            if name in self._values or not value:
                raise InputError(f"{scheme}: give the option {name} once, as {name}=VALUE")
            self._values[name] = value

    def text(self, name: str) -> str | None:
        return self._values.get(name)

    def number(self, name: str, default: float, low: float, high: float) -> float:
        if name not in self._values:
            return default
        try:
            value = float(self._values[name])
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise self._refusal(name, f"a number from {low:g} to {high:g}")
        return value

    def integer(self, name: str, default: int, low: int, high: int) -> int:
        try:
            value = int(self._values.get(name, default))
        except ValueError:
            value = low - 1
        if not low <= value <= high:
            raise self._refusal(name, f"a whole number from {low} to {high}")
        return value

    def fs(self) -> float | None:
        """The `fs` option in Hz, if it is there."""
        return self.number("fs", 0.0, MIN_FS_HZ, MAX_FS_HZ) or None

    def _refusal(self, name: str, wanted: str) -> InputError:
        return InputError(f"{self._scheme}: {name} is {self._values[name]!r}; give {wanted}")


def split_url(url: str, known: Collection[str]) -> tuple[str, Options]:
    """The target and the options of `scheme:target?options`."""
    scheme, _, rest = url.partition(":")
    target, _, query = rest.partition("?")
    return unquote(target), Options(scheme, query, known)
