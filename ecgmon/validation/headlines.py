"""The figures that get an interval and are compared between runs.

Each is worked out from the `figures` of records in their JSON form, so a saved run serves as
well as a fresh one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ecgmon.validation import estimators
from ecgmon.validation.estimators import Estimator
from ecgmon.validation.tallies import MISSED_ALARM_WEIGHT

Json = Mapping[str, Any]


@dataclass(frozen=True)
class Headline:
    key: str
    """Its path under `figures`, such as "qrs.se"."""
    title: str
    unit: str
    higher_is_better: bool
    read: Callable[[Json], Sequence[float]]
    """What the estimator needs, from the object that holds the figure."""
    estimator: Callable[[Sequence[Sequence[float]]], Estimator]

    @property
    def tally(self) -> str:
        """The key of `figures` that holds it."""
        return self.key.partition(".")[0]

    def numbers(self, figures: Json) -> Sequence[float] | None:
        """A record's part in the figure; None where the figure does not apply."""
        holder: Any = figures
        for name in self.key.removesuffix(".sinus").split(".")[:-1]:
            if (holder := holder.get(name)) is None:
                return None
        return self.read(holder)

    def counts(self, numbers: Sequence[float]) -> bool:
        """Whether a patient with these numbers has a part in it. A delay of 0 s is one."""
        return bool(numbers) if self.estimator is estimators.median else any(numbers)


def _share(key: str, title: str, part: str, *whole: str, good: bool = True) -> Headline:
    """The field `part` over the sum of the fields `whole`."""

    def read(tally: Json) -> Sequence[float]:
        return tally[part], sum(tally[name] for name in whole)

    return Headline(key, title, "%", good, read, partial(estimators.ratio, scale=100))


def _hourly(name: str, title: str) -> Headline:
    def read(tally: Json) -> Sequence[float]:
        return tally["count"], tally["hours"]

    return Headline(f"{name}.per_hour", title, "an hour", False, read, estimators.ratio)


def _beats(name: str, title: str) -> Iterator[Headline]:
    yield _share(f"{name}.se", f"{title} Se", "tp", "tp", "fn")
    yield _share(f"{name}.ppv", f"{title} +P", "tp", "tp", "fp")


def _seconds(name: str, title: str) -> Iterator[Headline]:
    yield _share(f"{name}.se", f"{title} Se", "tp", "tp", "fn")
    yield _share(f"{name}.sp", f"{title} Sp", "tn", "tn", "fp")


def _episodes(name: str, title: str) -> Iterator[Headline]:
    def read(tally: Json) -> Sequence[float]:
        return tuple(tally["delays_s"])

    yield _share(f"{name}.percent_in_time", f"{title} in time", "in_time", "episodes")
    yield Headline(
        f"{name}.median_delay_s", f"{title} median delay", "s", False, read, estimators.median
    )


def _challenge(name: str, title: str) -> Iterator[Headline]:
    def read(tally: Json) -> Sequence[float]:
        right = tally["tp"] + tally["tn"]
        return right, right + tally["fp"] + MISSED_ALARM_WEIGHT * tally["fn"]

    yield Headline(f"{name}.score", title, "", True, read, partial(estimators.ratio, scale=100))
    yield _share(f"{name}.se", f"{title}, true kept", "tp", "tp", "fn")
    yield _share(f"{name}.sp", f"{title}, false silenced", "tn", "tn", "fp")


def _as_sinus(row: str, title: str, *, good: bool) -> Headline:
    """The `sinus` cell of a row of a confusion table."""

    def read(tally: Json) -> Sequence[float]:
        return tally["counts"].get("sinus", 0), tally["total"]

    estimator = partial(estimators.ratio, scale=100)
    return Headline(f"{row}.percent.sinus", title, "%", good, read, estimator)


def _pieces(tally: Json) -> Sequence[float]:
    return tally["caught"], tally["total"]


def _length_errors(tally: Json) -> Sequence[float]:
    count, mean, sd = tally["found"], tally["mean_error_ms"] or 0, tally["sd_error_ms"] or 0
    return count, count * mean, (count - 1) * sd**2 + count * mean**2


HEADLINES = (
    *_beats("qrs", "QRS"),
    *_beats("v_beats", "V beats"),
    *_beats("s_beats", "S beats"),
    *_beats("hard_beats", "Hard beats"),
    _share("rate.percent_right", "Rate right", "right", "total"),
    _share("rate.percent_wrong", "Rate wrong", "wrong", "total", good=False),
    _hourly("false_slow", "False slow alarms"),
    _share("v_runs.percent", "Runs caught", "right", "total"),
    *_episodes("vf_episodes", "VF"),
    Headline("vf_pieces.percent", "Any 10 s of VF", "%", True, _pieces, estimators.mean_percent),
    *_episodes("vt_episodes", "VT"),
    _share("vt_shown.percent", "VT shown with a rate", "right", "total"),
    *_seconds("vf_seconds", "VF"),
    _hourly("false_red", "False red alarms"),
    *_episodes("af_episodes", "AF"),
    *_seconds("af_early_seconds", "AF early"),
    _hourly("af_early_false", "False AF, early"),
    *_seconds("af_confirmed_seconds", "AF confirmed"),
    _hourly("af_confirmed_false", "False AF, confirmed"),
    _as_sinus("rhythm_shown.AFL", "Flutter shown as sinus", good=False),
    _as_sinus("rhythm_shown.IVR", "Idioventricular shown as sinus", good=False),
    _as_sinus("rhythm_shown.N", "Sinus shown as sinus", good=True),
    _as_sinus("rhythm_by_code.AFLT", "Flutter shown as sinus, by code", good=False),
    _as_sinus("rhythm_by_code.PACE", "Pacing shown as sinus, by code", good=False),
    _share("sinus_by_code.percent", "Sinus shown as sinus, by code", "right", "total"),
    *_challenge("challenge2015", "Challenge 2015"),
    *_challenge("challenge2015_family", "Challenge 2015 by family"),
    *_challenge("marked", "Marked alarms"),
    *(
        _share(
            f"challenge2017.{name}.percent_raised",
            f"AF raised in class {name}",
            "raised",
            "records",
            good=name == "A",
        )
        for name in "ANO~"
    ),
    _share("p_waves.percent_found", "P waves found", "found", "annotated"),
    Headline(
        "p_waves.sd_error_ms", "P length error, SD", "ms", False, _length_errors, estimators.sd
    ),
    *(
        Headline(
            f"waves.{name}.sd_error_ms",
            f"{name.upper()} error, SD",
            "ms",
            False,
            _length_errors,
            estimators.sd,
        )
        for name in ("pr", "qrs", "qt")
    ),
    _share("waves.qt.percent_near", "QT within 30 ms", "near", "annotated"),
    _hourly("burden", "Burden"),
)
