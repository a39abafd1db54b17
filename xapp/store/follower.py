"""Keeps a process's copy of a store up to date, without ever blocking the event loop."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from xapp.common import logs
from xapp.common.pacing import Pacer
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.store.base import Store, StoreError, StoreUnavailableError
from xapp.store.saved import OVERRIDE_KEYS, Saved, Subject, key_of

Answer = TypeVar("Answer")

_ENTRIES_PER_READ = 32
_PROBE_KEY = key_of("probe", "")
_KEEP_CELLS_SECONDS = 7 * 86_400
_MOST_CELL_ENTRIES = 20_000


class Follower:
    """`failure` says why the store is down. `on_override` gets each override that is read."""

    def __init__(
        self,
        store: Store,
        saved: Saved,
        on_override: Callable[[Subject, CellConfig | UeConfig], None],
        pacer: Pacer,
    ) -> None:
        self.failure: str | None = None
        self._store = store
        self._saved = saved
        self._on_override = on_override
        self._pacer = pacer
        self._thread = ThreadPoolExecutor(1, "store")
        self._revision = 0

    async def load(self) -> None:
        """Read everything, at the start. A store that is only away can be read later."""
        with contextlib.suppress(StoreUnavailableError):
            await self._read(thoroughly=True)

    async def catch_up(self) -> None:
        """Read what is new. After a failure, also put back any overrides that the store lost."""
        if await self._read(thoroughly=False) and self.failure is None:
            return
        for entry in list(self._saved.entries.values()):
            if entry.key.startswith(OVERRIDE_KEYS):
                await self._call(self._store.write, entry.key, entry.value, entry.revision - 1)
        await self._call(self._store.write, _PROBE_KEY, "{}", None)  # A full disk can be read.
        self._revision = 0
        await self._read(thoroughly=False)
        self.failure = None
        logs.event("store_up", store=self._store.name)

    async def write(self, key: str, value: str, known_revision: int | None) -> bool:
        """See `Store.write`."""
        # A new revision would hide from `catch_up` that the store has lost older ones.
        if (await self._call(self._store.read_since, self._revision, 0))[0] < self._revision:
            raise self._failed(StoreUnavailableError(f"{self._store.name} has lost entries"))
        return await self._call(self._store.write, key, value, known_revision)

    async def forget_old_cells(self, in_use: set[str]) -> None:
        """Drop the saved settings and rates of cells that are long gone. Overrides stay."""
        oldest = (time.time() - _KEEP_CELLS_SECONDS) * 1e6
        entries = []
        for entry in list(self._saved.entries.values()):
            await self._pacer.give_way()
            if not entry.key.startswith(OVERRIDE_KEYS):
                entries.append(entry)
        entries.sort(key=lambda entry: -entry.revision)
        for rank, entry in enumerate(entries):
            is_old = entry.revision < oldest or rank >= _MOST_CELL_ENTRIES
            if is_old and entry.revision < self._revision and entry.key not in in_use:
                await self._call(self._store.delete, entry.key, entry.revision)
                del self._saved.entries[entry.key]

    async def close(self) -> None:
        """Let go of the store."""
        await self._call(self._store.close)
        self._thread.shutdown()

    async def _read(self, thoroughly: bool) -> bool:
        """Returns false if the store has gone back to before what was read from it."""
        while True:
            latest, entries = await self._call(
                self._store.read_since, self._revision, _ENTRIES_PER_READ
            )
            if latest < self._revision:
                return False
            for entry in entries:
                if self._saved.entries.get(entry.key) != entry:
                    try:
                        override = self._saved.take_in(entry, thoroughly)
                    except (ValueError, TypeError) as error:
                        cause = f"{self._store.name} is damaged at the entry {entry.key!s:.200}"
                        raise self._failed(StoreError(cause)) from error
                    if override:
                        self._on_override(*override)
                self._revision = entry.revision
                await self._pacer.give_way()
            if len(entries) < _ENTRIES_PER_READ:
                return True

    async def _call(self, method: Callable[..., Answer], *arguments: Any) -> Answer:
        try:
            answer = await asyncio.get_running_loop().run_in_executor(
                self._thread, method, *arguments
            )
        except StoreError as error:
            raise self._failed(error) from error.__cause__
        await self._pacer.give_way()  # What the caller does next counts as upkeep.
        return answer

    def _failed(self, error: StoreError) -> StoreError:
        if self.failure is None:
            logs.event("store_down", logging.ERROR, cause=error)
        self.failure = str(error)
        return error
