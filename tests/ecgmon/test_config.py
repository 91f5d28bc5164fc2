import re
from pathlib import Path

import pytest

from ecgmon.config import Config, load_config
from ecgmon.daemon.monitor import Monitor
from ecgmon.daemon.wiring import open_sources
from monitor.errors import InputError
from monitor.settings import RANGES, Settings

MANUAL = Path(__file__).parents[2] / "docs" / "configuration.md"


@pytest.fixture
def check(tmp_path):
    """What `ecgmon run --check` does with this text."""

    def check(text, encoding="utf-8"):
        (tmp_path / "ward.toml").write_bytes(text.encode(encoding))
        config = load_config(tmp_path / "ward.toml")
        Monitor(config, open_sources(config), tmp_path / "data")
        return config

    return check


def test_manual_names_every_key():
    tables = [Config.model_json_schema(), *Config.model_json_schema()["$defs"].values()]
    keys = {key for table in tables for key in table.get("properties", ())}
    assert {key for key in keys if not re.search(rf"[`.[]{key}[`.\]]", MANUAL.read_text())} == set()


def test_bed_inherits_the_limits_it_does_not_set(check):
    config = check('limits.brady_bpm = 45\n[beds."a&b"]\nsource = "sim:vf"\ntachy_bpm = 150')
    settings = config.settings_for("a&b")
    assert (settings.brady_bpm, settings.tachy_bpm) == (45, 150)
    assert open_sources(config)["sim:vf"].beds == ("a&b",)


@pytest.mark.parametrize(
    ("command", "unused"),
    [
        ("run", ["[central]"]),
        ("central", ["sources", "[beds]", "[limits]", "[analysis]", "[recording]"]),
    ],
)
def test_whatever_a_command_does_not_use_draws_a_warning(tmp_path, caplog, command, unused):
    tables = "beds.a", "limits", "alarms", "analysis", "feed", "journal", "central", "recording"
    lines = ["name = 'a'", "sources = []", "mqtt.url = ''", "webhook.url = ''", "jsonl.path = 'x'"]
    (tmp_path / "ward.toml").write_text("\n".join([*lines, *(f"[{name}]" for name in tables)]))
    load_config(tmp_path / "ward.toml", command=command)
    assert re.findall(rf"`ecgmon {command}` does not use (\S+),", caplog.text) == unused


def test_paths_are_beside_the_file(check, tmp_path):
    assert check('sources = ["sim:vf"]\ndata_dir = "here"').data_dir == tmp_path / "here"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_file_saved_on_windows_is_read(check, encoding):
    assert check('name = "Süd"\r\nsources = ["sim:vf"]\r\n', encoding).name == "Süd"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("feed.prot = 1", "no key feed.prot; use host, port"),
        ("beds.a.brady = 1", "no key beds.a.brady; use source, brady_bpm"),
        ("mqtt.uri = 'x'", "no key mqtt.uri; use url"),
        ("feed.port = 70000", "feed.port should be less than or equal to 65535, not 70000"),
        ("feed.port = '80'", "feed.port should be a valid integer, without quotes"),
        ("limits.brady_bpm = nan", "limits.brady_bpm should be a finite number"),
        ("beds.a.brady_bpm = 130", "beds.a: brady_bpm must be below tachy_bpm"),
        ("beds.a.source = 'sim:vg'", "beds.a.source: there is no scenario"),
        ("limits.alarms_off = ['vf']", "limits: alarms_off cannot hold 'vf'; choose from vt"),
        ("beds.a.asystole_s = 30", "beds.a: asystole_s must be a number from 2.5 to 8"),
        ("feed.view_token_file = 'none'", "feed.view_token_file: No such file"),
        ("[[beds]]", "write [beds.NAME]"),
        ("[mqtt]", "mqtt.url is missing"),
        ("mqtt.url = 'mqtt://localhost/a/#'", "mqtt.url: "),
        ("jsonl = {path = 'x', types = ['alarms']}", "jsonl.types[0] should be 'beat'"),
        ("jsonl.path = 'no/x'", "jsonl.path: "),
        ("webhook.url = 'x'", "webhook.url: "),
        ("[notify]", "notify should be a list; write [[notify]]"),
        ("[[notify]]", "[[notify]] 1: give it either url or url_file"),
        ("[[notify]]\nurls = []", "no key notify[0].urls; use url, url_file"),
        ("[[notify]]\nurl = 'x'\nname = 'ward'", "[[notify]] ward: url: Apprise cannot use it"),
        ("[[notify]]\nurl_file = 'none'", "url_file: No such file"),
        ("[[notify]]\nalarms = ['red']", "notify[0].alarms[0] should be one of high, medium"),
        ("notify = [{name = '2'}, {}]", "notify: two tables have the same name"),
        ("hl7.host = 'engine:2575'", "hl7.host should be a name or an address alone"),
        ("hl7 = {host = 'a', ca_file = 'none'}", "add hl7.tls = true"),
        ("hl7 = {host = 'a', tls = true, ca_file = 'none'}", "hl7.ca_file should be a PEM file"),
        ("analysis.rr_window_beats = 2", "rr_window_beats"),
        ("analysis.models = 'none'", "analysis.models: "),
        ("feed.token_file = 'none'", "feed.token_file: No such file"),
        ("feed.cert_file = 'none'", "feed.cert_file"),
        ("version = 2\nnew_key = 1", "upgrade"),
        ("name = “a”", "curly quotes"),
        ("name = ", "line 2"),
    ],
)
def test_mistake_names_the_key_and_what_is_allowed(check, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        check(f'sources = ["sim:vf"]\n{text}\n')


def test_every_alarm_setting_is_for_the_ward_and_for_each_bed(check):
    ward = {name: int(least) + 1 for name, (least, _) in RANGES.items()} | {"tachy_bpm": 99}
    own = {name: value + 1 for name, value in ward.items()}
    ward["st_change_mv"], own["st_change_mv"] = 0.1, 0.3
    lines = [f"limits.{name} = {value}" for name, value in ward.items()]
    lines += [f"beds.a.{name} = {value}" for name, value in own.items()]
    lines += ["limits.alarms_off = ['couplet']", "beds.a.alarms_off = []", "beds.b = {}"]
    config = check("\n".join(["sources = ['sim:vf']", *lines]))
    assert config.settings_for("a") == Settings(**own)
    assert config.settings_for("b") == Settings(**ward, alarms_off=["couplet"])
