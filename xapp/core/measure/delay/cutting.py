"""Keeps a UE's decoded blocks until `dating` knows their times, and then cuts them into updates.

A gNB counts bytes and not packets. Where all that a UE sends is a multiple of one size, as a field
bus's frames are, that is the size of a packet. Updates leave in the order in which they came.
"""

import math
from typing import NamedTuple

from xapp.core.base.arrays import MOST_UPDATES, NEVER, Fields, Record
from xapp.core.base.jit import copy, kernel
from xapp.core.measure import age

SIZE_BLUR = 0.1  # Of a packet. Headers make as much of a difference.

_MOST_BLOCKS = 4  # Further ones are joined to the last.
_LEAST_PACKET_BYTES, _LARGEST_PACKET_BYTES = 28, 1520.0  # The first is IP's and UDP's headers.
_FIRST_SIZES, _SIZES_PER_ESTIMATE, _ODD_SIZES_APART = 8, 64, 8

# `left` is its BSR, or below 0.
_BLOCK = [("sent", "i8"), ("arrived", "i8"), ("bytes", "f4"), ("left", "f4"), ("is_ours", "?")]

FIELDS = Fields(
    cold=(
        ("undated_blocks", "i1"),
        ("undated", (_BLOCK, (_MOST_BLOCKS,))),
        ("first_room", "f4"),  # of the first of those, or 0
        ("common_bytes", "i4"),  # the size that divides nearly all of its windows, or 0
        ("size_divisor", "i4"),  # the same of those since that was last worked out
        *((name, "i1") for name in ("sizes_counted", "odd_sizes")),
    ),
)


class Arrivals(NamedTuple):
    """The first and the last of some updates, of which `bursts` came apart from each other."""

    first: age.Span
    last: age.Span
    packets: int
    bursts: int
    foresight: int


class Block(NamedTuple):
    """One that is decoded. `room` may be 0, and `left` below 0, if the gNB has not said."""

    sent: int
    arrived: int
    size: float
    room: int
    left: int
    is_ours: bool


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Nothing of the time before is waiting to be dated."""
    ue.undated_blocks = 0


on_return = on_attach


@kernel
def note_block(ue: Record, new: Block) -> None:
    """One with data. It gets through no sooner than those that were sent before it."""
    slot, arrived, size, left = new.sent, new.arrived, new.size, float(new.left)
    if not ue.undated_blocks or slot < ue.undated[0].sent:
        ue.first_room = new.room
    place = min(ue.undated_blocks, _MOST_BLOCKS - 1)
    if ue.undated_blocks == _MOST_BLOCKS:
        last = ue.undated[place]
        left = left if slot > last.sent else float(last.left)
        slot, arrived, size = max(slot, last.sent), max(arrived, last.arrived), size + last.bytes
    ue.undated_blocks = place + 1
    while place and ue.undated[place - 1].sent > slot:
        copy(ue.undated[place], ue.undated[place - 1])
        ue.undated[place].arrived, place = max(arrived, ue.undated[place].arrived), place - 1
    block = ue.undated[place]
    block.sent, block.arrived, block.bytes = slot, arrived, size
    block.left, block.is_ours = left, new.is_ours


@kernel
def blocks_by(ue: Record, slot: int) -> tuple[int, float]:
    """How many of those that wait were sent by then, and their bytes."""
    count, size = 0, 0.0
    while count < ue.undated_blocks and ue.undated[count].sent <= slot:
        count, size = count + 1, size + ue.undated[count].bytes
    return count, size


@kernel
def note_window(ue: Record, blocks: int, size: int) -> None:
    """Only one that has fitted into a block has no segment's header among its bytes."""
    if blocks > 1 or not size:
        return
    divisor = math.gcd(int(ue.size_divisor), size)
    if divisor >= _LEAST_PACKET_BYTES:
        ue.size_divisor = divisor
    else:
        ue.odd_sizes += 1
    ue.sizes_counted += 1
    if ue.sizes_counted >= _FIRST_SIZES:
        divisor = int(ue.size_divisor) * (_ODD_SIZES_APART * ue.odd_sizes < ue.sizes_counted)
        earlier = int(ue.common_bytes) * (ue.sizes_counted < _SIZES_PER_ESTIMATE)
        ue.common_bytes = earlier if earlier and divisor and divisor % earlier == 0 else divisor
    if ue.sizes_counted == _SIZES_PER_ESTIMATE:  # Afresh, as its packets may have grown.
        ue.size_divisor = ue.sizes_counted = ue.odd_sizes = 0


