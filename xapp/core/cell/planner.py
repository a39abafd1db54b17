"""Has a cell's slots planned, and copies the grants out."""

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
    slots = len(capacities)
    while True:
        counts, ue_ids, weights, sizes = table.plan_views
        if slots <= len(counts):
            for place, capacity in enumerate(capacities):
                counts[place] = capacity
            if table.kernels.make_plan(clock.now, offset, slots):
                break
        table.make_room(slots, sum(capacities))

    planned, end = [], 0
    for place in range(slots):
        slot, start = clock.slot + offset + place, end
        end += counts[place]
        planned.append(
            SlotGrants(
                slot % clock.modulus if clock.modulus else slot,
                ue_ids[start:end].tolist(),
                weights[start:end].tolist(),
                sizes[start:end].tolist() if table.sizes_grants else [],
            )
        )
    return planned


def adopt(table: UeTable, now: int, offset: int, planned: Sequence[SlotGrants]) -> None:
    """Put somebody else's plan in place of the one just made."""
    first = now + offset
    table.kernels.begin_plan(now, first, first + len(planned))
    for slot, grants in enumerate(planned, start=first):
        rows = np.array([table.rows[ue] for ue in grants.ue_ids if ue in table.rows], np.int64)
        ledger.add(table.ues, table.cells[0], table.grants, rows, len(rows), slot)
