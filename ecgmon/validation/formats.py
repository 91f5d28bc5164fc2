"""Numbers as the tables show them."""

from collections.abc import Sequence

NOTHING = "-"


def percent(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.1f} %"


def number(value: float | None, places: int = 2) -> str:
    return NOTHING if value is None else f"{value:.{places}f}"


def span(ends: Sequence[float] | None, places: int = 2, *, signed: bool = False) -> str:
    """An interval."""
    form = f"{'+' * signed}.{places}f"
    return NOTHING if ends is None else f"{ends[0]:{form}} to {ends[1]:{form}}"


def clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
