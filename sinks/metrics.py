"""Figures for Prometheus, read from the running parts when they are asked for."""

from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.pipeline.display import is_announced
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Message
from monitor.pipeline.runner import Pipeline
from monitor.pipeline.sink import Sink


def _family(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"ecgmon_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class Metrics(Sink, Collector):
    name = "metrics"

    def __init__(self, hub: Hub, pipeline: Pipeline | None) -> None:
        super().__init__()
        self._hub = hub
        self._pipeline = pipeline
        self._raised: Counter[str] = Counter()
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def offer(self, message: Message) -> None:
        if message.type == "alarm" and message.fields["state"] == "raised":
            self._raised[message.fields["kind"]] += 1

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        hub = self._hub
        waiting = dict.fromkeys(("high", "medium", "low"), 0)
        for bed in hub.ward.beds.values():
            for alarm in bed.describe()["alarms"]:
                waiting[alarm["priority"]] += is_announced(alarm) and not alarm["acknowledged"]
        queued = {sink.name: sink.queued for sink in hub.sinks}
        dropped = {sink.name: sink.dropped for sink in hub.sinks}
        faults = dict.fromkeys(queued, 0) | dict.fromkeys(hub.status()["faults"], 1)
        yield GaugeMetricFamily("ecgmon_beds", "Beds on display.", len(hub.ward.beds))
        yield _family("alarms_total", "Alarms raised.", "kind", self._raised)
        yield _family("alarms_unacknowledged", "Alarms that are sounding.", "priority", waiting)
        yield _family("queued_messages", "Messages waiting for a sink.", "sink", queued)
        yield _family("dropped_messages_total", "Messages that a sink missed.", "sink", dropped)
        yield _family("fault", "1 while a part is at fault.", "part", faults)
        if self._pipeline:
            yield from self._collect_pipeline(self._pipeline)

    def _collect_pipeline(self, pipeline: Pipeline) -> Iterator[Metric]:
        for name, meaning, attribute in (
            ("lag_seconds", "How long samples last waited for analysis.", "lag_s"),
            ("samples_total", "Samples received.", "received"),
            ("missing_samples_total", "Samples lost on the way, and padded.", "padded"),
            ("analysis_restarts_total", "Failures of the analysis.", "restarts"),
        ):
            values = {bed.name: getattr(bed, attribute) for bed in pipeline.beds.values()}
            yield _family(name, meaning, "bed", values)
        malformed = {label: getattr(s, "malformed", 0) for label, s in pipeline.sources.items()}
        yield _family("malformed_total", "Frames and payloads skipped.", "source", malformed)
