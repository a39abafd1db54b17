"""How full a cell is: just now, by its slots, and over minutes, by its grants."""

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel

# Of its grants, the share that brought a block. Retransmissions take some of the rest.
CROWDED_FROM, FULL = 0.7, 0.9

_MEMORY_SECONDS = 120.0
_SLOTS_AVERAGED = 12  # Uplink slots.
# A slot is full with these shares of its grants or of its bytes. Failed blocks have the rest.
_FULL_GRANTS, _FULL_BYTES = 0.7, 0.6
_LEAST_SLOT_BYTES = 1000.0  # Until more has been seen, or any one block would fill a slot.
_FULL_FROM = 0.4  # Of the recent slots.


@kernel
def offer(cell: Record, capacity: int) -> None:
    """The gNB has offered so many grants in an uplink slot."""
    cell.tallied_capacity += capacity
    cell.slot_capacity = capacity
    cell.full_share *= 1.0 - 1.0 / _SLOTS_AVERAGED


@kernel
def count_block(ue: Record, cell: Record, slot: int, size: int) -> None:
    """A block of `size` bytes has been decoded. One that HARQ held up is of a slot that is past."""
    cell.tallied_blocks += 1.0
    if slot > cell.filled_slot:
        cell.filled_slot, cell.slot_blocks, cell.slot_bytes, cell.is_slot_full = slot, 0, 0.0, 0
    if slot < cell.filled_slot:
        return
    cell.slot_blocks += 1
    cell.slot_bytes += size
    cell.most_slot_bytes = max(cell.most_slot_bytes, cell.slot_bytes)
    room = max(cell.most_slot_bytes, ue.grant_bytes, _LEAST_SLOT_BYTES)
    has_no_grant = cell.slot_blocks >= _FULL_GRANTS * cell.slot_capacity
    if not cell.is_slot_full and (has_no_grant or cell.slot_bytes >= _FULL_BYTES * room):
        cell.is_slot_full = 1
        cell.full_share = min(cell.full_share + 1.0 / _SLOTS_AVERAGED, 1.0)


@kernel
def is_full(cell: Record) -> bool:
    """Whether its last few dozen uplink slots have often had no room left."""
    return bool(cell.full_share > _FULL_FROM)


@kernel
def pass_time(cell: Record, now: int) -> None:
    """Let the tallies fade, a second at a time."""
    slots = now - cell.tallied_until
    if slots * cell.slot_seconds >= 1.0:
        kept = max(0.0, 1.0 - slots * cell.slot_seconds / _MEMORY_SECONDS)
        cell.tallied_until, cell.tallied_slots = now, (cell.tallied_slots + slots) * kept
        cell.tallied_capacity *= kept
        cell.tallied_blocks *= kept
        cell.tallied_extra *= kept
        cell.most_slot_bytes *= kept
