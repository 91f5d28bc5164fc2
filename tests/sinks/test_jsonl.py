import asyncio
import json

from sinks import jsonl
from sinks.jsonl import JsonLines


def test_chosen_types_are_kept_until_they_can_be_written(
    tmp_path, running, until, alarm, monkeypatch
):
    monkeypatch.setattr(jsonl, "_RETRY_S", 0.01)
    path = tmp_path / "later" / "events.jsonl"

    async def scenario():
        async with running(sink := JsonLines(path, ["alarm"])) as hub:
            hub.publish("a", alarm())
            hub.publish("a", {"type": "beat", "t": 1})
            await until(lambda: sink.fault)
            path.parent.mkdir()
            await until(lambda: not sink.fault)
            hub.publish("b", alarm())

    asyncio.run(scenario())
    assert [json.loads(line)["bed"] for line in path.read_text().splitlines()] == ["a", "b"]
