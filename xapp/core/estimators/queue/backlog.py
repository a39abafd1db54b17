"""The changes that evidence makes to a queue: bytes that arrive, go, or turn out not to exist.

Only here do the bytes of a source that `follows_period` differ: they come together, at its tick.
"""

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.estimators.period import periods
from xapp.core.estimators.period.tracker import QUIET
from xapp.core.estimators.queue import (
    arrival_curve,
    arrival_rate,
    queue_forecast,
)
from xapp.core.estimators.queue.queues import BOUNDLESS, is_estimator

_ONE_PACKET = 0.0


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
def _arrive(ue: Record, curve: Record, size: float, after: float, until: float) -> None:
    """`_ONE_PACKET` stands for a packet's size, which the end of a burst may have just changed."""
    is_same_tick = False
    if ue.follows_period and ue.last_arrival > ue.decoded_stamp:
        until = min(ue.last_arrival, until)
        after = until - 1 if until - after < ue.period else after
        is_same_tick = curve.spans > 0 and until <= ue.newest_arrival
    if ue.backlog == 0.0 and not (is_same_tick and size):
        arrival_rate.end_burst(ue)  # Only now is it clear that HARQ has nothing to add to it.
    size = size or ue.packet_bytes
    if is_same_tick:
        arrival_curve.add_to_newest(curve, size)
        ue.backlog += size
        return
    if ue.backlog == 0.0:
        ue.burst_from = (after + 1 + until) / 2
    add(ue, curve, size, after, until)
    if ue.follows_period and ue.last_arrival == until:
        ue.newest_arrival = arrival_curve.redate_newest(curve, until)


@kernel
def announce(ue: Record, curve: Record, cell: Record, after: float, slot: int) -> None:
    """A request tells of one packet, the first after `after`. The rest waits for a BSR."""
    first = ue.last_arrival if ue.follows_period else (after + 1 + slot) / 2
    ue.known_until = min(max(first, after), slot)
    _arrive(ue, curve, _ONE_PACKET, ue.known_until - 1, ue.known_until)
    count(ue, cell, ue.packet_bytes, int(ue.known_until))


@kernel
def overwrite(ue: Record, slot: int, size: float) -> float:
    """Let later packets replace the one that is known of. Returns the bytes expected of them."""
    ue.burst_from = slot
    if ue.follows_period:
        ue.newest_arrival = max(ue.newest_arrival, ue.last_arrival)
        return 0.0
    waited = max(0.0, slot - ue.newest_arrival)
    some, age = queue_forecast.arrivals(ue.packet_rate, waited)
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
def shrink_to(ue: Record, curve: Record, total: float) -> None:
    if total < 1.0:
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
    if ue.follows_period and curve.spans and curve.last[0] - curve.first[0] < ue.period / 2:
        packet = max(packet, curve.bytes[0] + curve.head_decoded)  # A tick's bytes are one update.
    stamp = arrival_curve.take_oldest(curve, size, packet, ue.decoded_stamp, leaves_some)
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
def see(ue: Record, history: Record, quiet_until: float, slot: int, kind: int) -> None:
    """Tell the period's estimator of the slots up to `slot`."""
    periods.observe(ue, history, min(int(quiet_until + 0.5), slot - 1), QUIET)
    periods.observe(ue, history, slot, kind)
