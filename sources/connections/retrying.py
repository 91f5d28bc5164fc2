"""How soon a connection that has failed is tried again."""

from collections.abc import Iterator

_FIRST_RETRY_S = 0.25
_LAST_RETRY_S = 2.0


def retry_delays() -> Iterator[float]:
    """Seconds to wait before each attempt. They stay short, since a patient is unwatched."""
    delay = _FIRST_RETRY_S
    while True:
        yield delay
        delay = min(2 * delay, _LAST_RETRY_S)
