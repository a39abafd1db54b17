"""Hands a device to another replica, or to a later process, through the store.

What a cell knew of a device is saved when that leaves. A UE that arrives from no cell here is
looked up there for a few seconds, as the news may come after the device. Its phases are left out,
since two hosts' clocks do not agree to a slot.
"""

import asyncio
import contextlib
import time
import zlib
from dataclasses import replace

from xapp.common.pacing import Pacer
from xapp.core.intake import checks
from xapp.core.ues.identity.register import LINK_SECONDS
from xapp.core.ues.identity.travel import Journey
from xapp.host.cells import Cells, HostedCell
from xapp.host.identity.moves import Key, Link, key_in, keys_of, local
from xapp.host.keeper import Keeper
from xapp.host.presence import Presence
from xapp.store.base import StoreError
from xapp.store.saved import CONNECTION, TRAVELLER, Left, key_of

_ROUND_SECONDS, _TIDY_ROUNDS = 0.1, 100
_WRITES_PER_ROUND = 16
_AWAITED_SECONDS = 10.0
_BUCKETS = 1024  # So that NGAP IDs that are never used again take bounded room.


def _store_key(key: Key) -> str:
    if isinstance(key, str):
        return key_of(TRAVELLER, key)
    return key_of(CONNECTION, "", zlib.crc32(repr(tuple(key)).encode()) % _BUCKETS)


class Travellers:
    """Runs the moves within this process as well."""

    def __init__(self, keeper: Keeper, cells: Cells, presence: Presence, pacer: Pacer) -> None:
        self._keeper, self._saved, self._cells = keeper, keeper.saved, cells
        self._moves, self._presence, self._pacer = cells.moves, presence, pacer
        self._read: dict[tuple[str, int, Key], int] = {}  # The revisions that were of no use.

    async def follow_moves(self, pacer: Pacer) -> None:
        """As soon as a UE arrives, and until it is cancelled."""
        has_arrivals = asyncio.Event()
        self._moves.on_arrivals = has_arrivals.set
        while True:
            for _ in self._moves.follow():
                await pacer.give_way()
            has_arrivals.clear()
            await has_arrivals.wait()

    async def run(self) -> None:
        """Until it is cancelled."""
        while True:
            for _ in range(_TIDY_ROUNDS):
                await asyncio.sleep(_ROUND_SECONDS)
                await self._look_up_strangers()
                with contextlib.suppress(StoreError):
                    await self._save_leavers()
            for _ in self._moves.tidy():
                await self._pacer.give_way()

    async def _save_leavers(self) -> None:
        written = 0
        for hosted in list(self._cells.hosted.values()) if self._keeper.failure is None else ():
            await self._pacer.give_way()
            for leaver in hosted.cell.identities.take_leavers():
                if (key := key_in(hosted, leaver)) and (left := self._left(hosted, key)):
                    await self._keeper.put(_store_key(key), [left.model_dump_json()])
                    if (written := written + 1) == _WRITES_PER_ROUND:
                        return

    def _left(self, hosted: HostedCell, key: Key) -> Left | None:
        names, most = self._saved.travellers, self._cells.config.limits.max_missing_devices
        if isinstance(key, Link):
            is_wanted = self._presence.has_other_replicas
        else:
            is_wanted = key in names or len(names) < most
        if not is_wanted or self._moves.place_of(key) not in (None, hosted):
            return None
        traveller = hosted.cell.identities.traveller(local(key))
        if traveller is None or traveller.gone_slots is None:
            return None
        return Left(
            run=self._presence.run_id,
            at=self._cells.last_heard(hosted),
            gnb_id=hosted.cell.settings.gnb_id,
            traveller=replace(traveller, rhythm=""),
        )

    async def _look_up_strangers(self) -> None:
        strangers, oldest = self._moves.strangers, time.time() - _AWAITED_SECONDS
        while strangers and next(iter(strangers.values())) < oldest:
            strangers.popitem(last=False)
        if not (self._saved.travellers or self._presence.has_other_replicas):
            return
        read, self._read = self._read, {}
        for (cell_id, ue_id), arrived in list(strangers.items()):
            await self._pacer.give_way()
            hosted = self._cells.hosted.get(cell_id)
            is_waiting = hosted is not None and strangers.get((cell_id, ue_id)) == arrived
            for key in keys_of(hosted, ue_id) if hosted and is_waiting else ():
                if hosted and (entry := self._saved.entries.get(_store_key(key))):
                    self._read[cell_id, ue_id, key] = entry.revision
                    is_new = read.get((cell_id, ue_id, key)) != entry.revision
                    if is_new and self._welcome(hosted, ue_id, key, entry.value, arrived):
                        break

    def _welcome(self, hosted: HostedCell, ue_id: int, key: Key, text: str, arrived: float) -> bool:
        try:
            left = Left.model_validate_json(text)
        except ValueError:
            return False  # The device is only learned anew.
        traveller, limits = replace(left.traveller, rhythm=""), self._cells.config.limits.of_cell()
        is_sound = traveller.slot_seconds > 0 and not checks.check_ue(traveller.declared, limits)
        if left.run == self._presence.run_id or not is_sound:
            return False
        gone = arrived - left.at + (traveller.gone_slots or 0) * traveller.slot_seconds
        if isinstance(key, Link):
            is_same = key in (
                Link(gnb, traveller.declared.ran_ue_ngap_id or 0) for gnb in (left.gnb_id, None)
            )
            if not is_same or gone > LINK_SECONDS:
                return False
        # An old entry may be from before another process had the device for long.
        seconds = self._cells.last_heard(hosted) - left.at if gone < _AWAITED_SECONDS else None
        if is_welcome := self._moves.welcome(hosted, ue_id, traveller, Journey(seconds)):
            self._moves.on_move()
        return is_welcome
