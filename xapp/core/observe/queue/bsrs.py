"""What an SR, or a BSR that comes apart from any block, says of a queue."""

from xapp.core.base.arrays import NEVER, Record
from xapp.core.base.jit import kernel
from xapp.core.observe import windows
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


@kernel
def _window_start(ue: Record, slot: int) -> float:
    """An SR in `slot` is for what came since the occasion before it."""
    if ue.sr_period == 0:
        return float(ue.known_until)
    since_occasion = max(ue.known_until, slot - ue.sr_period)
    return float(since_occasion + ue.mute_probability * (ue.known_until - since_occasion))


@kernel
def _record_sr(ue: Record, curve: Record, cell: Record, slot: int) -> None:
    if slot > ue.known_until and not backlog.waiting_bytes(ue):
        after = _window_start(ue, slot)
        windows.begin(ue, cell, after, slot, True)
        backlog.announce(ue, curve, cell, after, slot)
    if slot > ue.last_decode:
        ue.announced_bytes = max(ue.announced_bytes, 1.0)
    asking.note_sr(ue, cell, slot)


@kernel
def record_report(ue: Record, curve: Record, cell: Record, slot: int, left: int) -> None:
    """Take in a BSR that came apart from any block or, with `NO_BSR`, an SR."""
    if left == NO_BSR:
        _record_sr(ue, curve, cell, slot)
        return
    if slot <= ue.report_slot or slot < ue.stated_slot:
        return  # Sent again, or overtaken.
    left = bias.without_floor(ue, left)
    gone, had_block = arrival_curve.decoded_since(curve, slot)
    most = max(0.0, left - gone)
    least = max(0.0, buffer_levels.least_bytes(float(left)) - gone)
    ue.report_slot, ue.reported_bytes, ue.promised_bytes = slot, left, least
    ue.announced_bytes = most
    fill.note_lone_bsr(ue)
    if most > 0.0 and (asking.is_doubted(ue) or not ue.is_fifo):
        if not (had_block and asking.is_doubted(ue)):
            _record_sr(ue, curve, cell, slot)
        return

    waiting = backlog.waiting_bytes(ue)
    if not (waiting or had_block):
        arrival_rate.guess_packet(ue, (least + most) / 2)
    held = backlog.likeliest_bytes(ue, least, most, waiting)
    after = ue.known_until
    # A BSR with no block is itself an SR, so it dates the packet that set it off.
    is_one_more = held < waiting + arrival_curve.SEVERAL_PACKETS * ue.packet_bytes
    if held > waiting and not had_block and (is_one_more or not waiting):
        after = _window_start(ue, slot)
        asking.note_sr(ue, cell, slot)
    if held - waiting > ue.packet_bytes / 2 and (not waiting or ue.sr_period == 1):
        # It may have come just too late for that slot's block, and so count for the next.
        windows.begin(ue, cell, after, slot + 1, True)
    windows.record_bytes(ue, cell, slot, 0.0, True, held == 0.0)
    extra = backlog.grow_to(ue, curve, held + ue.unsettled_bytes, min(after, slot - 1), slot)
    backlog.shrink_to(ue, curve, held + ue.unsettled_bytes)
    # What a UE held before its first report may have taken any time to arrive.
    is_first = ue.stated_slot == NEVER
    backlog.count(ue, cell, min(extra, ue.packet_bytes) if is_first else extra, slot)
    ue.stated_slot = slot
    ue.known_until = max(ue.known_until, slot)
