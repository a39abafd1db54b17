"""When the bytes in a queue arrived.

The curve is a few spans, oldest first. Each has its bytes and the times of its first and last
packet, with the others spread evenly between. Only bytes that the queue took in are on it, so it
stays true when a full queue drops arrivals.
"""

import math

import numpy as np

from xapp.core.base.arrays import NEVER, Record
from xapp.core.base.jit import kernel

# Headers make sizes inexact, so a packet counts as whole without this share of it.
_TOLERANCE = 0.1
# In packets: sizes are inexact, so anything less is taken for one.
SEVERAL_PACKETS = 1.5
MOST_SPANS = 8
# The blocks against which a late BSR is set.
BLOCKS_KEPT = 8

# When the bytes in one UE's queue arrived, oldest first, and its latest blocks.
CURVE = np.dtype(
    [
        ("spans", "i8"),
        ("first", "f8", (MOST_SPANS,)),
        ("last", "f8", (MOST_SPANS,)),
        ("bytes", "f8", (MOST_SPANS,)),
        ("head_decoded", "f8"),  # the part of the oldest packet that has gone
        ("blocks", "i8"),
        ("block_slots", "i8", (BLOCKS_KEPT,)),
        ("block_sizes", "f8", (BLOCKS_KEPT,)),
    ]
)


@kernel
def clear(curve: Record) -> None:
    """Start with an empty queue and no blocks."""
    curve.spans = curve.blocks = 0
    curve.head_decoded = 0.0
    for index in range(BLOCKS_KEPT):
        curve.block_slots[index] = NEVER


@kernel
def _drop_span(curve: Record, place: int) -> None:
    curve.spans -= 1
    for index in range(place, curve.spans):
        curve.first[index] = curve.first[index + 1]
        curve.last[index] = curve.last[index + 1]
        curve.bytes[index] = curve.bytes[index + 1]


@kernel
def _merge_closest(curve: Record) -> None:
    """Join the two neighbours whose bytes that moves least in time."""
    place, least = 0, math.inf
    for index in range(curve.spans - 1):
        both = curve.bytes[index] + curve.bytes[index + 1]
        cost = both * (curve.last[index + 1] - curve.first[index])
        if cost < least:
            place, least = index, cost
    curve.last[place] = curve.last[place + 1]
    curve.bytes[place] += curve.bytes[place + 1]
    _drop_span(curve, place + 1)


@kernel
def add_to_newest(curve: Record, size: float) -> None:
    """These bytes came with the last."""
    curve.bytes[curve.spans - 1] += size


@kernel
def redate_newest(curve: Record, time: float) -> float:
    """The last packet came no sooner than that. Returns when it did."""
    curve.last[curve.spans - 1] = max(time, curve.last[curve.spans - 1])
    return float(curve.last[curve.spans - 1])


@kernel
def add(curve: Record, size: float, packet: float, after: float, until: float) -> float:
    """Add `size` bytes that came after slot `after`, up to `until`. Returns the last one's time."""
    newest = curve.spans - 1
    if newest >= 0 and curve.bytes[newest] + size < SEVERAL_PACKETS * packet:
        add_to_newest(curve, size)  # The same packet, but larger.
        return float(curve.last[newest])
    if newest >= 0:
        after = max(after, curve.last[newest] - 0.5)
    if curve.spans == MOST_SPANS:
        _merge_closest(curve)
    # n uniform arrivals cut their window into n + 1 equal gaps, on average.
    gap = max(0.0, until - after) / (max(1.0, size / packet) + 1.0)
    place = curve.spans
    curve.spans += 1
    curve.first[place] = min(after + 0.5 + gap, until)
    curve.last[place] = max(curve.first[place], min(until + 0.5 - gap, until))
    curve.bytes[place] = size
    return float(curve.last[place])


@kernel
def take_oldest(
    curve: Record, size: float, packet: float, stamp: float, leaves_some: bool
) -> float:
    """Remove `size` bytes, and return when the last whole packet arrived, or else `stamp`.

    If the block `leaves_some`, the last span stays, however little of it does.
    """
    while curve.spans > leaves_some and size + _TOLERANCE * min(packet, size) >= curve.bytes[0]:
        if leaves_some:
            curve.bytes[1] += max(0.0, curve.bytes[0] - size)
        size = max(0.0, size - curve.bytes[0])
        stamp = max(stamp, curve.last[0])
        curve.head_decoded = 0.0
        _drop_span(curve, 0)
    if curve.spans and size > 0.0:
        gaps = max(0.0, (curve.bytes[0] + curve.head_decoded) / packet - 0.5) // 1.0
        whole = min(((curve.head_decoded + size) / packet + _TOLERANCE) // 1.0, gaps)
        curve.bytes[0] -= size
        curve.head_decoded = max(0.0, curve.head_decoded + size - whole * packet)
        if whole > 0.0:
            gap = (curve.last[0] - curve.first[0]) / gaps
            stamp = max(stamp, curve.first[0] + (whole - 1.0) * gap)
            curve.first[0] += whole * gap
    return stamp


@kernel
def take_newest(curve: Record, size: float) -> None:
    """Remove `size` bytes that turn out never to have arrived."""
    while curve.spans and size >= curve.bytes[curve.spans - 1]:
        curve.spans -= 1
        size -= curve.bytes[curve.spans]
    if curve.spans:
        newest = curve.spans - 1
        share = size / curve.bytes[newest]
        curve.last[newest] -= share * (curve.last[newest] - curve.first[newest])
        curve.bytes[newest] -= size
    else:
        curve.head_decoded = 0.0


@kernel
def note_block(curve: Record, slot: int, size: float) -> None:
    """Remember a decoded block, for reports that come after it but describe an earlier slot."""
    place = curve.blocks % BLOCKS_KEPT
    curve.block_slots[place] = slot
    curve.block_sizes[place] = size
    curve.blocks += 1


@kernel
def decoded_since(curve: Record, slot: int) -> tuple[float, bool]:
    """The bytes decoded after `slot`, and whether that slot had a block itself."""
    total, had_block = 0.0, False
    for index in range(BLOCKS_KEPT):
        had_block |= curve.block_slots[index] == slot
        if curve.block_slots[index] > slot:
            total += curve.block_sizes[index]
    return total, had_block
