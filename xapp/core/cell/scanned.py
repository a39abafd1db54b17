"""Decides for an ordinary indication from its arrays, all in compiled code.

It does what `Cell.schedule` does, for an indication that attaches no UE and has nothing to
skip. Any other it declines before changing anything, and that one goes the way through Python.
"""

from typing import Any

import numpy as np

from xapp.core.base.arrays import (
    EVENT_LENGTH,
    LEFT,
    OWN_GRANT_EVENT,
    PACKET_ID,
    PAUSE_EVENT,
    REPORT_EVENT,
    ROOM,
    ROW,
    SIZE,
    SLOT,
    WHAT,
    Floats,
    Record,
    Records,
)
from xapp.core.base.calibration import ReliabilityCurve
from xapp.core.base.jit import address_of, call, entry_point, inlined, kernel
from xapp.core.base.limits import FARTHEST_OWN_GRANT, LONGEST_GAP_SLOTS, Limits
from xapp.core.base.messages import UINT32_RANGE, Outcome
from xapp.core.base.scan import (
    BUFFER_REPORT,
    KIND,
    MOST_GRANTS,
    OWN_GRANT,
    PAUSE,
    PRESENT,
    RECEPTION,
    Scan,
)
from xapp.core.cell.table import UeTable
from xapp.core.estimators import link
from xapp.core.estimators.queue import queues
from xapp.core.scheduling import outcomes, planning
from xapp.core.scheduling.planning import State

DECLINED, CHECK_DUE = -1, 1
LARGEST_SLOT = 2**60

# The clock, what makes the cell's next indication an ordinary one, and a kernel's address.
_RULE_NAMES = (
    "slot",
    "now",
    "epoch",
    "modulus",
    "slots_below",
    "steps_below",
    "check_due",
    "last_detach",
    "grants_per_slot",
    "most_per_slot",  # the operator's cap, or 0 while watching
    "told_mode",
    "max_grant_offset",
    "max_plan_slots",
    "max_plan_grants",
    "max_grants_per_slot",
    "apply",
)
RULES = np.dtype([(name, "i8") for name in _RULE_NAMES])

_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_SIGN_BIT = -(2**63)
_LONGEST_PROBE = 64
_LAST_DECODED, _LAST_OUTCOME = int(Outcome.EMPTY), int(max(Outcome))
_TAKEN = -2


@kernel
def _place_of(index: Records, ue_id: int) -> int:
    """Where an ID is or would go, in an open hash table of IDs and rows. -1: it is too crowded."""
    place = (ue_id * _GOLDEN) >> 40
    for _ in range(_LONGEST_PROBE):
        place = (place + 1) & (len(index) - 1)
        if index[place, 1] < 0 or index[place, 0] == ue_id:
            return place
    return -1


@kernel
def _row_of(index: Records, ue_id: int) -> int:
    place = _place_of(index, ue_id)
    return int(index[place, 1]) if place >= 0 else -1


@entry_point
def _build_index(ues: Records, index: Records) -> None:
    for row in range(len(ues)):
        ue_id = int(np.int64(ues[row].id))
        place = _place_of(index, ue_id)
        if place >= 0:
            index[place, 0], index[place, 1] = ue_id, row


@kernel
def _settle_capacity(scan: Record, rules: Record) -> int:
    """Returns the sum of the capacities, or `DECLINED`."""
    if scan.grant_offset > rules.max_grant_offset or scan.plan_slots > rules.max_plan_slots:
        return DECLINED
    if scan.plan_slots == 0:
        scan.plan_slots, scan.capacity[0] = 1, rules.grants_per_slot
    total = capped = 0
    for place in range(scan.plan_slots):
        total += scan.capacity[place]
        if scan.capacity[place] > rules.max_grants_per_slot:
            return DECLINED
        scan.capacity[place] = min(scan.capacity[place], rules.most_per_slot)
        capped += scan.capacity[place]
    return capped if total <= min(rules.max_plan_grants, MOST_GRANTS) else DECLINED


