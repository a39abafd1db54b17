"""The changes that evidence makes to a queue: bytes that arrive, go, or turn out not to exist.

Only here do the bytes of a source that `is_foreseen` differ: they come together, at its tick.
"""

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.grant import outlook
from xapp.core.observe import updates
from xapp.core.observe.queue import arrival_curve, arrival_rate, regularity
from xapp.core.observe.queue.queues import BOUNDLESS, is_estimator

# What a full block or a wrong BSR can seem to leave. More than that may really have been discarded.
_PHANTOM_PACKETS = 1.5


@kernel
def likeliest_bytes(ue: Record, least: float, most: float, expected: float) -> float:
    """The middle of a BSR's range or, if one lies in it, `expected` plus whole packets."""
    middle = (least + most) / 2
    packets = ((middle - expected) / ue.packet_bytes + 0.5) // 1.0
    whole = expected + packets * ue.packet_bytes
    return float(whole if least <= whole <= most else middle)


@kernel
def add(ue: Record, curve: Record, size: float, after: float, until: float) -> None:
    ue.newest_arrival = arrival_curve.add(curve, size, ue.packet_bytes, after, until)
    ue.backlog += size


@kernel
def _arrive(ue: Record, curve: Record, size: float, after: float, until: float) -> float:
    """Returns the size. 0 stands for a packet's, which the end of a burst may have just changed."""
    is_same_tick = False
    if ue.is_foreseen and ue.last_arrival > ue.decoded_stamp:
        until = min(ue.last_arrival, until)
        after = until - 1 if until - after < (ue.period or BOUNDLESS) else after
        is_same_tick = curve.spans > 0 and until <= ue.newest_arrival
    if ue.backlog == 0.0 and not (is_same_tick and size):
        arrival_rate.end_burst(ue)  # Only now is it clear that HARQ has nothing to add to it.
    size = size or ue.packet_bytes
    if is_same_tick:
        arrival_curve.add_to_newest(curve, size)
        ue.backlog += size
        return size
    is_growth = ue.backlog > 0.0
    if not is_growth:
        ue.burst_from = (after + 1 + until) / 2
        regularity.note_silence(ue, ue.burst_from - ue.burst_until)
    add(ue, curve, size, after, until)
    if is_growth and regularity.is_regular(ue):
        newest = max(ue.newest_arrival, until - 0.5 / ue.packet_rate)
        ue.newest_arrival = arrival_curve.redate_newest(curve, newest)
    if ue.is_foreseen and ue.last_arrival == until:
        ue.newest_arrival = arrival_curve.redate_newest(curve, until)
    return size


@kernel
def announce(ue: Record, curve: Record, cell: Record, after: float, slot: int, due: float) -> None:
    """A request tells of the bytes that were `due`, or of one packet. The rest waits for a BSR."""
    first = ue.last_arrival if ue.is_foreseen else (after + 1 + slot) / 2
    ue.known_until = min(max(first, after), slot)
    size = _arrive(ue, curve, due, ue.known_until - 1, ue.known_until)
    count(ue, cell, size, int(ue.known_until))


@kernel
def overwrite(ue: Record, slot: int, size: float) -> float:
    """Let later packets replace the one that is known of. Returns the bytes expected of them."""
    ue.burst_from = slot
    if ue.is_foreseen:
        ue.newest_arrival = max(ue.newest_arrival, ue.last_arrival)
        return 0.0
    waited = max(0.0, slot - ue.newest_arrival)
    some, age = outlook.arrivals(ue.packet_rate, waited)
    ue.newest_arrival += max(0.0, some * waited - age)
    return float(size * ue.packet_rate * waited)


@kernel
def grow_to(ue: Record, curve: Record, total: float, after: float, slot: int) -> float:
    """Raise the backlog to `total`, by arrivals after slot `after`. Returns how many bytes."""
    restored = min(ue.discarded_bytes, total - ue.backlog)
    if restored > arrival_curve.SEVERAL_PACKETS * ue.packet_bytes and ue.backlog == 0.0:
        # The block was short for another reason, and the queue is as old as it was.
        ue.decoded_stamp = min(ue.decoded_stamp, ue.discarded_from)
        ue.delivered_stamp = min(ue.delivered_stamp, ue.discarded_from)
        add(ue, curve, restored, ue.discarded_from, ue.known_until)
    ue.discarded_bytes = 0.0
    extra = total - ue.backlog
    if extra >= 1.0:
        _arrive(ue, curve, extra, after, float(slot))
    return float(extra)


@kernel
def _reach(ue: Record, stamp: float) -> None:
    """The packets that came up to then have been decoded."""
    if stamp > ue.decoded_stamp and not ue.min_update_bytes:
        ue.delivered_stamp += ue.delivery_reliability * (stamp - ue.delivered_stamp)
    ue.decoded_stamp = max(stamp, ue.decoded_stamp)


@kernel
def shrink_to(ue: Record, curve: Record, total: float) -> None:
    if total < 1.0:
        has_begun = curve.spans == 1 and ue.burst_bytes and ue.burst_until >= curve.last[0]
        if has_begun and 0.0 < ue.backlog <= _PHANTOM_PACKETS * max(
            ue.packet_bytes, ue.burst_bytes
        ):
            _reach(ue, curve.last[0])  # The packet had ended with the last block after all.
        arrival_curve.take_newest(curve, BOUNDLESS)
        ue.backlog = 0.0
    elif total < ue.backlog:
        arrival_curve.take_newest(curve, ue.backlog - total)
        ue.backlog = total


@kernel
def count(ue: Record, cell: Record, size: float, slot: int) -> None:
    arrival_rate.count(ue, size, slot, ue.backlog)
    if ue.learns_rate and is_estimator(ue, cell):
        ue.packet_rate = arrival_rate.packet_rate(ue)
        ue.rate_observations += size > 0.0


@kernel
def deliver(ue: Record, curve: Record, size: float, empties: bool, leaves_some: bool) -> None:
    """Take out a block's bytes. It is known to empty the queue, or to leave some, or neither."""
    packet = ue.packet_bytes
    if (
        ue.is_foreseen
        and curve.spans
        and curve.last[0] - curve.first[0] < (ue.period or BOUNDLESS) / 2
    ):
        packet = max(packet, curve.bytes[0] + curve.head_decoded)  # A tick's bytes are one update.
    stamp = arrival_curve.take_oldest(curve, size, packet, ue.decoded_stamp, leaves_some)
    ue.backlog = max(0.0, ue.backlog - size) if curve.spans else 0.0
    ue.burst_bytes += size
    ue.burst_until = ue.last_decode
    if curve.spans:
        ue.discarded_from = curve.first[0]
    if empties:
        stamp = max(stamp, ue.newest_arrival)
    _reach(ue, stamp)


@kernel
def deliver_update(ue: Record) -> None:
    """Where only some packets are updates, count the newest of them that has been decoded."""
    if ue.min_update_bytes:
        stamp = updates.take_fresh(ue, ue.decoded_stamp)
        ue.delivered_stamp += ue.delivery_reliability * max(0.0, stamp - ue.delivered_stamp)
