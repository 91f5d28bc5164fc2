"""Blocking calls that must hold up neither the event loop nor its shutdown."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")


async def detached(function: Callable[_P, _R], *args: _P.args, **kwargs: _P.kwargs) -> _R:
    """Like `asyncio.to_thread`, but a call stuck on a dead disk cannot stop the process exiting."""
    future: Future[_R] = Future()

    def call() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(function(*args, **kwargs))
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return await asyncio.wrap_future(future)
