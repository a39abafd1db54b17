"""Clients that wait for each decision: for tools, tests and simulators. A MAC cannot wait."""

import asyncio
import contextlib
import queue
import threading
from collections.abc import Iterator
from typing import Any, Self

import grpc

from xapp.core.base.messages import Decision, Indication
from xapp.rpc.channel import BlockingCall, Credentials, Dialer, ServiceError, is_accepted
from xapp.rpc.deadline import WAITING_ANSWER_SECONDS, Deadline
from xapp.rpc.wire import decode_decision, encode_indication


class Client:
    """One stream to the first address of `target`, for one thread."""

    def __init__(
        self,
        target: str,
        credentials: Credentials | None = None,
        *,
        answer_seconds: float = WAITING_ANSWER_SECONDS,
    ) -> None:
        dialer = Dialer(target, credentials)
        self._target = dialer.targets[0]
        self._awaited: object = None
        self._deadline = Deadline(answer_seconds, lambda: self._awaited)
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._stream = BlockingCall(dialer, self._target, iter(self._requests.get, None))
        self._closed = threading.Event()
        self._watcher = self._deadline.watch(self._closed, self._stream.cancel)

    def schedule(self, indication: Indication) -> Decision:
        """Send an indication and wait. A refusal is in `error`; a lost stream is `ServiceError`."""
        if self._closed.is_set():
            raise ServiceError.ended(self._target)
        self._requests.put(encode_indication(indication))
        self._awaited = object()
        try:
            return decode_decision(next(self._stream.call))
        except grpc.RpcError as error:
            error.__traceback__ = None  # It is the call itself, and this cycle would keep it.
            failure = ServiceError.of(self._target, error)
        except StopIteration:
            failure = ServiceError.ended(self._target)
        finally:
            self._awaited = None
        if self._deadline.has_passed:
            raise ServiceError.unanswered(self._target, self._deadline.seconds)
        raise failure

    def close(self) -> None:
        """End the stream and the threads."""
        self._closed.set()
        self._requests.put(None)
        self._watcher.join()
        self._stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient:
    """`Client` for asyncio. Create it inside the running loop; tasks may share it."""

    def __init__(
        self,
        target: str,
        credentials: Credentials | None = None,
        *,
        answer_seconds: float = WAITING_ANSWER_SECONDS,
    ) -> None:
        dialer = Dialer(target, credentials)
        self._target = dialer.targets[0]
        self._awaited: object = None
        self._deadline = Deadline(answer_seconds, lambda: self._awaited)
        self._channel = dialer.channel(self._target, grpc.aio)
        self._call: Any = dialer.stream(self._channel)
        self._turn = asyncio.Lock()
        self._watcher: asyncio.Task[None] | None = None

    async def schedule(self, indication: Indication) -> Decision:
        """Send an indication and wait. A refusal is in `error`; a lost stream is `ServiceError`."""
        # A caller that gives up must not leave its answer on the stream for the next one.
        return await asyncio.shield(self._exchange(encode_indication(indication)))

    async def _exchange(self, request: bytes) -> Decision:
        async with self._turn:
            if (call := self._call) is None:
                raise ServiceError.ended(self._target)
            if self._watcher is None:
                self._watcher = asyncio.create_task(self._deadline.watch_async(call.cancel))
            self._awaited = object()
            try:
                with ignoring_failure(self._deadline):
                    # A write to a call that was refused would hide the reason.
                    if is_accepted(await call.initial_metadata()):
                        await call.write(request)
                        if (answer := await call.read()) is not grpc.aio.EOF:
                            return decode_decision(answer)
            finally:
                self._awaited = None
            raise await failure_of(call, self._target, self._deadline)

    async def close(self) -> None:
        """End the stream and the task."""
        channel, watcher = self._channel, self._watcher
        self._channel = self._call = self._watcher = None
        if watcher is not None:
            watcher.cancel()
            await asyncio.wait([watcher])
        if channel is not None:
            await channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


@contextlib.contextmanager
def ignoring_failure(deadline: Deadline) -> Iterator[None]:
    """Leave it to `failure_of` to say why an asyncio stream ended."""
    try:
        yield
    except (grpc.RpcError, asyncio.InvalidStateError):
        pass
    except asyncio.CancelledError:  # A call that the deadline cancelled raises this too.
        task = asyncio.current_task()
        if not deadline.has_passed or (task and task.cancelling()):
            raise


async def failure_of(call: Any, target: str, deadline: Deadline) -> ServiceError:
    """Why an asyncio stream ended."""
    if deadline.has_passed:
        return ServiceError.unanswered(target, deadline.seconds)
    code = await call.code()
    # INTERNAL is what grpc.aio makes of a write to a connection that has just broken.
    if code in (grpc.StatusCode.OK, grpc.StatusCode.INTERNAL):
        return ServiceError.ended(target)
    return ServiceError(target, code, await call.details())
