"""Getting a monitor ready, while its page says that it is starting."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ecgmon.config import Config
from ecgmon.daemon.wiring import make_access, open_sources
from monitor.errors import InputError
from monitor.stream import Source
from sinks.feed.starting import answer_starting

if TYPE_CHECKING:
    from ecgmon.daemon.monitor import Monitor


def start_monitor(
    config: Config,
    data_dir: Path,
    sources: Callable[[Config], Mapping[str, Source]] = open_sources,
) -> "Monitor":
    """A prepared monitor. The page comes first, since even opening a source can compile."""
    listener = None
    with ExitStack() as on_failure:
        with ExitStack() as page:
            with suppress(InputError):  # The monitor says what is wrong, in its own order.
                access = make_access(config.feed)
                listener = on_failure.enter_context(access.listen())
                page.enter_context(answer_starting(access, listener))
            from ecgmon.daemon.monitor import Monitor

            monitor = Monitor(config, sources(config), data_dir)
            monitor.prepare(listener)
        on_failure.pop_all()
    return monitor
