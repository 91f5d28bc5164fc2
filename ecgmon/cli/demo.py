"""`ecgmon demo`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgmon.cli.options import Host, Port

# Each event comes round again, so there is always something to see.
BEDS = (
    "sim:sinus?bed=Bed 1&seed=1&pulse=1",
    "sim:vt?bed=Bed 2&seed=2&pulse=1&onset=14&duration=20&rest=130",
    "sim:paf?bed=Bed 3&seed=3&onset=45&duration=120&rest=120",
    "sim:bigeminy?bed=Bed 4&seed=4&pulse=1&onset=30&duration=50&rest=150",
    "sim:vf?bed=Bed 5&seed=5&pulse=1&onset=65&duration=25&rest=155",
    "sim:brady?bed=Bed 6&seed=6&onset=95&duration=45&rest=165",
)


def demo(
    host: Host = None,
    port: Port = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep the journal and the recording here.")
    ] = None,
) -> None:
    """Show a simulated ward of six beds; it needs no data or device."""
    from tempfile import TemporaryDirectory

    from ecgmon.config import RecordingTable, load_config
    from ecgmon.daemon.service import serve
    from ecgmon.daemon.starting import start_monitor

    config = load_config(sources=list(BEDS), host=host, port=port)
    recording = RecordingTable(hours=24, max_gb=0.5)
    config = config.model_copy(update={"name": "Simulated ward", "recording": recording})
    with TemporaryDirectory(prefix="ecgmon-") as scratch:
        monitor = start_monitor(config, data_dir or Path(scratch))
        serve(monitor.hub, monitor.pipeline.run)
