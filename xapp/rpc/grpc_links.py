"""One gRPC stream to the service, blocking and for asyncio. See `links` for what they offer."""

import asyncio
import contextlib
import queue
import threading
from collections.abc import Iterator
from typing import Any

import grpc

from xapp.rpc.channel import Dialer, ServiceError, is_accepted

_JOIN_SECONDS = 2.0
_opening = threading.Lock()


class GrpcLink:
    """gRPC serves a call from daemon threads. If Python exits while one holds the call's lock, the
    call's finalizer waits for that lock for ever. So `close` waits for them, and drops the call.
    """

    def __init__(self, dialer: Dialer, target: str, requests: Iterator[bytes] | None) -> None:
        self._target = target
        self._written: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.write = self._written.put
        self._channel = dialer.channel(target)
        with _opening:
            before = set(threading.enumerate())
            self._call: Any = dialer.stream(
                self._channel, requests or iter(self._written.get, None)
            )
            self._threads = [t for t in threading.enumerate() if t not in before and _is_grpcs(t)]

    def wait_accepted(self) -> None:
        """See `Link`."""
        while not is_accepted(self._call.initial_metadata()):
            self.read()

    def read(self) -> bytes:
        """See `Link`."""
        try:
            return bytes(next(self._call))
        except grpc.RpcError as error:
            error.__traceback__ = None  # It is the call itself, and this cycle would keep it.
            failure = ServiceError.of(self._target, error)
        except StopIteration:
            failure = ServiceError.ended(self._target)
        raise failure

    def cancel(self) -> None:
        """See `Link`."""
        if (call := self._call) is not None:
            call.cancel()

    def close(self) -> None:
        """See `Link`."""
        self._written.put(None)
        self.cancel()
        if self._channel is not None:
            self._channel.close()
        for thread in self._threads:
            thread.join(_JOIN_SECONDS)
        self._call = self._channel = None


def _is_grpcs(thread: threading.Thread) -> bool:
    return thread.daemon and thread.is_alive() and thread.name.startswith("Thread-")


class AsyncGrpcLink:
    """gRPC serves a call from two tasks, which its own `close` does not wait for. This one does."""

    def __init__(self, dialer: Dialer, target: str) -> None:
        self._target = target
        self._channel = dialer.channel(target, grpc.aio)
        # The first task starts the second in its first step, which runs between these callbacks.
        loop = asyncio.get_event_loop()
        others = asyncio.all_tasks(loop)
        loop.call_soon(lambda: others.update(asyncio.all_tasks() - self._tasks))
        self._call: Any = dialer.stream(self._channel)
        self._tasks: set[asyncio.Task[Any]] = asyncio.all_tasks(loop) - others
        loop.call_soon(lambda: self._tasks.update(asyncio.all_tasks() - others))

    async def wait_accepted(self) -> None:
        """See `Link`. A write to a call that was refused would hide the reason."""
        with _leaving_it_to_the_status():
            if is_accepted(await self._call.initial_metadata()):
                return
        raise await self._failure()

    async def write(self, data: bytes) -> None:
        """See `Link`."""
        with _leaving_it_to_the_status():
            await self._call.write(data)

    async def read(self) -> bytes:
        """See `Link`."""
        with _leaving_it_to_the_status():
            if (data := await self._call.read()) is not grpc.aio.EOF:
                return bytes(data)
        raise await self._failure()

    def cancel(self) -> None:
        """See `Link`."""
        self._call.cancel()

    async def close(self) -> None:
        """See `Link`."""
        await self._channel.close()
        await asyncio.sleep(0)  # So that both tasks are known.
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=_JOIN_SECONDS)
        while self._tasks:
            with contextlib.suppress(asyncio.CancelledError, Exception):
                self._tasks.pop().result()  # The task would keep its traceback, and so the call.

    async def _failure(self) -> ServiceError:
        code = await self._call.code()
        # INTERNAL is what grpc.aio makes of a write to a connection that has just broken.
        if code in (grpc.StatusCode.OK, grpc.StatusCode.INTERNAL):
            return ServiceError.ended(self._target)
        return ServiceError(self._target, code, await self._call.details())


@contextlib.contextmanager
def _leaving_it_to_the_status() -> Iterator[None]:
    try:
        yield
    except (grpc.RpcError, asyncio.InvalidStateError):
        pass
    except asyncio.CancelledError:  # A call that was cancelled raises this too.
        if (task := asyncio.current_task()) and task.cancelling():
            raise
