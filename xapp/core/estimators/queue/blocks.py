"""What a decoded block, with the BSR that it carries, says of a queue."""

from xapp.core.base.arrays import NEVER, Record
from xapp.core.base.jit import kernel
from xapp.core.estimators.period.tracker import ARRIVAL, QUIET, UNKNOWN
from xapp.core.estimators.queue import (
    arrival_curve,
    arrival_rate,
    backlog,
    buffer_levels,
    queue_forecast,
    requests,
)
from xapp.core.estimators.queue.queues import BOUNDLESS, NO_BSR

# Headers, a BSR and a remainder too small to fill keep a full block this far from `grant_bytes`.
_OVERHEAD_BYTES = 8.0
_OVERHEAD_SHARE = 0.03


@kernel
def _record_late_block(
    ue: Record, curve: Record, cell: Record, slot: int, size: float, was_open: bool
) -> None:
    """A later BSR has left these bytes out. They are in the backlog only if HARQ was awaited."""
    missing = size - ue.backlog if was_open and cell.harq_slots else size
    if missing >= 1.0:
        is_dated = ue.newest_arrival > ue.decoded_stamp or slot < ue.last_decode
        arrived = ue.newest_arrival if is_dated else slot
        backlog.add(ue, curve, missing, arrived - 1, arrived)
        backlog.count(ue, cell, missing, slot)
    backlog.deliver(ue, curve, size, False)


@kernel
def _assumed_size(ue: Record, left: int) -> float:
    """What a block with data held, where the gNB does not say."""
    waiting = queue_forecast.waiting_bytes(ue)
    if left > 0 and ue.grant_bytes:
        return float(ue.grant_bytes)
    return float(min(max(waiting - max(left, 0), ue.packet_bytes), ue.block_bytes))


@kernel
def _checked_bsr(ue: Record, size: float, is_short: bool, left: int, was_ours: bool) -> int:
    """Hold a block against the BSR before it, and return its own unless that is not credible."""
    owed = min(ue.promised_bytes - ue.unsettled_bytes, ue.block_bytes)
    if size == 0.0:
        if owed > 0.0 or left > 0:
            requests.note_promise(ue, False)
    elif left == 0 or (owed > 0.0 and size + _OVERHEAD_BYTES >= (1.0 - _OVERHEAD_SHARE) * owed):
        requests.note_promise(ue, True)
    elif was_ours and is_short and 2.0 * size < owed and not 0 <= left < ue.reported_bytes:
        requests.note_promise(ue, False)  # A grant that the gNB sized itself proves nothing.

    if left != NO_BSR:
        ue.reported_bytes, ue.promised_bytes = left, buffer_levels.least_bytes(float(left))
    else:
        ue.promised_bytes = 0.0 if is_short else max(0.0, ue.promised_bytes - size)
    if size == 0.0:
        return 0
    return NO_BSR if left > 0 and requests.is_doubted(ue) else left


@kernel
def _bytes_left(ue: Record, size: float, is_short: bool, is_full: bool, left: int) -> float:
    """What a block of `size` bytes left behind."""
    expected = max(0.0, queue_forecast.waiting_bytes(ue) - size)
    if left != NO_BSR:
        least = buffer_levels.least_bytes(float(left))
        return backlog.likeliest_bytes(ue, least, float(left), expected)
    if is_full:  # A block seldom ends just where the data does.
        return float(max(expected, min(ue.packet_bytes, size) / 4))
    is_rounding = ue.promised_bytes == 0.0 and expected < ue.packet_bytes / 2
    return 0.0 if is_short or is_rounding or requests.is_doubted(ue) else expected


@kernel
def _unasked_window_start(ue: Record, slot: int, has_data: bool) -> float:
    """What a grant finds unasked came after the last occasion, unless requests are being lost."""
    silent = requests.silent_slots(ue, ue.known_until, slot - 1)
    is_news = has_data and not ue.follows_period  # A tick's packet is due, silence or not.
    mute = requests.note_unasked(ue, silent, slot - ue.known_until - silent, is_news)
    return float(ue.known_until + (1.0 - mute) * silent)


