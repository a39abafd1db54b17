"""The age of a UE whose packets wait in a queue, from its blocks, SRs and BSRs.

The bytes decoded so far plus those reported make the UE's cumulative arrival curve. The packet
just decoded arrived where that curve passed the bytes decoded. `bsrs` and `blocks` read the
evidence, `backlog` applies it, and this module holds the state and the settings.
"""

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.base.messages import Queue
from xapp.core.observe.queue import arrival_curve, arrival_rate, asking

NO_BSR = -1

_UNSPECIFIED, _FIFO = int(Queue.UNSPECIFIED), int(Queue.FIFO)
# Until the size of a grant is known, one is taken to carry whatever there is.
BOUNDLESS = 1e15
FIELDS = Fields(
    hot=(
        ("asks", "?"),  # it has sent a buffer report, or has a declared SR period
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
    return bool(ue.is_fifo or (ue.asks and cell.hears_srs))


@kernel
def _start(ue: Record, curve: Record) -> None:
    """Take over from the paper's estimator."""
    ue.backlog = ue.discarded_bytes = 0.0
    ue.known_until = ue.last_decode
    ue.decoded_stamp = ue.newest_arrival = ue.last_decode - ue.packet_age
    ue.stated_slot = ue.report_slot = NEVER
    ue.block_bytes = ue.grant_bytes or BOUNDLESS
    arrival_curve.clear(curve)
    arrival_rate.start(ue, ue.known_until)
    asking.start(ue)


@kernel
def configure(ue: Record, curve: Record, queue: int, sr_period: int) -> None:
    """Put in force what has been declared, with 0 for nothing."""
    had_queue = ue.has_queue
    ue.declared_queue = queue
    ue.declared_sr_period = sr_period
    ue.sr_period = sr_period or ue.learned_sr_period
    ue.asks = ue.has_reported or sr_period > 0
    ue.is_fifo = queue == _FIFO or (queue == _UNSPECIFIED and ue.has_reported)
    ue.has_queue = ue.asks or ue.is_fifo
    if ue.has_queue and not had_queue:
        _start(ue, curve)


@kernel
def note_reporter(ue: Record, curve: Record) -> None:
    """A UE that sends a buffer report has a FIFO, unless it was declared otherwise."""
    if not ue.has_reported:
        ue.has_reported = True
        configure(ue, curve, ue.declared_queue, ue.declared_sr_period)


@kernel
def backdate(ue: Record, slot: int) -> None:
    """The UE was there in `slot`, before this cell first heard of it."""
    if ue.has_queue and ue.stated_slot == ue.sr_slot == NEVER:
        ue.known_until = ue.counted_until = ue.newest_arrival = slot - 1
        ue.decoded_stamp = slot - 1


@kernel
def set_grant_bytes(ue: Record, size: float, slot: int) -> None:
    """Take in what a grant carries from `slot` on. 0 says nothing."""
    if size >= 1.0 and size != ue.grant_bytes:
        ue.grant_bytes_slot = slot
        ue.earlier_grant_bytes = ue.grant_bytes or size
        ue.grant_bytes = ue.block_bytes = size
