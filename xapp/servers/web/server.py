"""Runs uvicorn inside the service's event loop."""

import asyncio
import contextlib
from collections.abc import Iterator

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from xapp.common import addresses
from xapp.common.addresses import Address
from xapp.common.errors import UserError
from xapp.config.access import Tls

_MOST_CONNECTIONS = 256


class _Connection(H11Protocol):
    """Tells the application whether the client showed a certificate, which ASGI does not."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self.app_state = {"has_certificate": bool(transport.get_extra_info("peercert"))}
        super().connection_made(transport)


class _Uvicorn(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # The service handles signals, and stops gRPC first.


class HttpServer:
    """Claims its address when made, and answers from `start` on."""

    def __init__(self, address: Address, app: ASGIApp, tls: Tls | None) -> None:
        if address.port is None:
            raise UserError("--http must be HOST:PORT; only --grpc takes unix:PATH")
        config = uvicorn.Config(
            app,
            log_config=None,
            log_level="warning",
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=1,
            limit_concurrency=_MOST_CONNECTIONS,
            http=_Connection,
        )
        config.load()
        config.ssl = tls.context if tls else None
        self._server = _Uvicorn(config)
        self._sockets = addresses.listen(address, "--http")
        self.address = Address(address.host, self._sockets[0].getsockname()[1])

    def start(self) -> None:
        """Answer requests."""
        self._serving = asyncio.create_task(self._server.serve(self._sockets))

    async def stop(self) -> None:
        """Finish the requests under way, and close."""
        self._server.should_exit = True
        await self._serving
