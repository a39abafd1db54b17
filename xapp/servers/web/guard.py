"""What every request passes before it reaches a route: its turn, credentials, origin and size."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from xapp.common.pacing import Pacer
from xapp.config.access import Access, Role
from xapp.host.telemetry import Telemetry

ALIVE_PATH, READY_PATH = _PROBE_PATHS = ("/ric/v1/health/alive", "/ric/v1/health/ready")
# These hold no data about the RAN, and a browser needs them before it can ask for a token.
_OPEN_PATHS = ("/", "/docs", "/openapi.json", *_PROBE_PATHS)
_OPEN_FOLDERS = ("/static/", "/docs/")
METRICS_PATHS = ("/metrics", "/ric/v1/metrics")
_READING = ("GET", "HEAD")

_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'"
_SWAGGER_POLICY = f"{_POLICY}; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'"


def _cannot_be_rebound(host: str) -> bool:
    """A page can point any DNS name of its own at this machine, but not an address."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


class Guard:
    """ASGI middleware."""

    def __init__(
        self,
        app: ASGIApp,
        access: Access,
        telemetry: Telemetry,
        is_local: bool,
        max_body_bytes: int,
        pacer: Pacer,
        probe_pacer: Pacer,
    ) -> None:
        self._pacer = pacer
        self._probe_pacer = probe_pacer
        self._app = app
        self._access = access
        self._is_local = is_local
        self._max_body_bytes = max_body_bytes
        self._requests = telemetry.counter("http_requests", "Requests, including those denied.")
        self._refusals = telemetry.counter("http_denials", "Requests denied access.", "status")
        for status in (401, 403):
            self._refusals.labels(status)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuse the request, or pass it on."""
        scope["path"] = scope["raw_path"].decode("latin-1")
        await (self._probe_pacer if scope["path"] in _PROBE_PATHS else self._pacer).give_way()
        self._requests.inc()
        headers, received = Headers(scope=scope), 0

        async def limited_receive() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > self._max_body_bytes:
                limit = f"the limit max_http_body_bytes is {self._max_body_bytes}"
                raise HTTPException(413, f"the body is too large; {limit}")
            return message

        async def hardened_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                sent = MutableHeaders(scope=message)
                sent["content-security-policy"] = (
                    _SWAGGER_POLICY if scope["path"] == "/docs" else _POLICY
                )
                sent["x-content-type-options"] = "nosniff"
                sent["cache-control"] = "no-cache"
            await send(message)

        app = self._app
        if refusal := self._check_credentials(scope, headers) or self._check_origin(scope, headers):
            status, cause = refusal
            self._refusals.labels(status).inc()
            app = JSONResponse(
                {"detail": cause}, status, {"www-authenticate": "Bearer"} if status == 401 else None
            )
        await app(scope, limited_receive, hardened_send)

    def _check_credentials(self, scope: Scope, headers: Headers) -> tuple[int, str] | None:
        access, path, is_reading = self._access, scope["path"], scope["method"] in _READING
        is_public = access.public_metrics and path in METRICS_PATHS
        if is_reading and (is_public or path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS)):
            return None
        if access.needs_certificate and not scope["state"].get("has_certificate"):
            return 403, "this service needs a client certificate"
        if not access.http_needs_token:
            return None
        role = access.role_of(headers.get("authorization", "").encode("latin-1"))
        if role is None:
            return 401, "send a valid token as `Authorization: Bearer TOKEN`"
        if role == Role.ADMIN or (role == Role.VIEWER and is_reading):
            return None
        needed = "a viewer or admin token" if is_reading else "an admin token"
        return 403, f"this needs {needed}, not a {role.value} token"

    def _check_origin(self, scope: Scope, headers: Headers) -> tuple[int, str] | None:
        if scope["method"] in _READING:
            return None
        origin, host = headers.get("origin"), headers.get("host", "")
        if origin is not None and origin.partition("://")[2].lower() != host.lower():
            return 403, "a page from another origin cannot change settings"
        if self._access.is_open and (origin or self._is_local) and not _cannot_be_rebound(host):
            return 403, "without authentication, change settings through localhost or an IP address"
        return None
