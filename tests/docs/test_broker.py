"""The secured broker, set up as its page says, with a real device, daemon and station."""

import asyncio
import re
import shlex
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from monitor.links.broker import parse_broker
from sinks.mqtt.link import Link
from sinks.mqtt.reasons import Reason
from sinks.mqtt.refusals import Publication

from .manual import on_page


@pytest.fixture
def here(broker):
    """Starts the broker, and gives what moves an example to it and to this folder."""

    def here(text):
        text = text.replace("DNS:broker.example.org", f"IP:{broker.host}")
        text = text.replace("broker.example.org", f"{broker.host}:{broker.port}")
        text = re.sub(r"/etc/(ecgmon|mosquitto(/certs)?)/", f"{Path.cwd()}/", text)
        return text.replace("_file=", f"_file={Path.cwd()}/").replace("\\\n", "")

    *certificates, _ = on_page("broker.md", "sh")
    subprocess.run(["bash", "-ec", here("".join(certificates))], check=True, capture_output=True)
    settings, acl = on_page("broker.md", "conf")
    Path("ecgmon.acl").write_text(acl)
    broker.restart(here(settings).replace("listener 8883", ""))  # The fixture's is on loopback.
    return here


def test_alarm_reaches_the_station_and_its_acknowledgement_the_daemon(here, start, request):
    daemon = start("run", config=here(*on_page("broker.md", "toml")))
    Path("central.toml").write_text('central.daemons = ["east-wing"]')
    command = re.search("ExecStart=(.*)", here(*on_page("central.md", "ini")))[1]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(60)
        station = start(*shlex.split(command)[1:], env={"NOTIFY_SOCKET": f"{Path.cwd()}/notify"})
        assert [systemd.recv(100) for _ in range(2)] == [b"READY=1\nWATCHDOG=1"] * 2

    command = shlex.split(here(on_page("broker.md", "sh")[-1]))
    device = subprocess.Popen([sys.executable, "-m", *command, "--speed", "4"])
    request.addfinalizer(lambda: daemon.kill(device))
    bedside, central = daemon.client("?since=0"), station.client("?since=0")
    alarm = central.expect(bed="icu-1", kind="vt", state="raised")["id"]
    assert central.ask("acknowledge", id=alarm)["ok"]
    bedside.expect(id=alarm, state="acknowledged")
    assert daemon.faults() == station.faults() == []


def test_each_client_may_write_only_its_own_topics(here):
    async def publish(user, topic):
        url = f"mqtts://broker.example.org?ca_file=ca.crt&cert_file={user}.crt&key_file={user}.key"
        link = Link(parse_broker(here(url)))
        link.broker.tls.verify_flags |= ssl.VERIFY_X509_STRICT  # As from Python 3.13.
        async with link.connect():
            return await link.publish(Publication(topic=topic, text="", group=topic))

    for user, own, anothers in [
        ("icu-1", "ecg/east/icu-1", "ecg/east/icu-2"),
        ("icu-1", "ecg/east/icu-1", "ecgmon/east-wing/command"),
        ("east-wing", "ecgmon/east-wing/alarm/icu-1", "ecgmon/west-wing/command"),
        ("station", "ecgmon/east-wing/snapshot", "ecgmon/east-wing/alarm/icu-1"),
    ]:
        assert asyncio.run(publish(user, own)) == Reason.ACCEPTED
        assert asyncio.run(publish(user, anothers)) == Reason.NOT_AUTHORIZED
