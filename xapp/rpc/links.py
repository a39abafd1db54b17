"""One stream of messages to the service, over gRPC or over its local socket."""

from collections.abc import Iterator
from typing import Protocol

from xapp.rpc.channel import Dialer
from xapp.rpc.grpc_links import AsyncGrpcLink, GrpcLink
from xapp.rpc.socket_links import AsyncSocketLink, SocketLink
from xapp.rpc.wire.frames import SCHEME


class Link(Protocol):
    """Whatever waits raises `ServiceError` once the stream is lost."""

    def wait_accepted(self) -> None:
        """Wait until the service has taken the stream on."""

    def write(self, data: bytes, /) -> None:
        """Send a message. If that fails, the next `read` says why."""

    def read(self) -> bytes:
        """Wait for the next message."""

    def cancel(self) -> None:
        """End the stream, from any thread."""

    def close(self) -> None:
        """End it, and leave nothing behind. Its `requests` must have been told to end."""


class AsyncLink(Protocol):
    """`Link` for asyncio."""

    async def wait_accepted(self) -> None:
        """See `Link`."""

    async def write(self, data: bytes, /) -> None:
        """See `Link`."""

    async def read(self) -> bytes:
        """See `Link`."""

    def cancel(self) -> None:
        """See `Link`."""

    async def close(self) -> None:
        """See `Link`."""


def open_link(dialer: Dialer, target: str, requests: Iterator[bytes] | None = None) -> Link:
    """With `requests`, a thread sends those, and `write` is not to be used."""
    if target.startswith(SCHEME):
        return SocketLink(target, requests)
    return GrpcLink(dialer, target, requests)


def open_async_link(dialer: Dialer, target: str) -> AsyncLink:
    """Call it inside the running loop."""
    return AsyncSocketLink(target) if target.startswith(SCHEME) else AsyncGrpcLink(dialer, target)
