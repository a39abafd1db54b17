"""The age of a UE whose packets wait in a queue, from its blocks, requests and BSRs.

The bytes decoded so far plus those reported make the UE's cumulative arrival curve. The packet
just decoded arrived where that curve passed the bytes decoded.
"""

from xapp.core.base.arrays import NEVER, Fields, Floats, Record, Records
from xapp.core.base.jit import entry_point, kernel
from xapp.core.base.messages import UINT32_RANGE, Queue
from xapp.core.estimators.period import periods
from xapp.core.estimators.period.tracker import ARRIVAL, QUIET, UNKNOWN
from xapp.core.estimators.queue import (
    arrival_curve,
    arrival_rate,
    buffer_levels,
    queue_forecast,
    requests,
)

NO_BSR = -1

_UNSPECIFIED, _FIFO = int(Queue.UNSPECIFIED), int(Queue.FIFO)
# Until the size of a grant is known, one is taken to carry whatever there is.
_BOUNDLESS = 1e15
# Headers, a BSR and a remainder too small to fill keep a full block this far from `grant_bytes`.
_OVERHEAD_BYTES = 8.0
_OVERHEAD_SHARE = 0.03

FIELDS = Fields(
    hot=(
        ("asks", "?"),  # it has sent a buffer report, or has a declared request period
        ("is_fifo", "?"),
        ("has_queue", "?"),  # either of those, so that its queue is followed
        ("block_bytes", "f8"),  # what a grant carries, declared or seen
    ),
    cold=(
        ("declared_queue", "i1"),
        ("has_reported", "?"),
        ("backlog", "f8"),
        ("known_until", "f8"),  # the backlog holds all arrivals up to here
        ("newest_arrival", "f8"),
        ("decoded_stamp", "f8"),  # when the newest packet that was decoded whole arrived
        ("delivered_stamp", "f8"),  # the same at the destination
        ("stated_slot", "i8"),  # the last for which a BSR or a short block gave the backlog
        ("report_slot", "i8"),
        ("discarded_bytes", "f8"),  # written off by a short block, unless a BSR contradicts it
        ("discarded_from", "f8"),
        ("grant_bytes", "f8"),
        ("earlier_grant_bytes", "f8"),
        ("grant_bytes_slot", "i8"),
    ),
)


@kernel
def is_estimator(ue: Record, cell: Record) -> bool:
    """Whether the UE's AoI is read from here.

    The paper's estimators hold for a UE that keeps only its newest packet, unless it is granted
    because it asked: they take the time of a grant to say nothing of the packet.
    """
    return bool(ue.is_fifo or (ue.asks and cell.hears_requests))


@kernel
def _start(ue: Record, curve: Record) -> None:
    """Take over from the paper's estimator."""
    ue.backlog = ue.discarded_bytes = 0.0
    ue.known_until = ue.last_decode
    ue.decoded_stamp = ue.newest_arrival = ue.last_decode - ue.packet_age
    ue.delivered_stamp = ue.last_decode - ue.destination_age
    ue.stated_slot = ue.report_slot = NEVER
    ue.block_bytes = ue.grant_bytes or _BOUNDLESS
    arrival_curve.clear(curve)
    arrival_rate.start(ue, ue.known_until)
    requests.start(ue)


@kernel
def configure(ue: Record, curve: Record, queue: int, request_period: int) -> None:
    """Put in force what has been declared, with 0 for nothing."""
    had_queue = ue.has_queue
    ue.declared_queue = queue
    ue.declared_request_period = request_period
    ue.request_period = request_period or ue.learned_request_period
    ue.asks = ue.has_reported or request_period > 0
    ue.is_fifo = queue == _FIFO or (queue == _UNSPECIFIED and ue.has_reported)
    ue.has_queue = ue.asks or ue.is_fifo
    if ue.has_queue and not had_queue:
        _start(ue, curve)


@kernel
def note_reporter(ue: Record, curve: Record) -> None:
    """A UE that sends a buffer report has a FIFO, unless it was declared otherwise."""
    if not ue.has_reported:
        ue.has_reported = True
        configure(ue, curve, ue.declared_queue, ue.declared_request_period)


@kernel
def backdate(ue: Record, slot: int) -> None:
    """The UE was there in `slot`, before this cell first heard of it."""
    if ue.has_queue and ue.stated_slot == ue.request_slot == NEVER:
        ue.known_until = ue.counted_until = ue.newest_arrival = slot - 1
        ue.decoded_stamp = ue.delivered_stamp = slot - 1


@entry_point
def record_grant_bytes(ues: Records, rows: Records, sizes: Floats, slot: int) -> int:
    """Store one size per row. Returns how many were left out as out of range."""
    left_out = 0
    for index in range(len(rows)):
        size = sizes[index]
        if not 0.0 <= size < UINT32_RANGE:
            left_out += 1
        elif rows[index] >= 0 and size >= 1.0 and size != ues[rows[index]].grant_bytes:
            ue = ues[rows[index]]
            ue.grant_bytes_slot = slot
            ue.earlier_grant_bytes = ue.grant_bytes or size
            ue.grant_bytes = ue.block_bytes = size
    return left_out