@kernel
def has_common_size(ue: Record) -> bool:
    """Whether its packets can be counted by their bytes. One that may be no update cannot."""
    return bool(ue.common_bytes and not ue.min_update_bytes)


@kernel
def packets_in(ue: Record, size: float) -> int:
    """At least 1."""
    is_single = ue.packet_bytes < ue.least_bytes < 2.0 * ue.packet_bytes
    packet = ue.least_bytes if is_single else ue.packet_bytes
    packet = float(ue.common_bytes) if has_common_size(ue) else ue.update_bytes or packet
    packet = min(packet, _LARGEST_PACKET_BYTES)
    return max(int(min(size / max(packet, ue.min_update_bytes, 1.0) + 0.5, 2.0**20)), 1)


@kernel
def _soonest(ue: Record, blocks: int, size: float, came: Arrivals, before: float) -> float:
    """When the packet behind so many bytes came, if the BSRs show that the source kept sending.

    Each BSR tells how many bytes there were by its slot, and the packets in between are spread.
    """
    time, known, decoded = age.middle(came.first), 0.0, 0.0
    for block in ue.undated[: blocks - 1]:
        decoded += block.bytes
        queued = decoded + block.left
        if block.left >= 0.0 and known < queued < size * (1.0 - 0.5 / came.packets):
            if before < queued:
                return float(time + (block.sent - time) * (before - known) / (queued - known))
            time, known = float(block.sent), queued
    if not known:
        return float(NEVER)
    latest = max(time + 1.0, age.middle(came.last))
    return float(time + (latest - time) * (before - known + 1.0) / (size - known))


@kernel
def cut(ue: Record, cell: Record, blocks: int, size: float, came: Arrivals) -> None:
    """Turn the first `blocks` into the cell's `updates`. Many packets are taken in groups."""
    groups = cell.update_count = min(came.packets, MOST_UPDATES)
    place, decoded, has_ours = 0, float(ue.undated[0].bytes), False
    for index in range(blocks):
        has_ours |= ue.undated[index].is_ours
    for group in range(groups):
        needed = size * ((group + 1) / groups - SIZE_BLUR / came.packets * (group + 1 < groups))
        while place + 1 < blocks and decoded < needed:
            place, decoded = place + 1, decoded + ue.undated[place + 1].bytes
        part = group / (groups - 1) if groups > 1 else 0.0
        part = (part * (came.bursts - 1) + 0.5) // 1.0 / max(came.bursts - 1, 1)
        update, block = cell.updates[group], ue.undated[place]
        start = came.first.start + part * (came.last.start - came.first.start)
        end = came.first.end + part * (came.last.end - came.first.end)
        soonest = _soonest(ue, blocks, size, came, needed - size / came.packets / 2)
        later = max(0.0, soonest - (start + end) / 2) * (needed > size / came.packets)
        update.end = min(end + later, block.sent)
        update.start = min(start + later, update.end)
        update.hidden, update.lag = came.first.hidden, came.first.lag
        update.sent, update.arrived, update.is_helped = block.sent, block.arrived, has_ours
        update.count, update.bytes = came.packets / groups, size / groups
        update.bursts, update.foresight = came.bursts / groups, came.foresight
        update.asked_in, update.is_update, update.was_unheard = NEVER, True, False
    for index in range(blocks, ue.undated_blocks):
        copy(ue.undated[index - blocks], ue.undated[index])
    ue.undated_blocks -= blocks
