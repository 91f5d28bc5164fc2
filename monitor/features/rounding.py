"""Numbers as the `features` events carry them: rounded, and None where undefined."""

import math

from monitor.arrays import F64

MIN_VALUES = 20
"""With fewer in a series, no figure is reported."""


def figure(value: float, digits: int = 3) -> float | None:
    return round(float(value), digits) if math.isfinite(value) else None


def figures(values: F64) -> list[float | None]:
    # Several times quicker than rounding to digits, in Python or in numpy.
    return [round(1000 * v) / 1000 if math.isfinite(v) else None for v in values.tolist()]
