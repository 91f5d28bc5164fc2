"""The state machine alone, on made-up evidence."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import Settings
from monitor.beats.belief import PROOF_S
from monitor.rhythm.evidence import Evidence, Run, Stillness, Ventricular
from monitor.rhythm.heart import Heart, State

NOTHING = Evidence(0, None, Ventricular(), Stillness(), 0.0)
BEATS = NOTHING._replace(beating_s=PROOF_S)
CHAOS = NOTHING._replace(ventricular=Ventricular(3, True, 5.0))
RUN = BEATS._replace(ventricular=Ventricular(3, False, 2.5, True, Run(5, 0, 150)))
STROKES = NOTHING._replace(ventricular=Ventricular(3, False, 1.8, True, Run(5, 0, 108)))
STILL = NOTHING._replace(stillness=Stillness(0, 9, 9))
LOST = NOTHING._replace(fault="no_data")
SETTINGS = Settings()


def states(*spans):
    """The state after each hop of these (evidence, seconds)."""
    heart, seen = Heart(), []
    for evidence, seconds in spans:
        for _ in range(round(5 * seconds)):
            heart.step(evidence._replace(t=(len(seen) + 1) / 5), SETTINGS)
            seen.append(heart.state)
    return seen


LEADING_TO = {
    State.BEATING: BEATS,
    State.VT: RUN,
    State.VF: CHAOS,
    State.ASYSTOLE: STILL,
    State.UNSEEN: LOST,
}


@pytest.mark.parametrize("before", State)
@pytest.mark.parametrize("after", State)
def test_plain_evidence_leads_from_any_state_to_any_other_within_8_s(before, after):
    seen = states((LEADING_TO[before], 8), (LEADING_TO[after], 8))
    assert (seen[39], seen[-1]) == (before, after)


@pytest.mark.parametrize("arrest", [CHAOS, STILL])
def test_strokes_that_pass_for_vt_do_not_end_an_arrest(arrest):
    assert len(set(states((arrest, 8), (STROKES, 60))[39:])) == 1


def test_a_beatless_wave_too_fast_for_compressions_is_not_left_as_asystole():
    fast = NOTHING._replace(ventricular=Ventricular(3, False, 3.3, True))
    assert states((STILL, 8), (fast, 4))[-1] is State.VF


@pytest.mark.parametrize(("is_polymorphic", "state"), [(False, State.VT), (True, State.VF)])
def test_very_fast_vt_is_vf_once_its_shape_has_kept_changing(is_polymorphic, state):
    wave = Ventricular(4, False, 3.3, True, Run(5, 0, 198), is_polymorphic)
    seen = states((BEATS, 5), *[(e._replace(ventricular=wave), 4) for e in (BEATS, NOTHING)])
    assert (seen[35], seen[-1]) == (State.VT, state)


@pytest.mark.parametrize(("room_s", "is_vt"), [(1.4, False), (2.6, True)])
def test_a_burst_is_vt_only_if_the_usual_beats_left_room_for_it(room_s, is_vt):
    burst = BEATS._replace(ventricular=Ventricular(2, False, 2.7, room_s=room_s))
    assert (State.VT in states((BEATS, 5), (burst, 1), (BEATS, 3))) == is_vt


def test_an_alarm_that_the_pulse_held_back_does_not_wait_for_the_pulse_to_fail():
    assert states((CHAOS, 8), (NOTHING._replace(pulse_goes_on=True), 8))[-1] is State.UNSEEN


def test_a_suspicion_that_never_ripens_does_not_keep_the_bed_silent():
    faint = NOTHING._replace(ventricular=Ventricular(0.01, False, 3.0))
    assert State.UNSEEN in states((BEATS, 5), *[(faint, 1), (NOTHING, 0.4)] * 7)


waves = st.builds(
    Ventricular,
    st.floats(-5, 5),
    st.booleans(),
    st.floats(1, 2.4),
    st.booleans(),
    st.none() | st.just(Run(5, 0, 120)),
)
doubts = st.builds(
    Evidence,
    st.just(0),
    st.none(),
    waves,
    st.sampled_from([Stillness(), Stillness(0, 3, 3), Stillness(0, 9, 9)]),
    st.floats(0, PROOF_S, exclude_max=True),
    st.just(False),
)


@given(st.sampled_from([CHAOS, STILL]), st.lists(st.tuples(doubts, st.floats(0.2, 12)), max_size=8))
def test_nothing_short_of_proof_ends_an_arrest(arrest, later):
    assert set(states((arrest, 8), *later)[39:]) <= {State.VF, State.ASYSTOLE}


@pytest.mark.parametrize(("is_regular", "state"), [(True, State.VT), (False, State.VF)])
def test_vt_that_shows_neither_beats_nor_a_pace_becomes_vf(is_regular, state):
    wave = NOTHING._replace(ventricular=Ventricular(1, False, 3.0, is_regular))
    seen = states((BEATS, 5), (wave, 8))
    assert (seen[50], seen[-1]) == (State.VT, state)


@pytest.mark.parametrize(("odds", "is_vt"), [(2, False), (4, True)])
def test_a_burst_in_an_unreadable_ecg_needs_more_evidence(odds, is_vt):
    burst = NOTHING._replace(ventricular=Ventricular(odds, False, 2.7))
    assert (State.VT in states((NOTHING, 8), (burst, 1), (NOTHING, 3))) == is_vt
