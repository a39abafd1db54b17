"""Clients that wait for each decision: for tools, tests and simulators. A MAC cannot wait."""

import asyncio
import threading
from typing import Self

from xapp.core.base.messages import Decision, Indication
from xapp.rpc.channel import Credentials, Dialer, ServiceError
from xapp.rpc.deadline import WAITING_ANSWER_SECONDS, Deadline
from xapp.rpc.links import AsyncLink, open_async_link, open_link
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
        self._link = open_link(dialer, self._target)
        self._closed = threading.Event()
        self._watcher = self._deadline.watch(self._closed, self._link.cancel)

    def schedule(self, indication: Indication) -> Decision:
        """Send an indication and wait. A refusal is in `error`; a lost stream is `ServiceError`."""
        if self._closed.is_set():
            raise ServiceError.ended(self._target)
        request = encode_indication(indication)
        self._awaited = object()
        try:
            self._link.write(request)
            return decode_decision(self._link.read())
        except ServiceError as error:
            raise self._deadline.explain(self._target, error) from None
        finally:
            self._awaited = None

    def close(self) -> None:
        """End the stream and the threads."""
        self._closed.set()
        self._watcher.join()
        self._link.close()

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
        self._link: AsyncLink | None = open_async_link(dialer, self._target)
        self._turn = asyncio.Lock()
        self._watcher: asyncio.Task[None] | None = None

    async def schedule(self, indication: Indication) -> Decision:
        """Send an indication and wait. A refusal is in `error`; a lost stream is `ServiceError`."""
        # A caller that gives up must not leave its answer on the stream for the next one.
        return await asyncio.shield(self._exchange(encode_indication(indication)))

    async def _exchange(self, request: bytes) -> Decision:
        async with self._turn:
            if (link := self._link) is None:
                raise ServiceError.ended(self._target)
            if self._watcher is None:
                self._watcher = asyncio.create_task(self._deadline.watch_async(link.cancel))
            self._awaited = object()
            try:
                await link.wait_accepted()
                await link.write(request)
                return decode_decision(await link.read())
            except ServiceError as error:
                failure = self._deadline.explain(self._target, error).with_traceback(None)
            finally:
                self._awaited = link = None  # A traceback must not keep the call.
            raise failure

    async def close(self) -> None:
        """End the stream and the task."""
        link, watcher = self._link, self._watcher
        self._link = self._watcher = None
        if watcher is not None:
            watcher.cancel()
            await asyncio.gather(watcher, return_exceptions=True)
        if link is not None:
            await link.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
