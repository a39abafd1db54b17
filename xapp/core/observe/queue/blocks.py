"""What a decoded block, with the BSR that it carries, says of a queue."""

from typing import NamedTuple

from xapp.core.base.arrays import NEVER, Record
from xapp.core.base.jit import kernel
from xapp.core.observe import bulk, windows
from xapp.core.observe.queue import (
    arrival_curve,
    arrival_rate,
    asking,
    backlog,
    bias,
    buffer_levels,
    fill,
)
from xapp.core.observe.queue.queues import NO_BSR

# Of a packet, after a full block: one seldom ends just where the data does.
_LEAST_LEFT = 0.25


class Block(NamedTuple):
    """What the gNB said of a decoded block, and what the ledger knew of its grant."""

    slot: int
    has_data: bool
    size: int  # 0 if not known
    room: int  # likewise
    left: int  # its BSR, or `NO_BSR`
    was_open: bool
    was_ours: bool
    was_aimed: bool
    unsettled_bytes: float


@kernel
def _record_late_block(ue: Record, curve: Record, cell: Record, block: Block, size: float) -> None:
    """A later BSR has left these bytes out. They are in the backlog only if HARQ was awaited."""
    slot = block.slot
    missing = size - ue.backlog if block.was_open and cell.harq_slots else size
    if missing >= 1.0:
        is_dated = ue.newest_arrival > ue.decoded_stamp or slot < ue.last_decode
        arrived = ue.newest_arrival if is_dated else slot
        backlog.add(ue, curve, missing, arrived - 1, arrived)
        backlog.count(ue, cell, missing, slot)
    # All that was set aside for it goes, or the excess would hold up a packet that is complete.
    excess = max(0.0, block.unsettled_bytes - size)
    backlog.deliver(ue, curve, size + excess, False, False)
    ue.burst_bytes -= excess


@kernel
def _assumed_size(ue: Record, left: int) -> float:
    """What a block with data held, where the gNB does not say."""
    waiting = backlog.waiting_bytes(ue)
    if left > 0 and ue.grant_bytes:
        return float(ue.grant_bytes)
    return float(min(max(waiting - max(left, 0), ue.packet_bytes), ue.block_bytes))


@kernel
def _checked_bsr(ue: Record, size: float, is_short: bool, left: int, was_ours: bool) -> int:
    """Hold a block against the BSR before it, and return its own unless that is not credible."""
    owed = min(ue.promised_bytes - ue.unsettled_bytes, ue.block_bytes)
    if size == 0.0:
        if owed > 0.0 or left > 0:
            asking.note_promise(ue, False)
    elif left == 0 or (owed > 0.0 and fill.fills(size, owed)):
        asking.note_promise(ue, True)
    elif was_ours and is_short and 2.0 * size < owed and not 0 <= left < ue.reported_bytes:
        asking.note_promise(ue, False)  # A grant that the gNB sized itself proves nothing.

    if left != NO_BSR:
        asking.note_bsr(ue, left)
    else:
        ue.promised_bytes = 0.0 if is_short else max(0.0, ue.promised_bytes - size)
    if size == 0.0:
        return 0
    return NO_BSR if left > 0 and asking.is_doubted(ue) else left


@kernel
def _bytes_left(ue: Record, size: float, is_short: bool, is_full: bool, left: int) -> float:
    """What a block of `size` bytes left behind."""
    expected = max(0.0, backlog.waiting_bytes(ue) - size)
    if left != NO_BSR:
        least = buffer_levels.least_bytes(float(left))
        return backlog.likeliest_bytes(ue, least, float(left), expected)
    if is_full:
        return float(max(expected, _LEAST_LEFT * min(ue.packet_bytes, size)))
    is_rounding = ue.promised_bytes == 0.0 and expected < ue.packet_bytes / 2
    return 0.0 if is_short or is_rounding or asking.is_doubted(ue) else expected


@kernel
def _unasked_window_start(ue: Record, block: Block, has_data: bool) -> float:
    """What a grant finds unasked came after the last occasion, unless SRs are being lost."""
    slot, was_aimed = block.slot, block.was_aimed
    silent = asking.silent_slots(ue, ue.known_until, slot - 1)
    if was_aimed and has_data:
        asking.note_aimed_hit(ue)
    # That an aimed grant finds a packet says nothing of the silence before it.
    is_news = has_data and not was_aimed
    mute = asking.note_unasked(ue, silent, slot - ue.known_until - silent, is_news)
    return float(ue.known_until + (1.0 - mute) * silent)


