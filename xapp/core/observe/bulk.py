"""Tells an upload from a source of updates, and shares the uplink among uploads by priority.

An upload refills its queue as fast as it is drained. An overloaded sensor whose full queue drops
packets does so too, but would run short if it were served more. So a source is bulk once it has
filled its queue nearly as fast as any one UE can be served, and the queue has then stayed deep
while it turned over. One whose traffic is declared never is.
"""

import math

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel

_DEEP_BLOCKS = 4.0
_FAST_SHARE = 0.4  # Of a full block in every uplink slot.
_FAST_BLOCKS = 24.0  # More than a few large packets that come together.
_TURNOVERS, _SHORTEST_FRAMES = 2.0, 25  # More than a video frame, or a burst after an outage.
_LAPSE_FRAMES = 100  # TCP lets its queue run dry now and then.
_LEAST_UPLOAD_BYTES = 6000.0  # In a fade blocks are so small that any packet makes a deep queue.
# An upload that is this many blocks behind the leader weighs this many times as much.
_MOST_LAG, _MOST_BOOST = 24.0, 4.0

FIELDS = Fields(
    hot=(("is_bulk", "?"),),
    cold=(
        ("has_filled_fast", "?"),  # since its queue was last empty
        ("stretch_from", "i8"),  # `NEVER` while the queue is empty
        ("stretch_backlog", "f8"),  # at its start
        ("stretch_bytes", "f8"),  # decoded since
        ("largest_block", "f8"),
        ("last_deep", "i8"),
        ("bulk_service", "f8"),  # its bytes over its priority, on the cell's `bulk_clock`
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Its queue is empty."""
    ue.stretch_from = NEVER


@kernel
def is_bulk_in(ue: Record, cell: Record, slot: int) -> bool:
    """An upload that has ended is one no more."""
    has_lapsed = (
        ue.backlog < ue.largest_block and slot - ue.last_deep > _LAPSE_FRAMES * cell.frame_slots
    )
    return bool(ue.is_bulk and ue.learns_rate and not has_lapsed)


@kernel
def wants_all_bytes(ue: Record, cell: Record, slot: int) -> bool:
    """Whether its queue has lately been deep. In a full cell, that is all that an upload shows."""
    is_deep = ue.last_deep and slot - ue.last_deep <= _LAPSE_FRAMES * cell.frame_slots
    return bool(is_deep and (ue.is_bulk or ue.backlog >= _LEAST_UPLOAD_BYTES))


@kernel
def _most_lag(ue: Record) -> float:
    return float(_MOST_LAG * ue.largest_block / ue.priority)


@kernel
def record_block(
    ue: Record, cell: Record, slot: int, size: float, kept: float, is_first: bool
) -> None:
    """A block of `size` bytes has left `kept`. A first report says nothing of when those came."""
    if ue.is_bulk:
        ue.bulk_service = max(ue.bulk_service, cell.bulk_clock - _most_lag(ue)) + size / ue.priority
        cell.bulk_clock = max(cell.bulk_clock, ue.bulk_service)
        ue.is_bulk = is_bulk_in(ue, cell, slot)
    if not kept:
        ue.stretch_from, ue.has_filled_fast = NEVER, False
        return
    if ue.stretch_from == NEVER:
        ue.stretch_from, ue.stretch_backlog = int(ue.burst_from), kept * is_first
        ue.stretch_bytes, ue.largest_block = 0.0, ue.grant_bytes
    ue.stretch_bytes += size
    ue.largest_block = block = max(ue.largest_block, size, 1.0)
    slots, taken_in = slot - ue.stretch_from, ue.stretch_bytes + kept - ue.stretch_backlog
    fast = max(_FAST_BLOCKS, _FAST_SHARE * slots / max(cell.mean_uplink_gap, 1.0))
    ue.has_filled_fast |= taken_in >= fast * block
    if kept < _DEEP_BLOCKS * block:
        return
    ue.last_deep = slot
    if ue.stretch_bytes >= _TURNOVERS * kept and slots >= _SHORTEST_FRAMES * cell.frame_slots:
        ue.is_bulk |= ue.has_filled_fast and ue.learns_rate
        ue.stretch_from, ue.stretch_backlog, ue.stretch_bytes = slot, kept, 0.0


@kernel
def gain(ue: Record, cell: Record, waited: int) -> float:
    """As for any full queue, half its wait. That is in uplink slots, so that updates come first."""
    lag = min(max(cell.bulk_clock - ue.bulk_service, 0.0) / _most_lag(ue), 1.0)
    return float(math.pow(_MOST_BOOST, lag) * max(1.0, waited / max(cell.mean_uplink_gap, 1.0)) / 2)