@kernel
def _overwrite(ue: Record, slot: int, size: float) -> float:
    """Let later packets replace the one that is known of. Returns the bytes expected of them."""
    waited = 0.0 if ue.follows_period else max(0.0, slot - ue.newest_arrival)
    if ue.follows_period:
        ue.newest_arrival = max(ue.newest_arrival, ue.last_arrival)
    some, age = queue_forecast.arrivals(ue.packet_rate, waited)
    ue.newest_arrival += max(0.0, some * waited - age)
    ue.burst_from = slot
    return float(size * ue.packet_rate * waited)


@kernel
def _fill(ue: Record, cell: Record, slot: int, has_data: bool, size: int) -> tuple[bool, bool]:
    """Whether a block is known to be short of its grant, and whether it is known to fill it."""
    # The MCS may have changed since the grant was made.
    may_be_earlier = slot < ue.grant_bytes_slot + cell.frame_slots
    other = ue.earlier_grant_bytes if may_be_earlier else ue.grant_bytes
    room = min(ue.grant_bytes, other) * (1.0 - _OVERHEAD_SHARE) - _OVERHEAD_BYTES
    is_short = not has_data or 0 < size < room
    return is_short, not is_short and 0 < size <= max(ue.grant_bytes, other)


@kernel
def _count_block(
    ue: Record, cell: Record, slot: int, size: float, extra: float, left: int, kept: float
) -> None:
    """Learn from a block that brought `extra` bytes to light, and left `kept`."""
    if not ue.grant_bytes and kept > 0.0 and size:  # It shows what a grant carries.
        ue.block_bytes += (size - ue.block_bytes) / (1 if ue.block_bytes == BOUNDLESS else 4)
    is_stated = left != NO_BSR or kept == 0.0
    if is_stated or extra > 0.0:
        is_first = ue.stated_slot == NEVER and kept > 0.0
        backlog.count(ue, cell, min(extra, ue.packet_bytes) if is_first else extra, slot)
        ue.known_until = max(ue.known_until, slot)
    if is_stated:
        ue.stated_slot = slot


@kernel
def record_block(
    ue: Record,
    curve: Record,
    history: Record,
    cell: Record,
    slot: int,
    has_data: bool,
    reported_size: int,
    left: int,
    was_open: bool,
) -> None:
    """Take in a decoded block, with the BSR that it carried or `NO_BSR`."""
    size = (reported_size or _assumed_size(ue, left)) if has_data else 0.0
    arrival_curve.note_block(curve, slot, size)
    if slot <= ue.stated_slot or slot < ue.last_decode:
        if has_data:
            _record_late_block(ue, curve, cell, slot, size, was_open)
        return

    is_short, is_full = _fill(ue, cell, slot, has_data, reported_size)
    waiting = queue_forecast.waiting_bytes(ue)
    if left != NO_BSR:
        ue.report_slot = slot
    requests.note_answer(ue, slot, cell.frame_slots, waiting > 0.0, has_data)
    if ue.is_fifo:
        left = _checked_bsr(ue, size, is_short, left, was_open)
        kept = _bytes_left(ue, size, is_short, is_full, left)
    else:
        kept = 0.0
    after = ue.known_until if waiting else _unasked_window_start(ue, slot, has_data)
    if ue.stated_slot == NEVER and kept == 0.0:
        arrival_rate.guess_packet(ue, size)

    if not waiting:
        backlog.see(ue, history, after, slot, ARRIVAL if has_data else QUIET)
    elif left != NO_BSR or kept == 0.0:
        # More bytes than were asked for prove no arrival, as sizes vary. To count only the lack of
        # them would make the slots after each occasion look quiet, and any source periodic.
        is_quiet = ue.request_period == 1 and size + kept < waiting + ue.packet_bytes / 2
        backlog.see(ue, history, 0.0, slot, QUIET if is_quiet else UNKNOWN)
    extra = backlog.grow_to(ue, curve, size + kept + ue.unsettled_bytes, min(after, slot - 1), slot)
    if has_data and not ue.is_fifo:
        extra += _overwrite(ue, slot, size)
    ue.discarded_from = curve.first[0] if curve.spans else ue.decoded_stamp
    if has_data:
        backlog.deliver(ue, curve, size, kept + ue.unsettled_bytes == 0.0)
    if is_short and kept == 0.0:
        ue.discarded_bytes = ue.backlog
    backlog.shrink_to(ue, curve, kept + ue.unsettled_bytes)
    _count_block(ue, cell, slot, float(reported_size), extra, left, kept)
