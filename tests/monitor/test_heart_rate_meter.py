"""The heart-rate tests of ANSI/AAMI EC13, as monitors' manuals describe them."""

import numpy as np
import pytest

FS = 500


def train(beats_s, *, qrs_mv=1.0, qrs_ms=100, t_mv=0.0):
    """Triangular complexes; the T wave is a half sine of 180 ms that ends 350 ms after Q."""
    time_s = np.arange(int((beats_s[-1] + 0.4) * FS)) / FS
    samples = np.random.default_rng(0).normal(0, 0.003, len(time_s))
    for beat_s in beats_s:
        since_q = time_s - beat_s + qrs_ms / 2000
        samples += qrs_mv * np.clip(1 - np.abs(time_s - beat_s) / (qrs_ms / 2000), 0, 1)
        samples += t_mv * np.sin(np.pi * np.clip((since_q - 0.17) / 0.18, 0, 1))
    return samples


def beats(bpm, start_s, end_s):
    return np.arange(start_s, end_s, 60 / bpm)


@pytest.mark.parametrize("qrs_mv", [0.5, 2, 5])
@pytest.mark.parametrize("qrs_ms", [40, 80, 120])
@pytest.mark.parametrize("bpm", [30, 80, 200])
def test_the_range_of_qrs_sizes_and_widths(analyse, qrs_mv, qrs_ms, bpm):
    run = analyse(train(beats(bpm, 0.5, 25), qrs_mv=qrs_mv, qrs_ms=qrs_ms), FS)
    assert [vitals.hr for vitals in run.vitals[-8:]] == pytest.approx([bpm] * 8, abs=2)


@pytest.mark.parametrize("t_mv", [0.4, 0.8, 1.2])
def test_a_tall_t_wave_is_not_counted(analyse, t_mv):
    run = analyse(train(beats(80, 0.5, 25), t_mv=t_mv), FS)
    assert {vitals.hr for vitals in run.vitals[5:]} == {80}


@pytest.mark.parametrize("bpm", [40, 120])
def test_a_step_from_80_is_followed_within_8_seconds(analyse, bpm):
    run = analyse(train(np.r_[beats(80, 0.5, 20), beats(bpm, 20, 40)], t_mv=0.3), FS)
    assert run.vitals[18].hr == 80
    assert all(abs(vitals.hr - bpm) <= 2 for vitals in run.vitals if vitals.t >= 28)


@pytest.mark.parametrize("gain", [0.5, 1, 2])
@pytest.mark.parametrize(("bpm", "mv"), [(206, 1.0), (195, 2.0)])
def test_fast_ventricular_tachycardia_alarms_within_10_seconds(analyse, bpm, mv, gain):
    sinus = train(beats(80, 0.5, 20), t_mv=0.3)
    phase = 2 * np.pi * bpm / 60 * np.arange(15 * FS) / FS
    wide = mv / 2 * (np.sin(phase) + 0.3 * np.sin(2 * phase))
    run = analyse(gain * np.r_[sinus, wide], FS)
    first = next(alarm for alarm in run.raised if alarm.kind in ("vt", "vf"))
    assert 0 < first.t - len(sinus) / FS <= 10
