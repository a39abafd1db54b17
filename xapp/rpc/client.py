"""Clients that wait for each decision: for tools, tests and simulators. A MAC cannot wait."""

import asyncio
import contextlib
import queue
from typing import Any, Self

import grpc

from xapp.core.base.messages import Decision, Indication
from xapp.rpc.channel import Credentials, Dialer, ServiceError, is_accepted
from xapp.rpc.wire import decode_decision, encode_indication


class Client:
    """One stream to the first address of `target`, for one thread."""

    def __init__(self, target: str, credentials: Credentials | None = None) -> None:
        dialer = Dialer(target, credentials)
        self._target = dialer.targets[0]
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._channel = dialer.channel(self._target)
        self._call = dialer.stream(self._channel, iter(self._requests.get, None))

    def schedule(self, indication: Indication) -> Decision:
        """Send an indication and wait. A refusal is in `error`; a lost stream is `ServiceError`."""
        self._requests.put(encode_indication(indication))
        try:
            return decode_decision(next(self._call))
        except grpc.RpcError as error:
            raise ServiceError.of(self._target, error) from error
        except StopIteration:
            raise ServiceError.ended(self._target) from None

    def close(self) -> None:
        """End the stream."""
        self._requests.put(None)
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient:
    """`Client` for asyncio. Create it inside the running loop; tasks may share it."""

    def __init__(self, target: str, credentials: Credentials | None = None) -> None:
        dialer = Dialer(target, credentials)
        self._target = dialer.targets[0]
        self._channel = dialer.channel(self._target, grpc.aio)
        self._call: Any = dialer.stream(self._channel)
        self._turn = asyncio.Lock()

    async def schedule(self, indication: Indication) -> Decision:
        """Send an indication and wait. A refusal is in `error`; a lost stream is `ServiceError`."""
        # A caller that gives up must not leave its answer on the stream for the next one.
        return await asyncio.shield(self._exchange(encode_indication(indication)))

    async def _exchange(self, request: bytes) -> Decision:
        async with self._turn:
            with contextlib.suppress(grpc.RpcError, asyncio.InvalidStateError):
                # A write to a call that was refused would hide the reason.
                if is_accepted(await self._call.initial_metadata()):
                    await self._call.write(request)
                    if (answer := await self._call.read()) is not grpc.aio.EOF:
                        return decode_decision(answer)
            raise await failure_of(self._call, self._target)

    async def close(self) -> None:
        """End the stream."""
        await self._channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


async def failure_of(call: Any, target: str) -> ServiceError:
    """Why an asyncio stream ended."""
    code = await call.code()
    # INTERNAL is what grpc.aio makes of a write to a connection that has just broken.
    if code in (grpc.StatusCode.OK, grpc.StatusCode.INTERNAL):
        return ServiceError.ended(target)
    return ServiceError(target, code, await call.details())
