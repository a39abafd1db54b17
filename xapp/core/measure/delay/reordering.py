"""How long PDCP holds packets back behind a block that HARQ has given up.

The gNB misses the block once a later one has come, and tells the UE when its reassembly timer has
run out. The UE then needs a grant to send it again (TS 38.322, 5.2.3.2). Until it has, PDCP holds
all later packets, for as long as its own timer allows (TS 38.323, 5.2.2.2). No report says when
that ends, so the timers are taken to be the usual ones.
"""

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import age
from xapp.core.measure.breach import lateness

# OCUDU's for 5QI 9. After the second, the UE has sent the block again without being told.
_REASSEMBLY_SECONDS, _POLL_SECONDS, _REORDERING_SECONDS = 0.02, 0.1, 0.22
_DUE_FROM = 0.8  # Of a usual gap.

FIELDS = Fields(
    cold=(
        ("first_lost", "i8"),  # of the blocks with data that no later one has followed yet
        ("last_lost", "i8"),
        ("lost_made", "f8"),  # about when the first of them got its data
        ("held_from", "i8"),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has lost nothing, or its new bearer starts without."""
    ue.first_lost = ue.last_lost = NEVER


on_return = on_attach


@kernel
def note_failure(ue: Record, cell: Record, slot: int) -> None:
    """A block that held nothing leaves no gap. Without HARQ, a UE is taken to know of its loss."""
    gap = ue.period or lateness.usual_gap(ue)[0]
    newest = age.middle(age.newest_span(ue))
    if ue.first_lost == NEVER:
        had_data = ue.backlog > 0.0 or 0.0 < _DUE_FROM * gap <= slot - newest
    else:  # What the UE was known to hold has gone with the earlier block.
        had_data = slot - ue.last_lost >= min(_DUE_FROM * gap, _POLL_SECONDS / cell.slot_seconds)
    if ue.is_fifo and cell.harq_slots and had_data:
        if ue.first_lost == NEVER:
            made = ue.newest_arrival if ue.backlog else newest + gap
            ue.first_lost, ue.lost_made = slot, min(made, slot)
        ue.last_lost = max(ue.last_lost, slot)


@kernel
def note_data(ue: Record, cell: Record, slot: int, arrived: int) -> bool:
    """A block with data has been decoded. Returns whether it is the first behind a lost one."""
    if ue.first_lost == NEVER or slot < ue.first_lost:
        return False
    ue.first_lost = NEVER
    # Where no new update was due yet, this is the lost one.
    is_new = slot - ue.lost_made >= _DUE_FROM * ue.period
    if is_new and slot - ue.last_lost + cell.longest_uplink_gap < _POLL_SECONDS / cell.slot_seconds:
        if arrived > ue.released_in:
            ue.held_from = arrived
        wait = ue.sr_period / 2 + cell.answer_slots
        if ue.period and ue.unasked_hits:  # The grant for its next packet may come sooner.
            wait = min(wait, ue.period / 2)
        until = arrived + _REASSEMBLY_SECONDS / cell.slot_seconds + wait
        latest = ue.held_from + _REORDERING_SECONDS / cell.slot_seconds
        age.hold(ue, cell, arrived, int(min(until, latest)))
    return True
