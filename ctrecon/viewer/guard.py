"""Who may ask: a browser on this machine or behind a tunnel to it, that was given the token."""

import re
import secrets

from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")  # a tunnel may end on any port
_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; img-src 'self' data:; base-uri 'self'; frame-ancestors 'none'"),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


class Guard:
    """The page has the token in its query, and all else as the first part of its path.

    A cookie would go to every other server on this machine as well.
    """

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app = app
        self._token = token.encode()

    def _refusal(self, request: Request) -> str | None:
        host = request.headers.get("host", "").lower()
        if not _LOOPBACK.fullmatch(host):
            return "This page answers only as 127.0.0.1 or localhost."
        if request.headers.get("origin", f"http://{host}").lower() != f"http://{host}":
            return "This page answers no other site."
        first_part = request.scope["path"].lstrip("/").partition("/")[0]
        given = first_part or request.query_params.get("token", "")
        if not secrets.compare_digest(given.encode(errors="replace"), self._token):
            return (
                "This address is incomplete, or belongs to an earlier run of ctrecon view. "
                "Open the new address that it printed, with the whole token."
            )
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        refusal = self._refusal(Request(scope))
        respond = PlainTextResponse(refusal, 403) if refusal else self._app
        await respond(scope, receive, send_with_headers)
