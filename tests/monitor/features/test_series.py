import json
import math

import numpy as np
import pytest

from monitor import entropy
from monitor.features.series import BeatSeries, FeatureSettings


class Bed:
    def __init__(self, **settings):
        self.series = BeatSeries(FeatureSettings(**settings))
        self.t = 0.0

    def beats(self, rr_ms, label="N", p_ms=None):
        for i, interval in enumerate(rr_ms):
            self.t += (interval or 0) / 1000
            self.series.add(self.t, interval, label, None if p_ms is None else p_ms[i])
        return self.series.features(self.t)


def sinus(n, sd=40, seed=0):
    return (8 * np.random.default_rng(seed).normal(100, sd / 8, n).round()).tolist()


def test_figures_are_those_of_the_last_window():
    rr = sinus(500)
    last, event = np.array(rr[-300:]), Bed().beats(rr).rr
    profile = entropy.sampen_profile(last)
    shown = np.searchsorted(profile.r, event["sampen"]["r_ms"])
    assert event["sampen"]["values"] == pytest.approx(profile.values[shown], abs=1e-3)
    assert (shown[0], shown[-1], len(set(shown))) == (0, profile.r.size - 1, 24)
    assert event["sampen"]["total"] == pytest.approx(profile.total, abs=1e-3)
    assert event["sampen"]["value"] == pytest.approx(entropy.sample_entropy(last), abs=1e-3)
    kernen = entropy.kernen_profile(last, event["kernen"]["sigma_ms"]) - math.log(last.std())
    assert event["kernen"]["values"] == pytest.approx(kernen, abs=1e-3)
    chosen = entropy.kernel_entropy(last / last.std())
    assert event["kernen"]["value"] == pytest.approx(chosen, abs=0.01)
    assert event["renyi"] == pytest.approx(entropy.multiscale_renyi(last), abs=1e-3)
    assert event["disten"] == pytest.approx(entropy.distribution_entropy(last), abs=1e-3)
    assert event["sdnn_ms"] == pytest.approx(last.std(ddof=1), abs=0.05)


def test_successive_differences():
    event = Bed().beats([None, *[800, 860, 810] * 11, 800]).rr
    assert event["rmssd_ms"] == pytest.approx(math.sqrt((60**2 + 50**2 + 10**2) / 3), abs=0.05)
    assert event["pnn50_percent"] == 33.3


def test_ectopic_beat_counts_for_entropy_but_not_for_hrv():
    bed = Bed()
    bed.beats([None, *[800] * 30])
    bed.beats([500], "V")
    event = bed.beats([1100, *[800] * 30]).rr
    assert (event["n"], event["nn"], event["sdnn_ms"], event["rmssd_ms"]) == (62, 60, 0, 0)
    assert event["sampen"]["total"] > 0


@pytest.mark.parametrize("gap", [None, 10_001, 0])
def test_no_interval_or_difference_spans_a_gap(gap):
    event = Bed().beats([None, *[800] * 30, gap, *[600] * 30]).rr
    assert (event["n"], event["rmssd_ms"]) == (60, 0)


def test_total_does_not_grow_with_the_sampling_rate():
    times_s = np.random.default_rng(0).normal(0.8, 0.04, 301).cumsum()
    totals = [
        Bed().beats(np.diff((times_s * fs).round()) * 1000 / fs).rr["sampen"]["total"]
        for fs in (128, 250, 360, 1000)
    ]
    assert max(totals) < 1.15 * min(totals)


@pytest.mark.parametrize("rr", [[], [800] * 5, [800] * 400])
def test_short_or_constant_series_has_every_field_and_no_nan(rr):
    event, usual = Bed().beats(rr), Bed().beats(sinus(300), p_ms=np.divide(sinus(300), 8))
    assert (event.rr.keys(), event.pwave.keys()) == (usual.rr.keys(), usual.pwave.keys())
    json.dumps([event.rr, event.pwave], allow_nan=False)


def test_missing_p_waves_are_skipped_and_counted():
    event = Bed().beats(sinus(120), p_ms=[100, None, 104, 108] * 30).pwave
    assert (event["n"], event["found"], event["mean_ms"]) == (90, 0.75, 104)
    assert event["cross_sampen_total"] > 0


def test_p_wave_figures_lapse_when_p_waves_stop():
    bed = Bed()
    assert bed.beats(sinus(60), p_ms=[100, 104] * 30).pwave["sampen"] is not None
    event = bed.beats(sinus(200))
    assert (event.pwave["sampen"], event.pwave["cross_sampen_total"]) == (None, None)
    assert event.rr["n"] == 260


def test_figures_lapse_when_beats_stop():
    bed = Bed()
    bed.beats(sinus(60))
    event = bed.series.features(bed.t + 121).rr
    assert (event["n"], event["sdnn_ms"]) == (0, None)


def test_trend_waits_for_a_full_window():
    bed = Bed(rr_window_beats=50)
    assert bed.beats(sinus(49)).rr["trend"] is None
    assert bed.beats([800]).rr["trend"]["kernen"]["z"] is None


def test_trend_shows_a_change_against_the_beds_baseline():
    bed = Bed(rr_window_beats=100)
    before = [bed.beats(sinus(6, seed=seed)).rr["trend"] for seed in range(400)][-1]
    after = [bed.beats(sinus(6, 10, seed)).rr["trend"] for seed in range(17)][-1]
    assert abs(before["sampen_total"]["z"]) < 3
    assert after["sampen_total"]["z"] < -3
    baseline = before["sampen_total"]["baseline"]
    assert after["sampen_total"]["baseline"] == pytest.approx(baseline, rel=0.05)


@pytest.mark.parametrize(
    "setting",
    [{"rr_window_beats": 5}, {"pwave_window_beats": 1.5}, {"every_s": math.nan}, {"baseline_s": 0}],
)
def test_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        FeatureSettings(**setting)
