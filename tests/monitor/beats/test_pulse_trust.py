import math

import pytest

from monitor.beats.pulse_trust import EcgState, PulseTrust
from monitor.events import Beat


@pytest.mark.parametrize("bpm, stays_trusted", [(190, False), (80, True)])
def test_a_pulse_at_twice_the_pace_of_an_even_ecg_is_believed_only_at_an_ordinary_rate(
    bpm, stays_trusted
):
    """The fast one is a balloon pump's. Under the slow one, the ECG misses every second beat."""
    trust, beats = PulseTrust(), []
    ecg = EcgState(beats, is_unreadable=False, after_arrest=False)
    for n in range(40):
        t = n * 60 / bpm
        if n < 10 or n % 2:
            beats.insert(0, Beat(t=t, label="N", rr_ms=None, p_ms=None))
        trust.weigh(t, bpm, ecg)
        if n == 9:
            assert trust.since_s == 0
    assert (trust.since_s < math.inf) == stays_trusted
