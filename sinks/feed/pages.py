"""Plain HTTP responses."""

from http import HTTPStatus
from importlib.resources import files

from websockets.datastructures import Headers
from websockets.http11 import Response

_TYPES = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
}
_SAFETY = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def respond(status: HTTPStatus, body: bytes, content_type: str) -> Response:
    headers = {"Connection": "close", "Content-Type": content_type, **_SAFETY}
    return Response(
        status.value, status.phrase, Headers(headers | {"Content-Length": str(len(body))}), body
    )


def refuse(status: HTTPStatus, why: str) -> Response:
    return respond(status, f"{why}\n".encode(), "text/plain; charset=utf-8")


def load_dashboard() -> dict[str, tuple[bytes, str]]:
    """Each path's body and type. They are read once, so no request ever reaches the disk."""
    pages = {
        f"/{file.name}": (file.read_bytes(), _TYPES[suffix])
        for file in files("sinks").joinpath("dashboard").iterdir()
        if (suffix := file.name.rpartition(".")[2]) in _TYPES
    }
    return pages | {"/": pages["/index.html"]}
