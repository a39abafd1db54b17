"""Plans consecutive slots, each with the grants of those before it counted as in flight."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from xapp.core.base.clock import SlotClock
from xapp.core.base.messages import SlotGrants
from xapp.core.cell.table import UeTable
from xapp.core.scheduling import ledger

Planned = TypeVar("Planned")


def as_grants(table: UeTable, slot: int, count: int) -> SlotGrants:
    """Copy out the first `count` chosen UEs."""
    sizes = table.bytes_view[:count].tolist() if table.sizes_grants else []
    return SlotGrants(
        slot, table.id_view[:count].tolist(), table.weight_view[:count].tolist(), sizes
    )


def plan(
    table: UeTable,
    clock: SlotClock,
    offset: int,
    capacities: Sequence[int],
    emit: Callable[[UeTable, int, int], Planned],
) -> list[Planned]:
    """Grant up to each capacity, from `offset` slots ahead on. `emit` is like `as_grants`."""
    now = clock.now
    slot = now + offset
    end = slot + len(capacities)
    needed = table.kernels.begin_plan(now, slot, end) + sum(capacities)
    if needed > len(table.grants):
        table.reserve_grants(needed)

    planned, kernels = [], table.kernels
    if table.learns_periods:
        kernels.search(now)
    for capacity in capacities:
        number, count = clock.slot + (slot - now), 0
        if capacity:
            kernels.weigh(slot, capacity)
            count = kernels.allocate(slot, capacity)
            if table.sizes_grants:
                kernels.size_grants(slot, count, capacity)
        planned.append(emit(table, number % clock.modulus if clock.modulus else number, count))
        slot += 1
        if capacity and slot < end:
            kernels.assume(slot - 1, slot)
    return planned


def adopt(table: UeTable, now: int, offset: int, planned: Sequence[SlotGrants]) -> None:
    """Put somebody else's plan in place of the one just made."""
    first = now + offset
    table.kernels.begin_plan(now, first, first + len(planned))
    for slot, grants in enumerate(planned, start=first):
        rows = np.array([table.rows[ue] for ue in grants.ue_ids if ue in table.rows], np.int64)
        ledger.add(table.ues, table.cells[0], table.grants, rows, len(rows), slot)
