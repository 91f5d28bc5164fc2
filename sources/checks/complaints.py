"""Saying what is wrong with a source, without flooding the log."""

import logging
import time

log = logging.getLogger("sources")

_QUIET_S = 30.0
_KIND_CHARS = 16
_MAX_KINDS = 512


class Complaints:
    """Logs each kind of warning about one source or bed at most once every 30 s."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._next_s: dict[tuple[str, str | None], float] = {}

    def warn(self, message: str, *args: object, bed: str | None = None) -> None:
        """The kind is the format string and the bed, so keep what varies in `args`."""
        if self._is_due(message, bed):
            log.warning("%s: " + message, self._source, *args)

    def explain(self, bed: str, reason: str) -> None:
        """Log what is wrong with a bed. Reasons that start alike are of one kind."""
        if self._is_due(reason[:_KIND_CHARS], bed):
            log.warning("%s: bed %r: %s", self._source, bed, reason)

    def _is_due(self, kind: str, bed: str | None) -> bool:
        now, next_s = time.monotonic(), self._next_s
        while next_s and next_s[oldest := next(iter(next_s))] <= now:
            del next_s[oldest]
        if (kind, bed) in next_s:
            return False
        # Anyone can invent topics, so past a limit they share one warning.
        key = kind, bed if len(next_s) < _MAX_KINDS else None
        if key in next_s:
            return False
        next_s[key] = now + _QUIET_S
        return True
