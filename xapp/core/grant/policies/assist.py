"""mw-auto beside a MAC's own scheduler: only the grants that the MAC could not know to make.

There are two. One meets a periodic packet or an answer, before the UE has had an occasion to ask.
The other fetches what a full block left behind unannounced, for which the UE would ask only when
its retransmission timer ran out. Guesses at random traffic cost more grants than they save age, so
it guesses only when `period.probes` says so.
"""

from xapp.core.base.arrays import Floats, Record
from xapp.core.base.jit import kernel
from xapp.core.grant import outlook
from xapp.core.observe import uplink_slots
from xapp.core.paper import timestamps
from xapp.core.traffic.period import periods, probes

# A lower `min_data_probability` spends spare grants, and beside a MAC there are none to spare.
_LEAST_ODDS = 0.5
# A UE with a target gets a second chance, where its packet was not yet there for the first.
_LEAST_ODDS_FOR_A_TARGET = 0.15
# Less than any packet's, so that a test takes only a grant that is left over.
_TEST_GAIN = 1e-3


@kernel
def _gain_unheard(ue: Record, models: Floats, slot: int) -> float:
    """Of a UE that never reports. A tick gains a whole period, so half of one is even odds."""
    period = periods.in_use(ue)
    expected = timestamps.predict(ue, models, slot)[0] if period else 0.0
    return expected if 2.0 * expected >= period else 0.0


@kernel
def _gain_by_queue(ue: Record, cell: Record, slot: int) -> float:
    if not (ue.planned_backlog or (ue.is_foreseen and slot >= ue.due_from)):
        return 0.0
    odds, newest, _ = outlook.outlook(ue, cell, slot)
    least = max(cell.min_data_probability, _LEAST_ODDS)
    if odds < (_LEAST_ODDS_FOR_A_TARGET if ue.target_seconds else least):
        return 0.0
    return float(max(newest - ue.planned_stamp, odds * (slot - ue.planned_slot) / 2))


@kernel
def gain(ue: Record, cell: Record, models: Floats, slot: int) -> float:
    """The age that such a grant should remove, or 0. The allocator drops what the MAC knows of."""
    if not ue.asks:
        return _gain_unheard(ue, models, slot)
    if slot < ue.held_until or slot <= ue.planned_slot:
        return 0.0
    now = _gain_by_queue(ue, cell, slot)
    if ue.is_probed and not now:
        unseen = slot - max(ue.planned_from, outlook.quiet_until(ue, cell))
        now = _LEAST_ODDS * unseen / 2 if probes.is_due(ue, unseen) else 0.0
    if now or not ue.is_foreseen or slot + cell.frame_slots < ue.due_from or ue.open_grants:
        return now
    later = slot + uplink_slots.gap_after(cell, slot)
    is_test = probes.is_due_a_test(ue, later) and _gain_by_queue(ue, cell, later)
    return _TEST_GAIN if is_test else 0.0