@kernel
def _find_sounded(scan: Record, index: Records) -> bool:
    count, values = scan.sounded, scan.reliabilities + scan.sinrs
    is_parallel = values in (0, count) and scan.sizes in (0, count) and values + scan.sizes >= count
    if not is_parallel or (scan.reliabilities and scan.sinrs):
        return False
    for place in range(count):
        row = scan.rows[place] = _row_of(index, scan.ue_ids[place])
        value = scan.channel[place] if values else 0.0
        if row < 0 or (np.isinf(value) if scan.sinrs else not 0.0 <= value <= 1.0):
            return False
    return True


@kernel
def _slots_until(slot: int, later: int, modulus: int) -> int:
    ahead = (later - slot) % modulus if modulus else later - slot
    return ahead - modulus if modulus and ahead > modulus // 2 else ahead


@kernel
def _to_event(scan: Record, rules: Record, place: int, events: Records, now: int) -> bool:
    items, event = scan.items, events[place]
    kind, slot = items[place, KIND], items[place, 2]
    if not 0 <= slot < rules.slots_below:
        return False
    ahead = _slots_until(scan.slot, slot, rules.modulus)
    event[SLOT], event[PACKET_ID], event[SIZE], event[LEFT] = now + ahead, 0, 0, queues.NO_BSR
    event[ROOM] = items[place, 3 if kind == OWN_GRANT else 6]
    if kind == OWN_GRANT:
        event[WHAT] = OWN_GRANT_EVENT
        return bool(abs(ahead) <= FARTHEST_OWN_GRANT and now + ahead >= rules.last_detach)
    if kind == RECEPTION:
        event[PACKET_ID] = items[place, 3] ^ _SIGN_BIT
        event[WHAT], event[SIZE] = items[place, 4], items[place, 5]
        is_valid = 0 <= event[WHAT] <= _LAST_OUTCOME and 0 <= event[SIZE] < UINT32_RANGE
    else:
        is_valid = 0 <= items[place, 3] < UINT32_RANGE
        event[WHAT] = PAUSE_EVENT if kind == PAUSE else REPORT_EVENT
        if items[place, PRESENT] & (1 << 3):
            event[SIZE if kind == PAUSE else LEFT] = items[place, 3]
    # An earlier report may be from a UE that has left, whose ID has passed to another.
    is_timely = kind == PAUSE or (ahead < 0 and now + ahead >= rules.last_detach)
    return bool(is_valid and is_timely and abs(ahead) <= LONGEST_GAP_SLOTS)


@kernel
def _order(events: Records, place: int, by_slot: bool) -> tuple[int, int, bool]:
    """Own grants come first, and pauses last."""
    what = events[place, WHAT]
    stage = -1 if what == OWN_GRANT_EVENT else 1 if what == PAUSE_EVENT else 0
    return stage, events[place, SLOT] if by_slot and not stage else 0, what == REPORT_EVENT


@kernel
def _sort(events: Records, count: int, by_slot: bool) -> None:
    """Stable, and quick for events that are nearly in order."""
    for end in range(1, count):
        place = end
        while place and _order(events, place, by_slot) < _order(events, place - 1, by_slot):
            for column in range(EVENT_LENGTH):
                moved = events[place, column]
                events[place, column] = events[place - 1, column]
                events[place - 1, column] = moved
            place -= 1


@kernel
def _pair_bsrs(events: Records, count: int) -> int:
    """A UE's last BSR for a slot goes with its block, or else counts once. Returns what is left."""
    kept = 0
    for place in range(count):
        what, left = events[place, WHAT], events[place, LEFT]
        if left == _TAKEN:
            continue
        if 0 <= what <= _LAST_DECODED or (what == REPORT_EVENT and left >= 0):
            for other in range(place + 1, count):
                if events[other, SLOT] != events[place, SLOT]:
                    break
                if events[other, ROW] == events[place, ROW] and events[other, LEFT] >= 0:
                    events[place, LEFT], events[other, LEFT] = events[other, LEFT], _TAKEN
        for column in range(EVENT_LENGTH):
            events[kept, column] = events[place, column]
        kept += 1
    return kept