@kernel
def _likeliest_bytes(ue: Record, least: float, most: float, expected: float) -> float:
    """The middle of a BSR's range or, if one lies in it, `expected` plus whole packets."""
    middle = (least + most) / 2
    packets = ((middle - expected) / ue.packet_bytes + 0.5) // 1.0
    whole = expected + packets * ue.packet_bytes
    return float(whole if least <= whole <= most else middle)


@kernel
def _add(ue: Record, curve: Record, size: float, after: float, until: float) -> None:
    ue.newest_arrival = arrival_curve.add(curve, size, ue.packet_bytes, after, until)
    ue.backlog += size


@kernel
def _arrive(ue: Record, curve: Record, size: float, after: float, until: float) -> None:
    if ue.follows_period and ue.last_arrival > ue.decoded_stamp:
        until = min(ue.last_arrival, until)
        after = until - 1 if until - after < ue.period else after
        if curve.spans and until <= ue.newest_arrival:  # More of the same tick.
            curve.bytes[curve.spans - 1] += size
            ue.backlog += size
            return
    if ue.backlog == 0.0:  # Only now is it clear that HARQ has nothing to add to the last burst.
        arrival_rate.end_burst(ue)
        ue.burst_from = (after + 1 + until) / 2
    _add(ue, curve, size, after, until)
    if ue.follows_period and ue.last_arrival == until:
        ue.newest_arrival = curve.last[curve.spans - 1] = max(until, ue.newest_arrival)


@kernel
def _grow_to(ue: Record, curve: Record, total: float, after: float, slot: int) -> float:
    """Raise the backlog to `total`, by arrivals after slot `after`. Returns how many bytes."""
    restored = min(ue.discarded_bytes, total - ue.backlog)
    if restored > 1.5 * ue.packet_bytes and ue.backlog == 0.0:
        # The block was short for another reason, and the queue is as old as it was.
        ue.decoded_stamp = min(ue.decoded_stamp, ue.discarded_from)
        ue.delivered_stamp = min(ue.delivered_stamp, ue.discarded_from)
        _add(ue, curve, restored, ue.discarded_from, ue.known_until)
    ue.discarded_bytes = 0.0
    extra = total - ue.backlog
    if extra >= 1.0:
        _arrive(ue, curve, extra, after, float(slot))
    return float(extra)


@kernel
def _shrink_to(ue: Record, curve: Record, total: float) -> None:
    if total < 1.0:
        arrival_curve.take_newest(curve, _BOUNDLESS)
        ue.backlog = 0.0
    elif total < ue.backlog:
        arrival_curve.take_newest(curve, ue.backlog - total)
        ue.backlog = total


@kernel
def _count(ue: Record, cell: Record, size: float, slot: int) -> None:
    arrival_rate.count(ue, size, slot, ue.backlog)
    if ue.learns_rate and is_estimator(ue, cell):
        ue.packet_rate = arrival_rate.packet_rate(ue)
        ue.rate_observations += size > 0.0


@kernel
def _deliver(ue: Record, curve: Record, size: float, empties: bool) -> None:
    packet = ue.packet_bytes
    if ue.follows_period and curve.spans and curve.last[0] - curve.first[0] < ue.period / 2:
        packet = max(packet, curve.bytes[0] + curve.head_decoded)  # A tick's bytes are one update.
    stamp = arrival_curve.take_oldest(curve, size, packet, ue.decoded_stamp)
    ue.backlog = max(0.0, ue.backlog - size) if curve.spans else 0.0
    ue.burst_bytes += size
    ue.burst_until = ue.last_decode
    if curve.spans:
        ue.discarded_from = curve.first[0]
    if empties:
        stamp = max(stamp, ue.newest_arrival)
    if stamp > ue.decoded_stamp:
        ue.decoded_stamp = stamp
        ue.delivered_stamp += ue.delivery_reliability * (stamp - ue.delivered_stamp)


@kernel
def _window_start(ue: Record, slot: int) -> float:
    """A request in `slot` is for what came since the occasion before it."""
    if ue.request_period == 0:
        return float(ue.known_until)
    since_occasion = max(ue.known_until, slot - ue.request_period)
    return float(since_occasion + ue.mute_odds * (ue.known_until - since_occasion))


@kernel
def _see(ue: Record, history: Record, quiet_until: float, slot: int, kind: int) -> None:
    """Tell the period's estimator of the slots up to `slot`."""
    periods.observe(ue, history, min(int(quiet_until + 0.5), slot - 1), QUIET)
    periods.observe(ue, history, slot, kind)


