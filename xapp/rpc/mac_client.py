"""Clients for a MAC: no call waits for the service, and they reconnect by themselves."""

import asyncio
import contextlib
import itertools
import logging
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

import grpc

from xapp.core.base.messages import Decision, Indication, SlotGrants
from xapp.rpc.channel import BlockingCall, Credentials, Dialer, ServiceError, is_accepted
from xapp.rpc.client import failure_of, ignoring_failure
from xapp.rpc.deadline import MAC_ANSWER_SECONDS, Deadline
from xapp.rpc.mac_state import MacState, MacStats
from xapp.rpc.wire import decode_decision

_RETRY_SECONDS = 0.1

_log = logging.getLogger(__name__)


class _SlotCalls:
    """What both clients offer the MAC. One client serves one cell."""

    _wake_writer: threading.Event | asyncio.Event

    def __init__(
        self,
        target: str,
        credentials: Credentials | None,
        on_decision: Callable[[Decision], None] | None,
        answer_seconds: float,
    ) -> None:
        self._dialer = Dialer(target, credentials)
        self._on_decision = on_decision
        self._state = MacState()
        self._lock = threading.Lock()  # Held for bookkeeping only, never across I/O.
        self._attempts = self._answers = 0
        self._deadline = Deadline(answer_seconds, self._awaited)

    def slot(
        self, indication: Indication, *, k2: int = 0, capacity: int | None = None
    ) -> list[int]:
        """Submit the indication, and take the grants for the slot `k2` after its own.

        They answer an earlier indication, so `grant_offset` must exceed `k2` by a round trip.
        """
        self.submit(indication)
        return self.take(indication.slot + k2, capacity)

    def submit(self, indication: Indication) -> None:
        """Queue an indication. Its settings are kept, and resent whenever they may be lost."""
        with self._lock:
            self._state.submit(indication)
        self._wake_writer.set()

    def take(self, slot: int, capacity: int | None = None) -> list[int]:
        """Return at most `capacity` UEs for `slot`, by round robin if no decision is ready."""
        with self._lock:
            return self._state.take(slot, capacity)

    def take_grants(self, slot: int, capacity: int | None = None) -> SlotGrants:
        """`take`, with the service's weights and bytes. Those lists are empty after a miss."""
        with self._lock:
            return self._state.take_grants(slot, capacity)

    @property
    def connected(self) -> bool:
        """Whether a stream to the service is open."""
        return self._state.is_connected

    @property
    def stats(self) -> MacStats:
        """A copy of the counts."""
        with self._lock:
            return replace(self._state.stats)

    def _awaited(self) -> tuple[int, int] | None:
        is_waiting = self._state.has_unanswered or not self._state.is_connected
        return (self._attempts, self._answers) if is_waiting else None

    def _next_message(self) -> bytes | None:
        with self._lock:
            return self._state.next_message()

    def _accept(self, headers: Any) -> bool:
        with self._lock:
            if is_accepted(headers):
                self._state.connect()
            return self._state.is_connected

    def _receive(self, data: bytes) -> None:
        decision = decode_decision(data)
        self._answers += 1
        with self._lock:
            self._state.receive(decision)
        if self._state.has_queued:
            self._wake_writer.set()
        for warning in decision.warnings:
            _log.warning("%s: %s", warning.reason, warning.message)
        if self._on_decision is not None:
            try:
                self._on_decision(decision)
            except Exception:
                _log.exception("on_decision failed")

    def _disconnect(self, cause: ServiceError) -> None:
        with self._lock:
            self._state.disconnect(str(cause))
        self._attempts += 1
        self._deadline.has_passed = False


