"""Where a cell's uplink slots are, as learned from the capacity that its gNB offers."""

from xapp.core.base.arrays import LONGEST_TDD_SLOTS, Record
from xapp.core.base.jit import kernel

# Every TDD pattern repeats within 20 ms (TS 38.213, 11.1).
_CYCLE_FRAMES = 2
_GAPS_AVERAGED = _GRANTS_AVERAGED = 32
_ALL_GRANTS_AVERAGED = 2048
_CYCLES_REMEMBERED = 200  # So that a slot which is avoided is tried again some seconds later.


@kernel
def _place(cell: Record, slot: int) -> int:
    return int(slot % min(_CYCLE_FRAMES * cell.frame_slots, LONGEST_TDD_SLOTS))


@kernel
def note(cell: Record, slot: int) -> None:
    """The gNB has offered capacity in `slot`."""
    if slot > cell.last_uplink:
        gap = min(slot - cell.last_uplink, cell.frame_slots, LONGEST_TDD_SLOTS)
        cell.uplink_gaps[_place(cell, cell.last_uplink)] = gap
        is_new_cycle = _place(cell, slot) <= _place(cell, cell.last_uplink)
        cell.longest_uplink_gap = max(gap, cell.longest_uplink_gap - is_new_cycle)
        cell.last_uplink = slot
        cell.refusal_shares[_place(cell, slot)] *= 1.0 - 1.0 / _CYCLES_REMEMBERED
        cell.mean_uplink_gap += (gap - cell.mean_uplink_gap) / _GAPS_AVERAGED


@kernel
def count_grant(cell: Record, slot: int, was_refused: bool) -> None:
    """One of ours. The MAC's answers to SRs crowd the same slots of every cycle."""
    place = _place(cell, slot)
    cell.refusal_shares[place] += (was_refused - cell.refusal_shares[place]) / _GRANTS_AVERAGED
    cell.refused_share += (was_refused - cell.refused_share) / _ALL_GRANTS_AVERAGED


@kernel
def refusal_share(cell: Record, slot: int) -> float:
    """Of our grants at that place in the cycle."""
    return float(cell.refusal_shares[_place(cell, slot)])


@kernel
def gap_after(cell: Record, slot: int) -> int:
    """How long it is from this uplink slot to the next."""
    return int(max(1, cell.uplink_gaps[_place(cell, slot)]))


@kernel
def first_from(cell: Record, slot: int) -> int:
    """The first uplink slot from this one on, or this one if none is known."""
    for later in range(slot, slot + cell.longest_uplink_gap + 1):
        if cell.uplink_gaps[_place(cell, later)]:
            return later
    return slot
