"""Builds the rules that the catalogue names, so that a new one needs no wiring."""

import importlib
from typing import Protocol

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.catalogue import KINDS
from monitor.events import Beat


class BeatRule(Protocol):
    """A rule that reads only beats and the time. Its class is called with the `AlarmLifeCycle`."""

    def on_beat(self, beat: Beat, rr_s: float | None) -> None:
        """`rr_s` is the interval since the last beat, unrounded; None after a gap."""

    def on_second(self, now_s: float) -> None: ...


def build_beat_rules(alarms: AlarmLifeCycle) -> list[BeatRule]:
    """One of each rule, however many kinds share it, in the catalogue's order."""
    rules = []
    for name in dict.fromkeys(kind.rule for kind in KINDS.values() if kind.rule):
        file, _, class_name = name.partition(".")
        module = importlib.import_module(f"monitor.alarms.rules.{file}")
        rules.append(getattr(module, class_name)(alarms))
    return rules
