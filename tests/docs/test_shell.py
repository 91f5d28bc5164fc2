"""Shell examples. No line here reaches a device, a broker or a port that the page names."""

import configparser
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from itertools import groupby
from pathlib import Path
from typing import get_args

import pytest
import typer

from ecgmon.cli import _application, main
from monitor.links.broker import parse_broker
from monitor.pipeline.message import MessageType
from simulators import SCENARIOS
from simulators.boards import BOARDS
from sinks.commands import _PARSER
from sinks.mqtt.topics import DEFAULT_PREFIX

from .manual import PAGES, ROOT, each, fenced, prose

SYSTEM_PROGRAMS = ".", "cd", "cp", "mkdir", "useradd"
"""These set a machine up, and are left to it."""
RECIPE = re.compile(r"^ *(openssl|sqlite3|systemctl) ", re.M)
"""`test_broker.py` and `test_backup.py` run these in a real shell."""


def commands(text):
    """The words of each command, without comments or where its output goes."""
    for line in text.replace("\\\n", "").splitlines():
        for is_joint, words in groupby(shlex.split(line, comments=True), "&&".__eq__):
            words = list(words)
            if not is_joint:
                yield words[: words.index(">")] if ">" in words else words


def parse(name, *args):
    """What the real command line makes of the arguments."""
    command = typer.main.get_command(_application()).commands[name]
    given = command.make_context(name, list(args)).params
    if given.get("mqtt"):
        parse_broker(given["mqtt"])
    if name == "simulate":
        assert given["scenario"] in SCENARIOS or "/" in given["scenario"]
        assert given["serial"] in (None, *BOARDS)
    return given


def check_ecgmon(name, *args):
    given = parse(name, *args)
    quick = name in ("history", "replay", "devices") or (name == "simulate" and given["out"])
    if name == "run":  # This builds every source and sink, and connects none.
        assert main([name, *args, "--check"]) == 0
    elif quick and not given.get("serve"):
        assert main([name, *args]) == 0


def check_make(target):
    assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.M)


def check_pip(*args):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert args[-1] in (".", *(f".[{extra}]" for extra in project["optional-dependencies"]))


def check_python(first, *args):
    if first == "-c":
        subprocess.run([sys.executable, first, *args], check=True, capture_output=True)
    else:
        assert (first, args[:1]) == ("-m", ("venv",)) or (ROOT / first).is_file()


def check_mosquitto(*args):
    options = dict(zip(args[::2], args[1::2], strict=True))
    prefix, _, leaf, *_ = options["-t"].split("/")
    assert prefix == DEFAULT_PREFIX
    if "-m" in options:
        assert leaf == "command"
        _PARSER.validate_json(options["-m"])
    else:
        assert leaf in get_args(MessageType)


CHECKS = {
    "ecgmon": check_ecgmon,
    "make": check_make,
    "pip": check_pip,
    "python": check_python,
    "python3": check_python,
    "mosquitto_pub": check_mosquitto,
    "mosquitto_sub": check_mosquitto,
}


def alarm_in_the_journal(ward, until):
    """Stop the daemon once it has a marked VT alarm with a strip, and use its journal."""
    client = ward.client("?since=0")
    alarm = client.expect(kind="vt")["id"]
    until(lambda: client.ask("get_strip", bed="icu-1", id=alarm)["ok"])
    assert client.ask("mark", id=alarm, verdict="true")["ok"]
    ward.process.terminate()
    assert ward.process.wait(60) == 0
    shutil.copytree(ward.data_dir, "ecgmon")
    Path("data").symlink_to("ecgmon")  # As `ward.toml` and the tutorial name it.
    return alarm


@each("sh", lambda text: not RECIPE.search(text))
def test_commands_run_or_parse(text, request, until, _certificates):
    examples = fenced(ROOT / "docs/configuration.md")
    Path("ward.toml").write_text(next(e.text for e in examples if e.language == "toml"))
    if "ecgmon history" in text:
        alarm = alarm_in_the_journal(request.getfixturevalue("ward"), until)
        text = re.sub(r"\bID\b", alarm, text)
    for program, *args in commands(text):
        if program not in SYSTEM_PROGRAMS:
            CHECKS[Path(program).name](*args)


@each("ini")
def test_service_starts_a_real_command(text, _certificates):
    unit = configparser.ConfigParser()
    unit.read_string(text)
    program, *args = shlex.split(unit["Service"]["ExecStart"])
    assert Path(program).name == "ecgmon"
    parse(*args)


INLINE = [found for page in PAGES for found in re.findall(r"`ecgmon (\w+ [^`]+)`", prose(page))]


@pytest.mark.parametrize("line", INLINE)
def test_command_in_a_sentence_or_table_parses(line):
    name, *args = shlex.split(line)
    (check_ecgmon if name == "run" else parse)(name, *args)
