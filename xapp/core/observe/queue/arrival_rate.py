"""Learning how many bytes reach a UE's queue per slot, and how large its packets are."""

import math

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.observe.queue.arrival_curve import SEVERAL_PACKETS
from xapp.core.paper.rates import OBSERVATIONS_WORTH_KEEPING

# Until a first packet has been seen. Without any bytes from the gNB, it stays the unit.
_ASSUMED_PACKET_BYTES = 64.0
_LEAST_RATE = 1e-9  # It is divided by.
_PACKETS_AVERAGED = 64.0  # For an error of about an eighth.
_DEEP_PACKETS = 4.0  # And as many grants, of as many packets at most. No buffer is smaller.
_HAS_GROWN = 1.03  # Less than any step between two BSR levels.
# A queue this close to the most that it ever reported may be dropping arrivals.
_NEARLY_FULL = 0.7
# What a full queue takes in is only a lower bound, so it pulls the rate down slowly. In the end
# the UE looks worth draining, and that shows its true rate again.
_CAPPED_WEIGHT = 1 / 32
_SURGE_PACKETS = 16.0  # And as many slots: more than a source sends at one time.
_BURSTS_AVERAGED = 32  # Many, as sizes may vary tenfold.
# A smaller packet is better evidence of a single one than a like one is, so it counts for more.
_SMALLER_AVERAGED, _ALIKE_AVERAGED = 4, 8
_BUSY_PACKETS = 2.0  # With as many arriving during a burst, it says nothing of its first.
_MOSTLY_LATER = 3  # A first burst is not trusted if one part in these may have come meanwhile.
_LARGEST_FIRST = 8.0  # In smallest packets, so that one long burst does not set the mean.
# Sizes within this ratio are the same packet. One and two packets must not both be alike to any.
_ALIKE = 1.25

FIELDS = Fields(
    hot=(("byte_rate", "f8"),),
    cold=(
        ("packet_bytes", "f8"),
        ("arrived_bytes", "f8"),
        ("arrived_slots", "f8"),
        ("capped_bytes", "f8"),  # the same, while the queue may have been dropping arrivals
        ("capped_slots", "f8"),
        ("counted_until", "f8"),
        ("fullest_report", "f8"),
        ("burst_bytes", "f8"),  # decoded since an arrival last found the queue empty
        ("burst_from", "f8"),
        ("burst_until", "f8"),
        ("single_bytes", "f8"),  # the usual size of the smallest bursts; 0 before the first
        ("larger_bursts", "i8"),
        ("least_larger_bytes", "f8"),
        ("first_packet_bytes", "f8"),
    ),
)


@kernel
def start(ue: Record, slot: float) -> None:
    """Begin from the UE's packet rate, which counts for one packet unless it was learned before."""
    ue.packet_bytes = _ASSUMED_PACKET_BYTES
    ue.single_bytes = ue.burst_bytes = ue.fullest_report = ue.capped_bytes = ue.capped_slots = 0.0
    ue.counted_until = ue.burst_from = slot
    is_known = not ue.learns_rate or ue.rate_observations >= OBSERVATIONS_WORTH_KEEPING
    packets = OBSERVATIONS_WORTH_KEEPING if is_known else 1
    ue.arrived_bytes = packets * ue.packet_bytes
    ue.arrived_slots = packets / max(ue.packet_rate, _LEAST_RATE)
    ue.byte_rate = ue.arrived_bytes / ue.arrived_slots


@kernel
def _average_in(ue: Record, size: float, slots: float) -> None:
    ue.arrived_bytes = max(ue.arrived_bytes + size, 0.5 * ue.packet_bytes)
    ue.arrived_slots += slots
    # A deep queue's BSRs are coarse, so it takes more bytes to average their error out.
    most = _PACKETS_AVERAGED * ue.packet_bytes + 2.0 * ue.backlog
    if ue.arrived_bytes > most:
        ue.arrived_slots *= most / ue.arrived_bytes
        ue.arrived_bytes = most


@kernel
def _settle_capped(ue: Record, weight: float) -> None:
    if ue.capped_bytes * ue.arrived_slots > ue.arrived_bytes * ue.capped_slots:
        weight = 1.0  # Even the lower bound is above the estimate.
    _average_in(ue, weight * ue.capped_bytes, weight * ue.capped_slots)
    ue.capped_bytes = ue.capped_slots = 0.0


@kernel
def _notice_surge(ue: Record, slot: int, backlog: float) -> None:
    """A source that speeds up may fill its queue before the average has caught up with it."""
    size, slots = ue.burst_bytes + backlog, slot - ue.burst_from
    is_sustained = slots > _SURGE_PACKETS and size > _SURGE_PACKETS * ue.packet_bytes
    if is_sustained and size * ue.arrived_slots > _ALIKE * ue.arrived_bytes * slots:
        ue.arrived_bytes, ue.arrived_slots = size, slots


