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
from xapp.config.a1_policies import Scope
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.store.base import (
    OVERRIDE_KEYS,
    POLICY_KEYS,
    Entry,
    Page,
    Store,
    StoreError,
    StoreUnavailableError,
)
from xapp.store.saved import (
    CLEARED,
    DISMISSED,
    INCIDENTS,
    MISSING,
    PRESENT,
    TOTALS,
    Saved,
    Subject,
    key_of,
)

Answer = TypeVar("Answer")

_ENTRIES_PER_READ = 32
_PROBE_KEY = key_of("probe", "")
# These are kept until they are cleared, or by limits of their own.
_LASTING_KEYS = (*OVERRIDE_KEYS, *(f'["{kind}"' for kind in (MISSING, INCIDENTS, TOTALS)))
_DISMISSED_KEYS = f'["{DISMISSED}"'
# These are put back if the store loses them.
_RESTORED_KEYS = (*_LASTING_KEYS, _DISMISSED_KEYS, f'["{PRESENT}"')
# For all else. By then, every replica has long read that an entry was cleared.
_KEEP_SECONDS = 7 * 86_400
_MOST_KEPT = 20_000
_SETTLE_SECONDS = 0.8


class Follower:
    """`failure` says why the store is down. `on_override` gets each override that is read, and
    `on_policy` each scope whose A1 policies have changed.

    `repairs` counts the times that the store may have lost entries, and was gone through anew.
    """

    def __init__(
        self,
        store: Store,
        saved: Saved,
        on_override: Callable[[Subject, CellConfig | UeConfig], None],
        on_policy: Callable[[Scope], None],
        pacer: Pacer,
    ) -> None:
        self.failure: str | None = None
        self._store = store
        self._saved = saved
        self._on_override = on_override
        self._on_policy = on_policy
        self._pacer = pacer
        self._thread = ThreadPoolExecutor(1, "store")
        self._revision = 0
        self._seen: Page | None = None
        self._settled_at = 0.0
        self.repairs = 0

    async def load(self) -> None:
        """Read everything, at the start. A store that is only away can be read later."""
        with contextlib.suppress(StoreUnavailableError):
            await self._read_all(thoroughly=True)

    async def catch_up(self) -> None:
        """Read what is new, and put back what the store has lost and nobody could learn again."""
        if self.failure is None and await self._read_new():
            return
        self.repairs += 1
        lost = await self._read_all(thoroughly=False)
        for entry in lost:
            await self._call(self._store.restore, entry)
        if lost:
            logs.event("overrides_restored", logging.WARNING, count=len(lost))
        if self.failure is not None:
            await self._call(self._store.write, _PROBE_KEY, "{}", None)  # A full disk can be read.
            self.failure = None
            logs.event("store_up", store=self._store.name)

    async def settle(self) -> None:
        """Catch up. On a new server, first let the other replicas put back what only they hold."""
        await self.catch_up()
        if (seconds := self._settled_at - time.monotonic()) > 0:
            await asyncio.sleep(seconds)
            await self.catch_up()

    async def write(self, key: str, value: str, known_revision: int | None) -> bool:
        """See `Store.write`."""
        # A new revision would hide from `catch_up` that the store has lost older ones.
        if (await self._call(self._store.read_since, self._revision, 0)).latest < self._revision:
            raise self._failed(StoreUnavailableError(f"{self._store.name} has lost entries"))
        return await self._call(self._store.write, key, value, known_revision)

    async def find_old(self, in_use: set[str]) -> list[Entry]:
        """What is saved of cells long gone, and whatever was cleared or dismissed long ago."""
        oldest = (time.time() - _KEEP_SECONDS) * 1e6
        of_cells, cleared = [], []
        for entry in list(self._saved.entries.values()):
            await self._pacer.give_way()
            if entry.value == CLEARED or entry.key.startswith(_DISMISSED_KEYS):
                cleared.append(entry)
            elif not entry.key.startswith(_LASTING_KEYS):
                of_cells.append(entry)
        return [
            entry
            for entries in (of_cells, cleared)
            for rank, entry in enumerate(sorted(entries, key=lambda entry: -entry.revision))
            if entry.revision < oldest or rank >= _MOST_KEPT
            if entry.revision < self._revision and entry.key not in in_use
        ]

    async def prune(self, entry: Entry) -> None:
        """Drop one of those, unless it has been written since."""
        if self._saved.entries.get(entry.key) == entry:
            await self._call(self._store.delete, entry.key, entry.revision)
            self._saved.forget(entry.key)

    async def close(self) -> None:
        """Let go of the store."""
        await self._call(self._store.close)
        self._thread.shutdown()

    async def _read_new(self) -> bool:
        """Returns false if the store is no longer what was read from it."""
        while True:
            page, seen = await self._next_page(), self._seen
            is_same = seen and (page.server, page.restores) == (seen.server, seen.restores)
            if not is_same or page.latest < self._revision:
                return False
            await self._take_in(page, thoroughly=False)
            if len(page.entries) < _ENTRIES_PER_READ:
                return True

    async def _read_all(self, thoroughly: bool) -> list[Entry]:
        """Returns the entries to restore: those that the store lacks, or holds only from before."""
        self._revision, missing = 0, dict(self._saved.entries)
        page = await self._next_page()
        if self._seen and page.server != self._seen.server:
            self._settled_at = time.monotonic() + _SETTLE_SECONDS
        self._seen = page
        while page.entries:
            for key in await self._take_in(page, thoroughly):
                missing.pop(key, None)
            page = await self._next_page()
        return [entry for key, entry in missing.items() if key.startswith(_RESTORED_KEYS)]

    async def _next_page(self) -> Page:
        return await self._call(self._store.read_since, self._revision, _ENTRIES_PER_READ)

    async def _take_in(self, page: Page, thoroughly: bool) -> list[str]:
        """Returns the keys of the entries, but for those to restore."""
        keys = []
        for entry in page.entries:
            ours = self._saved.entries.get(entry.key)
            is_outdated = ours is not None and ours.revision > entry.revision
            if not (is_outdated and entry.key.startswith(_RESTORED_KEYS)):
                keys.append(entry.key)
                if ours != entry:
                    self._apply(entry, thoroughly)
            self._revision = entry.revision
            await self._pacer.give_way()
        return keys

    def _apply(self, entry: Entry, thoroughly: bool) -> None:
        override, scopes = None, []
        try:
            if entry.key.startswith(POLICY_KEYS):
                scopes = self._saved.take_in_policy(entry)
            else:
                override = self._saved.take_in(entry, thoroughly)
        except (ValueError, TypeError) as error:
            cause = f"{self._store.name} is damaged at the entry {entry.key!s:.200}"
            raise self._failed(StoreError(cause)) from error
        if override:
            self._on_override(*override)
        for scope in scopes:
            self._on_policy(scope)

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
