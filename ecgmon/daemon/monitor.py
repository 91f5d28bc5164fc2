"""The daemon that analyses beds: what it is made of, and what it remembers across a restart."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ecgmon.config import Config
from ecgmon.daemon.desk import Desk
from ecgmon.daemon.parts import make_access, make_hub, make_outputs
from monitor.analyzer import warm_up
from monitor.errors import naming
from monitor.models import load_models
from monitor.pipeline.message import Fields
from monitor.pipeline.runner import Hooks, Pipeline, check_bed_name
from monitor.settings import Settings
from monitor.stream import Source
from sinks import strips
from sinks.feed.server import Feed
from sinks.journal.reader import Memory
from sinks.journal.writer import Journal
from sinks.metrics import Metrics

log = logging.getLogger(__name__)

_SEQ_MARGIN = 10**10
"""More events than can have followed the last one journalled."""


class Monitor:
    """Making one checks the whole configuration and touches nothing; `prepare` does."""

    def __init__(self, config: Config, sources: Mapping[str, Source], data_dir: Path) -> None:
        self.hub = hub = make_hub(config)
        self._config = config
        self._sources = sources
        self._access = make_access(config.feed)
        self._journal = Journal(data_dir, config.journal.retention_days)
        with naming("analysis.models"):
            load_models(config.analysis.models)
        hooks = Hooks(
            settings_for=self._settings_for,
            keep_strip=self._journal.keep_strip,
            discovered=lambda bed, source: self._journal.note(bed, "source", source),
        )
        self._edited_limits: dict[str, Fields] = {}
        self.pipeline = Pipeline(sources, hub, hooks)
        for name in config.beds:
            check_bed_name(name)
        desk = Desk(config, hub, self.pipeline, self._journal)
        metrics = Metrics(hub, self.pipeline)
        feed = Feed(hub, self._access, desk.execute, metrics.render)
        hub.sinks += [self._journal, feed, metrics, *make_outputs(config, hub, desk.execute)]

    def prepare(self) -> None:
        """Do all that is slow or can be refused, before any sample flows."""
        self._access.listen().close()
        memory = self._journal.open()
        log.info("loading the detectors; the very first start also compiles them")
        warm_up()
        strips.warm_up()
        self._edited_limits = {bed: v for (bed, key), v in memory.notes.items() if key == "limits"}
        self.pipeline.expect_declared()
        for name in self._config.beds:
            self.pipeline.expect(name)
        for (name, key), label in memory.notes.items():
            if key == "source" and label in self._sources:
                self.pipeline.expect(name, removable=True)
        self._restore_alarms(memory)

    def _settings_for(self, bed: str) -> Settings:
        """Limits edited at the bedside hold until the configured ones are changed."""
        settings = self._config.settings_for(bed)
        edit = self._edited_limits.pop(bed, None)  # Once: after a removal it is a new patient.
        if edit and all(getattr(settings, k) == v for k, v in edit["configured"].items()):
            return replace(settings, **edit["edited"])
        return settings

    def _restore_alarms(self, memory: Memory) -> None:
        """End what the last daemon left open. Unacknowledged red alarms then stay latched."""
        hub = self.hub
        first_seq = max(time.time_ns() // 1000, memory.seq + _SEQ_MARGIN)
        hub.resume(first_seq, memory.recent, memory.forgotten_seq)
        for alarm in memory.on_display:
            board = hub.edit(alarm["bed"]).board
            board.apply(alarm | {"state": "raised"}, 0.0)
            if alarm["ended"] is None:
                ending = board.entries[alarm["id"]].step("ended", 0.0, "the monitor was restarted")
                hub.publish(alarm["bed"], ending.to_dict())
            if alarm["acknowledged"]:
                board.apply(alarm | {"state": "acknowledged"}, 0.0)
            board.apply(alarm | {"state": "ended"}, 0.0)