@kernel
def count(ue: Record, size: float, slot: int, backlog: float) -> None:
    """Count `size` bytes that had arrived by `slot`, when the queue held `backlog`."""
    slots = max(0.0, slot - ue.counted_until)
    ue.counted_until += slots
    grant = min(ue.block_bytes, _DEEP_PACKETS * ue.packet_bytes)
    is_deep = backlog > _DEEP_PACKETS * max(ue.packet_bytes, grant)
    if is_deep and backlog >= _NEARLY_FULL * ue.fullest_report:
        ue.capped_bytes += size
        ue.capped_slots += slots
        if backlog > _HAS_GROWN * ue.fullest_report:  # It still had room, then.
            _settle_capped(ue, 1.0)
            _notice_surge(ue, slot, backlog)
        elif ue.capped_bytes > backlog:
            _settle_capped(ue, _CAPPED_WEIGHT)
    else:
        _settle_capped(ue, _CAPPED_WEIGHT)
        _average_in(ue, size, slots)
    ue.fullest_report = max(ue.fullest_report, backlog)
    ue.byte_rate = ue.arrived_bytes / max(ue.arrived_slots, 1.0)


@kernel
def pass_unseen(ue: Record, until: int) -> None:
    """The bytes of the slots up to that one will never be counted, so neither are the slots."""
    ue.counted_until = max(ue.counted_until, until)


@kernel
def packet_rate(ue: Record) -> float:
    """Packets per slot, up to the contract's 1."""
    return float(min(max(ue.byte_rate / ue.packet_bytes, _LEAST_RATE), 1.0))


@kernel
def arrivals(rate: float, slots: float) -> tuple[float, float]:
    """Of a Poisson source: P(some), and E[age of the newest; some], which is 0 in its own slot."""
    some = -math.expm1(-rate * slots)
    return some, min(max(some / rate - slots * (1.0 - some) - some / 2, 0.0), slots)


@kernel
def guess_packet(ue: Record, size: float) -> None:
    """Take in `size` bytes that reached an empty queue, and so are at least one packet."""
    if size < 1.0:
        return
    if ue.single_bytes == 0.0:
        ue.packet_bytes = size if ue.fullest_report == 0.0 else min(ue.packet_bytes, size)
    elif _ALIKE * size < ue.single_bytes:
        ue.single_bytes += (size - ue.single_bytes) / _SMALLER_AVERAGED


@kernel
def end_burst(ue: Record) -> None:
    """The queue has been empty again, so the bytes decoded since it last was are whole packets.

    The smallest such bursts are single packets. Where sizes vary, those are only the small ones,
    and a better mean is the burst less what arrived while its first packet waited.
    """
    size, ue.burst_bytes = ue.burst_bytes, 0.0
    if size < 1.0:
        return
    meanwhile = ue.byte_rate * max(0.0, ue.burst_until - ue.burst_from)
    if ue.single_bytes == 0.0:
        if size > SEVERAL_PACKETS * ue.packet_bytes and meanwhile > size / _MOSTLY_LATER:
            return  # It may well be many packets.
        ue.single_bytes = ue.first_packet_bytes = size
        ue.larger_bursts = 0
    if size < _ALIKE * ue.single_bytes:
        averaged = _SMALLER_AVERAGED if _ALIKE * size < ue.single_bytes else _ALIKE_AVERAGED
        ue.single_bytes += (size - ue.single_bytes) / averaged
        ue.larger_bursts = 0
    else:
        ue.least_larger_bytes = min(ue.least_larger_bytes, size) if ue.larger_bursts else size
        ue.larger_bursts += 1
    if meanwhile < _BUSY_PACKETS * ue.single_bytes:
        first = min(size - meanwhile, _LARGEST_FIRST * ue.single_bytes)
        ue.first_packet_bytes += (first - ue.first_packet_bytes) / _BURSTS_AVERAGED
    else:
        ue.first_packet_bytes += (ue.single_bytes - ue.first_packet_bytes) / _BURSTS_AVERAGED
        ue.larger_bursts = 0  # It is busy enough to explain them.
    if ue.larger_bursts == _BURSTS_AVERAGED:  # Its packets have grown.
        ue.single_bytes, ue.larger_bursts = ue.least_larger_bytes, 0
    varies = ue.first_packet_bytes > _ALIKE * ue.single_bytes
    ue.packet_bytes = max(1.0, ue.first_packet_bytes if varies else ue.single_bytes)
