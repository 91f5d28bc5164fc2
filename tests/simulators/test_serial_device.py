import asyncio
import os

from simulators.serial_device import SerialDevice


def test_link_of_a_killed_run_is_replaced_though_its_terminal_is_handed_out_again(
    tmp_path, monkeypatch
):
    link, terminal, openpty = tmp_path / "port", tmp_path / "pts", os.openpty
    link.symlink_to(terminal)
    monkeypatch.setattr(os, "openpty", lambda: terminal.touch() or openpty())
    device = SerialDevice("text", link, 250)
    asyncio.run(device.plug())
    assert link.is_char_device()
    asyncio.run(device.unplug())
