"""A journal as its user sees it, through `ecgmon history`."""

import hashlib
import json

import wfdb

from ecgmon.cli import main

TABLES = "alarms", "events", "trends"


def history(data_dir, capsys, strips_of=None):
    """Every row of each table, and each alarm's strip as WFDB with a digest of its samples."""

    def ask(*args):
        assert main(["history", "--data-dir", str(data_dir), *map(str, args)]) == 0
        return capsys.readouterr().out

    def strip(alarm):
        ask("--strip", alarm["id"], "--out", data_dir.parent / "strip.hea")
        record = wfdb.rdrecord(data_dir.parent / "strip")
        microvolts = (1000 * record.p_signal).round() + 0.0  # The sum turns −0 into 0.
        text = json.dumps(microvolts.tolist())
        shape = {"fs": record.fs, "leads": record.sig_name, "samples": record.sig_len}
        return {"id": alarm["id"], **shape, "sha256": hashlib.sha256(text.encode()).hexdigest()}

    found = {
        table: [json.loads(line) for line in ask("--show", table, "--json").splitlines()]
        for table in TABLES
    }
    return found | {"strips": [strip(alarm) for alarm in strips_of or found["alarms"]]}
