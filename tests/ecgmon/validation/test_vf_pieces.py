import numpy as np
import pytest

from ecgmon.validation import vf_pieces
from ecgmon.validation.records import find_records
from ecgmon.validation.reference import Reference, RhythmSpan
from ecgmon.validation.scoring import score_record, total
from ecgmon.validation.spans import as_spans
from ecgmon.validation.vf_pieces import PlayedPiece, calm_start, piece_starts, play_pieces
from monitor import Settings
from monitor.events import Alarm
from simulators import simulate


def test_each_episode_is_cut_into_whole_pieces():
    vf = as_spans([(5, 14.9), (20, 40), (50.5, 69)])
    assert piece_starts(Reference(duration_s=70, vf=vf)) == [20, 30, 50.5]


@pytest.mark.parametrize(
    ("facts", "expected_s"),
    [
        ({}, 0),
        ({"vf": as_spans([(34, 50)])}, 60),
        ({"vt": as_spans([(5, 8.5)])}, 19),
        ({"rhythms": (RhythmSpan(0, 12, "NOISE"), RhythmSpan(30, 40, "ASYS"))}, 50),
        ({"beat_times_s": np.r_[np.arange(0, 6.1, 0.3), 7:100]}, 16),
        ({"vf": as_spans([(30, 70)])}, None),
    ],
)
def test_calm_rhythm_keeps_10_s_from_trouble(facts, expected_s):
    reference = Reference(duration_s=100, **facts)
    assert calm_start(reference, np.zeros((1000, 1)), fs=10) == expected_s


def test_calm_rhythm_has_no_missing_sample():
    signal = np.zeros((1000, 2))
    signal[205, 1] = np.nan
    assert calm_start(Reference(duration_s=100), signal, fs=10) == 21


@pytest.mark.parametrize(("onset_s", "calm_s", "played_s"), [(40, 0, 35), (20, None, 10)])
def test_a_piece_follows_the_calm_rhythm_with_no_step(
    write_record, monkeypatch, onset_s, calm_s, played_s
):
    heard = []

    def stream(samples, fs, settings):
        heard.append(samples)
        step = {"id": "1", "state": "raised", "priority": "high", "onset": 0, "reason": ""}
        return [Alarm(t=played_s - 1, kind="vt" if len(heard) == 1 else "asystole", **step)]

    monkeypatch.setattr(vf_pieces, "stream_samples", stream)
    times_s = np.arange(250 * (onset_s + 20))[:, None] / 250
    signal = (times_s >= onset_s) * (5 + np.cos(10 * np.pi * times_s))
    path = write_record("bed", channels=["II"], signal=signal, atr=[(onset_s, "[")])
    (record,) = find_records(path.parent)
    played = play_pieces(record, record.read_reference(), Settings())
    assert played == [(onset_s, calm_s, 9), (onset_s + 10, calm_s, None)]
    assert [len(samples) for samples in heard] == [250 * played_s] * 2
    assert np.abs(np.diff(heard[0], axis=0)).max() < 0.2
    assert np.ptp(heard[0][-250:]) == pytest.approx(2, abs=0.02)


def test_patients_weigh_the_same_and_each_miss_is_listed():
    def score(patient, *delays_s):
        played = [PlayedPiece(10 * i, 0, delay_s) for i, delay_s in enumerate(delays_s)]
        return score_record(Reference(duration_s=60), [], patient, played)

    scores = [score("a", 3, 0), score("a", 2, None), score("b", None)]
    pooled = total(scores).vf_pieces
    assert (pooled.percent, pooled.patients, pooled.caught, pooled.already_on) == (37.5, 2, 3, 1)
    assert [(error.kind, error.time_s) for error in scores[1].errors] == [("missed_vf_piece", 10)]


def test_the_real_monitor_answers_vf_and_not_a_wrong_label(write_record):
    ecg = simulate("vf", seed=0, duration_s=60, onset_s=50)
    (record,) = find_records(write_record("bed", signal=ecg.samples, atr=[(38, "[")]).parent)
    played = play_pieces(record, record.read_reference(), Settings())
    assert [piece.delay_s is not None for piece in played] == [False, True]