@kernel
def _record_request(ue: Record, curve: Record, history: Record, cell: Record, slot: int) -> None:
    if slot > ue.known_until and not queue_forecast.waiting_bytes(ue):
        after = _window_start(ue, slot)
        _see(ue, history, after, slot, ARRIVAL)
        # It tells of one packet, the first of its window. The rest is not known until a BSR.
        first = ue.last_arrival if ue.follows_period else (after + 1 + slot) / 2
        ue.known_until = min(max(first, after), slot)
        if ue.backlog == 0.0:
            arrival_rate.end_burst(ue)
        _arrive(ue, curve, ue.packet_bytes, ue.known_until - 1, ue.known_until)
        _count(ue, cell, ue.packet_bytes, int(ue.known_until))
    requests.note_request(ue, cell, slot)


@kernel
def record_report(
    ue: Record, curve: Record, history: Record, cell: Record, slot: int, left: int
) -> None:
    """Take in a BSR that came apart from any block or, with `NO_BSR`, a scheduling request."""
    if left == NO_BSR:
        _record_request(ue, curve, history, cell, slot)
        return
    if slot <= ue.report_slot or slot < ue.stated_slot:
        return  # Sent again, or overtaken.
    gone, had_block = arrival_curve.decoded_since(curve, slot)
    most = max(0.0, left - gone)
    least = max(0.0, buffer_levels.least_bytes(float(left)) - gone)
    ue.report_slot, ue.reported_bytes, ue.promised_bytes = slot, left, least
    if most > 0.0 and (requests.is_doubted(ue) or not ue.is_fifo):
        if not (had_block and requests.is_doubted(ue)):
            _record_request(ue, curve, history, cell, slot)
        return

    waiting = queue_forecast.waiting_bytes(ue)
    if not (waiting or had_block):
        arrival_rate.guess_packet(ue, (least + most) / 2)
    held = _likeliest_bytes(ue, least, most, waiting)
    after = ue.known_until
    # A BSR with no block is itself a request, so it dates the packet that set it off.
    if held > waiting and not had_block and (not waiting or held < waiting + 1.5 * ue.packet_bytes):
        after = _window_start(ue, slot)
        requests.note_request(ue, cell, slot)
    if held - waiting > ue.packet_bytes / 2:
        if not waiting or ue.request_period == 1:
            # It may have come just too late for that slot's block, and so count for the next.
            _see(ue, history, after, slot + 1, ARRIVAL)
        else:
            _see(ue, history, 0.0, slot, UNKNOWN)
    extra = _grow_to(ue, curve, held + ue.unsettled_bytes, min(after, slot - 1), slot)
    _shrink_to(ue, curve, held + ue.unsettled_bytes)
    # What a UE held before its first report may have taken any time to arrive.
    is_first = ue.stated_slot == NEVER
    _count(ue, cell, min(extra, ue.packet_bytes) if is_first else extra, slot)
    ue.stated_slot = slot
    ue.known_until = max(ue.known_until, slot)


@kernel
def _record_late_block(
    ue: Record, curve: Record, cell: Record, slot: int, size: float, was_open: bool
) -> None:
    """A later BSR has left these bytes out. They are in the backlog only if HARQ was awaited."""
    missing = size - ue.backlog if was_open and cell.harq_slots else size
    if missing >= 1.0:
        is_dated = ue.newest_arrival > ue.decoded_stamp or slot < ue.last_decode
        arrived = ue.newest_arrival if is_dated else slot
        _add(ue, curve, missing, arrived - 1, arrived)
        _count(ue, cell, missing, slot)
    _deliver(ue, curve, size, False)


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
    elif owed > 0.0 and size + _OVERHEAD_BYTES >= (1.0 - _OVERHEAD_SHARE) * owed:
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
        return _likeliest_bytes(ue, least, float(left), expected)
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
        ue.block_bytes += (size - ue.block_bytes) / (1 if ue.block_bytes == _BOUNDLESS else 4)
    is_stated = left != NO_BSR or kept == 0.0
    if is_stated or extra > 0.0:
        is_first = ue.stated_slot == NEVER and kept > 0.0
        _count(ue, cell, min(extra, ue.packet_bytes) if is_first else extra, slot)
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
        _see(ue, history, after, slot, ARRIVAL if has_data else QUIET)
    elif left != NO_BSR or kept == 0.0:
        # More bytes than were asked for prove no arrival, as sizes vary. To count only the lack of
        # them would make the slots after each occasion look quiet, and any source periodic.
        is_quiet = ue.request_period == 1 and size + kept < waiting + ue.packet_bytes / 2
        _see(ue, history, 0.0, slot, QUIET if is_quiet else UNKNOWN)
    extra = _grow_to(ue, curve, size + kept + ue.unsettled_bytes, min(after, slot - 1), slot)
    if has_data and not ue.is_fifo:
        extra += _overwrite(ue, slot, size)
    ue.discarded_from = curve.first[0] if curve.spans else ue.decoded_stamp
    if has_data:
        _deliver(ue, curve, size, kept + ue.unsettled_bytes == 0.0)
    if is_short and kept == 0.0:
        ue.discarded_bytes = ue.backlog
    _shrink_to(ue, curve, kept + ue.unsettled_bytes)
    _count_block(ue, cell, slot, float(reported_size), extra, left, kept)
