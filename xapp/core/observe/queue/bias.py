"""The two ways in which a modem's BSRs are known to be off, and what they would be without.

Some count the bytes of the block that carries them, and some never fall below a floor. Only blocks
that had room to spare speak for either, and a single BSR that the fault could not give refutes it.
"""

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.observe.queue import asking, buffer_levels, fill
from xapp.core.observe.queue.queues import NO_BSR

HONEST, COUNTS_OWN_BLOCK, NEVER_ZERO = range(3)

_ENOUGH_VOTES = 4
# A block's bytes have headers that a BSR may leave out.
_HEADER_SHARE, _HEADER_BYTES = 0.1, 4.0

FIELDS = Fields(
    cold=(
        ("own_block_votes", "i1"),
        ("floor_votes", "i1"),
        ("reported_own_size", "?"),  # the last BSR was about the size of its block
        ("floor_bytes", "f8"),
    ),
)


@kernel
def kind_of(ue: Record) -> int:
    """How its BSRs are off."""
    if ue.floor_votes == _ENOUGH_VOTES:
        return NEVER_ZERO
    return COUNTS_OWN_BLOCK if ue.own_block_votes == _ENOUGH_VOTES else HONEST


@kernel
def _learn(ue: Record, size: float, room: int, left: int) -> None:
    is_roomy = 2.0 * size < room if room else not size
    is_roomy &= not 0 < room <= fill.OVERHEAD_BYTES
    reaches_size = left >= size * (1.0 - _HEADER_SHARE) - _HEADER_BYTES and left > 0
    is_own_size = reaches_size and buffer_levels.least_bytes(float(left)) <= size
    is_short = room > 0 and not fill.fills(size, room)
    if size and not reaches_size:
        ue.own_block_votes = 0
    elif (is_own_size and is_short) or (ue.reported_own_size and is_roomy and not left):
        ue.own_block_votes = min(ue.own_block_votes + 1, _ENOUGH_VOTES)
    ue.reported_own_size = is_own_size and not is_short

    if left < ue.floor_bytes:
        ue.floor_votes, ue.floor_bytes = 0, 0.0
    if left and is_roomy and not is_own_size and ue.floor_votes < _ENOUGH_VOTES:
        ue.floor_votes = ue.floor_votes + 1 if left == ue.floor_bytes else 1
        ue.floor_bytes = left
    if kind_of(ue) == NEVER_ZERO:  # It may take the gNB to know of its data, and not ask.
        asking.distrust_silence(ue)


@kernel
def without_floor(ue: Record, left: int) -> int:
    """Of a BSR that came with no block."""
    return 0 if kind_of(ue) == NEVER_ZERO and left == ue.floor_bytes else left


@kernel
def corrected(ue: Record, size: float, room: int, left: int) -> int:
    """Learn from the BSR of a block, and return what it should have said, or `NO_BSR`."""
    if left == NO_BSR:
        return left
    _learn(ue, size, room, left)
    if ue.own_block_votes == _ENOUGH_VOTES and size and without_floor(ue, left):
        least = buffer_levels.least_bytes(float(left))
        if least > size:
            return int((least + left) / 2 - size) + 1
    elif without_floor(ue, left) == left:
        return left
    return NO_BSR if size and fill.fills(size, room or ue.block_bytes) else 0
