"""Runs uvicorn inside the service's event loop."""

import asyncio
import contextlib
from collections.abc import Iterator

import uvicorn
from starlette.types import ASGIApp

from xapp import addresses
from xapp.addresses import Address
from xapp.errors import UserError


class _Uvicorn(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # The service handles signals, and stops gRPC first.


class HttpServer:
    """Claims its address when made, and answers from `start` on."""

    def __init__(self, address: Address, app: ASGIApp) -> None:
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
        )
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
