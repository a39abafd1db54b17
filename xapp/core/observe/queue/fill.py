"""Whether a block was full, and so may have left data behind, and how much a grant carries.

A UE that has room to spare pads, and padding carries a BSR (TS 38.321, 5.4.5). So a block with no
BSR was full, however small it is: the MAC chose its size. Only `block_bytes` says otherwise for
certain. The exception is a UE whose BSRs do not come with its blocks, because the gNB does not pass
them on, or does so apart. Its blocks can only be held against `grant_bytes`.
"""

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.observe.queue.queues import BOUNDLESS, NO_BSR

# Headers, a BSR and a remainder too small to fill keep a full block this far from its size.
OVERHEAD_BYTES = 8.0
_OVERHEAD_SHARE = 0.03
# One block may end just where the data does. Two such in a row are BSRs that did not reach us.
_MISSING_FROM = 2
_MOST_MISSING = 3  # So that two BSRs restore it.
_BLOCKS_AVERAGED = 4  # Few, as the MCS moves.

FIELDS = Fields(
    cold=(
        ("missing_bsrs", "i8"),  # recent blocks that should have had one, less those that did
        ("bare_slot", "i8"),  # of its last block, if that was taken for full for want of a BSR
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has sent no block."""
    ue.bare_slot = NEVER


@kernel
def fills(size: float, room: float) -> bool:
    """Whether that much data takes up a block of `room` bytes."""
    return size >= room * (1.0 - _OVERHEAD_SHARE) - OVERHEAD_BYTES


@kernel
def _count_missing(ue: Record, change: int) -> None:
    ue.missing_bsrs = min(max(ue.missing_bsrs + change, 0), _MOST_MISSING)


@kernel
def note_lone_bsr(ue: Record) -> None:
    """A BSR has come after its block or without any, so the lack of one in a block says little."""
    _count_missing(ue, 1)


@kernel
def had_no_room(ue: Record, room: int, left: int, was_asked: bool) -> bool:
    """Whether a block with no data was too small for any, or taken up by signalling.

    A stack's answer to an SR may hold only the BSR. Where its size is not given, that is
    believed once. Another empty block belies the BSR instead.
    """
    if room:
        return left != 0 and room <= OVERHEAD_BYTES
    return left > 0 and was_asked and not ue.promised_bytes


@kernel
def judge(
    ue: Record, cell: Record, slot: int, has_data: bool, size: int, room: int, left: int
) -> tuple[bool, bool]:
    """Whether a block is known to be short of its grant, and whether it is known to fill it."""
    had_bsrs = ue.report_slot != NEVER and ue.missing_bsrs < _MISSING_FROM
    if left == NO_BSR and not has_data:
        _count_missing(ue, _MISSING_FROM)  # Padding always has one.
    elif ue.bare_slot != NEVER and not has_data:
        _count_missing(ue, 1)
    elif left != NO_BSR:
        _count_missing(ue, -1)
    ue.bare_slot = NEVER

    if not has_data:
        return True, False
    if size and room:
        return not fills(size, room), fills(size, room)
    if left != NO_BSR:
        return False, left > 0
    if had_bsrs:
        ue.bare_slot = slot
        return False, True
    # The MCS may have changed since the grant was made.
    may_be_earlier = slot < ue.grant_bytes_slot + cell.frame_slots
    other = ue.earlier_grant_bytes if may_be_earlier else ue.grant_bytes
    is_short = size > 0 and not fills(size, min(ue.grant_bytes, other))
    return is_short, not is_short and 0 < size <= max(ue.grant_bytes, other)


@kernel
def learn_room(ue: Record, size: float) -> None:
    """A block held `size` bytes though its grant was for more. That is what a grant carries."""
    if not (ue.grant_bytes and fills(size, ue.grant_bytes) and ue.block_bytes == ue.grant_bytes):
        ue.block_bytes += (size - ue.block_bytes) / (
            1 if ue.block_bytes == BOUNDLESS else _BLOCKS_AVERAGED
        )


@kernel
def note_whole(ue: Record, size: int) -> None:
    """A block has emptied the queue. If it held more than a grant was taken to carry, then that
    was learned in a crowded slot, and is no limit."""
    if size > ue.block_bytes and not ue.grant_bytes:
        ue.block_bytes = BOUNDLESS
