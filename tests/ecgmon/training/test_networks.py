from types import SimpleNamespace

import numpy as np
import pytest

from ecgmon.cli import main
from ecgmon.training import building, cohort, corpus
from monitor.models.intervals import LAGS, IntervalNetwork, describe_intervals
from monitor.models.waveform import BEAT_OUTPUTS, RHYTHM_OUTPUTS, new_network, read_hop
from monitor.signal.framing import HOP, frame_strip

torch = pytest.importorskip("torch", reason="install the `train` extra")
networks = pytest.importorskip("ecgmon.training.networks")


@pytest.mark.parametrize("use", [[True, True], [False, True]])
def test_the_live_waveform_network_equals_its_twin(use):
    torch.manual_seed(0)
    twin = networks.WaveformTwin().requires_grad_(False)
    trace = np.random.default_rng(0).normal(size=(100 * HOP, 2)).astype(np.float32)
    spikes = 3 * trace * (np.arange(len(trace)) % 171 < 2)[:, None]
    usual = np.array([[0, 2.5], [0, 0.7]], np.float32)  # Known on the second lead alone.
    frames = frame_strip(trace.T, spikes.T, usual[..., None].repeat(500, axis=2))
    frames = torch.from_numpy(frames)[None]
    beats, rhythm, _ = twin(frames, torch.tensor(use)[None, :, None].expand(1, 2, 500))
    live = new_network(networks.export(twin), 2)
    hops = enumerate(zip(np.split(trace, 100), np.split(spikes, 100), strict=True))
    outputs = [read_hop(live, hop, *parts, np.array(use), usual)[:2] for hop, parts in hops]
    live_beats, live_rhythm = map(np.vstack, zip(*outputs, strict=True))
    assert live_beats[:, :BEAT_OUTPUTS] == pytest.approx(beats[0].numpy(), abs=1e-4)
    assert live_rhythm[:, :RHYTHM_OUTPUTS] == pytest.approx(rhythm[0].numpy(), abs=1e-4)


def test_the_live_interval_network_equals_its_twin():
    torch.manual_seed(0)
    twin = networks.IntervalTwin().requires_grad_(False)
    rr_s = np.random.default_rng(0).uniform(0.4, 1.2, 300)
    expected = twin(torch.from_numpy(describe_intervals(rr_s, np.full(LAGS, np.nan)))[None])
    live = IntervalNetwork(networks.export(twin))
    assert list(map(live.read, rr_s)) == pytest.approx(expected[0].numpy(), abs=1e-4)


@pytest.mark.parametrize(("network", "array"), [("waveform", "beat_weight"), ("pwave", "filters")])
def test_a_fold_is_seeded_and_never_reads_its_own_patients(
    network, array, data, tmp_path, monkeypatch, request
):
    request.addfinalizer(lambda: torch.set_flush_denormal(False))  # Fitting leaves it on.
    found = cohort.find_training_records(data)
    records = {name: group[:3] for name, group in found.items()}
    fold_of = cohort.assign_folds(records, 2)
    read, read_labelled = [], corpus.read_labelled
    monkeypatch.setattr(
        corpus, "read_labelled", lambda r: read.append(r.patient) or read_labelled(r)
    )
    weights = []
    for out in (tmp_path / "a", tmp_path / "b"):
        plan = building.Plan(records=records, folds=2, fold_of=fold_of, steps=3, seed=0, out=out)
        building.train_network(plan, network, 0)
        weights.append(building.read_arrays(plan.checkpoint(network, 0))[array])
    assert {fold_of[patient] for patient in read} == {1}
    assert np.isfinite(weights[0]).all()
    assert np.array_equal(*weights)


def test_a_run_that_was_stopped_goes_on_to_the_same_weights(tmp_path, monkeypatch, request):
    request.addfinalizer(lambda: torch.set_flush_denormal(False))
    fitting = pytest.importorskip("ecgmon.training.fitting")
    monkeypatch.setattr(fitting, "_SAVE_EVERY", 6)

    def fit(progress, stop_at=None):
        torch.manual_seed(0)
        twin = networks.IntervalTwin()
        run, inputs = fitting.Run(twin, 40, progress), torch.randn(40, 1, 20, twin.stem.in_features)
        first = run.step

        def next_loss():
            if run.step == stop_at:
                raise KeyboardInterrupt
            return (twin(inputs[run.step]) - 1).square().mean()

        run.finish(next_loss)
        return first, networks.export(twin)

    _, whole = fit(None)
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path / "run", stop_at=38)  # While the weights are being averaged.
    first, resumed = fit(tmp_path / "run")
    assert first == 36
    assert all(np.array_equal(whole[name], resumed[name]) for name in whole)


def test_qtdb_moves_nobody_to_another_fold():
    def records(*patients):
        return [SimpleNamespace(patient=patient) for patient in patients]

    others = {"mitdb": records("mitdb/100", "mitdb/101", "mitdb/102"), "svdb": records("a", "b")}
    with_qtdb = {"qtdb": records("mitdb/101", "edb/e0104", "edb/e0106"), **others}
    expected = cohort.assign_folds(others, 2) | {"edb/e0104": 0, "edb/e0106": 1}
    assert cohort.assign_folds(with_qtdb, 2) == expected


def test_missing_databases_are_named(data, capsys):
    assert main(["train", str(data / "cudb")]) == 2
    assert "mitdb" in capsys.readouterr().err
