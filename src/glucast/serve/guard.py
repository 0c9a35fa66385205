"""What every request passes first: who may ask, from where, and with how much."""

from __future__ import annotations

import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

TOKEN_VARIABLE = "GLUCAST_TOKEN"
LARGEST_BODY_BYTES = 2**20
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"cross-origin-resource-policy", b"same-origin"),
]


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class Guard:
    def __init__(self, app: ASGIApp, token: str | None, page: bytes) -> None:
        """The page holds no data. Without the token it is the body of the 401, and asks for that."""
        self._app, self._token, self._page = app, token and token.encode(errors="surrogateescape"), page

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        if refusal := self._refusal(scope, Headers(scope=scope)):
            await refusal(scope, receive, send_with_headers)
            return
        body, more = bytearray(), scope["method"] == "POST"
        while more:
            if (message := await receive())["type"] != "http.request":
                return
            body += message.get("body", b"")
            if len(body) > LARGEST_BODY_BYTES:
                await _too_large()(scope, receive, send_with_headers)
                return
            more = message.get("more_body", False)
        waiting: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return waiting.pop() if waiting else await receive()

        await self._app(scope, replay, send_with_headers)

    def _refusal(self, scope: Scope, headers: Headers) -> Response | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        try:
            name, same_site = urlsplit(f"//{host}").hostname, origin is None or urlsplit(origin.lower()).netloc == host
        except ValueError:
            name, same_site = None, False
        # A site can point its own name at 127.0.0.1. With a token any name will do, such as a proxy's.
        if not self._token and not is_loopback(name):
            return _error(403, f"Ask for localhost or 127.0.0.1. Any other name needs {TOKEN_VARIABLE}.")
        is_link = scope["path"] == "/" and headers.get("sec-fetch-mode") == "navigate"
        if not same_site or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link):
            return _error(403, "Other sites' pages may not use this service.")
        if self._token and scope["path"] != "/health" and not self._has_token(headers):
            asking = {"WWW-Authenticate": "Bearer"}
            if scope["path"] == "/":
                return Response(self._page, 401, asking, "text/html")
            return _error(401, "Send the token as `Authorization: Bearer …`.", asking)
        length = headers.get("content-length", "0")
        return _too_large() if not length.isdecimal() or len(length) > 9 or int(length) > LARGEST_BODY_BYTES else None

    def _has_token(self, headers: Headers) -> bool:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and hmac.compare_digest(given.strip().encode("latin-1"), self._token or b"")


def _too_large() -> Response:
    return _error(
        413, f"A body may have {LARGEST_BODY_BYTES:,} bytes: post the rows in parts.", {"Connection": "close"}
    )


def _error(status: int, message: str, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"message": message}, status, headers)
