from serial.tools.list_ports_common import ListPortInfo

from ecgmon.cli import main


def test_usb_ports_come_first_and_their_text_is_harmless(monkeypatch, capsys):
    built_in, usb = ListPortInfo("/dev/ttyS0"), ListPortInfo("/dev/ttyUSB0")
    usb.vid, usb.pid, usb.description = 0x1A86, 0x7523, "CH340\x1b[2J"
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [built_in, usb])
    assert main(["devices"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == ["/dev/ttyUSB0  CH340?[2J  USB 1a86:7523", "/dev/ttyS0"]


def test_no_ports_suggests_the_simulator(monkeypatch, capsys):
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    assert main(["devices"]) == 0
    assert "ecgmon simulate" in capsys.readouterr().out
