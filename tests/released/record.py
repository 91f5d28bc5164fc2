"""Records a release, in a checkout of it: `pytest tests/released/record.py`.

It fills a new folder named for the version. Add a `ward.toml` that uses every key.
"""

import json
import lzma
import shutil
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from paho.mqtt.publish import multiple

from monitor.models.store import SHIPPED
from simulators import simulate

from . import journal, surface

FS = 100
BEDS = {"icu-1": ("vf", 2), "Süd 2": ("vt", 1), "icu-3": ("paf", 1)}
"""The scenario and the number of leads of each."""


@pytest.fixture
def folder():
    folder = Path(__file__).parent / version("ecgmon")
    folder.mkdir(exist_ok=True)
    return folder


def write_new(path, data):
    with path.open("xb") as file:
        file.write(data)


def as_json(tables):
    return f"{json.dumps(tables, indent=1, ensure_ascii=False)}\n".encode()


def test_surface(folder, start, until, tmp_path, capsys):
    parts = {
        "python": surface.of_python(),
        "command line": surface.of_command_line(),
        "events": surface.of_events(),
        "daemon": surface.of_daemon(start, until),
        "validation": surface.of_validation(tmp_path, capsys),
    }
    tidy = {
        part: {name: sorted(set(facts)) for name, facts in sorted(names.items())}
        for part, names in parts.items()
    }
    write_new(folder / "surface.json", as_json(tidy))


def test_mqtt(folder, start, broker, until):
    topics = sorted(surface.of_mqtt(start, broker, until).items())
    write_new(folder / "mqtt.json", as_json({topic: sorted(set(facts)) for topic, facts in topics}))


def test_models(folder):
    shutil.copytree(SHIPPED, folder / "models")


def test_journal_and_recording(folder, start, broker, until, capsys):
    """Three beds come by a wildcard, the first with a pulse. The daemon stops with VF
    unacknowledged and AF still on."""
    daemon = start("run", f"{broker.url}/ecg/+?fs={FS}", config='name = "ward"\n[recording]')
    client = daemon.client()
    until(lambda: "subscribed" in daemon.log)
    # Coarse steps keep the strips small.
    ecgs = {
        bed: simulate(scenario, fs=FS, leads=leads, onset_s=40, duration_s=90).samples.round(2)
        for bed, (scenario, leads) in BEDS.items()
    }
    ecgs["icu-1"][20 * FS : 21 * FS, 1] = np.nan
    ecgs["Süd 2"][60 * FS :] = ecgs["Süd 2"][: 30 * FS]  # Its VT ends.
    pulse = simulate("vf", fs=FS, onset_s=40, duration_s=90, pulse=True).pulse.round(2)
    for second in range(90):
        rows = slice(second * FS, (second + 1) * FS)
        payloads = {bed: json.dumps(ecg[rows].tolist()) for bed, ecg in ecgs.items()}
        both = {"samples": ecgs["icu-1"][rows].tolist(), "pulse": pulse[rows].tolist()}
        payloads["icu-1"] = json.dumps(both)
        messages = [(f"ecg/{bed}", text.replace("NaN", "null")) for bed, text in payloads.items()]
        multiple(messages, hostname=broker.host, port=broker.port)
        time.sleep(1)  # A faster device would raise `no_data`.
    client.expect(kind="vf")
    client.expect(kind="extreme_tachy", state="ended")
    client.expect(kind="af", state="escalated")
    assert client.ask("acknowledge", id=client.expect(bed="Süd 2", kind="vt")["id"])["ok"]
    assert client.ask("set_limits", bed="icu-3", brady_bpm=45, tachy_bpm=150)["ok"]
    assert client.ask("pause")["ok"]
    daemon.process.terminate()
    assert daemon.process.wait(60) == 0
    stored = (daemon.data_dir / "journal.sqlite3").read_bytes()
    write_new(folder / "journal.sqlite3.xz", lzma.compress(stored))
    write_new(folder / "history.json", as_json(journal.history(daemon.data_dir, capsys)))
    stored = (daemon.data_dir / journal.RECORDING).read_bytes()
    write_new(folder / "ecg.sqlite3.xz", lzma.compress(stored))
    exports = {bed: journal.recorded(daemon.data_dir, bed) for bed in BEDS}
    write_new(folder / "recorded.json", as_json(exports))
