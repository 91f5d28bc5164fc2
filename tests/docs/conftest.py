import re

import pytest


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    """Examples run in an empty folder, and never see the journal or token of whoever tests."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.delenv("ECGMON_TOKEN", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def _certificates(text, make_certificate):
    """Those that an example names."""
    for name in set(re.findall(r"([\w-]+)\.crt", text)):
        make_certificate(f"{name}.crt", f"{name}.key")


@pytest.fixture
def ward(start):
    """A daemon with the bed that the examples speak of, which goes into VT."""
    source = "sim:vt?bed=icu-1&onset=10&duration=15&rest=15&speed=30"
    return start("run", source, config="[recording]")
