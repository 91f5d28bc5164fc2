import json
import time
from datetime import datetime

import numpy as np
import pytest

from monitor import Settings
from simulators import simulate

FS = 250


@pytest.fixture(scope="module")
def ecg():
    """ST moves in both leads from 60 s."""
    return simulate("st-change", duration_s=260, onset_s=60).samples


def last_figures(bench):
    return bench.find(type="features")[-1]["waves"]


def test_the_figures_can_be_read_off_the_beat_at_its_marks(bench, ecg):
    bench.send(ecg[: 212 * FS], lead_names=("II", "V1"))
    beat = json.loads(json.dumps(bench.bed.stay.averaged_beat(), allow_nan=False))
    marks, lead = beat["marks_ms"], beat["leads"][0]
    assert beat.items() >= last_figures(bench).items()
    assert marks["qrs_onset"] - marks["p_onset"] == pytest.approx(beat["pr_ms"], abs=1)
    assert marks["t_end"] - marks["qrs_onset"] == pytest.approx(beat["qt_ms"], abs=1)
    row = round((marks["st_point"] - beat["start_ms"]) * beat["fs"] / 1000)
    assert lead["samples"][row] == pytest.approx(beat["st_mv"][0], abs=0.02)
    change_mv = lead["samples"][row] - lead["baseline"][row]
    assert change_mv == pytest.approx(beat["st_change_mv"][0], abs=0.03)
    assert abs(change_mv) > 0.2
    st_age_s, qtc_age_s = (
        time.time() - datetime.fromisoformat(taken).timestamp()
        for taken in (lead["baseline_time"], beat["qtc_baseline_time"])
    )
    assert (212 - st_age_s, 212 - qtc_age_s) == pytest.approx((60, 115), abs=15)
    assert bench.find(kind="st_change")[0]["reason"].endswith(" mV in II")


def test_a_new_baseline_ends_the_alarm_unresolved_and_is_an_event(bench, ecg):
    assert not bench.bed.stay.take_baseline()
    bench.send(ecg[: 200 * FS])
    assert bench.bed.stay.take_baseline()
    bench.send(ecg[200 * FS : 205 * FS])
    assert len(bench.find(type="baseline")) == 1
    assert bench.find(kind="st_change", state="ended")[0]["resolved"] is False
    lead = bench.bed.stay.averaged_beat()["leads"][0]
    assert (lead["baseline"], lead["baseline_time"]) == (None, None)


def test_raw_counts_give_a_beat_and_no_st(bench, ecg):
    bench.send((512 + 100 * ecg[: 16 * FS]).round())
    beat = bench.bed.stay.averaged_beat()
    assert beat["qt_ms"] and beat["leads"][0]["samples"]
    assert beat["st_mv"] == last_figures(bench)["st_mv"] == [None, None]


def test_a_lead_that_is_off_has_no_beat(bench, ecg):
    bench.send(ecg[: 16 * FS] * [1, 0])
    assert [bool(lead["samples"]) for lead in bench.bed.stay.averaged_beat()["leads"]] == [1, 0]


def test_samples_that_cannot_be_trusted_give_no_figure(bench, ecg):
    bench.send(ecg[: 16 * FS], fault="the rate is wrong")
    assert bench.bed.stay.averaged_beat() is None
    assert (last_figures(bench)["qt_ms"], last_figures(bench)["st_mv"]) == (None, [None, None])


@pytest.mark.parametrize("loss", ["silence", "standby", "discharge"])
def test_no_beat_is_given_once_the_patient_is_out_of_sight(bench, ecg, loss):
    bench.send(ecg[: 16 * FS])
    assert bench.bed.stay.averaged_beat()
    if loss == "silence":
        bench.wait(4)
    elif loss == "standby":
        bench.bed.stay.set_standby(True, "why")
    else:
        bench.bed.next_stay(Settings(), "why", bench.now)
    assert bench.bed.stay.averaged_beat() is None
    assert not bench.bed.stay.take_baseline()


def test_no_baseline_is_kept_from_while_the_bed_was_vacant(bench, ecg, monkeypatch):
    stay = bench.bed.stay
    stay.set_standby(True, None)
    monkeypatch.setattr(stay, "_watch_standby", lambda vitals: None)
    bench.send(ecg[: 80 * FS])
    stay.set_standby(False, "it was asked for")
    bench.send(ecg[80 * FS : 86 * FS])
    assert np.isfinite(last_figures(bench)["st_mv"]).all()
    assert last_figures(bench)["st_change_mv"] == [None, None]
