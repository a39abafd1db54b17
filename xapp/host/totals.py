"""Adds up what each device has had in each arm, for the report.

A named device's totals are saved, and follow it into any cell and replica. Those of a UE with no
name last as long as it is attached.
"""

import asyncio
import contextlib
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from typing import NamedTuple

from xapp.common.logs import RateLimitedLog
from xapp.common.pacing import Pacer
from xapp.host.cells import Cells, HostedCell
from xapp.host.keeper import SECONDS_PER_UE, Keeper
from xapp.store.base import StoreError
from xapp.store.saved import TOTALS, key_of
from xapp.store.totals import SHARDS, Arms, ArmTotals, added, read_shard, shard_json, shard_of

_COLLECT_SECONDS, _SAVE_SECONDS = 1.0, 30.0
_UES_PER_TURN = 16


class DeviceTotals(NamedTuple):
    """A device with no name has its cell and its UE ID."""

    name: str | None
    place: tuple[str, int] | None
    arms: Arms


class Totals:
    """What the store has, and above that what this process has yet to save."""

    def __init__(self, keeper: Keeper, cells: Cells, pacer: Pacer) -> None:
        self._keeper, self._cells, self._pacer = keeper, cells, pacer
        self._unsaved: dict[str, dict[str, Arms]] = defaultdict(dict)  # By shard, then name.
        self._unnamed: dict[str, dict[int, Arms]] = {}
        self._turn = asyncio.Lock()  # While a shard is saved, its totals are in neither place.
        self._log = RateLimitedLog()

    async def collect_for_ever(self) -> None:
        """Until it is cancelled."""
        while True:
            ues = sum(len(hosted.cell.accounts) for hosted in self._cells.hosted.values())
            await asyncio.sleep(max(_COLLECT_SECONDS, ues * SECONDS_PER_UE))
            await self._collect(self._pacer)

    async def save_for_ever(self) -> None:
        """Likewise."""
        while True:
            await asyncio.sleep(_SAVE_SECONDS)
            await self._save()

    async def close(self) -> None:
        """Save what is left."""
        await self._collect(self._pacer)
        await self._save()

    async def all(self, pacer: Pacer) -> AsyncIterator[DeviceTotals]:
        """Up to now, in no set order."""
        await self._collect(pacer)
        for shard in map(str, range(SHARDS)):
            async with self._turn:
                entry = self._keeper.saved.entries.get(key_of(TOTALS, shard))
                devices = self._merged(entry.value if entry else None, self._unsaved.get(shard, {}))
            await pacer.give_way()
            for name, arms in devices.items():
                yield DeviceTotals(name, None, arms)
        for cell_id, ues in list(self._unnamed.items()):
            for ue_id, arms in list(ues.items()):
                yield DeviceTotals(None, (cell_id, ue_id), arms)

    async def _collect(self, pacer: Pacer) -> None:
        for cell_id in self._unnamed.keys() - self._cells.hosted.keys():
            del self._unnamed[cell_id]
        for cell_id, hosted in list(self._cells.hosted.items()):
            unnamed = self._unnamed.setdefault(cell_id, {})
            for ue_id in unnamed.keys() - hosted.cell.ue_ids():
                del unnamed[ue_id]
            for first in range(0, len(hosted.cell.accounts), _UES_PER_TURN):
                await pacer.give_way()
                if self._cells.hosted.get(cell_id) is hosted:
                    self._take(hosted, first, unnamed)

    def _take(self, hosted: HostedCell, first: int, unnamed: dict[int, Arms]) -> None:
        now = time.time()
        for ue_id, arm, delays, seconds, *counts in hosted.cell.accounts.take_totals(
            first, first + _UES_PER_TURN
        ):
            if not (seconds or delays.any()):
                continue
            more: Arms = {arm: ArmTotals(max(now - seconds, 0.0), now, delays, seconds, *counts)}  # type: ignore[arg-type]
            if name := hosted.cell.name_of(ue_id):
                shard = self._unsaved[shard_of(name)]
                shard[name] = added(shard.pop(name, {}), more)
                if len(shard) > self._most_per_shard:  # The store has been away for long.
                    del shard[next(iter(shard))]
            else:
                unnamed[ue_id] = added(unnamed.get(ue_id, {}), more)

    @property
    def _most_per_shard(self) -> int:
        """Twice its part, as names are not dealt out evenly."""
        return 2 * -(-self._cells.config.limits.max_reported_devices // SHARDS) + 8

    def _merged(self, value: str | None, more: dict[str, Arms]) -> dict[str, Arms]:
        try:
            devices = read_shard(value or "{}")
        except ValueError:
            self._log.event("saved_totals_damaged", logging.ERROR)
            devices = {}
        devices |= {name: added(devices.get(name, {}), arms) for name, arms in more.items()}
        oldest = time.time() - 86_400 * self._cells.config.history_days
        seen = {
            name: max((a.last for a in arms.values()), default=0.0)
            for name, arms in devices.items()
        }
        names = sorted((name for name in devices if seen[name] >= oldest), key=seen.__getitem__)
        return {name: devices[name] for name in names[-self._most_per_shard :]}

    async def _save(self) -> None:
        for shard in list(self._unsaved) if self._keeper.failure is None else ():
            await self._pacer.give_way()
            with contextlib.suppress(StoreError):
                await self._save_shard(shard)
            if self._keeper.failure is not None:
                return

    async def _save_shard(self, shard: str) -> None:
        async with self._turn:
            more = self._unsaved.pop(shard, {})
            try:
                await self._keeper.change(
                    key_of(TOTALS, shard), lambda value: shard_json(self._merged(value, more))
                )
            except BaseException:
                since = self._unsaved[shard]
                since |= {name: added(arms, since.get(name, {})) for name, arms in more.items()}
                raise
