"""Plans consecutive slots, each with the grants of those before it counted as in flight."""

from collections.abc import Sequence

import numpy as np

from xapp.core.base.clock import SlotClock
from xapp.core.base.messages import SlotGrants
from xapp.core.cell.table import UeTable
from xapp.core.scheduling import ledger


def plan(
    table: UeTable, clock: SlotClock, offset: int, capacities: Sequence[int]
) -> list[SlotGrants]:
    """Grant up to each capacity, from `offset` slots ahead on."""
    slot = clock.now + offset
    end = slot + len(capacities)
    needed = table.kernels.begin_plan(clock.now, slot, end) + sum(capacities)
    if needed > len(table.grants):
        table.reserve_grants(needed)

    planned, kernels = [], table.kernels
    if kernels.policy.learns_periods:
        kernels.search(clock.now)
    for capacity in capacities:
        number = clock.slot + (slot - clock.now)
        if clock.modulus:
            number %= clock.modulus
        if capacity:
            kernels.weigh(slot, capacity)
            count = kernels.allocate(slot, capacity)
            ue_ids, weights = table.id_view[:count], table.weight_view[:count]
            sizes = []
            if kernels.policy.size_grants:
                kernels.size_grants(slot, count, capacity)
                sizes = table.bytes_view[:count].tolist()
            planned.append(SlotGrants(number, ue_ids.tolist(), weights.tolist(), sizes))
            if slot + 1 < end:
                kernels.assume(slot, slot + 1)
        else:
            planned.append(SlotGrants(number, [], [], []))
        slot += 1
    return planned


def adopt(table: UeTable, now: int, offset: int, planned: Sequence[SlotGrants]) -> None:
    """Put somebody else's plan in place of the one just made."""
    first = now + offset
    table.kernels.begin_plan(now, first, first + len(planned))
    for slot, grants in enumerate(planned, start=first):
        rows = np.array([table.rows[ue] for ue in grants.ue_ids if ue in table.rows], np.int64)
        ledger.add(table.ues, table.cells[0], table.grants, rows, len(rows), slot)
