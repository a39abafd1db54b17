"""Serves the application under a path too, for a proxy that does not strip its prefix."""

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send


def also_under(prefix: str, app: ASGIApp) -> ASGIApp:
    """Paths without the prefix stay as they are, as probes and scrapes do not pass the proxy."""
    start = prefix.encode()

    async def stripping(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["raw_path"] == start:  # The page's links are relative to a folder.
            await RedirectResponse(f"{prefix}/")(scope, receive, send)
            return
        if scope["raw_path"].startswith(start + b"/"):
            scope["raw_path"] = scope["raw_path"].removeprefix(start)
        await app(scope, receive, send)

    return stripping if prefix else app
