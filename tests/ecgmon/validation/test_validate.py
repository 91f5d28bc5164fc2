import json
import re
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgmon.cli import main
from ecgmon.validation import folds, report, running, streaming
from ecgmon.validation.mistakes import Mistake
from ecgmon.validation.results import Results
from monitor.events import Alarm
from simulators import simulate

VF_AT_5_S = [(0, "+", "(N"), (5, "+", "(VF"), (14, "+", "(N")]
"""Too short to give a piece of 10 s, so each record takes one analyzer."""
BEATS = [(t, "N") for t in range(1, 100)]


@pytest.fixture
def analyzers(monkeypatch):
    """Puts in analyzers that raise `vf` at 8 s, and lists them as they are made."""
    made = []

    class Scripted:
        def __init__(self, fs=None, leads=None, settings=None, pulses=0):
            self.fs, self.settings, self.blocks, self.finished = fs, settings, [], False
            made.append(self)

        def push(self, block, pulse=None):
            if (block == -13).any():
                raise ZeroDivisionError("a bug")
            self.blocks.append(block)
            step = {"id": "1", "kind": "vf", "state": "raised", "priority": "high", "onset": 5}
            return [Alarm(t=8.0, reason="<script>", **step)] if len(self.blocks) == 32 else []

        def finish(self):
            self.finished = True
            return []

    def load_models(folder):
        manifest = json.loads((folder / "manifest.json").read_text()) if folder else ["cudb/cu01"]
        return SimpleNamespace(patients=frozenset(manifest))

    monkeypatch.setattr(streaming, "Analyzer", Scripted)
    monkeypatch.setattr(streaming, "IntervalAnalyzer", Scripted)
    monkeypatch.setattr(folds, "load_models", load_models)
    return made


@pytest.fixture
def validate(capsys):
    def run(*args, jobs=1):
        status = main(["validate", *map(str, args), "--jobs", str(jobs)])
        out, err = capsys.readouterr()
        parsed = json.loads(out) if "--json" in args and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=parsed)

    return run


def write_models(folder, *patients):
    folder.mkdir(parents=True)
    (folder / "manifest.json").write_text(json.dumps(patients))
    return folder


@given(st.lists(st.integers(0, 300), max_size=6), st.sampled_from([32, 62.5]), st.integers(1, 400))
def test_blocks_keep_their_pace_across_chunks(cuts, size, limit):
    samples = np.arange(300.0)
    chunks = [samples[a:b] for a, b in pairwise([0, *sorted(cuts), 300])]
    blocks = list(streaming.blocks(chunks, size, limit))
    assert np.array_equal(np.concatenate(blocks), samples[:limit])
    assert [block[0] for block in blocks] == [int(k * size) for k in range(len(blocks))]


def test_two_leads_stream_in_quarter_seconds_and_finish(analyzers, validate, write_record):
    path = write_record("bed", fs=360, channels=("I", "II", "III"), atr=VF_AT_5_S)
    result = validate(path.parent, "--json")
    assert [block.shape for block in analyzers[0].blocks] == [(90, 2)] * 80
    assert analyzers[0].finished
    assert result.json["total"]["figures"]["vf_episodes"]["delays_s"] == [3]
    assert (result.status, result.err) == (0, "1 of 1 records done\n")


def test_no_sample_after_a_challenge_alarm_is_seen(analyzers, validate, write_record):
    path = write_record("v1l", seconds=330, comments=["Ventricular_Tachycardia", "True alarm"])
    result = validate(path.parent, "--json")
    assert sum(map(len, analyzers[0].blocks)) == 300 * 250
    assert not analyzers[0].finished
    assert result.json["total"]["figures"]["challenge2015"]["tp"] == 1


def test_beat_times_can_stand_in_for_a_signal(analyzers, validate, write_record):
    path = write_record("04015", atr=[(0, "+", "(N")], qrs=[(1, "N"), (2.5, "N")])
    result = validate(path.parent, "--json", "--beat-times")
    assert np.concatenate(analyzers[0].blocks).tolist() == [1, 2.5]
    assert result.json["records"][0]["input"] == "beat_times"


def test_each_folder_has_a_total_and_all_are_pooled_once(analyzers, validate, write_record):
    a, b = (write_record(name, atr=VF_AT_5_S).parent for name in ("a/one", "b/two"))
    output = validate(a, b, a, "--json").json
    assert [group["figures"]["vf_episodes"]["episodes"] for group in output["groups"]] == [1, 1]
    assert output["total"]["figures"]["vf_episodes"]["episodes"] == 2
    assert re.search(
        r"pooled.*VF in time +100.0 % +100.0 to 100.0 +2 of 2", validate(a, b).out, re.S
    )


