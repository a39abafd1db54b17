"""Clients for a MAC: no call waits for the service, and they reconnect by themselves."""

import asyncio
import contextlib
import itertools
import logging
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Self

from google.protobuf.message import DecodeError

from xapp.core.base.messages import Decision, Indication, Mode, SlotGrants
from xapp.rpc.channel import Credentials, Dialer, ServiceError
from xapp.rpc.deadline import MAC_ANSWER_SECONDS, Deadline
from xapp.rpc.links import AsyncLink, Link, open_async_link, open_link
from xapp.rpc.mac_state import MacState, MacStats
from xapp.rpc.wire import decode_decision

_RETRY_SECONDS = 0.1

_log = logging.getLogger(__name__)


class _SlotCalls:
    """What both clients offer the MAC. One client serves one cell."""

    _wake_writer: threading.Event | asyncio.Event
    _accepted: threading.Event | asyncio.Event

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
        """Return at most `capacity` UEs for `slot`, and the same ones if it is taken again.

        With no decision ready, a steered MAC gets the fallback's choice, and any other gets none.
        """
        with self._lock:
            return self._state.take(slot, capacity)

    def take_grants(self, slot: int, capacity: int | None = None) -> SlotGrants:
        """`take`, with the service's weights and bytes. Those lists are empty after a miss."""
        with self._lock:
            return self._state.take_grants(slot, capacity)

    @property
    def mode(self) -> Mode:
        """The mode in force. Unless it is `Mode.STEER`, the MAC must run its own scheduler."""
        with self._lock:
            return self._state.mode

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

    def _accept(self) -> None:
        with self._lock:
            self._state.connect()
        self._accepted.set()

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

    def _disconnect(self, target: str, cause: ServiceError) -> None:
        self._accepted.clear()
        with self._lock:
            self._state.disconnect(str(self._deadline.explain(target, cause)))
        self._attempts += 1
        self._deadline.has_passed = False


class MacClient(_SlotCalls):
    """Talks to the service from background threads.

    `target` is one address, or several separated by commas, which are tried in turn.
    `on_decision` sees every decision, on a background thread.
    """

    _wake_writer: threading.Event
    _accepted: threading.Event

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
        self._link: Link | None = None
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
        if (link := self._link) is not None:
            link.cancel()

    def _run(self) -> None:
        for target in itertools.cycle(self._dialer.targets):
            ended = threading.Event()
            link = self._link = open_link(self._dialer, target, self._messages(ended))
            try:
                link.wait_accepted()
                self._accept()
                while True:
                    self._receive(link.read())
            except ServiceError as error:
                self._disconnect(target, error)
            except DecodeError:
                self._disconnect(target, ServiceError.garbled(target))
            finally:
                ended.set()
                self._wake_writer.set()
                link.close()
            if self._closed.wait(_RETRY_SECONDS):
                return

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
    _accepted: asyncio.Event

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
        target = self._dialer.targets[0]
        self._disconnect(target, ServiceError.ended(target))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(self) -> None:
        for target in itertools.cycle(self._dialer.targets):
            await self._use(open_async_link(self._dialer, target), target)
            await asyncio.sleep(_RETRY_SECONDS)

    async def _use(self, link: AsyncLink, target: str) -> None:
        tasks = [asyncio.create_task(self._deadline.watch_async(link.cancel))]
        try:
            await link.wait_accepted()
            self._accept()
            tasks.append(asyncio.create_task(self._write(link)))
            while True:
                self._receive(await link.read())
        except ServiceError as error:
            self._disconnect(target, error.with_traceback(None))
        except DecodeError:
            self._disconnect(target, ServiceError.garbled(target))
        finally:
            for task in tasks:
                task.cancel()
            try:
                await asyncio.gather(*tasks, return_exceptions=True)
            finally:
                await link.close()

    async def _write(self, link: AsyncLink) -> None:
        while True:
            self._wake_writer.clear()
            if (data := self._next_message()) is None:
                await self._wake_writer.wait()
            else:
                await link.write(data)
