"""`ecgmon devices`: the serial ports of this machine."""

import shlex


def devices() -> None:
    """List the serial ports, and show how to monitor one."""
    from serial.tools.list_ports import comports

    from sinks.terminal import printable
    from sources.wire import DECODERS

    # USB ports first: the others are seldom an ECG board.
    ports = sorted(comports(), key=lambda port: (port.vid is None, port.device))
    if not ports:
        print("No serial ports. Plug a board in, or try `ecgmon simulate vf --serial ad8232`.")
        return
    width = max(len(port.device) for port in ports)
    for port in ports:
        usb_id = "" if port.vid is None else f"USB {port.vid:04x}:{port.pid:04x}"
        details = (port.description, port.manufacturer, usb_id)
        line = "  ".join([port.device.ljust(width), *(d for d in details if d and d != "n/a")])
        # A device chooses its own description, so keep it from driving the terminal.
        print(printable(line).rstrip())
    example = shlex.quote(f"serial:{ports[0].device}?protocol=ad8232")
    print(f"\nTo monitor one:  ecgmon run {example}\nProtocols: {', '.join(DECODERS)}")
