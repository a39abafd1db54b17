"""mw-auto beside a MAC's own scheduler: only the grants that the MAC could not know to make.

There are two. One meets a packet before the UE has had an occasion to ask, as `unasked` decides.
The other fetches what a full block left behind unannounced, for which the UE would ask only when
its retransmission timer ran out.
"""

from xapp.core.base.arrays import Floats, Record
from xapp.core.base.jit import kernel
from xapp.core.grant import outlook, unasked
from xapp.core.measure import freshness
from xapp.core.measure.gain import holdout
from xapp.core.traffic import model

# Of the grants that the gNB offers. The price stops first, so that a busy cell still finds flows.
MOST_PRICED_SHARE, MOST_SHARE = 0.75, 0.85


@kernel
def _gain_unheard(ue: Record, cell: Record, models: Floats, slot: int) -> float:
    """Of a UE that never reports. A tick gains a whole period, so half of one is a coin toss."""
    period = model.period_in_use(ue)
    if not period or unasked.is_backed_off(ue, cell, slot):
        return 0.0
    expected = freshness.predict(ue, models, slot)[0]
    return expected if 2.0 * expected >= period else 0.0


@kernel
def gain(ue: Record, cell: Record, models: Floats, slot: int, is_planning: bool) -> float:
    """The age that such a grant should remove, or 0. The allocator drops what the MAC knows of."""
    if holdout.is_unassisted(ue, cell):
        return 0.0
    if not ue.asks:
        return _gain_unheard(ue, cell, models, slot)
    if slot < ue.held_until or slot <= ue.planned_slot:
        return 0.0
    if not ue.planned_backlog:
        if slot < ue.next_look or ue.is_bulk or holdout.is_held(ue, cell):
            return 0.0
        if cell.asking_load > (MOST_SHARE if ue.is_exploring else MOST_PRICED_SHARE):
            return 0.0
        if ue.last_own_grant < ue.sr_slot > slot - 2 * cell.frame_slots:
            return 0.0  # The MAC is about to answer its SR.
        choice = unasked.decide(ue, cell, slot, is_planning)
        if choice != unasked.WORTH_ITS_PRICE:
            return unasked.exploring_gain(ue, slot) if choice == unasked.TO_EXPLORE else 0.0
    probability, newest, _ = outlook.outlook(ue, cell, slot)
    return float(max(newest - ue.planned_stamp, probability * (slot - ue.planned_slot) / 2))
