"""One TCP connection with a peer, whichever end has opened it."""

import asyncio
import socket
import time
from collections.abc import Callable

from xapp.common.addresses import Address
from xapp.common.pacing import Pacer
from xapp.rmr.frames import Message, Oversized, Reader, encode

# For the rest of a frame that has begun, for a peer to take a message, and to connect.
STALL_SECONDS = 5.0
_READ_BYTES = 2**15


async def until_readable(source: socket.socket) -> None:
    """It reads nothing, so what a peer sends waits in the kernel until it has its turn."""
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(source.fileno(), ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(source.fileno())


async def connect(address: Address) -> socket.socket:
    """Raises `OSError`."""
    try:
        found = await asyncio.to_thread(
            socket.create_connection, (address.host, address.port or 0), STALL_SECONDS
        )
    except ValueError as error:  # Such as a name that cannot be encoded.
        raise OSError(str(error)) from error
    return found


class Link:
    """Its messages are read one at a time, each in a turn of the pacer that `pacer_of` gives it."""

    def __init__(
        self,
        peer: socket.socket,
        name: str,
        source: str,
        most_bytes: int,
        pacer_of: Callable[["Link"], Pacer],
    ) -> None:
        peer.setblocking(False)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self.name = name
        self.was_useful = False  # its latest message
        self.useful_at = 0.0
        self.opened_at = time.monotonic()
        self.is_open = True
        self._peer, self._source, self._pacer_of = peer, source, pacer_of
        self._reader = Reader(most_bytes)
        self._sending = asyncio.Lock()

    async def give_way(self) -> None:
        """Call this before each piece of work that is done for the peer."""
        await self._pacer_of(self).give_way()

    async def receive(self) -> Message | Oversized | None:
        """`None` at the end. Raises `FrameError`, `OSError`, or at a stall `TimeoutError`."""
        patience = STALL_SECONDS
        while True:
            await self.give_way()
            if found := self._reader.next():
                return found
            try:
                data = self._peer.recv(_READ_BYTES)
            except BlockingIOError:
                # Only the time spent waiting for the peer counts, and not that for a turn.
                is_timed, began = self._reader.is_in_a_frame, time.monotonic()
                async with asyncio.timeout(patience if is_timed else None):
                    await until_readable(self._peer)
                patience -= time.monotonic() - began if is_timed else 0.0
                continue
            if not data:
                return None
            self._reader.feed(data)

    async def send(self, message: Message) -> None:
        """Raises `OSError`, or `TimeoutError` if the peer does not read."""
        frame = encode(message, self._source)
        async with self._sending:
            try:
                rest = frame[self._peer.send(frame) :]
            except BlockingIOError:
                rest = frame
            if rest:
                async with asyncio.timeout(STALL_SECONDS):
                    await asyncio.get_running_loop().sock_sendall(self._peer, rest)

    def close(self) -> None:
        """Call it once nothing waits on the link."""
        self.is_open = False
        self._peer.close()