def test_records_are_chosen_by_name(analyzers, validate, write_record, tmp_path):
    for name in "abc":
        write_record(name, atr=VF_AT_5_S)
    output = validate(tmp_path, "--json", "--records", "c, a").json
    assert [record["name"] for record in output["records"]] == ["a", "c"]
    refused = validate(tmp_path, "--records", "a,z")
    assert (refused.status, "no record z" in refused.err) == (2, True)


def test_a_damaged_record_is_reported_and_fails_the_run(analyzers, validate, write_record):
    write_record("good", atr=VF_AT_5_S)
    path = write_record("cut", atr=VF_AT_5_S)
    path.with_suffix(".dat").write_bytes(b"\0" * 100)
    result = validate(path.parent, "--json")
    assert [record["status"] for record in result.json["records"]] == ["unreadable", "scored"]
    assert (result.status, "1 of 2 records failed" in result.err) == (2, True)
    assert "totals are incomplete" in validate(path.parent).out


def test_a_crash_costs_one_record_and_fails_the_run(analyzers, validate, write_record):
    write_record("bad", signal=np.full((5000, 2), -13), atr=VF_AT_5_S)
    result = validate(write_record("good", atr=VF_AT_5_S).parent, "--json")
    assert [record["status"] for record in result.json["records"]] == ["crashed", "scored"]
    assert (result.status, "ZeroDivisionError: a bug" in result.err) == (1, True)


def test_unlabelled_records_are_listed_but_alone_are_refused(analyzers, validate, write_record):
    folder = write_record("em", fs=360).parent
    assert validate(folder).status == 2
    write_record("bed", atr=VF_AT_5_S)
    result = validate(folder)
    assert (result.status, "No usable labels in 1: em." in result.out) == (0, True)


def test_training_patients_are_marked(analyzers, validate, write_record, tmp_path):
    write_record("cu01", atr=VF_AT_5_S)
    write_record("cu02", atr=VF_AT_5_S)
    output = validate(tmp_path, "--json").json
    assert [record["in_training"] for record in output["records"]] == [True, False]
    assert output["total"]["counts"]["in_training"] == 1
    text = validate(tmp_path).out
    assert ("cu01*" in text, "cu02*" in text, "optimistic" in text) == (True, False, True)


def test_each_record_gets_a_fold_that_never_saw_it(analyzers, validate, write_record, tmp_path):
    first = write_models(tmp_path / "models/fold-0", "cudb/cu01")
    second = write_models(tmp_path / "models/fold-1", "cudb/cu02")
    write_record("cu01", atr=VF_AT_5_S)
    write_record("cu02", atr=VF_AT_5_S)
    output = validate(tmp_path, "--json", "--models", first.parent).json
    assert [analyzer.settings.models for analyzer in analyzers] == [second, first]
    assert (output["cross_validated"], output["total"]["counts"]["in_training"]) == (True, 0)


def test_new_patients_are_spread_over_the_folds_the_same_way_each_run(analyzers, tmp_path):
    for fold in range(3):
        write_models(tmp_path / f"fold-{fold}")
    picker = folds.ModelPicker(tmp_path)
    assert "".join(picker.pick(patient).folder.name[-1] for patient in "abcdef") == "020002"


def test_a_patient_that_every_fold_saw_is_refused(analyzers, validate, write_record, tmp_path):
    models = write_models(tmp_path / "models/fold-0", "cudb/cu02").parent
    result = validate(write_record("cu02", atr=VF_AT_5_S).parent, "--models", models)
    assert (result.status, "patient cudb/cu02" in result.err, analyzers) == (2, True, [])


def test_one_model_folder_scores_everyone(analyzers, validate, write_record, tmp_path):
    models = write_models(tmp_path / "models", "cudb/cu02")
    output = validate(write_record("cu02", atr=VF_AT_5_S).parent, "--json", "--models", models).json
    assert (analyzers[0].settings.models, output["records"][0]["in_training"]) == (models, True)


@pytest.mark.parametrize(
    "options",
    [
        ("--models", "absent"),
        ("--report", "absent/r.html"),
        ("--report", "100.dat"),
        ("--against", "absent.json"),
    ],
)
def test_bad_options_are_refused_before_any_work(analyzers, validate, write_record, options):
    folder = write_record("bed", atr=VF_AT_5_S).parent
    result = validate(folder, options[0], folder / options[1])
    assert (result.status, result.err.count("\n"), analyzers) == (2, 1, [])


@pytest.fixture
def earlier(analyzers, validate, write_record, tmp_path):
    """The saved run of five patients whose VF was all caught."""
    for name in "abcde":
        write_record(name, atr=VF_AT_5_S)
    (tmp_path / "earlier.json").write_text(validate(tmp_path, "--json").out)
    analyzers.clear()
    return tmp_path / "earlier.json"


