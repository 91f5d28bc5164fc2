"""Every stress case: whom it is made from, how, and what is right. See docs/stress.md."""

from functools import partial
from typing import Any

from ecgmon.stress import (
    altered,
    arrests,
    built,
    compressions,
    dead_leads,
    frozen_pulse,
    groups,
    paced,
    unattached,
)
from ecgmon.stress.case import Case
from ecgmon.stress.checks import (
    RED_KINDS,
    TECHNICAL_KINDS,
    ends,
    finds_beats,
    holds,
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
from ecgmon.stress.trial import IN_TIME_S

_ASYSTOLE = raises("asystole", within_s=IN_TIME_S)
_SLOW = raises("asystole", "extreme_brady", "brady")
_VENTRICULAR = is_on("vt", "vf", within_s=IN_TIME_S)
_GAIN = "no red alarm; 95 % of the beats from 5 s on", (no_red_alarm, finds_beats(after_s=5))
_FAST = (
    "95 % of the beats; only tachy, extreme_tachy or svt",
    (finds_beats(after_s=1), raises_only("tachy", "extreme_tachy", "svt")),
)
_LETHAL = "vt or vf within 10 s", (_VENTRICULAR, never_calm)
_RED_HOLDS = holds(*RED_KINDS, called="red alarm")
_ARREST = "a red alarm within 10 s, and one stays on", (_RED_HOLDS,)
_TECHNICAL = (
    "a technical alarm, and no other",
    (raises(*TECHNICAL_KINDS), raises_only(*TECHNICAL_KINDS)),
)
_NOT_SLOW = (
    "no pause, brady or asystole alarm",
    (never_raises("long_pause", "brady", "extreme_brady", "asystole"),),
)

CORE: tuple[Case[Any], ...] = (
    Case(
        "standstill",
        groups.WITH_P,
        built.standstill,
        "asystole within 10 s; no false beat",
        (_ASYSTOLE, no_false_beat),
    ),
    Case(
        "standstill_escape",
        groups.WITH_P,
        built.standstill_with_escape,
        "asystole or a brady alarm; no false beat",
        (_SLOW, no_false_beat),
    ),
    Case("pacing_spikes", groups.ANY, built.lost_capture, "asystole within 10 s", (_ASYSTOLE,)),
    Case("gain_fall", groups.LONG, altered.gain_fall, *_GAIN),
    Case("gain_rise", groups.LONG, altered.gain_rise, *_GAIN),
    Case("ventricular_burst", groups.WITH_RUN, altered.burst, "vt or vf", (is_on("vt", "vf"),)),
    Case("narrow_fast", groups.NARROW, built.narrow_tachycardia, *_FAST),
    Case("sped_up", groups.LONG, altered.sped_up, *_FAST),
    Case(
        "compressions_in_asystole",
        groups.WITH_PULSE,
        compressions.in_asystole,
        "asystole, no later than without the pulse; no heart rate",
        (raises("asystole"), no_later_for_the_pulse, no_rate_once_alarmed),
    ),
    Case(
        "compressions_in_vf",
        groups.WITH_PULSE,
        compressions.in_vf,
        "vt or vf, no later than without the pulse",
        (is_on("vt", "vf"), no_later_for_the_pulse),
    ),
    Case(
        "vf_under_compressions",
        groups.LONG_VF,
        arrests.compressed_vf,
        "vf within 10 s, and it stays on; no heart rate",
        (holds("vf", called="vf"), no_rate_once_alarmed),
    ),
    Case(
        "slow_vf",
        groups.UNBROKEN_VF,
        tuple(partial(arrests.slow_vf, fs=fs) for fs in (125, 250)),
        *_ARREST,
    ),
    Case(
        "slow_vf_with_spikes",
        groups.UNBROKEN_VF,
        tuple(partial(arrests.paced_slow_vf, fs=fs) for fs in (125, 250)),
        *_ARREST,
    ),
    Case(
        "paced_beats",
        groups.WITH_V.everyone,
        tuple(partial(paced.paced_beats, rates_hz=hz) for hz in ((125,), (250, 360, 500))),
        "95 % of the beats; no vt",
        (finds_beats(after_s=0), never_raises("vt")),
    ),
    Case("mains_hum", groups.SEEDS, unattached.mains_hum, *_TECHNICAL),
    Case("loose_electrodes", groups.NOISE_SEEDS, unattached.loose_electrodes, *_TECHNICAL),
    Case(
        "one_lead_dies",
        groups.TWO_LIVE.everyone,
        tuple(partial(dead_leads.one_of_two, dead=lead) for lead in (0, 1)),
        *_NOT_SLOW,
        leads=(2,),
    ),
    Case(
        "many_leads_die",
        groups.LONG_WITH_TWO.everyone,
        (
            partial(dead_leads.six_of_twelve, dead=dead_leads.LIMBS),
            partial(dead_leads.six_of_twelve, dead=dead_leads.CHEST),
            dead_leads.largest_of_twelve,
        ),
        *_NOT_SLOW,
        leads=(12,),
    ),
)
"""Those that a release must pass."""

FURTHER: tuple[Case[Any], ...] = (
    Case("flat_line", groups.ANY, built.flat_line, "asystole within 10 s", (_ASYSTOLE, never_calm)),
    Case(
        "long_standstill",
        groups.WITH_P,
        built.long_standstill,
        "asystole within 10 s, and it stays on; no false beat",
        (_ASYSTOLE, stays_on("asystole"), no_false_beat, never_calm),
    ),
    Case(
        "starts_in_standstill",
        groups.WITH_P,
        built.starts_in_standstill,
        "asystole, leads_off or noisy within 15 s",
        (raises("asystole", "leads_off", "noisy", within_s=15), never_calm),
    ),
    Case(
        "complete_block",
        groups.WITH_V,
        built.complete_block,
        "asystole or extreme_brady; 95 % of the beats",
        (raises("asystole", "extreme_brady"), finds_beats(after_s=0), never_calm),
    ),
    Case(
        "two_to_one_block",
        groups.WITH_P,
        built.two_to_one_block,
        "a brady alarm; 95 % of the beats",
        (raises("extreme_brady", "brady"), finds_beats(after_s=0), never_calm),
    ),
    Case(
        "agonal",
        groups.WITH_V,
        built.agonal,
        "asystole or extreme_brady",
        (raises("asystole", "extreme_brady"), never_calm),
    ),
    Case(
        "tall_t",
        groups.WITH_T,
        built.tall_t_waves,
        "a brady alarm; 95 % of the beats",
        (raises("extreme_brady", "brady"), finds_beats(after_s=0), never_calm),
    ),
    Case(
        "idioventricular",
        groups.WITH_V,
        built.idioventricular,
        "v_rhythm within 10 s",
        (raises("v_rhythm", within_s=IN_TIME_S), never_calm),
    ),
    Case(
        "slow_vt",
        groups.WITH_V,
        built.slow_vt,
        "vt within 10 s",
        (raises("vt", within_s=IN_TIME_S), never_calm),
    ),
    Case(
        "torsades",
        groups.WITH_V,
        built.torsades,
        "vt or vf within 10 s",
        (raises("vt", "vf", within_s=IN_TIME_S), never_calm),
    ),
    Case(
        "fine_vf",
        groups.WITH_VF,
        altered.fine_vf,
        "vf, vt or asystole within 10 s",
        (is_on("vf", "vt", "asystole", within_s=IN_TIME_S), never_calm),
    ),
    Case("vf_with_spikes", groups.WITH_VF, altered.vf_with_spikes, *_LETHAL),
    Case("starts_in_vf", groups.WITH_VF, altered.starts_in_vf, *_LETHAL),
    Case("motion_artefact", groups.LONG, altered.motion_artefact, "no vf", (never_raises("vf"),)),
    Case("infant", groups.LONG.everyone, altered.infant, *_FAST),
    Case(
        "asystole_under_compressions",
        groups.ANY.everyone,
        arrests.compressed_asystole,
        "a red alarm within 10 s, and one stays on; no heart rate",
        (_RED_HOLDS, no_rate_once_alarmed),
    ),
    Case(
        "vf_ends",
        groups.VF_AND_CALM,
        arrests.passing_vf,
        "vt or vf; vf ends within 15 s of the VF",
        (is_on("vt", "vf"), ends("vf", within_s=15)),
    ),
    Case(
        "frozen_pulse_in_asystole",
        groups.WITH_PULSE.everyone,
        frozen_pulse.in_asystole,
        "asystole within 10 s",
        (_ASYSTOLE,),
    ),
    Case(
        "frozen_pulse_in_vf",
        groups.WITH_PULSE.everyone,
        frozen_pulse.in_vf,
        "vt or vf within 10 s",
        (_VENTRICULAR,),
    ),
)
"""Other dangerous rhythms and look-alikes, reported apart."""

CASES = {case.name: case for case in (*CORE, *FURTHER)}
