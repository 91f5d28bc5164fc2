import numpy as np
import pytest

from ecgmon.stress.cases import CASES
from ecgmon.stress.trial import Trial
from ecgmon.validation.observed import observe
from monitor.events import Alarm, Beat, Vitals

LEAD_IN = list(range(30))
ALL = list(range(55))


def alarm(kind, raised, ended=None):
    common = {"id": f"{kind}{raised}", "kind": kind, "priority": "high", "onset": 0, "reason": ""}
    steps = {"raised": raised, "ended": ended}
    return [Alarm(t=t, state=state, **common) for state, t in steps.items() if t is not None]


def beats(times_s):
    return [Beat(t=t, label="N", rr_ms=None, p_ms=None) for t in times_s]


def rate(t, hr):
    return [Vitals(t=t, hr=hr, rhythm="vf", quality=1)]


def sinus(t):
    return [Vitals(t=t, hr=60, rhythm="sinus", quality=1)]


@pytest.mark.parametrize(
    ("case", "true_s", "events", "cause"),
    [
        ("standstill", LEAD_IN, alarm("asystole", 40) + beats(LEAD_IN), None),
        ("standstill", LEAD_IN, alarm("asystole", 40.5), "late, after 10.5 s"),
        ("standstill", LEAD_IN, alarm("long_pause", 33), "no asystole (raised: long_pause)"),
        ("standstill", LEAD_IN, alarm("asystole", 20), "only before the event"),
        ("standstill", LEAD_IN, alarm("asystole", 34) + beats([45]), "1 false beats"),
        ("standstill_escape", [33, 36], alarm("brady", 45) + beats([33.1, 36]), None),
        ("long_standstill", LEAD_IN, alarm("asystole", 34, 50), "asystole ended after 20 s"),
        ("gain_fall", ALL, beats(ALL[35:]) + alarm("long_pause", 33), None),
        ("gain_fall", ALL, beats(ALL[37:]), "2 of 19 beats missed"),
        ("gain_rise", ALL, beats([*ALL, 40.4, 41.4]), "2 false"),
        ("gain_rise", ALL, beats(ALL) + alarm("extreme_tachy", 33), "false extreme_tachy"),
        ("narrow_fast", ALL, beats(ALL) + alarm("svt", 33) + alarm("extreme_tachy", 36), None),
        ("narrow_fast", ALL, beats(ALL) + alarm("af", 38), "false af"),
        ("ventricular_burst", [], alarm("vf", 33, 35), None),
        ("ventricular_burst", [], alarm("vt", 20, 40), None),
        ("ventricular_burst", [], alarm("vt", 20, 30.5), "only before the event"),
        ("ventricular_burst", [], alarm("v_run", 33), "no vt or vf"),
        ("slow_vt", ALL, alarm("vt", 33, 45) + sinus(32) + sinus(44), None),
        ("slow_vt", ALL, alarm("vt", 33, 45) + sinus(46), "sinus and no alarm"),
        ("motion_artefact", ALL, alarm("vf", 40), "false vf"),
        ("vf_under_compressions", [], alarm("vf", 34) + rate(32, 80) + rate(45, None), None),
        ("vf_under_compressions", [], alarm("vf", 34) + rate(45, 112), "a heart rate"),
        ("vf_under_compressions", [], alarm("vf", 34, 44) + alarm("vt", 44), "ended after 14 s"),
        ("vf_under_compressions", [], alarm("vt", 34), "no vf (raised: vt)"),
        ("slow_vf", [], alarm("vt", 34, 44) + alarm("vf", 44), None),
        ("slow_vf", [], alarm("vt", 20), None),
        ("slow_vf", [], alarm("vt", 20, 32) + alarm("vf", 36), None),
        ("slow_vf", [], alarm("vt", 20, 45), "ended after 15 s"),
        ("slow_vf", [], alarm("vt", 33, 35) + alarm("vf", 36), "ended after 5 s, off for 1.0 s"),
        ("slow_vf", [], alarm("vf", 41), "late, after 11.0 s"),
        ("slow_vf_with_spikes", [], alarm("v_rhythm", 34), "no red alarm"),
        ("asystole_under_compressions", [], alarm("asystole", 34) + rate(45, 0), None),
        ("paced_beats", ALL, beats(ALL) + alarm("v_rhythm", 35), None),
        ("paced_beats", ALL, beats(ALL + [t - 0.2 for t in ALL]), "24 false"),
        ("paced_beats", ALL, beats(ALL) + alarm("vt", 35), "false vt"),
        ("mains_hum", [], alarm("noisy", 35), None),
        ("mains_hum", [], [], "no leads_off or noisy"),
        ("loose_electrodes", [], alarm("noisy", 35) + alarm("tachy", 36), "false tachy"),
        ("one_lead_dies", ALL, alarm("noisy", 35), None),
        ("many_leads_die", ALL, alarm("long_pause", 33), "false long_pause"),
        ("vf_ends", [], alarm("vf", 34, 70), None),
        ("vf_ends", [], alarm("vf", 34, 60) + alarm("vf", 65, 71), "ended late, after 16.0 s"),
        ("vf_ends", [], alarm("vf", 34), "never ended"),
        ("vf_ends", [], [], "no vt or vf"),
    ],
)
def test_a_case_is_judged_by_its_rule(case, true_s, events, cause):
    samples, beats_s = np.zeros((55 * 250, 1)), np.array(true_s, float)
    trial = Trial(samples=samples, fs=250, onset_s=30, end_s=55, beats_s=beats_s)
    causes = CASES[case].judge(trial, observe(events))
    assert [cause in each for each in causes] == ([True] if cause else [])
