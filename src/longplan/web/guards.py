"""Keeps other sites, and oversized requests, away from the server."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from longplan.web import limits
from longplan.web.refusals import refusal

# Any port will do, so that the page works through an SSH tunnel.
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; object-src 'none'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Middleware that answers only requests which the page, or a local program, could send."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = "no-cache" if scope["method"] == "GET" else "no-store"
                MutableHeaders(scope=message).update({**_HEADERS, "Cache-Control": caching})
            await send(message)

        if foreign := _foreign_header(Headers(scope=scope)):
            fix = "Open the address that `longplan serve` printed. No other site may use it."
            response = JSONResponse(refusal(foreign, fix), 403)
            await response(scope, receive, send_with_headers)
            return
        await self._app(scope, _limited(scope, receive), send_with_headers)


def _foreign_header(headers: Headers) -> str | None:
    hosts = [host.lower() for host in headers.getlist("host")]
    if len(hosts) != 1 or not _LOCAL_HOST.fullmatch(hosts[0]):
        return "Host"
    if any(origin.lower() != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
        return "Origin"
    return None


def _limited(scope: Scope, receive: Receive) -> Receive:
    """Count a body as it arrives, since its length need not be declared."""
    most = limits.PILOT_BYTES if scope["path"] == "/api/fit" else limits.JSON_BYTES
    received = 0

    async def receive_within_limit() -> Message:
        nonlocal received
        message = await receive()
        before, received = received, received + len(message.get("body", b""))
        if before <= most < received:
            fix = f"It is over the page's limit of {most >> 20} MiB. The command takes more."
            raise HTTPException(413, fix)
        return message

    return receive_within_limit
