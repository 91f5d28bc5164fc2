"""`ecgmon replay`."""

import sys
from typing import Annotated

import typer

from ecgmon.cli.options import Host, Port
from monitor.errors import InputError

_SLOWEST = 0.01


def replay(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A WFDB record; an EDF, ISHNE, MATLAB, NumPy or text file."
        ),
    ],
    fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="The sampling rate, if the file lacks it.")
    ] = None,
    leads: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The channels to analyse, by name or number from 1."),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="V|mV|uV", help="The samples' unit, over the file's.")
    ] = None,
    pulse: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|none", help="A pulse channel, over those that names suggest."),
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="N", help="Play at N times real time.")
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Show it on the dashboard, in real time by default.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every event, as JSON Lines.")
    ] = False,
    host: Host = None,
    port: Port = None,
) -> None:
    """Analyse a recording, as fast as possible, and print its alarms."""
    from ecgmon.daemon.playback import play
    from monitor.links.real_time import MAX_SPEED
    from monitor.stream import MAX_BED_NAME
    from sinks.terminal import Terminal, printable, signal_time
    from sources.formats import open_recording
    from sources.replay import ReplaySource

    if speed is not None and not (speed == 0 or _SLOWEST <= speed <= MAX_SPEED):
        raise InputError(f"--speed is {speed:g}; give a number from {_SLOWEST} to {MAX_SPEED:g}")
    if not serve and (host is not None or port is not None):
        raise InputError("--host and --port are the dashboard's; add --serve")
    recording = open_recording(file, fs=fs, leads=leads, unit=unit, pulse=pulse)
    name = printable(recording.name)[:MAX_BED_NAME]
    source = ReplaySource(recording, bed=name, speed=float(serve) if speed is None else speed)
    terminal = Terminal(as_json=as_json)
    duration_s = play(source, terminal, serve=serve, host=host, port=port)
    if not as_json:
        raised = ", ".join(f"{count} {priority}" for priority, count in terminal.raised.items())
        sys.stdout.flush()
        print(
            f"{name}: {terminal.beats} beats in {signal_time(duration_s)} "
            f"of {printable(', '.join(recording.lead_names + recording.pulse_names))}; "
            f"alarms by priority: {raised}",
            file=sys.stderr,
        )
