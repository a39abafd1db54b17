"""The changes that evidence makes to a queue: bytes that arrive, go, or turn out not to exist."""

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.estimators.period import periods
from xapp.core.estimators.period.tracker import QUIET
from xapp.core.estimators.queue import (
    arrival_curve,
    arrival_rate,
)
from xapp.core.estimators.queue.queues import BOUNDLESS, is_estimator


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
def arrive(ue: Record, curve: Record, size: float, after: float, until: float) -> None:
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
    add(ue, curve, size, after, until)
    if ue.follows_period and ue.last_arrival == until:
        ue.newest_arrival = curve.last[curve.spans - 1] = max(until, ue.newest_arrival)


@kernel
def grow_to(ue: Record, curve: Record, total: float, after: float, slot: int) -> float:
    """Raise the backlog to `total`, by arrivals after slot `after`. Returns how many bytes."""
    restored = min(ue.discarded_bytes, total - ue.backlog)
    if restored > 1.5 * ue.packet_bytes and ue.backlog == 0.0:
        # The block was short for another reason, and the queue is as old as it was.
        ue.decoded_stamp = min(ue.decoded_stamp, ue.discarded_from)
        ue.delivered_stamp = min(ue.delivered_stamp, ue.discarded_from)
        add(ue, curve, restored, ue.discarded_from, ue.known_until)
    ue.discarded_bytes = 0.0
    extra = total - ue.backlog
    if extra >= 1.0:
        arrive(ue, curve, extra, after, float(slot))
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
