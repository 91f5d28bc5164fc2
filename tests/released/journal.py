"""A journal and a recording as their user sees them, through `ecgmon history`."""

import hashlib
import json

import wfdb

from ecgmon.cli import main

TABLES = "alarms", "events", "trends"
RECORDING = "recording/ecg.sqlite3"


def _digest(path):
    record = wfdb.rdrecord(path)
    microvolts = (1000 * record.p_signal).round() + 0.0  # The sum turns −0 into 0.
    text = json.dumps(microvolts.tolist())
    shape = {"fs": record.fs, "leads": record.sig_name, "samples": record.sig_len}
    return {**shape, "sha256": hashlib.sha256(text.encode()).hexdigest()}


def recorded(data_dir, bed):
    """A bed's exported ECG, with its start and its beats."""
    out = data_dir.parent / "recorded"
    assert main(["history", "--data-dir", str(data_dir), "--ecg", bed, "--out", f"{out}.hea"]) == 0
    beats = wfdb.rdann(str(out), "qrs")
    marks = " ".join(f"{label}{at}" for label, at in zip(beats.symbol, beats.sample, strict=True))
    return _digest(out) | {"start": str(wfdb.rdheader(out).base_datetime), "beats": marks}


def history(data_dir, capsys, strips_of=None):
    """Every row of each table, and each alarm's strip as WFDB with a digest of its samples."""

    def ask(*args):
        assert main(["history", "--data-dir", str(data_dir), *map(str, args)]) == 0
        return capsys.readouterr().out

    def strip(alarm):
        ask("--strip", alarm["id"], "--out", data_dir.parent / "strip.hea")
        return {"id": alarm["id"], **_digest(data_dir.parent / "strip")}

    found = {
        table: [json.loads(line) for line in ask("--show", table, "--json").splitlines()]
        for table in TABLES
    }
    return found | {"strips": [strip(alarm) for alarm in strips_of or found["alarms"]]}
