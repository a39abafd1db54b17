"""One indication's way through a cell: check its columns, apply them, and plan."""

import numpy as np

from xapp.core.base.arrays import CellArrays, Records
from xapp.core.base.columns import Columns
from xapp.core.base.jit import call, kernel
from xapp.core.grant import planning
from xapp.core.intake import faults, reports, soundings
from xapp.core.measure import load, missed_slots
from xapp.core.observe import uplink_slots


@kernel
def plan_fault(all_rules: Records, headers: Records, capacity: Records) -> int:
    """Why the slots that are asked for cannot be planned, or 0."""
    rules, header = all_rules[0], headers[0]
    total = least = most = 0
    for each in capacity[: header.plan_slots]:
        total, least, most = total + each, min(least, each), max(most, each)
    if not 0 <= header.grant_offset <= rules.max_grant_offset:
        return faults.FAR_OFFSET if header.grant_offset > 0 else faults.NEGATIVE_OFFSET
    if header.plan_slots > rules.max_plan_slots:
        return faults.LONG_PLAN
    if total > rules.max_plan_grants:
        return faults.LARGE_PLAN
    if most > rules.max_grants_per_slot:
        return faults.LARGE_SLOT
    return faults.NEGATIVE_SLOT if least < 0 else 0


@kernel
def check(all_rules: Records, index_by_id: Records, columns: Columns, now: int) -> int:
    """Work out what the indication comes to in slot `now`. It changes nothing of the cell."""
    rules, header, capacity = all_rules[0], columns.headers[0], columns.capacity
    header.grants = header.own_grants = header.event_count = header.skipped_count = 0
    header.has_strangers = False
    if not header.plan_slots:
        capacity[0] = rules.grants_per_slot
    for each in capacity[: max(1, header.plan_slots)]:
        header.grants += min(each, rules.most_per_slot)
    soundings.check(columns, index_by_id)
    reports.check(columns, rules, index_by_id, now)
    return int(header.has_strangers)


@kernel
def decide(arrays: CellArrays, columns: Columns, most_grants: int) -> int:
    """Apply the indication, and leave its plan in `arrays`. Returns whether it did.

    It changes nothing, and Python must prepare the cell first, unless the indication is for a slot
    that simply follows, names only UEs that are known, and has a plan for which there is room.
    """
    rules, header = arrays.rules[0], columns.headers[0]
    now, slots = rules.now, max(1, header.plan_slots)
    if not header.is_prepared:
        is_later = rules.slot < header.slot < rules.slots_below and header.epoch == rules.epoch
        if not (is_later and header.slot - rules.slot < rules.steps_below):
            return False
        now += np.int64(header.slot - rules.slot)
        if plan_fault(arrays.rules, columns.headers, columns.capacity):
            return False
        if call(rules.check, (arrays.rules, arrays.index_by_id, columns, now)):
            return False
    has_room = planning.has_room(arrays, slots, header.grants, header.own_grants)
    if not has_room or header.grants > most_grants:
        return False

    rules.slot, rules.now = header.slot, now
    soundings.apply(columns, arrays.ues, arrays.cells[0], arrays.sinr_curve, now)
    call(rules.apply, (arrays, columns.events, header.event_count))
    if header.due_slots:
        missed_slots.note(arrays.cells[0], header.due_slots, header.missed_slots, now)
    load.pass_time(arrays.cells[0], now)
    for place in range(slots):
        arrays.counts[place] = min(columns.capacity[place], rules.most_per_slot)
        if columns.capacity[place]:
            load.offer(arrays.cells[0], columns.capacity[place])
            uplink_slots.note(arrays.cells[0], now + header.grant_offset + place)
    planning.make_plan(arrays, header.grant_offset, slots)
    header.has_notes = header.skipped_count > 0 or now >= rules.check_due
    return True
