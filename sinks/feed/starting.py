"""What answers on the dashboard's port while the daemon loads or compiles its kernels."""

import asyncio
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from http import HTTPStatus

from websockets.asyncio.server import ServerConnection, serve
from websockets.http11 import Request, Response

from sinks.feed.access import Access
from sinks.feed.pages import health, library_log, load_dashboard, refuse, refuse_host, respond

_FINISH_S = 0.2
"""Time for requests in progress to be answered. Later ones wait for the feed."""


@contextmanager
def answer_starting(access: Access, listener: socket.socket) -> Iterator[None]:
    """Serve the page from a thread, and 503 for the rest. `listener` stays open, for the feed."""
    stop: Future[None] = Future()
    thread = threading.Thread(target=asyncio.run, args=[_serve(access, listener.dup(), stop)])
    thread.start()
    try:
        yield
    finally:
        stop.set_result(None)
        thread.join()


async def _serve(access: Access, listener: socket.socket, stop: Future[None]) -> None:
    pages = load_dashboard()
    html, content_type = pages["/"]
    html = html.replace(b'id="lost" role="alert" hidden', b'id="lost" role="alert" data-starting')
    html = html.replace(b"No connection to the monitor", b"The monitor is starting")
    pages["/"] = pages["/index.html"] = html, content_type

    def route(connection: ServerConnection, request: Request) -> Response:
        path = request.path.partition("?")[0]
        if not access.knows_host(request):
            return refuse_host()
        if path in pages:
            return respond(HTTPStatus.OK, *pages[path])
        if path == "/healthz":
            return health(["starting"])
        return refuse(HTTPStatus.SERVICE_UNAVAILABLE, "starting; no bed is monitored yet")

    server = await serve(
        ServerConnection.close,  # Never called, since `route` lets no client through.
        sock=listener,
        ssl=access.tls,
        process_request=route,
        server_header=None,
        logger=library_log,
    )
    await asyncio.wrap_future(stop)
    server.close()
    with suppress(TimeoutError):
        await asyncio.wait_for(server.wait_closed(), _FINISH_S)
