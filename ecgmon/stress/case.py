"""What a stress case is: whom it is made from, how, and what is right."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from ecgmon.stress.checks import Check
from ecgmon.stress.groups import Group, S
from ecgmon.stress.trial import Trial
from ecgmon.validation.observed import Observed

Build = Callable[[S, np.random.Generator], Trial]


@dataclass(frozen=True)
class Case(Generic[S]):
    name: str
    group: Group[S]
    build: Build[S] | tuple[Build[S], ...]
    """With several forms, such as two sampling rates, a patient must pass them all."""
    right: str
    checks: tuple[Check, ...]
    leads: tuple[int, ...] = (1, 2)

    @property
    def forms(self) -> tuple[Build[S], ...]:
        return self.build if isinstance(self.build, tuple) else (self.build,)

    def make(self, source: S, leads: int, form: int = 0) -> Trial:
        """The same on every run. With one lead it is the first of the two."""
        key = f"{self.name} {source.patient}" + (f" {form}" if form else "")
        trial = self.forms[form](source, np.random.default_rng(zlib.crc32(key.encode())))
        return replace(trial, samples=trial.samples[:, :leads])

    def judge(self, trial: Trial, observed: Observed) -> tuple[str, ...]:
        """The causes of failure; empty when the monitor was right."""
        return tuple(cause for check in self.checks if (cause := check(trial, observed)))