class MacClient(_SlotCalls):
    """Talks to the service from background threads.

    `target` is one address, or several separated by commas, which are tried in turn.
    `on_decision` sees every decision, on a background thread.
    """

    _wake_writer: threading.Event

    def __init__(
        self,
        target: str,
        credentials: Credentials | None = None,
        *,
        on_decision: Callable[[Decision], None] | None = None,
        answer_seconds: float = MAC_ANSWER_SECONDS,
    ) -> None:
        super().__init__(target, credentials, on_decision, answer_seconds)
        self._wake_writer = threading.Event()
        self._accepted = threading.Event()
        self._closed = threading.Event()
        self._stream: BlockingCall | None = None
        self._watcher = self._deadline.watch(self._closed, self._cancel)
        self._reader = threading.Thread(target=self._run, name="aoi-mac-client", daemon=True)
        self._reader.start()

    def wait_connected(self, timeout_seconds: float) -> bool:
        """Wait for a stream, before the first slot. Returns whether there is one."""
        return self._accepted.wait(timeout_seconds)

    def close(self) -> None:
        """End the stream and the threads."""
        self._closed.set()
        while self._reader.is_alive():
            self._cancel()
            self._reader.join(_RETRY_SECONDS)
        self._watcher.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _cancel(self) -> None:
        if (stream := self._stream) is not None:
            stream.cancel()

    def _run(self) -> None:
        for target in itertools.cycle(self._dialer.targets):
            ended = threading.Event()
            stream = self._stream = BlockingCall(self._dialer, target, self._messages(ended))
            try:
                self._disconnect(self._read_stream(stream.call, target))
            finally:
                ended.set()
                self._wake_writer.set()
                stream.close()
            if self._closed.wait(_RETRY_SECONDS):
                return

    def _read_stream(self, call: Any, target: str) -> ServiceError:
        try:
            if self._accept(call.initial_metadata()):
                self._accepted.set()
            for data in call:
                self._receive(data)
        except grpc.RpcError as error:
            error.__traceback__ = None  # It is the call itself, and this cycle would keep it.
            if self._deadline.has_passed:
                return ServiceError.unanswered(target, self._deadline.seconds)
            return ServiceError.of(target, error)
        finally:
            self._accepted.clear()
        return ServiceError.ended(target)

    def _messages(self, ended: threading.Event) -> Iterator[bytes]:
        while True:
            self._wake_writer.clear()
            if ended.is_set():
                return
            if (data := self._next_message()) is None:
                self._wake_writer.wait()
            else:
                yield data


class AsyncMacClient(_SlotCalls):
    """`MacClient` for asyncio. Create and call it inside the running loop."""

    _wake_writer: asyncio.Event

    def __init__(
        self,
        target: str,
        credentials: Credentials | None = None,
        *,
        on_decision: Callable[[Decision], None] | None = None,
        answer_seconds: float = MAC_ANSWER_SECONDS,
    ) -> None:
        super().__init__(target, credentials, on_decision, answer_seconds)
        self._wake_writer = asyncio.Event()
        self._accepted = asyncio.Event()
        self._reader: asyncio.Task[None] | None = asyncio.create_task(self._run())

    async def wait_connected(self, timeout_seconds: float) -> bool:
        """Wait for a stream, before the first slot. Returns whether there is one."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._accepted.wait(), timeout_seconds)
        return self._accepted.is_set()

    async def close(self) -> None:
        """End the stream and the tasks."""
        reader, self._reader = self._reader, None
        if reader is not None:
            reader.cancel()
            await asyncio.wait([reader])
            with contextlib.suppress(asyncio.CancelledError):
                reader.result()  # The task would keep its traceback, and so the call.
        self._disconnect(ServiceError.ended(self._dialer.targets[0]))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(self) -> None:
        for target in itertools.cycle(self._dialer.targets):
            async with self._dialer.channel(target, grpc.aio) as channel:
                call = self._dialer.stream(channel)
                await self._read_stream(call)
                self._disconnect(await failure_of(call, target, self._deadline))
            await asyncio.sleep(_RETRY_SECONDS)

    async def _read_stream(self, call: Any) -> None:
        chores = (self._write(call), self._deadline.watch_async(call.cancel))
        tasks = [asyncio.create_task(chore) for chore in chores]
        try:
            with ignoring_failure(self._deadline):
                if self._accept(await call.initial_metadata()):
                    self._accepted.set()
                while (data := await call.read()) is not grpc.aio.EOF:
                    self._receive(data)
        finally:
            self._accepted.clear()
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _write(self, call: Any) -> None:
        with contextlib.suppress(grpc.RpcError, asyncio.InvalidStateError):
            while True:
                self._wake_writer.clear()
                if (data := self._next_message()) is None:
                    await self._wake_writer.wait()
                else:
                    await call.write(data)
