"""Turns any policy's weights into grants."""

from xapp.core.base.arrays import Floats, Records
from xapp.core.base.jit import kernel
from xapp.core.estimators import link
from xapp.core.scheduling import ledger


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
    count = 0
    bar = 0.0
    for row in range(len(ues)):
        weight = weights[row]
        if weight < bar or not weight > 0.0 or link.is_backed_off(ues[row], slot):
            continue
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

    cell = cells[0]
    ledger.add(ues, cell, grants, rows, count, slot)
    if slot >= cell.planned_until:  # A slot that is planned again is counted once.
        cell.planned_until = slot + 1
        cell.offered_grants += capacity
        cell.unused_grants += capacity - count
    return count