def test_a_run_is_no_worse_than_itself(earlier, validate):
    result = validate(earlier.parent, "--against", earlier)
    assert (result.status, "No figure that was compared is worse" in result.out) == (0, True)


def test_a_worse_run_fails_and_lists_what_it_lost(earlier, validate, monkeypatch, tmp_path):
    monkeypatch.setattr(streaming.Analyzer, "push", lambda *_: [])
    result = validate(tmp_path, "--against", earlier, "--report", tmp_path / "r.html")
    assert result.status == 3
    assert re.search(r"VF in time +100.00 +0.00 +-100.00 +-100.00 to -100.00 +WORSE", result.out)
    assert re.search(r"VF +other e +0:00:05 +caught +missed", result.out)
    page = (tmp_path / "r.html").read_text()
    assert ("WORSE beyond" in page, "95 % interval 0.0 to 0.0" in page) == (True, True)
    result = validate(tmp_path, "--against", earlier, "--json")
    assert (result.status, len(result.json["comparison"]["lost"])) == (3, 5)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('{"v"', '"v"', "not JSON"),
        ('"records": [', '"rows": [', "not the result of a validation"),
        ('"v": 1', '"v": 2', "version 1 of the format"),
        ('"in_time": 1', '"in_time": "1"', "record 1 of"),
        ('"in_time": 1', '"in_time": NaN', "record 1 of"),
        ('"errors": []', '"errors": [7]', "record 1 of"),
        ('"name": "', '"name": "x', "none of these records"),
    ],
)
def test_a_bad_earlier_run_is_refused_before_any_work(
    earlier, analyzers, validate, old, new, reason
):
    earlier.write_text(earlier.read_text().replace(old, new))
    result = validate(earlier.parent, "--against", earlier)
    assert (result.status, reason in result.err, analyzers) == (2, True, [])


def test_names_stay_text_in_the_terminal(analyzers, validate, write_record):
    out = validate(write_record("[red]\x1b[2J/bed", atr=VF_AT_5_S).parent).out
    assert ("[red]?[2J" in out, "\x1b" in out) == (True, False)


def test_the_report_draws_each_error_and_escapes_text(analyzers, validate, write_record, tmp_path):
    write_record("<i>/false", channels=["$\\bad$"], atr=[(0, "+", "(N")])
    path = write_record("<i>/04015", atr=[(0, "+", "(N"), (40, "+", "(AFIB")], qrs=BEATS)
    path.with_suffix(".dat").unlink()
    assert validate(path.parent, "--report", tmp_path / "r.html").status == 0
    page = (tmp_path / "r.html").read_text()
    assert re.findall(r'<img alt="([^"]*)" src="data:', page) == [
        "Histogram of delays",
        "other false at 0:00:08",
        "afdb 04015 at 0:00:40",
    ]
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|<i>|https?:", page)


def test_the_report_states_its_cap_and_lists_the_rest(analyzers, write_record, tmp_path):
    for name in "abc":
        write_record(name, atr=[(0, "+", "(N")])
    outcomes = map(running.run_job, running.plan([tmp_path], folds.ModelPicker(None)))
    page = report.render(Results(list(outcomes)), max_strips=1)
    assert (page.count("<img"), page.count("<td>0:00:08</td>")) == (1, 2)
    assert "at most 1 of the 3" in page


def test_one_noisy_record_cannot_fill_the_report():
    noisy = [report.PicturedMistake(0, Mistake("false_red", t, "")) for t in range(10)]
    others = [
        report.PicturedMistake(1, Mistake(kind, 0, "")) for kind in ("false_red", "missed_af")
    ]
    assert set(report.choose_strips(noisy + others, 3)) == {noisy[0], *others}


def test_the_real_monitor_scores_the_same_in_parallel(validate, write_record, tmp_path):
    for seed in range(2):
        ecg = simulate("vf", seed=seed, duration_s=40, onset_s=20)
        write_record(f"bed{seed}", signal=ecg.samples, atr=[(ecg.onset_s, "[")])
    serial, parallel = (validate(tmp_path, "--json", jobs=jobs) for jobs in (1, 2))
    assert (parallel.status, parallel.json) == (0, serial.json)
    assert serial.json["total"]["figures"]["vf_episodes"]["in_time"] == 2


def test_the_real_monitor_is_in_time_on_cu01(validate, data):
    result = validate(data / "cudb", "--records", "cu01", "--json")
    assert result.json["total"]["figures"]["vf_episodes"]["in_time"] == 1
