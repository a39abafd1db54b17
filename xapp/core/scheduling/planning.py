"""Plans consecutive slots, each with the grants of those before it counted as in flight."""

from typing import Any, NamedTuple

import numpy as np

from xapp.core.base.arrays import Floats, Records
from xapp.core.base.jit import call, inlined
from xapp.core.base.limits import MOST_OPEN_GRANTS

# The addresses of the kernels that a plan goes through. Those that a policy lacks are 0.
STEPS = np.dtype(
    [(name, "i8") for name in ("begin", "search", "weigh", "allocate", "size", "assume")]
)


class Plan(NamedTuple):
    """`counts` holds each slot's capacity, and then how many UEs it got. The rest is per grant."""

    counts: Records
    rows: Records
    ue_ids: Records
    weights: Floats
    sizes: Records

    @classmethod
    def with_room(cls, slots: int, grants: int) -> "Plan":
        """An empty one."""
        kinds: tuple[Any, ...] = (np.int64, np.uint64, np.float64, np.int64)
        return cls(np.zeros(slots, np.int64), *(np.zeros(grants, kind) for kind in kinds))


# The UEs, the cell, the ledger, the models, the histories, the search, the weights and the steps.
State = tuple[Any, ...]


@inlined
def has_room(state: State, plan: State, slots: int, grants: int, own_grants: int) -> bool:
    """Whether the arrays will do for a plan of that size, once the MAC's own grants are in."""
    cells, ledger = state[1], state[2]
    is_tracked = len(ledger) >= min(cells[0].open_grants + grants + own_grants, MOST_OPEN_GRANTS)
    return bool(is_tracked and slots <= len(plan[0]) and grants <= len(plan[1]))


@inlined
def make_plan(state: State, plan: State, now: int, offset: int, slots: int) -> int:
    """Grant up to each capacity, from `offset` slots ahead on. Returns 0 for want of room."""
    ues, cells, ledger, models, histories, searches, weights, all_steps = state
    counts, rows, ue_ids, chosen_weights, sizes = plan
    if not has_room(state, plan, slots, counts[:slots].sum(), 0):
        return 0
    steps, first, at = all_steps[0], now + offset, 0
    call(steps.begin, (ues, cells, ledger, models, now, first, first + slots))
    if steps.search:
        call(steps.search, (ues, histories, searches, now))
    for place in range(slots):
        slot, capacity = first + place, counts[place]
        if capacity == 0:
            continue
        call(steps.weigh, (ues, cells, models, weights, slot, capacity))
        count = call(
            steps.allocate, (ues, cells, ledger, weights, rows, ue_ids[at:], slot, capacity)
        )
        for rank in range(count):
            chosen_weights[at + rank] = weights[rank]
        if steps.size:
            call(steps.size, (ues, cells, rows, sizes[at:], slot, count, capacity))
        counts[place] = count
        at += count
        if place + 1 < slots:
            call(steps.assume, (ues, cells, ledger, models, slot, slot + 1))
    return 1
