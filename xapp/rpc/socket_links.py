"""One connection to the service's local socket, blocking and for asyncio. See `links`."""

import asyncio
import contextlib
import socket
import threading
from collections.abc import Iterator

import grpc

from xapp.core.base.limits import MAX_MESSAGE_BYTES
from xapp.rpc.channel import ServiceError
from xapp.rpc.wire.frames import PREFIX, SCHEME, framed

_READ_BYTES = 2**16


def _connect(target: str) -> socket.socket | ServiceError:
    """It never waits: a local socket takes a connection at once, or is too busy for one."""
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.setblocking(False)
        connection.connect(target.removeprefix(SCHEME))
    except (OSError, ValueError) as error:
        connection.close()
        cause = getattr(error, "strerror", None) or str(error)
        return ServiceError(target, grpc.StatusCode.UNAVAILABLE, cause)
    return connection


class _Connection:
    """What both kinds share: the socket, and the bytes that have come from it."""

    def __init__(self, target: str) -> None:
        self._target = target
        self._socket = _connect(target)
        self._received = b""

    def cancel(self) -> None:
        """See `Link`."""
        if isinstance(self._socket, socket.socket):
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _open(self) -> socket.socket:
        if isinstance(self._socket, ServiceError):
            raise self._socket
        return self._socket

    def _release(self) -> None:
        self.cancel()
        if isinstance(self._socket, socket.socket):
            self._socket.close()

    def _take_frame(self) -> bytes | None:
        received = self._received
        if len(received) < PREFIX.size:
            return None
        (length,) = PREFIX.unpack_from(received)
        if length > MAX_MESSAGE_BYTES:
            cause = f"it sent a frame of {length} bytes; is that its --socket?"
            raise ServiceError(self._target, grpc.StatusCode.RESOURCE_EXHAUSTED, cause)
        if len(received) < (end := PREFIX.size + length):
            return None
        self._received = received[end:]
        return received[PREFIX.size : end]

    def _keep(self, data: bytes) -> None:
        if not data:
            raise ServiceError.ended(self._target)
        self._received += data


class SocketLink(_Connection):
    """A `Link`."""

    def __init__(self, target: str, requests: Iterator[bytes] | None) -> None:
        super().__init__(target)
        self._writer = None
        if isinstance(self._socket, socket.socket):
            self._socket.setblocking(True)
            if requests is not None:
                self._writer = threading.Thread(
                    target=self._write_all, args=(requests,), name="aoi-writer", daemon=True
                )
                self._writer.start()

    def wait_accepted(self) -> None:
        """See `Link`."""
        self._open()

    def write(self, data: bytes) -> None:
        """See `Link`."""
        with contextlib.suppress(OSError):
            self._open().sendall(framed(data), getattr(socket, "MSG_NOSIGNAL", 0))

    def read(self) -> bytes:
        """See `Link`."""
        while (frame := self._take_frame()) is None:
            try:
                data = self._open().recv(_READ_BYTES)
            except OSError:
                data = b""
            self._keep(data)
        return frame

    def close(self) -> None:
        """See `Link`."""
        self.cancel()
        if self._writer is not None:
            self._writer.join()
        self._release()

    def _write_all(self, requests: Iterator[bytes]) -> None:
        for data in requests:
            self.write(data)


class AsyncSocketLink(_Connection):
    """An `AsyncLink`."""

    def __init__(self, target: str) -> None:
        super().__init__(target)
        self._reading = asyncio.Lock()

    async def wait_accepted(self) -> None:
        """See `Link`."""
        self._open()

    async def write(self, data: bytes) -> None:
        """See `Link`."""
        with contextlib.suppress(OSError):
            await asyncio.get_running_loop().sock_sendall(self._open(), framed(data))

    async def read(self) -> bytes:
        """See `Link`."""
        async with self._reading:
            while (frame := self._take_frame()) is None:
                try:
                    data = await asyncio.get_running_loop().sock_recv(self._open(), _READ_BYTES)
                except OSError:
                    data = b""
                self._keep(data)
            return frame

    async def close(self) -> None:
        """See `Link`. The loop would never wake a reader of a socket that is closed under it."""
        self.cancel()
        async with self._reading:
            self._release()
