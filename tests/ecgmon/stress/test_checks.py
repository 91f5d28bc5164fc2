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
    ],
)
def test_a_case_is_judged_by_its_rule(case, true_s, events, cause):
    samples, beats_s = np.zeros((55 * 250, 1)), np.array(true_s, float)
    trial = Trial(samples=samples, fs=250, onset_s=30, end_s=55, beats_s=beats_s)
    causes = CASES[case].judge(trial, observe(events))
    assert [cause in each for each in causes] == ([True] if cause else [])
