"""Turns any policy's weights into grants."""

from xapp.core.base.arrays import STEER, Floats, Record, Records
from xapp.core.base.jit import kernel
from xapp.core.grant import ledger
from xapp.core.observe import link, reach

# Below any weight that matters, so that such a UE gets only what nobody else wants.
_SPARE = 1e-100
_SLOTS_AVERAGED = 32


@kernel
def _put_a_probe_first(ues: Records, cell: Record, weights: Floats, slot: int) -> None:
    """Of the UEs that a faint SRS keeps from being granted, try the one that has waited longest."""
    chosen, heaviest = -1, 0.5
    for row in range(len(ues)):
        ue = ues[row]
        heaviest = max(heaviest, weights[row])
        is_due = link.is_due_a_check(ue, cell, slot) and not reach.is_barred(ue, cell, slot)
        if is_due and (chosen < 0 or _rank(ue) < _rank(ues[chosen])):
            chosen = row
    if chosen >= 0:
        weights[chosen] = 2.0 * heaviest
    cell.has_faint_ues = False


@kernel
def _rank(ue: Record) -> tuple[int, int]:
    return -ue.contradictions, ue.last_checked


@kernel
def _count_offer(cell: Record, ues: int, slot: int, capacity: int, granted: int) -> None:
    spacing = min(slot + 1 - cell.planned_until, cell.frame_slots) / capacity
    averaged = min(1 + cell.offered_grants // capacity, _SLOTS_AVERAGED)
    cell.grant_spacing += (spacing - cell.grant_spacing) / averaged
    cell.round_slots = ues * cell.grant_spacing
    cell.planned_until = slot + 1
    cell.offered_grants += capacity
    cell.unused_grants += capacity - granted


@kernel
def allocate(
    ues: Records,
    cells: Records,
    grants: Records,
    weights: Floats,
    rows: Records,
    ue_ids: Records,
    slot: int,
    capacity: int,
) -> int:
    """Grant the `capacity` largest positive weights, with ties going to the lower UE ID.

    Returns how many UEs were chosen. They come best first at the front of `rows` and `ue_ids`,
    and their weights are moved to the front of `weights`.
    """
    cell = cells[0]
    if cell.has_faint_ues and cell.mode == STEER:  # Else the MAC's own grants test the SRS.
        _put_a_probe_first(ues, cell, weights, slot)
    count = 0
    bar = 0.0
    for row in range(len(ues)):
        weight = weights[row]
        if weight < bar or not weight > 0.0:
            continue
        if reach.is_barred(ues[row], cell, slot):
            if not reach.may_have_spares(ues[row], cell, slot):
                continue
            weight = _SPARE * max(weight / (1.0 + weight), _SPARE)
        ue_id = ues[row].id
        place = count
        while place > 0 and (
            weight > weights[place - 1]
            or (weight == weights[place - 1] and ue_id < ue_ids[place - 1])
        ):
            place -= 1
        if place == capacity:
            continue
        count = min(count + 1, capacity)
        for index in range(count - 1, place, -1):
            weights[index] = weights[index - 1]
            rows[index] = rows[index - 1]
            ue_ids[index] = ue_ids[index - 1]
        weights[place] = weight
        rows[place] = row
        ue_ids[place] = ue_id
        if count == capacity:
            bar = weights[count - 1]

    ledger.add(ues, cell, grants, rows, count, slot)
    if slot >= cell.planned_until:  # A slot that is planned again is counted once.
        _count_offer(cell, len(ues), slot, capacity, count)
    return count
