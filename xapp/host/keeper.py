"""Moves settings between the cells and the store, off the slot path."""

import asyncio
import contextlib
import json
import time
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from xapp.common import logs
from xapp.common.errors import UserError
from xapp.common.pacing import Pacer
from xapp.core.cell.cell import Cell
from xapp.host.cells import Cells, HostedCell
from xapp.host.telemetry import Telemetry
from xapp.store.base import Store, StoreError, StoreUnavailableError
from xapp.store.follower import Follower
from xapp.store.saved import (
    DEVICE,
    GNB,
    HOME,
    PRESENT,
    RATES,
    Saved,
    Subject,
    declared_json,
    key_of,
    rates_json,
)

_POLL_SECONDS = 0.2
_SAVE_SECONDS = 0.5
_RATES_SECONDS = 10.0
_TIDY_SECONDS = 3600.0
_WAIT_SECONDS = 3.0
# A large cell under churn is saved less often, so that saving stays a small share of the time.
SECONDS_PER_UE = 0.002


class TooManyOverridesError(UserError):
    """One more override would pass the limit."""


@dataclass(slots=True)
class _Progress:
    version: object = None
    indications: int = 0
    settings_due: float = 0.0
    rates_due: float = 0.0


class Keeper:
    """An override takes effect only once it is in the store, and by being read back from there."""

    def __init__(
        self,
        store: Store,
        saved: Saved,
        cells: Cells,
        telemetry: Telemetry,
        max_overrides: int,
        pacer: Pacer,
    ) -> None:
        self.saved = saved
        self._cells = cells
        self._pacer = pacer
        self._follower = follower = Follower(store, saved, cells.override, cells.intend, pacer)
        self._max_overrides = max_overrides
        self._turn = asyncio.Lock()
        self._repairs = 0
        self._progress: weakref.WeakKeyDictionary[Cell, _Progress] = weakref.WeakKeyDictionary()
        telemetry.gauge("store_up", "1 while settings can be read and saved.").set_function(
            lambda: follower.failure is None
        )
        telemetry.gauge("overrides", "Cells, UEs and devices with overrides.").set_function(
            lambda: saved.override_count
        )

    async def load(self) -> None:
        """Read the store. Fails if it is damaged or newer, but not if it is away."""
        await self._follower.load()

    async def change_overrides(self, subject: Subject, changes: dict[str, Any]) -> None:
        """Set some fields and clear those that are `None`. Raises `StoreError` if not saved."""

        def changed(value: str | None) -> str | None:
            before = json.loads(value or "{}")
            merged = before | json.loads(json.dumps(changes))  # As it will be read back.
            after = {name: value for name, value in merged.items() if value is not None}
            if after and not before and self.saved.override_count >= self._max_overrides:
                raise TooManyOverridesError(f"the limit max_overrides is {self._max_overrides}")
            return None if after == before else json.dumps(after)

        await self.change(key_of(*subject), changed)
        kind, owner, ue_id = subject
        whose: dict[str, Any] = (
            {"device": owner} if kind == DEVICE else {"cell": owner, "ue": ue_id}
        )
        logs.event("overrides_changed", **whose, changes=json.dumps(changes)[:300])

    async def change(self, key: str, changed: Callable[[str | None], str | None]) -> None:
        """Write what `changed` makes of a key's latest value, unless that is `None`.

        It may be called again. Raises `StoreError` if the value is not confirmed as saved.
        """
        try:
            await asyncio.wait_for(self._turn.acquire(), _WAIT_SECONDS)
        except TimeoutError:
            raise StoreUnavailableError(self.failure or "the store is too slow") from None
        try:
            while not await self._try_change(key, changed):
                pass  # Another replica wrote the same key in between, or Redis failed over.
        finally:
            self._turn.release()

    @property
    def failure(self) -> str | None:
        """Why the store is down, if it is."""
        return self._follower.failure

    async def follow(self) -> None:
        """Pick up other replicas' writes, for ever."""
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            with contextlib.suppress(StoreError):
                await self.catch_up()

    async def catch_up(self) -> None:
        """Pick them up now. Raises `StoreError`."""
        async with self._turn:
            await self._follower.catch_up()

    async def put(self, key: str, pieces: Iterable[str]) -> None:
        """Write a value whatever the key holds, and read it back. Raises `StoreError`."""
        await self._write(key, pieces)
        await self.catch_up()

    async def drop(self, key: str) -> None:
        """Delete an entry that each replica drops by itself. Raises `StoreError`."""
        async with self._turn:
            if entry := self.saved.entries.get(key):
                await self._follower.prune(entry)

    async def tidy(self) -> None:
        """Drop the entries that are of no more use, for ever."""
        while True:
            with contextlib.suppress(StoreError):
                kinds = GNB, RATES, HOME, PRESENT
                in_use = {key_of(kind, cell_id) for cell_id in self._cells.hosted for kind in kinds}
                for entry in await self._follower.find_old(in_use):
                    async with self._turn:
                        await self._follower.prune(entry)
            await asyncio.sleep(_TIDY_SECONDS)

    async def save_cells(self) -> None:
        """Save what the gNBs declare and what is learned, for ever."""
        while True:
            await asyncio.sleep(_SAVE_SECONDS)
            await self._save_all(time.monotonic())

    async def save_now(self, hosted: HostedCell) -> None:
        """Save one cell without waiting for its turn. Raises `StoreError`."""
        self._progress.pop(hosted.cell, None)
        await self._save(hosted.cell_id, hosted.cell, hosted.indications, time.monotonic())

    async def close(self) -> None:
        """Save what is left."""
        await self._save_all(float("inf"))
        await self._follower.close()

    async def _try_change(self, key: str, changed: Callable[[str | None], str | None]) -> bool:
        await self._follower.settle()
        entry = self.saved.entries.get(key)
        if (value := changed(entry.value if entry else None)) is None:
            return True
        repairs = self._follower.repairs
        if not await self._follower.write(key, value, entry.revision if entry else 0):
            return False
        await self._follower.catch_up()
        return self._follower.repairs == repairs

    async def _save_all(self, now: float) -> None:
        if self._follower.failure is not None:
            return
        if self._repairs != self._follower.repairs:
            self._repairs = self._follower.repairs
            self._progress.clear()  # The store may have come back without them.
        with contextlib.suppress(StoreError):
            for cell_id, hosted in list(self._cells.hosted.items()):
                await self._pacer.give_way()
                if self._cells.hosted.get(cell_id) is hosted:
                    await self._save(cell_id, hosted.cell, hosted.indications, now)

    async def _save(self, cell_id: str, cell: Cell, indications: int, now: float) -> None:
        progress = self._progress.setdefault(cell, _Progress())
        # Saved each day even if unchanged, as replicas drop entries that are a week old.
        version = (cell.declared_version(), time.time() // 86_400)
        settings_are_due = version != progress.version and now >= progress.settings_due
        # A cell that has gone silent may have moved to another replica, which knows better.
        rates_are_due = indications != progress.indications and now >= progress.rates_due
        if not (settings_are_due or rates_are_due):
            return
        memory = cell.memory()
        if settings_are_due:
            await self._write(key_of(GNB, cell_id), declared_json(memory))
            progress.version = version
            progress.settings_due = now + len(memory.ues) * SECONDS_PER_UE
        if memory.has_lessons or key_of(RATES, cell_id) in self.saved.entries:
            await self._write(key_of(RATES, cell_id), rates_json(memory))
        progress.indications, progress.rates_due = indications, now + _RATES_SECONDS

    async def _write(self, key: str, pieces: Iterable[str]) -> None:
        text = []
        for piece in pieces:
            text.append(piece)
            await self._pacer.give_way()
        await self._follower.write(key, "".join(text), None)