@kernel
def _count_block(ue: Record, cell: Record, slot: int, extra: float, left: int, kept: float) -> None:
    """Learn from a block that brought `extra` bytes to light, and left `kept`."""
    is_stated = left != NO_BSR or kept == 0.0
    if is_stated or extra > 0.0:
        is_first = ue.stated_slot == NEVER and kept > 0.0
        backlog.count(ue, cell, min(extra, ue.packet_bytes) if is_first else extra, slot)
        ue.known_until = max(ue.known_until, slot)
    if is_stated:
        ue.stated_slot = slot


@kernel
def _see(ue: Record, cell: Record, block: Block, after: float, size: float, kept: float) -> None:
    """Put what the block showed into windows."""
    slot = block.slot
    if not (backlog.waiting_bytes(ue) or windows.is_running(ue)):
        if size + kept:
            windows.begin(ue, cell, after, slot, False)
        else:
            windows.note_empty(ue, cell, slot)
    elif not (kept or block.was_aimed):
        windows.note_answer(ue, cell, slot)
    windows.record_bytes(ue, cell, slot, size, size == block.size, kept == 0.0)


@kernel
def _note_announced(ue: Record, slot: int, size: float, left: int) -> None:
    """Keep count of the bytes that the MAC knows of, as the MAC does."""
    if left != NO_BSR:
        ue.report_slot = slot
    if slot >= ue.sr_slot:
        ue.announced_bytes = max(0.0, ue.announced_bytes - size) if left == NO_BSR else left


@kernel
def _learn_room(ue: Record, block: Block, size: float, waiting: float, kept: float) -> None:
    # A MAC sizes its own grants by its own lights, and ours by what we expected.
    is_own = block.was_open and not block.was_ours
    shows_room = (block.was_ours and waiting > size) or not (ue.grant_bytes or is_own)
    if block.size and kept > 0.0 and shows_room:
        fill.learn_room(ue, size)
    elif not kept:
        fill.note_whole(ue, block.size)


@kernel
def record_block(ue: Record, curve: Record, cell: Record, block: Block) -> None:
    """Take in a decoded block."""
    slot, has_data, left = block.slot, block.has_data, block.left
    size = (block.size or _assumed_size(ue, left)) if has_data else 0.0
    arrival_curve.note_block(curve, slot, size)
    if slot <= ue.stated_slot or slot < ue.last_decode:
        windows.record_bytes(ue, cell, slot, size, size == block.size, False)
        if has_data:
            _record_late_block(ue, curve, cell, block, size)
        return

    waiting = backlog.waiting_bytes(ue)
    left = stated = bias.corrected(ue, size, block.room, left) if size == block.size else left
    is_cramped = not has_data and fill.had_no_room(ue, block.room, left, waiting > 0.0)
    if is_cramped and (left == NO_BSR or asking.is_doubted(ue) or not ue.is_fifo):
        return
    is_short, is_full = False, True
    if not is_cramped:
        is_short, is_full = fill.judge(ue, cell, slot, has_data, block.size, block.room, left)
        asking.note_answer(ue, slot, cell.frame_slots, waiting > 0.0, has_data)
    _note_announced(ue, slot, size, block.left)
    if is_cramped:
        asking.note_bsr(ue, left)
    elif ue.is_fifo:
        left = _checked_bsr(ue, size, is_short, left, block.was_ours)
        is_full &= left == stated or block.room > 0  # Not on the word of a doubted BSR.
    kept = _bytes_left(ue, size, is_short, is_full, left) if ue.is_fifo else 0.0
    after = ue.known_until if waiting else _unasked_window_start(ue, block, size + kept > 0.0)
    if ue.stated_slot == NEVER and kept == 0.0:
        arrival_rate.guess_packet(ue, size)

    _see(ue, cell, block, after, size, kept)
    total = kept + ue.unsettled_bytes
    extra = backlog.grow_to(ue, curve, size + total, min(after, slot - 1), slot)
    if has_data and not ue.is_fifo:
        extra += backlog.overwrite(ue, slot, size)
    ue.discarded_from = curve.first[0] if curve.spans else ue.decoded_stamp
    if has_data:
        backlog.deliver(ue, curve, size, total == 0.0, kept > 0.0)
    if is_short and kept == 0.0:
        ue.discarded_bytes = ue.backlog
    backlog.shrink_to(ue, curve, total)
    _learn_room(ue, block, size, waiting, kept)
    bulk.record_block(ue, cell, slot, size, kept, ue.stated_slot == ue.sr_slot == NEVER)
    _count_block(ue, cell, slot, extra, left, kept)
