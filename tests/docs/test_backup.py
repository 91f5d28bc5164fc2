"""The backup and the restore, run as their page says on a daemon that is writing."""

import configparser
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import wfdb

from ecgmon.cli import main

from .manual import on_page

NEEDS_ROOT = "systemctl() { :; }; chown() { :; }\n"


def test_restore_keeps_what_was_stored_and_brings_back_no_discharged_patient(ward, until, capsys):
    def run(text):
        text = text.replace("/var/lib", str(ward.folder)).replace("/srv", str(Path.cwd()))
        subprocess.run(["bash", "-ec", NEEDS_ROOT + text], check=True)

    def history(*args):
        return main(["history", "--data-dir", str(ward.data_dir), *args])

    if not shutil.which("sqlite3"):
        pytest.skip("install sqlite3")
    back_up, restore = on_page("backup.md", "sh")
    client = ward.client("?since=0&types=alarm")
    assert client.ask("admit", bed="icu-1", label="A. N.")["ok"]
    alarm = client.expect(kind="vt")["id"]
    until(lambda: client.ask("get_strip", bed="icu-1", id=alarm)["ok"])
    until(lambda: history("--ecg", "icu-1", "--out", "before.hea") == 0)
    run(back_up)
    assert client.ask("discharge", bed="icu-1")["ok"]
    ward.process.terminate()
    assert ward.process.wait(60) == 0

    recording, other_disk = ward.data_dir / "recording", Path("other-disk").resolve()
    recording.symlink_to(shutil.move(recording, other_disk))
    run(restore)
    assert recording.resolve() == other_disk
    assert len(list(ward.data_dir.glob("old-*/journal.sqlite3"))) == 1
    assert len(list(other_disk.glob("old-*/ecg.sqlite3"))) == 1
    ward.start()
    bed = ward.beds()["icu-1"]
    assert (bed["stay"], bed["admission"], ward.faults()) == (2, None, [])
    capsys.readouterr()
    assert history("--bed", "icu-1", "--stay", "1") == history("--show", "stays") == 0
    printed = capsys.readouterr().out
    assert alarm in printed
    assert "A. N." in printed
    assert history("--strip", alarm, "--out", "strip.hea") == 0
    assert history("--ecg", "icu-1", "--stay", "1", "--out", "after.hea") == 0
    before, after = (wfdb.rdrecord(name).p_signal for name in ("before", "after"))
    assert after[: len(before)] == pytest.approx(before, abs=1e-3)


def test_service_may_write_to_a_linked_recording_and_starts_without_it():
    unit = configparser.ConfigParser()
    unit.read_string(*on_page("deployment.md", "ini"))
    data_dir = tomllib.loads(on_page("deployment.md", "toml")[0])["data_dir"]
    assert unit["Service"]["ReadWritePaths"] == f"-{data_dir}/recording"
