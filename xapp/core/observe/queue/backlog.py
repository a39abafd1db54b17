"""The changes that evidence makes to a queue: bytes that arrive, go, or turn out not to exist."""

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.observe.queue import arrival_curve, arrival_rate, regularity
from xapp.core.observe.queue.queues import BOUNDLESS, is_estimator

# What a full block or a wrong BSR can seem to leave. More than that may really have been discarded.
_PHANTOM_PACKETS = 1.5
_LARGEST_PACKET_BYTES = 1520.0  # The usual MTU, with the headers of PDCP and RLC.


@kernel
def waiting_bytes(ue: Record) -> float:
    """The part of the backlog that still needs a grant."""
    waiting = ue.backlog - ue.unsettled_bytes
    return float(waiting if waiting >= 1.0 else 0.0)


@kernel
def likeliest_bytes(ue: Record, least: float, most: float, expected: float) -> float:
    """The middle of a BSR's range or, if one lies in it, `expected` plus whole packets."""
    middle = (least + most) / 2
    packets = ((middle - expected) / ue.packet_bytes + 0.5) // 1.0
    whole = expected + packets * ue.packet_bytes
    return float(whole if least <= whole <= most else middle)


@kernel
def _dated_bytes(ue: Record) -> float:
    """A burst that always comes whole looks like one packet, but IP would have split it.

    The paper's policies keep the size as it looks, since their decisions follow from it.
    """
    largest = max(_LARGEST_PACKET_BYTES, ue.min_update_bytes)
    return float(min(ue.packet_bytes, largest) if ue.learns_traffic else ue.packet_bytes)


@kernel
def add(ue: Record, curve: Record, size: float, after: float, until: float) -> None:
    ue.newest_arrival = arrival_curve.add(curve, size, _dated_bytes(ue), after, until)
    ue.backlog += size


@kernel
def _arrive(ue: Record, curve: Record, size: float, after: float, until: float) -> float:
    """Returns the size. 0 stands for a packet's, which the end of a burst may have just changed."""
    is_growth = ue.backlog > 0.0
    if not is_growth:
        arrival_rate.end_burst(ue)  # Only now is it clear that HARQ has nothing to add to it.
        ue.burst_from = (after + 1 + until) / 2
        regularity.note_silence(ue, ue.burst_from - ue.burst_until)
    size = size or ue.packet_bytes
    add(ue, curve, size, after, until)
    if is_growth and regularity.is_regular(ue):
        newest = max(ue.newest_arrival, until - 0.5 / ue.packet_rate)
        ue.newest_arrival = arrival_curve.redate_newest(curve, newest)
    return size


@kernel
def announce(ue: Record, curve: Record, cell: Record, after: float, slot: int) -> None:
    """An SR tells of one packet. The rest waits for a BSR."""
    ue.known_until = min(max((after + 1 + slot) / 2, after), slot)
    size = _arrive(ue, curve, 0.0, ue.known_until - 1, ue.known_until)
    count(ue, cell, size, int(ue.known_until))


@kernel
def overwrite(ue: Record, slot: int, size: float) -> float:
    """Let later packets replace the one that is known of. Returns the bytes expected of them."""
    ue.burst_from = slot
    waited = max(0.0, slot - ue.newest_arrival)
    some, age = arrival_rate.arrivals(ue.packet_rate, waited)
    ue.newest_arrival += max(0.0, some * waited - age)
    return float(size * ue.packet_rate * waited)


@kernel
def grow_to(ue: Record, curve: Record, total: float, after: float, slot: int) -> float:
    """Raise the backlog to `total`, by arrivals after slot `after`. Returns how many bytes."""
    restored = min(ue.discarded_bytes, total - ue.backlog)
    if restored > arrival_curve.SEVERAL_PACKETS * ue.packet_bytes and ue.backlog == 0.0:
        # The block was short for another reason, and the queue is as old as it was.
        ue.decoded_stamp = min(ue.decoded_stamp, ue.discarded_from)
        add(ue, curve, restored, ue.discarded_from, ue.known_until)
    ue.discarded_bytes = 0.0
    extra = total - ue.backlog
    if extra >= 1.0:
        _arrive(ue, curve, extra, after, float(slot))
    return float(extra)


@kernel
def shrink_to(ue: Record, curve: Record, total: float) -> None:
    if total < 1.0:
        has_begun = curve.spans == 1 and ue.burst_bytes and ue.burst_until >= curve.last[0]
        if has_begun and 0.0 < ue.backlog <= _PHANTOM_PACKETS * max(
            ue.packet_bytes, ue.burst_bytes
        ):
            # The packet had ended with the last block after all.
            ue.decoded_stamp = max(ue.decoded_stamp, curve.last[0])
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
    stamp = arrival_curve.take_oldest(curve, size, _dated_bytes(ue), ue.decoded_stamp, leaves_some)
    ue.backlog = max(0.0, ue.backlog - size) if curve.spans else 0.0
    ue.burst_bytes += size
    ue.burst_until = ue.last_decode
    if curve.spans:
        ue.discarded_from = curve.first[0]
    if empties:
        stamp = max(stamp, ue.newest_arrival)
    ue.decoded_stamp = max(ue.decoded_stamp, stamp)
