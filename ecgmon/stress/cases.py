"""Every stress case: whom it is made from, how, and what is right. See docs/validation.md."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from ecgmon.stress import altered, built, compressions
from ecgmon.stress.checks import (
    IN_TIME_S,
    Check,
    finds_beats,
    is_on,
    never_calm,
    never_raises,
    no_false_beat,
    no_later_for_the_pulse,
    no_rate_once_alarmed,
    no_red_alarm,
    raises,
    raises_only,
    stays_on,
)
from ecgmon.stress.compressions import PulsePatient
from ecgmon.stress.donors import Donor
from ecgmon.stress.episodes import Episode
from ecgmon.stress.trial import Trial
from ecgmon.validation.observed import Observed

S = TypeVar("S", Donor, Episode, PulsePatient)

_MIN_P_MV = 0.05  # A smaller P wave would make standstill no harder than a flat line.
_MIN_T_MV = 0.15  # A smaller T wave is mostly noise once it is enlarged.
_MAX_NARROW_S = 0.12


@dataclass(frozen=True)
class Group(Generic[S]):
    """The patients who have the waves that a case needs."""

    source: type[S]
    fits: Callable[[S], bool]


@dataclass(frozen=True)
class Case(Generic[S]):
    name: str
    group: Group[S]
    build: Callable[[S, np.random.Generator], Trial]
    right: str
    checks: tuple[Check, ...]

    def make(self, source: S, leads: int) -> Trial:
        """The same on every run. With one lead it is the first of the two."""
        seed = zlib.crc32(f"{self.name} {source.record.patient}".encode())
        trial = self.build(source, np.random.default_rng(seed))
        return replace(trial, samples=trial.samples[:, :leads])

    def judge(self, trial: Trial, observed: Observed) -> tuple[str, ...]:
        """The causes of failure; empty when the monitor was right."""
        return tuple(cause for check in self.checks if (cause := check(trial, observed)))


def _is_narrow(donor: Donor) -> bool:
    return donor.qrs_s[1] - donor.qrs_s[0] < _MAX_NARROW_S


_ANY = Group(Donor, lambda donor: True)
_WITH_P = Group(Donor, lambda donor: donor.p_wave.size_mv >= _MIN_P_MV)
_WITH_T = Group(Donor, lambda donor: donor.t_wave.size_mv >= _MIN_T_MV)
_WITH_V = Group(Donor, lambda donor: donor.v_beat is not None)
_NARROW = Group(Donor, _is_narrow)
_LONG = Group(Donor, lambda donor: donor.duration_s >= altered.REAL_S)
_WITH_RUN = Group(Episode, lambda episode: True)
_WITH_VF = Group(Episode, lambda episode: episode.fibrillation is not None)
_WITH_PULSE = Group(PulsePatient, lambda patient: True)

_ASYSTOLE = raises("asystole", within_s=IN_TIME_S)
_SLOW = raises("asystole", "extreme_brady", "brady")
_VENTRICULAR = is_on("vt", "vf", within_s=IN_TIME_S)
_GAIN = "no red alarm; 95 % of the beats from 5 s on", (no_red_alarm, finds_beats(after_s=5))
_FAST = (
    "95 % of the beats; only tachy, extreme_tachy or svt",
    (finds_beats(after_s=1), raises_only("tachy", "extreme_tachy", "svt")),
)
_LETHAL = "vt or vf within 10 s", (_VENTRICULAR, never_calm)

CORE: tuple[Case[Any], ...] = (
    Case(
        "standstill",
        _WITH_P,
        built.standstill,
        "asystole within 10 s; no false beat",
        (_ASYSTOLE, no_false_beat),
    ),
    Case(
        "standstill_escape",
        _WITH_P,
        built.standstill_with_escape,
        "asystole or a brady alarm; no false beat",
        (_SLOW, no_false_beat),
    ),
    Case("pacing_spikes", _ANY, built.lost_capture, "asystole within 10 s", (_ASYSTOLE,)),
    Case("gain_fall", _LONG, altered.gain_fall, *_GAIN),
    Case("gain_rise", _LONG, altered.gain_rise, *_GAIN),
    Case("ventricular_burst", _WITH_RUN, altered.burst, "vt or vf", (is_on("vt", "vf"),)),
    Case("narrow_fast", _NARROW, built.narrow_tachycardia, *_FAST),
    Case("sped_up", _LONG, altered.sped_up, *_FAST),
    Case(
        "compressions_in_asystole",
        _WITH_PULSE,
        compressions.in_asystole,
        "asystole, no later than without the pulse; no heart rate",
        (raises("asystole"), no_later_for_the_pulse, no_rate_once_alarmed),
    ),
    Case(
        "compressions_in_vf",
        _WITH_PULSE,
        compressions.in_vf,
        "vt or vf, no later than without the pulse",
        (is_on("vt", "vf"), no_later_for_the_pulse),
    ),
)
"""Those that a release must pass."""

FURTHER: tuple[Case[Any], ...] = (
    Case("flat_line", _ANY, built.flat_line, "asystole within 10 s", (_ASYSTOLE, never_calm)),
    Case(
        "long_standstill",
        _WITH_P,
        built.long_standstill,
        "asystole within 10 s, and it stays on; no false beat",
        (_ASYSTOLE, stays_on("asystole"), no_false_beat, never_calm),
    ),
    Case(
        "starts_in_standstill",
        _WITH_P,
        built.starts_in_standstill,
        "asystole, leads_off or noisy within 15 s",
        (raises("asystole", "leads_off", "noisy", within_s=15), never_calm),
    ),
    Case(
        "complete_block",
        _WITH_V,
        built.complete_block,
        "asystole or extreme_brady; 95 % of the beats",
        (raises("asystole", "extreme_brady"), finds_beats(after_s=0), never_calm),
    ),
    Case(
        "two_to_one_block",
        _WITH_P,
        built.two_to_one_block,
        "a brady alarm; 95 % of the beats",
        (raises("extreme_brady", "brady"), finds_beats(after_s=0), never_calm),
    ),
    Case(
        "agonal",
        _WITH_V,
        built.agonal,
        "asystole or extreme_brady",
        (raises("asystole", "extreme_brady"), never_calm),
    ),
    Case(
        "tall_t",
        _WITH_T,
        built.tall_t_waves,
        "a brady alarm; 95 % of the beats",
        (raises("extreme_brady", "brady"), finds_beats(after_s=0), never_calm),
    ),
    Case(
        "idioventricular",
        _WITH_V,
        built.idioventricular,
        "v_rhythm within 10 s",
        (raises("v_rhythm", within_s=IN_TIME_S), never_calm),
    ),
    Case(
        "slow_vt",
        _WITH_V,
        built.slow_vt,
        "vt within 10 s",
        (raises("vt", within_s=IN_TIME_S), never_calm),
    ),
    Case(
        "torsades",
        _WITH_V,
        built.torsades,
        "vt or vf within 10 s",
        (raises("vt", "vf", within_s=IN_TIME_S), never_calm),
    ),
    Case(
        "fine_vf",
        _WITH_VF,
        altered.fine_vf,
        "vf, vt or asystole within 10 s",
        (is_on("vf", "vt", "asystole", within_s=IN_TIME_S), never_calm),
    ),
    Case("vf_with_spikes", _WITH_VF, altered.vf_with_spikes, *_LETHAL),
    Case("starts_in_vf", _WITH_VF, altered.starts_in_vf, *_LETHAL),
    Case("motion_artefact", _LONG, altered.motion_artefact, "no vf", (never_raises("vf"),)),
)
"""Other dangerous rhythms and look-alikes, reported apart."""

CASES = {case.name: case for case in (*CORE, *FURTHER)}
