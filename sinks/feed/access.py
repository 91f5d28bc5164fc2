"""Who may talk to the server."""

import hmac
import socket
import ssl
from dataclasses import dataclass, field
from urllib.parse import parse_qs, urlsplit

from websockets.http11 import Request

from monitor.errors import InputError
from sinks.hosts import address_of, is_loopback

TOKEN_VARIABLE = "ECGMON_TOKEN"
VIEW_TOKEN_VARIABLE = "ECGMON_VIEW_TOKEN"
MIN_TOKEN_LENGTH = 16


@dataclass(frozen=True, kw_only=True)
class Access:
    host: str = "127.0.0.1"
    port: int = 8765
    token: str | None = field(default=None, repr=False)
    view_token: str | None = field(default=None, repr=False)
    """Lets a client see everything and change nothing."""
    tls: ssl.SSLContext | None = None
    allowed_hosts: tuple[str, ...] = ()
    allowed_origins: tuple[str, ...] = ()
    max_clients: int = 64

    def __post_init__(self) -> None:
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                f"listening on {self.host!r} needs a token; "
                f"set {TOKEN_VARIABLE} or feed.token_file, or listen on 127.0.0.1"
            )
        for name, token in (("token", self.token), ("view token", self.view_token)):
            if token is not None and len(token) < MIN_TOKEN_LENGTH:
                raise InputError(
                    f"the feed's {name} is too short; "
                    f"give it at least {MIN_TOKEN_LENGTH} characters"
                )
        if self.view_token is not None and self.token in (None, self.view_token):
            raise InputError(
                "a view token restricts nothing without another for full access; "
                f"set a different one in {TOKEN_VARIABLE} or feed.token_file"
            )

    def listen(self) -> socket.socket:
        try:
            family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
            return socket.create_server((self.host, self.port), family=family)
        except (OSError, TypeError, ValueError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (")[0].lower()
            raise InputError(
                f"cannot listen on {self.host} port {self.port}: {cause}; "
                "choose another --port or --host"
            ) from None

    def url(self, listener: socket.socket) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.tls else 'http'}://{host}:{listener.getsockname()[1]}/"

    def knows_host(self, request: Request) -> bool:
        """An unknown name may be one that a hostile page has pointed at this machine."""
        try:
            (header,) = request.headers.get_all("Host")
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or name in (host.lower() for host in self.allowed_hosts):
            return True
        own_names = (self.host.lower(), socket.gethostname().lower())
        return not is_loopback(self.host) and (name in own_names or address_of(name) is not None)

    def knows_origin(self, request: Request) -> bool:
        """Browsers send one, and let any page try to open a WebSocket. Programs need send none."""
        own = [f"{scheme}://{request.headers['Host']}" for scheme in ("http", "https")]
        known = {origin.lower().rstrip("/") for origin in (*own, *self.allowed_origins)}
        return all(origin.lower() in known for origin in request.headers.get_all("Origin"))

    def may_view(self, request: Request) -> bool:
        return self.may_change(request) or _offers(request, self.view_token)

    def may_change(self, request: Request) -> bool:
        return self.token is None or _offers(request, self.token)


def _offers(request: Request, token: str | None) -> bool:
    offered = parse_qs(request.path.partition("?")[2]).get("token", [])[:1]
    offered += [h.removeprefix("Bearer ") for h in request.headers.get_all("Authorization")[:1]]
    return token is not None and any(
        hmac.compare_digest(text.encode(errors="replace"), token.encode()) for text in offered
    )
