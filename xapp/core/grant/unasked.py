"""Whether a UE that has not asked is granted: by the price, to explore, or for now not at all.

The price alone would never find out that a packet is there earlier than was thought, nor the period
of a source that has a packet at every SR occasion. So a UE may *explore*: it is then granted one
uplink slot before it is likely to have a packet, or in a likely one that the price passes over.
Grants that find nothing are paid from its credit, and its own blocks earn that back.
"""

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.grant import outlook, price
from xapp.core.observe import uplink_slots
from xapp.core.traffic import forecast, model, strays
from xapp.core.traffic.searching import history

NO_GRANT, TO_EXPLORE, WORTH_ITS_PRICE = range(3)

# In grants: the most that a UE can save up, the least for a first flow, and what a block earns.
_SPELL_CREDIT, _LOCK_CREDIT, _BLOCK_CREDIT = 64.0, 10.0, 0.03
# A flow is explored while it is this vague, and else once in a share of the packets it has had.
_VAGUE_FRAMES, _TESTS_APART, _MOST_UNTESTED = 0.2, 0.8, 48
_NEW_PACKETS = 13  # About those that a flow has had when it is found.
_HIT_COST = 0.25  # Of a grant, so that a spell ends even if all its grants find packets.
_CONVINCING_HITS = 4  # More in the same slot would tell next to nothing.
_EXPLORED_FROM = 0.3  # The probability of a packet by the next uplink slot.
_FEWEST_BLOCKS = 16  # Until then, chance may make any source look so.
_HIDDEN_FROM = 0.8  # Strays per SR period. With fewer, the silent occasions show enough.
_LONGEST_SLEEP_FRAMES = 10  # A new price or setting takes no longer to apply.
_PRICED_SLOTS = 4  # For so long, a grant that finds no room is still worth its price.
# Grants back off after a silence of so many usual gaps, by this share of the rest, up to a second.
_SILENT_GAPS, _BACK_OFF_SHARE, _LONGEST_FRAMES = 8.0, 0.5, 100

