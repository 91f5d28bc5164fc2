"""`ecgmon run`."""

from typing import Annotated

import typer

from ecgmon.cli.options import ConfigFile, DataDir, Host, Port, default_data_dir


def run(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE]...",
            help="serial:PORT?protocol=NAME, mqtt://HOST/TOPIC, ble:?name=NAME, pipe:?fs=HZ, "
            "replay:FILE or sim:SCENARIO.",
        ),
    ] = None,
    config: ConfigFile = None,
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    check: Annotated[
        bool, typer.Option("--check", help="Check the configuration, and start nothing.")
    ] = False,
) -> None:
    """Monitor beds, with a dashboard and a journal, until stopped."""
    from ecgmon.config import load_config
    from ecgmon.daemon.service import serve
    from ecgmon.daemon.starting import start_monitor

    loaded = load_config(config, sources=sources, host=host, port=port, data_dir=data_dir)
    folder = loaded.data_dir or default_data_dir()
    if check:
        from ecgmon.daemon.monitor import Monitor
        from ecgmon.daemon.wiring import open_sources

        monitor = Monitor(loaded, open_sources(loaded), folder)
        print(f"The configuration is valid. Sources: {len(monitor.pipeline.sources)}.")
        return
    monitor = start_monitor(loaded, folder)
    serve(monitor.hub, monitor.pipeline.run)
