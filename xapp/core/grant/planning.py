"""Plans consecutive slots, each with the grants of those before it counted as in flight."""

from xapp.core.base.arrays import CellArrays
from xapp.core.base.jit import call, inlined
from xapp.core.base.limits import MOST_OPEN_GRANTS


@inlined
def has_room(arrays: CellArrays, slots: int, grants: int, own_grants: int) -> bool:
    """Whether the arrays will do for a plan of that size, once the MAC's own grants are in."""
    tracked = min(arrays.cells[0].open_grants + grants + own_grants, MOST_OPEN_GRANTS)
    has_plan = slots <= len(arrays.counts) and grants <= len(arrays.rows)
    return bool(has_plan and tracked <= len(arrays.ledger))


@inlined
def make_plan(arrays: CellArrays, offset: int, slots: int) -> None:
    """Grant up to each of the `counts`, from `offset` slots ahead on."""
    ues, cells, ledger, models = arrays.ues, arrays.cells, arrays.ledger, arrays.models
    rules, weights, rows = arrays.rules[0], arrays.weights, arrays.rows
    first, at = rules.now + offset, 0
    call(rules.begin, (ues, cells, ledger, models, rules.now, first, first + slots))
    if rules.search:
        call(rules.search, (ues, arrays.histories, arrays.searches, rules.now))
    for place in range(slots):
        slot, capacity, ue_ids = first + place, arrays.counts[place], arrays.ue_ids[at:]
        if capacity == 0:
            continue
        call(rules.weigh, (ues, cells, models, weights, slot, capacity))
        count = call(rules.allocate, (ues, cells, ledger, weights, rows, ue_ids, slot, capacity))
        for rank in range(count):
            arrays.chosen_weights[at + rank] = weights[rank]
        if rules.size:
            sizes, margins = arrays.sizes[at:], arrays.margins[at:]
            call(rules.size, (ues, cells, rows, sizes, margins, slot, count, capacity))
        arrays.counts[place] = count
        at += count
        if place + 1 < slots:
            call(rules.assume, (ues, cells, ledger, models, slot, slot + 1))
