"""The exceptions that every layer shares."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Something the user supplied cannot be used.

    The message is one line that names the cause and the remedy. The command line prints it
    and exits with status 2.
    """


@contextmanager
def naming(place: str | None) -> Iterator[None]:
    """Put a place, such as a file or a key, in front of whatever is wrong there."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None
