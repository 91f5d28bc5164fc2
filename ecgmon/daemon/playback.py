"""A recording through the same pipeline as a live bed."""

from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from ecgmon.daemon import service
from ecgmon.daemon.warming import warm_up
from monitor.pipeline.hub import Hub
from monitor.pipeline.runner import Pipeline
from monitor.pipeline.sink import Sink
from monitor.stream import Source


def play(source: Source, *outputs: Sink, serve: bool, host: str | None, port: int | None) -> float:
    """Play to the end, and return the seconds of signal that there were."""
    sources = {"replay": source}
    if not serve:
        # It shows only on a terminal.
        with Console(stderr=True).status("Loading the detectors; the first time takes a minute"):
            warm_up()
        hub = Hub()
        return _run(hub, Pipeline(sources, hub), *outputs)

    from ecgmon.config import load_config
    from ecgmon.daemon.starting import start_monitor

    config = load_config(host=host, port=port).model_copy(update={"name": "Replay"})
    with TemporaryDirectory(prefix="ecgmon-") as scratch:
        monitor = start_monitor(config, Path(scratch), lambda _: sources)
        return _run(monitor.hub, monitor.pipeline, *outputs)


def _run(hub: Hub, pipeline: Pipeline, *outputs: Sink) -> float:
    hub.sinks += outputs
    service.run(hub, pipeline.play)
    return max(bed.t for bed in pipeline.beds.values())
