"""Which deadlines are kept when they would take more than their share of the cell.

A UE's *demand* is the part of that share which it takes. First the beats go that only insure a
young flow. Then a higher priority wins, and then the lower demand, so that as many are kept as can
be. A UE that is *shed* is served as one with no deadline. It goes on learning, and may so become
cheap enough.
"""

from xapp.core.base.arrays import Fields, Record, Records
from xapp.core.base.jit import kernel
from xapp.core.grant.deadline import promise, sizing
from xapp.core.measure.delay import misses
from xapp.core.measure.gain import cost, holdout
from xapp.core.observe import bulk

MOST_GRANT_SHARE = 0.5  # Of those that the gNB offers.
MOST_EMPTY_SHARE = 0.15  # Of the bytes, for grants that find nothing, while an upload wants them.

# A MAC that refuses many grants has run out of something that is not offered, such as PRBs. Between
# these two shares of refusals, that for deadlines shrinks to a part of itself.
_USUAL_REFUSALS, _MOST_REFUSALS, _LEAST_PART = 0.05, 0.2, 0.2
_ADMITTED_UP_TO = 0.85  # So that one which is let in is not shed again at once.
_REST_FRAMES = 200
_MOST_CHANGES = 16  # In one review.
_GRANTS_PER_BURST, _GRANTS_PER_WAIT = 1.3, 1.2
_MISSED_IF_UNFORESEEN = 0.5

FIELDS = Fields(cold=(("is_shed", "?"), ("shed_until", "i8"), ("demand", "f4")))


@kernel
def _has_promise(ue: Record) -> bool:
    return bool(ue.deadline_seconds or ue.target_seconds)


@kernel
def _expected_grants(ue: Record, cell: Record, doubt: float) -> float:
    """In a slot."""
    if promise.by_asking(ue, cell) <= promise.slots_of(ue, cell):
        return 0.0
    beat = _GRANTS_PER_WAIT / promise.planned_wait(ue, cell)
    strays = ue.traffic[0].strays[0].rate * ue.burst_gap
    if doubt == 1.0 or _MISSED_IF_UNFORESEEN * (doubt + strays) > promise.risk_of(ue):
        return beat
    return float(min(beat, _GRANTS_PER_BURST / ue.burst_gap))


@kernel
def _demand_of(ue: Record, cell: Record, grants: float, slot_bytes: float) -> float:
    excess = misses.share_before(cell.refused_share, _USUAL_REFUSALS, _MOST_REFUSALS)
    demand = grants * cell.grant_spacing / MOST_GRANT_SHARE / (1.0 - excess * (1.0 - _LEAST_PART))
    if not slot_bytes:
        return float(demand)
    empty = max(0.0, grants - 1.0 / ue.burst_gap) if ue.bursts else grants
    share = empty * cell.mean_uplink_gap * sizing.usual_cost(ue, cell) / slot_bytes
    return float(max(demand, share / MOST_EMPTY_SHARE))


@kernel
def _set_demands(ues: Records, cell: Record, slot: int) -> None:
    """One whose deadline is none of the service's business has a demand below 0."""
    slot_bytes = insured = 0.0
    for ue in ues:  # An upload fills what a slot holds.
        if bulk.wants_all_bytes(ue, cell, slot):
            slot_bytes = max(slot_bytes, ue.block_bytes)
    for ue in ues:
        if not _has_promise(ue):
            continue
        ue.demand = -1.0
        if holdout.is_unassisted(ue, cell) or ue.is_bulk or not promise.slots_of(ue, cell):
            continue
        doubt = promise.doubt_of(ue, slot)
        insured += _demand_of(ue, cell, _expected_grants(ue, cell, doubt), slot_bytes)
        spent = 0.0 if ue.is_shed else cost.grants_per_second(ue, cell, slot) * cell.slot_seconds
        grants = max(spent, _expected_grants(ue, cell, 1.0 if doubt == 1.0 else 0.0))
        ue.demand = _demand_of(ue, cell, grants, slot_bytes)
    cell.is_short = insured > _ADMITTED_UP_TO


@kernel
def _goes_before(ue: Record, other: Record) -> bool:
    return (ue.priority, -ue.demand) > (other.priority, -other.demand)


@kernel
def _change_one(ues: Records, slot: int, rest: int) -> bool:
    """Shed the last that is kept or let the first that waits in, if either is called for."""
    last, first, load = -1, -1, 0.0
    for row in range(len(ues)):
        ue = ues[row]
        if not _has_promise(ue) or ue.demand < 0.0:
            continue
        if not ue.is_shed:
            load += ue.demand
            last = row if ue.demand and (last < 0 or _goes_before(ues[last], ue)) else last
        elif slot >= ue.shed_until and (first < 0 or _goes_before(ue, ues[first])):
            first = row
    if load > 1.0:
        ues[last].is_shed, ues[last].shed_until = True, slot + rest
        return True
    if first < 0:
        return False
    waiting = ues[first]
    for ue in ues:  # Those of a lower priority make way in their turn.
        if _has_promise(ue) and not ue.is_shed and ue.priority < waiting.priority:
            load -= max(ue.demand, 0.0)
    fits = load + waiting.demand <= (_ADMITTED_UP_TO if load > 0.0 else 1.0)
    waiting.is_shed, waiting.shed_until = not fits and waiting.demand > 0.0, slot + rest
    if not waiting.is_shed:  # What it missed meanwhile was flagged, and says nothing of now.
        misses.start_over(waiting)
        waiting.balance = 0.0
    return not waiting.is_shed


@kernel
def review(ues: Records, cell: Record, slot: int) -> None:
    """Once in a frame, bring those that are kept in line with the cell's capacity."""
    if 0 <= slot - cell.reviewed_in < cell.frame_slots or not cell.grant_spacing:
        return
    cell.reviewed_in = slot
    _set_demands(ues, cell, slot)
    for _ in range(_MOST_CHANGES):
        if not _change_one(ues, slot, _REST_FRAMES * cell.frame_slots):
            break
