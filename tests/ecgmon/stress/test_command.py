import json
from types import SimpleNamespace

import pytest

from ecgmon.cli import main
from ecgmon.stress import cases, running
from ecgmon.validation import folds
from monitor.events import Alarm


@pytest.fixture
def two_patients(data, tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    for file in (data / "mitdb").glob("10[03].*"):
        (folder / file.name).symlink_to(file)
    return str(folder)


def test_a_flat_line_passes_in_worker_processes(two_patients, capsys):
    assert main(["stress", two_patients, "--case", "flat_line", "--json", "--jobs", "2"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [(row["leads"], row["passed"], row["in_training"]) for row in rows] == [
        (1, 2, 2),
        (2, 2, 2),
    ]


def test_a_silent_monitor_fails_with_the_fold_that_never_saw_the_patient(
    two_patients, tmp_path, monkeypatch, capsys
):
    for name in ("fold-100", "fold-103"):
        (tmp_path / name).mkdir()
    used = []
    monkeypatch.setattr(
        folds, "load_models", lambda fold: SimpleNamespace(patients={f"mitdb/{fold.name[5:]}"})
    )
    monkeypatch.setattr(running, "play", lambda trial, models: used.append(models.name) or [])
    options = ["--case", "standstill", "--models", str(tmp_path), "--jobs", "1"]
    assert main(["stress", two_patients, *options]) == 0
    assert used == ["fold-103", "fold-103", "fold-100", "fold-100"]
    out = capsys.readouterr().out
    for text in (
        "mitdb/103 (P 0.1",
        "no asystole",
        "0/2",
        "0-66",
        "Fewer than 30",
        "No patient was in",
    ):
        assert text in out


def test_a_patient_must_pass_every_form(two_patients, monkeypatch, capsys):
    def play(trial, models):
        pause = {"id": "a", "kind": "long_pause", "priority": "medium", "onset": 0, "reason": ""}
        return [Alarm(t=35, state="raised", **pause)] if "chest" in trial.detail else []

    monkeypatch.setattr(running, "play", play)
    options = ["--case", "one_lead_dies,many_leads_die", "--json", "--jobs", "1"]
    assert main(["stress", two_patients, *options]) == 0
    two, twelve = json.loads(capsys.readouterr().out)["rows"]
    assert [(row["leads"], row["patients"], row["passed"]) for row in (two, twelve)] == [
        (2, 2, 2),
        (12, 2, 0),
    ]
    assert [failure["form"] for failure in twelve["failures"]] == [1, 1]
    assert two["interval"] == pytest.approx([34.24, 100], abs=0.01)


def test_a_folder_with_no_noise_records_runs_the_other_cases(two_patients, monkeypatch, capsys):
    ran = []
    monkeypatch.setattr(running, "run", lambda cohort, names, *rest: ran.extend(names) or [])
    assert main(["stress", two_patients, "--json"]) == 0
    assert set(cases.CASES) - set(ran) == {"loose_electrodes"}
    assert "Leaving out loose_electrodes" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("case", "cause"),
    [("nope", "no case 'nope'"), ("fine_vf", "cudb"), ("loose_electrodes", "nstdb")],
)
def test_bad_input_is_one_line(two_patients, capsys, case, cause):
    assert main(["stress", two_patients, "--case", case]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