@inlined
def _take_in(
    ues: Records,
    cells: Records,
    all_rules: Records,
    index: Records,
    curve: Floats,
    scans: Records,
    events: Records,
    now: int,
) -> int:
    """Apply the sounding, and return how many `events` the rest makes, or `DECLINED`."""
    scan, rules = scans[0], all_rules[0]
    if not _find_sounded(scan, index):
        return DECLINED
    count, has_reports = scan.item_count, False
    for place in range(count):
        row = events[place, ROW] = _row_of(index, scan.items[place, 1])
        if row < 0 or not _to_event(scan, rules, place, events, now):
            return DECLINED
        has_reports |= scan.items[place, KIND] == BUFFER_REPORT

    for place in range(scan.reliabilities + scan.sinrs):
        value = scan.channel[place]
        link.sound(ues[scan.rows[place]], cells[0], curve, value, scan.sinrs > 0, now)
    for place in range(scan.sizes):
        queues.set_grant_bytes(ues[scan.rows[place]], float(scan.grant_bytes[place]), now)
    _sort(events, count, has_reports)
    return _pair_bsrs(events, count) if has_reports else int(count)


@inlined
def step(arrays: State, scans: Records, events: Records) -> int:
    """`Cell.schedule` for a scan. Gives `DECLINED`, 0 or `CHECK_DUE`. `arrays[1]` has the plan."""
    state, plan, decodes, beliefs, curves, all_rules, index, curve = arrays
    ues, cells, ledger, models, histories = state[0], state[1], state[2], state[3], state[4]
    scan, rules = scans[0], all_rules[0]
    is_next = rules.slot < scan.slot < rules.slots_below and scan.epoch == rules.epoch
    if not (is_next and scan.slot - rules.slot < rules.steps_below):
        return DECLINED
    now, grants = rules.now + scan.slot - rules.slot, _settle_capacity(scan, rules)
    own_grants = 0
    for place in range(scan.item_count):
        own_grants += scan.items[place, KIND] == OWN_GRANT
    if grants < 0 or not planning.has_room(state, plan, scan.plan_slots, grants, own_grants):
        return DECLINED
    count = _take_in(ues, cells, all_rules, index, curve, scans, events, now)
    if count == DECLINED:
        return DECLINED
    rules.slot, rules.now = scan.slot, now
    call(
        rules.apply,
        (ues, cells, ledger, models, decodes, beliefs, curves, histories, events, count),
    )
    for place in range(scan.plan_slots):
        plan[0][place] = scan.capacity[place]
    planning.make_plan(state, plan, now, scan.grant_offset, scan.plan_slots)
    return CHECK_DUE if now >= rules.check_due else 0


@inlined
def planned_slot(arrays: State, scan: Record, place: int) -> int:
    """The gNB's number for a slot of the plan that `step` has made."""
    slot, modulus = scan.slot + scan.grant_offset + place, arrays[5][0].modulus
    return int(slot % modulus if modulus else slot)


@inlined
def told_mode(arrays: State) -> int:
    """`Decision.mode`."""
    return int(arrays[5][0].told_mode)


@inlined
def has_sizes(arrays: State) -> bool:
    """Whether the plan's grants have sizes."""
    return bool(arrays[0][7][0].size != 0)


class Stepper:
    """Puts together what `step` needs. While that is in use, the cell's clock is in `rules`."""

    def __init__(self, table: UeTable, curve: ReliabilityCurve, limits: Limits) -> None:
        self.rules = np.zeros(1, RULES)
        self.words: Any = self.rules.view(np.int64).data
        self._table = table
        self._curve = curve.points
        self._limits = limits
        self._index, self._indexed = np.zeros((0, 2), np.int64), -1

    def arrays(self, scan: Scan, **rules: int) -> State:
        """Good until the cell is next changed in any other way."""
        table, kernels = self._table, self._table.kernels
        if self._indexed != table.version:
            self._index = np.full((2 << len(table.ues).bit_length(), 2), -1, np.int64)
            _build_index(table.ues, self._index)
            self._indexed = table.version
        state, plan = kernels.planning_state, tuple(table.plan)
        own = (self.rules, self._index, self._curve)
        rules["apply"] = address_of(outcomes.apply, *kernels.recording_state, scan.events)
        for place, name in enumerate(_RULE_NAMES):
            self.words[place] = rules[name] if name in rules else getattr(self._limits, name)
        return state, plan, table.decodes, table.rate_beliefs, table.curves, *own
