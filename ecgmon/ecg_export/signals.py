"""What a file's header must say of each channel, found without decoding a sample."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

from ecgmon.ecg_export.selection import time_of
from monitor.errors import InputError
from sinks.recording.span import Span, columns_of
from sources.channels.names import Naming, is_ecg, naming_of
from sources.channels.pulses import choose_pulses

_FINE_MV = 0.005
"""The step of a Holter recorder, which is always fine enough."""
_FEWEST_STEPS = 200
"""A lead in other units needs this many from its lowest to its highest, in a usual chunk."""
_MAX_LABEL = 16


@dataclass(kw_only=True)
class Signal:
    label: str
    is_lead: bool
    low: float = math.inf
    high: float = -math.inf
    step: float = math.inf
    """The finest in the recording."""
    peak_position: float = 0.0
    _heights: Counter[int] = field(default_factory=Counter)  # Chunks, by the power of two.

    def add(self, position: float, step: float, low: float, high: float) -> None:
        if not low <= high:  # It is missing, or damaged.
            return
        if max(-low, high) > max(-self.low, self.high):
            self.peak_position = position
        self.low, self.high = min(self.low, low), max(self.high, high)
        if step > 0 and 0 < high - low < math.inf:
            self.step = min(self.step, step)
            self._heights[math.floor(math.log2(high - low))] += 1

    def check_step(self, step: float, span: Span, remedy: str) -> None:
        """Refuse a scale on which a few wild readings would flatten the ECG."""
        counted = 0
        for power in sorted(self._heights) if self.is_lead else ():
            counted += self._heights[power]
            if 4 * counted >= self._heights.total():
                if step > max(_FINE_MV, 2.0**power / _FEWEST_STEPS):
                    raise InputError(
                        f"{self.label} runs from {self.low:g} to {self.high:g}, farthest at "
                        f"{time_of(span.stay, self.peak_position)}, and its beats would be lost "
                        f"on that scale; {remedy}"
                    )
                return


def survey(span: Span, *, prefix: str = "") -> list[Signal]:
    """`prefix` goes before the name of a lead that does not say that it is an ECG."""
    channels = span.channels
    signals = [Signal(label=_lead_label(name, prefix), is_lead=True) for name in channels.leads]
    signals += [Signal(label=_pulse_label(name), is_lead=False) for name in channels.pulses]
    labels = [signal.label for signal in signals]
    for n, signal in enumerate(signals, 1):
        if labels.count(signal.label) > 1:
            signal.label = f"{'ECG' if signal.is_lead else 'Pulse'} {n}"
    for position, chunk in span.stay.chunks(span.start, span.end):
        columns = columns_of(chunk.channels, channels)
        for column, (step, low, high, *_) in zip(columns, chunk.samples.levels, strict=True):
            signals[column].add(position, float(step), float(low), float(high))
    for signal in signals:
        if signal.low > signal.high:  # It is missing throughout.
            signal.low = signal.high = 0.0
    return signals


def plain(text: str) -> str:
    """Outside text as one line of ASCII, which is all that these headers take."""
    return re.sub(r"[^!-~]+", " ", text).strip()


def _lead_label(name: str, prefix: str) -> str:
    """One that a replay will take for a lead."""
    name = plain(name)
    start = "" if naming_of(name) is Naming.ECG and "ECG" in name else prefix
    choices = (label[:_MAX_LABEL].strip() for label in (start + name, f"ECG {name}"))
    return next(filter(is_ecg, choices), "ECG")


def _pulse_label(name: str) -> str:
    label = plain(name)[:_MAX_LABEL].strip()
    return label if choose_pulses([label]) and "Annot" not in label else "Pulse"
