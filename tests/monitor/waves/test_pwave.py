import numpy as np
import pytest

from monitor.models import load_models
from monitor.waves.pwave import PWaveDelineator

MS = (np.arange(175) - 125) * 4.0


def bump(centre_ms, length_ms):
    return np.cos(np.pi * np.clip((MS - centre_ms) / length_ms, -0.5, 0.5)) ** 2


def beat(p_ms=110, p_mv=0.15, late_ms=0):
    return p_mv * bump(late_ms - 150, p_ms) + bump(late_ms, 60) - 0.2 * bump(late_ms + 35, 40)


def fibrillating(n):
    rng = np.random.default_rng(1)
    phases = (MS / rng.uniform(130, 190) + rng.random() for _ in range(n))
    return [beat(p_mv=0) + 0.03 * np.sin(2 * np.pi * phase) for phase in phases]


def new_delineator(leads):
    return PWaveDelineator(leads, load_models().p_wave_network)


def measure(beats, *, gains=(1,), noise_mv=0.003, is_early=False, delineator=None):
    rng = np.random.default_rng(0)
    delineator = delineator or new_delineator(len(gains))
    weights = np.full(len(gains), 1 / len(gains), np.float32)
    segments = (
        (each[:, None] + rng.normal(0, noise_mv, (175, len(gains)))) * gains for each in beats
    )
    return [delineator.measure(s.astype(np.float32), weights, is_early=is_early) for s in segments]


@pytest.mark.parametrize("p_ms", [80, 110, 150])
@pytest.mark.parametrize("noise_mv", [0, 0.003])
def test_length_of_a_steady_wave(p_ms, noise_mv):
    last = measure([beat(p_ms)] * 20, noise_mv=noise_mv)[-1]
    assert last.length_ms == pytest.approx(p_ms, rel=0.12)
    assert last.presence > 0.9


@pytest.mark.parametrize("gain", [-1, 1e-3, 2000])
def test_units_and_polarity_do_not_matter(gain):
    usual, scaled = (measure([beat()] * 10, gains=(g,))[-1] for g in (1, gain))
    assert scaled.length_ms == pytest.approx(usual.length_ms, abs=0.1)


def test_a_dead_lead_does_not_matter():
    assert measure([beat()] * 20, gains=(0, 1))[-1].length_ms == pytest.approx(110, abs=10)


def test_a_wandering_r_mark_does_not_matter():
    waves = measure([beat(late_ms=late) for late in [0, 16, -20, 8] * 5])
    assert [wave.length_ms for wave in waves[5:]] == pytest.approx([110] * 15, abs=10)


def test_length_follows_each_beat():
    lengths = [wave.length_ms for wave in measure([beat(100), beat(120)] * 15)[20:]]
    assert min(lengths[1::2]) > max(lengths[::2]) + 5


def test_a_t_wave_that_touches_the_p_wave_is_left_out():
    waves = measure([beat(100) + 0.3 * bump(-270, 160)] * 20)
    assert waves[-1].length_ms == pytest.approx(100, abs=15)


def test_fibrillation_shows_within_five_beats():
    waves = measure([beat()] * 20 + fibrillating(60))[24:]
    assert waves[0].presence < 0.5
    assert np.mean([wave.length_ms is None for wave in waves]) > 0.8


def test_p_waves_are_found_again_after_fibrillation():
    assert measure(fibrillating(40) + [beat()] * 15)[-1].length_ms is not None


@pytest.mark.parametrize("shape", [beat(p_mv=0), np.zeros(175)])
def test_a_flat_line_is_no_p_wave(shape):
    assert {wave.length_ms for wave in measure([shape] * 20, noise_mv=0)} == {None}


def test_one_artefact_does_not_spoil_the_average():
    artefact = np.random.default_rng(0).normal(0, 50, 175)
    waves = measure([beat()] * 20 + [artefact, beat()])
    assert waves[-2].length_ms is None
    assert waves[-1].length_ms == pytest.approx(waves[-3].length_ms, abs=5)


def test_early_beats_do_not_replace_the_sinus_p_wave():
    delineator = new_delineator(1)
    assert measure([beat()] * 20, delineator=delineator)[-1].sinus_likeness > 0.9
    last = measure([beat(p_mv=-0.15)] * 100, is_early=True, delineator=delineator)[-1]
    assert last.presence > 0.9
    assert last.sinus_likeness < 0


def test_reset_forgets_every_beat():
    delineator = new_delineator(1)
    measure(fibrillating(20), delineator=delineator)
    delineator.reset()
    assert measure([beat()] * 5, delineator=delineator) == measure([beat()] * 5)


def test_segment_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="segment"):
        measure([beat()], delineator=new_delineator(2))
