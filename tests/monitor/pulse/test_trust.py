import math

import pytest

from monitor.events import Beat
from monitor.pulse.trust import EcgState, PulseTrust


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


def test_a_pulse_that_ignores_a_ventricular_rhythm_is_never_trusted():
    """Chest compressions, which slow down for a while, beside slow wide beats."""
    trust, beats = PulseTrust(), []
    ecg = EcgState(beats, is_unreadable=False, after_arrest=False)
    for n in range(90):
        t = 0.5 * n if n < 60 else 30 + 0.77 * (n - 60)
        times_s = [0.2 + 1.37 * k for k in range(int(t / 1.37) + 1)]
        beats[:] = [Beat(t=each, label="V", rr_ms=None, p_ms=None) for each in times_s[::-1]]
        trust.weigh(t, 120 if n < 60 else 78, ecg)
        assert trust.since_s == math.inf
