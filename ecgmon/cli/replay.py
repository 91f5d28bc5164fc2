"""`ecgmon replay`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgmon.cli import alarm_options
from ecgmon.cli.options import Host, Jobs, Port
from ecgmon.cli.reports import check_report_path
from monitor.errors import InputError

if TYPE_CHECKING:
    from ecgmon.config import Config
    from ecgmon.holter.replay_outputs import OutputPaths
    from ecgmon.replay import Replay

_SLOWEST = 0.01


def replay(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A WFDB record; an EDF, ISHNE, MATLAB, NumPy or text file; a file of RR "
            "intervals; or, with --summary, a folder of them.",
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
        str | None,
        typer.Option(metavar="UNIT", help="Over the file's: V, mV or uV; s or ms for intervals."),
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
    report: Annotated[
        Path | None, typer.Option(metavar="F.html", help="Write a printable Holter report.")
    ] = None,
    annotations: Annotated[
        Path | None,
        typer.Option(metavar="RECORD.EXT", help="Write beats and rhythms as WFDB annotations."),
    ] = None,
    features: Annotated[
        Path | None, typer.Option(metavar="F.csv", help="Write a row for each features event.")
    ] = None,
    summary: Annotated[
        Path | None, typer.Option(metavar="F.csv", help="Write a row for each recording.")
    ] = None,
    jobs: Jobs = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take [limits] and [analysis] from a configuration."),
    ] = None,
    brady_bpm: alarm_options.BradyBpm = None,
    tachy_bpm: alarm_options.TachyBpm = None,
    extreme_brady_bpm: alarm_options.ExtremeBradyBpm = None,
    extreme_tachy_bpm: alarm_options.ExtremeTachyBpm = None,
    vt_beats: alarm_options.VtBeats = None,
    vt_bpm: alarm_options.VtBpm = None,
    pause_s: alarm_options.PauseS = None,
    asystole_s: alarm_options.AsystoleS = None,
    st_change_mv: alarm_options.StChangeMv = None,
    long_qtc_ms: alarm_options.LongQtcMs = None,
    qtc_change_ms: alarm_options.QtcChangeMs = None,
    alarms_off: alarm_options.AlarmsOff = None,
    host: Host = None,
    port: Port = None,
) -> None:
    """Analyse a recording, as fast as possible, and print its alarms and a summary."""
    from ecgmon.config import load_config
    from ecgmon.holter.replay_outputs import OutputPaths
    from ecgmon.replay import replay_file
    from monitor.links.real_time import MAX_SPEED
    from sources.formats import files_of

    if speed is not None and not (speed == 0 or _SLOWEST <= speed <= MAX_SPEED):
        raise InputError(f"--speed is {speed:g}; give a number from {_SLOWEST} to {MAX_SPEED:g}")
    if not serve and (host is not None or port is not None):
        raise InputError("--host and --port are the dashboard's; add --serve")
    chosen = alarm_options.analysis_config(
        config,
        alarms_off,
        brady_bpm=brady_bpm,
        tachy_bpm=tachy_bpm,
        extreme_brady_bpm=extreme_brady_bpm,
        extreme_tachy_bpm=extreme_tachy_bpm,
        vt_beats=vt_beats,
        vt_bpm=vt_bpm,
        pause_s=pause_s,
        asystole_s=asystole_s,
        st_change_mv=st_change_mv,
        long_qtc_ms=long_qtc_ms,
        qtc_change_ms=qtc_change_ms,
    )
    settings = chosen.settings_for(None)
    open_ = partial(replay_file, fs=fs, leads=leads, unit=unit, pulse=pulse, settings=settings)
    paths = OutputPaths(report=report, annotations=annotations, features=features)
    if summary:
        from ecgmon.cli.summary import summarise

        if paths.by_flag() or serve or as_json or speed:
            raise InputError("--summary writes only its table; leave out the other outputs")
        return summarise(Path(file), summary, open_, jobs)
    if jobs:
        raise InputError("--jobs is for a folder; add --summary table.csv")
    if report:
        check_report_path(report)
    played = open_(file)
    paths.check(files_of(file))
    feed = load_config(host=host, port=port).feed
    dashboard = chosen.model_copy(update={"feed": feed}) if serve else None
    _play(played, paths, dashboard, as_json=as_json, speed=float(serve) if speed is None else speed)


def _play(
    played: "Replay",
    paths: "OutputPaths",
    dashboard: "Config | None",
    *,
    as_json: bool,
    speed: float,
) -> None:
    from ecgmon.daemon.playback import play, play_on_dashboard
    from ecgmon.holter.replay_outputs import ReplayOutputs
    from ecgmon.holter.terminal import TerminalWithProgress, print_summary
    from monitor.stream import MAX_BED_NAME
    from sinks.terminal import printable, signal_time

    name = printable(played.recording.name)[:MAX_BED_NAME]
    run = partial(play_on_dashboard, config=dashboard) if dashboard else play
    terminal = TerminalWithProgress(as_json=as_json, duration_s=played.stated_s)
    with ReplayOutputs.open(paths, played.settings) as outputs:
        try:
            duration_s = run(played, terminal, outputs, bed=name, speed=speed)
            sys.stdout.flush()
            terminal.show("Writing the files" if paths.by_flag() else "")
            review, subject = outputs.finish(played.recording, name, duration_s)
        finally:
            terminal.show("")
    if not as_json:
        raised = ", ".join(f"{count} {priority}" for priority, count in terminal.raised.items())
        print(
            f"{name}: {terminal.beats} beats in {signal_time(duration_s)} "
            f"of {printable(played.channels)}; alarms by priority: {raised}",
            file=sys.stderr,
        )
        print_summary(review, subject)