FIELDS = Fields(
    hot=(("next_look", "i8"),),  # no grant before this slot, unless something new is seen
    cold=(
        ("credit", "f4"),
        ("is_exploring", "?"),
        ("was_foreseen", "?"),
        ("untested_blocks", "i1"),
        ("hits_in_a_row", "i1"),  # of grants that explore
        ("last_data", "i8"),
        ("priced_slot", "i8"),  # a grant there has been found worth its price
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Its first spell is free."""
    ue.credit = _SPELL_CREDIT
    on_return(ue, slot)


@kernel
def on_return(ue: Record, slot: int) -> None:
    """Its absence was no silence."""
    ue.last_data = slot
    look_again(ue)


@kernel
def look_again(ue: Record) -> None:
    """Something new has been seen."""
    ue.next_look = ue.priced_slot = NEVER


@kernel
def _is_hidden(ue: Record) -> bool:
    expected = strays.expected(ue.traffic[0].strays[0], 0.0, float(ue.sr_period))
    is_known = ue.new_packets >= _FEWEST_BLOCKS and not ue.is_bulk
    return bool(is_known and expected >= _HIDDEN_FROM)


@kernel
def record_block(
    ue: Record, cell: Record, past: Record, slot: int, has_data: bool, was_unasked: bool
) -> None:
    """Count a decoded block, and start or stop exploring."""
    if has_data:
        ue.last_data = max(ue.last_data, slot)
    if not (ue.learns_traffic and ue.asks):
        return
    is_hidden = not ue.is_foreseen and _is_hidden(ue)
    if ue.is_foreseen and not ue.was_foreseen:  # Finding it may have taken all that there was.
        ue.credit = max(ue.credit, _LOCK_CREDIT)
    ue.was_foreseen = ue.is_foreseen
    if ue.is_exploring and was_unasked:
        ue.credit -= _HIT_COST * is_hidden if has_data else 1.0
        ue.hits_in_a_row = min(ue.hits_in_a_row + 1, _CONVINCING_HITS) * has_data
        # One that was in flight behind a packet does not show that none is there any earlier.
        ue.untested_blocks *= slot - ue.last_data <= min(cell.frame_slots, 0.5 / ue.packet_rate)
    ue.credit = min(ue.credit + _BLOCK_CREDIT * has_data, _SPELL_CREDIT)
    ue.untested_blocks = min(ue.untested_blocks + has_data, _MOST_UNTESTED)
    if ue.is_foreseen:
        variance, packets = model.next_due(ue)
        is_due = ue.untested_blocks >= min(_TESTS_APART * (packets - _NEW_PACKETS), _MOST_UNTESTED)
        ue.is_exploring = is_due or variance > (_VAGUE_FRAMES * cell.frame_slots) ** 2
    elif is_hidden and not ue.is_exploring and ue.credit >= _SPELL_CREDIT:
        history.forget(past, past.count)
        ue.is_exploring = True
    else:
        ue.is_exploring &= is_hidden
    ue.is_exploring &= ue.credit >= 1.0


@kernel
def is_backed_off(ue: Record, cell: Record, slot: int) -> bool:
    """Whether its grants have found nothing for too long for another just yet."""
    longest = _LONGEST_FRAMES * cell.frame_slots
    excess = ue.last_decode - ue.last_data - _SILENT_GAPS * min(1.0 / ue.packet_rate, longest)
    wait = min(_BACK_OFF_SHARE * excess, longest)
    return bool(excess > 0.0 and (ue.open_grants > 0 or slot < ue.last_decode + wait))


@kernel
def exploring_gain(ue: Record, slot: int) -> float:
    """As of the packet that it looks for, since a full cell has no grant left over."""
    return float(_EXPLORED_FROM * (slot - ue.planned_slot) / 2)


@kernel
def _likely_from(ue: Record, cell: Record, soonest: int, latest: int) -> int:
    """The first of those slots by which it is likely to have a packet, or the one after them."""
    silence, low, high, slot = outlook.silence_of(ue, cell), soonest, latest + 1, latest
    while low < high:
        found = forecast.between(ue.traffic[0], silence, ue.planned_from, float(slot), 0.0)
        low, high = (low, slot) if found.probability >= _EXPLORED_FROM else (slot + 1, high)
        slot = low if high == latest else (low + high) // 2
    return low


@kernel
def _exploring_slot(ue: Record, cell: Record, slot: int, priced: int, again: int) -> int:
    """`slot` if it explores there, and else a later one to ask in, up to `again`.

    The price makes no grant before `priced`.
    """
    next_slot, gap = slot + uplink_slots.gap_after(cell, slot), cell.longest_uplink_gap
    likely = _likely_from(ue, cell, next_slot, max(again + gap, next_slot))
    if likely == next_slot:
        # A likely slot that the price passes over is the one to try.
        if not ue.is_foreseen or _likely_from(ue, cell, slot, slot) == slot:
            return slot
        if ue.hits_in_a_row < _CONVINCING_HITS and (
            next_slot < priced or price.first_grant(ue, cell, next_slot)[0] > next_slot
        ):
            return next_slot
        # Just behind another grant, it would tell next to nothing more of a flow.
        if slot > ue.planned_slot + 2:
            return slot
    return int(max(slot + 1, min(again, likely - gap)))


@kernel
def decide(ue: Record, cell: Record, slot: int, is_planning: bool) -> int:
    """For a UE that can ask. While planning, it notes when to look again."""
    if ue.traffic[0].seen_until == NEVER or is_backed_off(ue, cell, slot):
        return NO_GRANT
    if ue.planned_slot < ue.priced_slot <= slot < ue.priced_slot + _PRICED_SLOTS:
        return WORTH_ITS_PRICE
    chance = price.next_chance(ue, cell, slot)
    again = int(min(chance, slot + _LONGEST_SLEEP_FRAMES * cell.frame_slots))
    is_priced = False
    if again <= slot:
        again, is_priced = price.first_grant(ue, cell, slot)
    priced = again
    if ue.is_exploring and priced > slot:
        # An SR occasion that passes in silence changes the forecast.
        if chance <= slot or not ue.is_foreseen:
            again = min(again, slot + max(cell.frame_slots, ue.sr_period // 2))
        again = _exploring_slot(ue, cell, slot, priced, again)
    if is_planning:
        # A grant that explores changes what the next is worth.
        ue.next_look, ue.priced_slot = again, priced if is_priced and again == priced else NEVER
    return WORTH_ITS_PRICE if priced == slot else TO_EXPLORE if again == slot else NO_GRANT
