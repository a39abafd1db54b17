"""A Python indication's numbers into columns. It checks nothing but that they fit."""

import struct
from operator import attrgetter
from typing import Any

import numpy as np

from xapp.core.base import columns as layout
from xapp.core.base.columns import Columns
from xapp.core.base.limits import Budget
from xapp.core.base.messages import UINT64_RANGE, Indication, Sounding
from xapp.core.intake.faults import Unfit

_pack_header: Any = struct.Struct("2Q10q").pack_into
_pack_item: Any = struct.Struct(f"{layout.LAST_NUMBER + 4}Q").pack_into
_ITEM_BYTES = layout.ITEM.itemsize
# What stands in for a number that is too large, and for a capacity, of which there is a sum.
_HUGE, _HUGE_CAPACITY = 2**62, 2**36
_lists_of = attrgetter("ue_ids", "reliability", "sinr_db", "grant_bytes")


def _items_of(indication: Indication) -> list[tuple[int, ...]]:
    """Each one's kind, its numbers from 0 on, and whether it has an amount."""
    items: list[tuple[int, ...]] = [  # A plain tuple will do for a reception.
        (layout.RECEPTION, 0, *r, getattr(r, "bytes", 0), getattr(r, "block_bytes", 0), 0)
        for r in indication.receptions
    ]
    for report in indication.buffer_reports:
        size, is_bsr = report.bytes or 0, report.bytes is not None
        items.append((layout.BUFFER_REPORT, 0, report.ue_id, report.slot, size, 0, 0, 0, is_bsr))
    for pause in indication.pauses:
        items.append((layout.PAUSE, 0, pause.ue_id, pause.first_slot, pause.slots, 0, 0, 0, 1))
    for grant in indication.own_grants:
        items.append((layout.OWN_GRANT, 0, grant.ue_id, grant.slot, grant.bytes, 0, 0, 0, 1))
    for block in indication.downlink:
        items.append((layout.DOWNLINK, 0, block.ue_id, block.slot, block.bytes, 0, 0, 0, 1))
    return items


def _fitted(item: tuple[int, ...]) -> list[int]:
    fits = [0 <= number < UINT64_RANGE for number in item]
    numbers = [
        number if is_fit else min(max(number, -_HUGE), _HUGE) % UINT64_RANGE
        for number, is_fit in zip(item, fits, strict=True)
    ]
    return [*numbers, sum(1 << field for field, is_fit in enumerate(fits[1:]) if not is_fit)]


def _pack_sounding(sounding: Sounding, columns: Columns) -> None:
    # Single precision, as on the wire, so that a cell decides the same in process.
    channel = np.asarray(sounding.sinr_db if len(sounding.sinr_db) else sounding.reliability, "f4")
    ue_ids = np.asarray(sounding.ue_ids, np.uint64).view(np.int64)
    columns.sounded[layout.UE_IDS, : len(ue_ids)] = ue_ids
    columns.values[layout.CHANNEL, : len(channel)] = channel
    columns.values[layout.GRANT_BYTES, : len(sounding.grant_bytes)] = sounding.grant_bytes


def pack(indication: Indication, budget: Budget) -> Unfit:
    """Fill the budget's columns, which grow as they must."""
    items, capacity, sounding = _items_of(indication), indication.capacity, indication.sounding
    lengths = tuple(map(len, _lists_of(sounding))) if sounding else (0, 0, 0, 0)
    columns, slots, sounded, count = budget.columns, len(capacity), max(lengths), len(items)
    room = (len(columns.capacity), columns.sounded.shape[1], len(columns.items))
    if slots > room[0] or sounded > room[1] or count > room[2]:
        columns = budget.columns = Columns.with_room(*map(max, (slots, sounded, count), room))

    # A slot of 0 never simply follows, so Python sees any that does not fit.
    slot = indication.slot if 0 <= indication.slot < UINT64_RANGE else 0
    epoch, offset = indication.epoch % UINT64_RANGE, indication.grant_offset
    offset = offset if 0 <= offset < _HUGE else min(max(offset, -1), _HUGE)
    due = missed = 0
    if indication.due_slots > 0:
        due, missed = min(indication.due_slots, _HUGE), min(max(indication.missed_slots, 0), _HUGE)
    # NumPy is slow to lend records as a buffer, and quick to lend the words that they are made of.
    _pack_header(
        columns.headers.base, 0, slot, epoch, offset, slots, *lengths, count, due, missed, 0
    )
    for place, each in enumerate(capacity):
        columns.capacity[place] = min(max(each, -1), _HUGE_CAPACITY)
    if sounding and sounded:
        _pack_sounding(sounding, columns)
    unfit, into = {}, columns.items.base
    for place, item in enumerate(items):
        try:
            _pack_item(into, place * _ITEM_BYTES, *item, 0)
        except struct.error:
            unfit[place] = item[1:]
            _pack_item(into, place * _ITEM_BYTES, *_fitted(item))
    return unfit
