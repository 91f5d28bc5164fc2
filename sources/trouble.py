"""Living with a link that fails: retrying it, and saying so without flooding the log."""

import logging
import time
from collections.abc import Iterator

log = logging.getLogger("sources")

_QUIET_S = 30.0
_FIRST_RETRY_S = 0.25
_LAST_RETRY_S = 2.0


def retry_delays() -> Iterator[float]:
    """Seconds to wait before each attempt. They stay short, since a patient is unwatched."""
    delay = _FIRST_RETRY_S
    while True:
        yield delay
        delay = min(2 * delay, _LAST_RETRY_S)


class Complaints:
    """Logs each kind of warning about one source at most once every 30 s."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._next_s: dict[str, float] = {}

    def warn(self, message: str, *args: object) -> None:
        """The kind is the format string, so keep what varies in `args`."""
        now = time.monotonic()
        if now >= self._next_s.get(message, now):
            self._next_s[message] = now + _QUIET_S
            log.warning("%s: " + message, self._source, *args)
