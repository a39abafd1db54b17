"""Checks the items of an indication's lists of reports, and turns them into ordered events."""

from typing import Any

import numpy as np

from xapp.core.base import columns as layout
from xapp.core.base.arrays import Record, Records
from xapp.core.base.columns import BUFFER_REPORT, OWN_GRANT, PAUSE, RECEPTION, SLOT, UE_ID, Columns
from xapp.core.base.jit import inlined, kernel
from xapp.core.base.limits import FARTHEST_OWN_GRANT, LONGEST_GAP_SLOTS
from xapp.core.base.messages import UINT32_RANGE, Outcome
from xapp.core.intake import faults, index
from xapp.core.observe.queue.queues import NO_BSR

LAST_DECODED, _LAST_OUTCOME = int(Outcome.EMPTY), int(max(Outcome))
_SIGN_BIT, _FARTHEST = -(2**63), 2**63 - 1
_TAKEN = -2  # In place of a BSR that counts with another item.
# By kind: when it is applied, and as which event. A bad buffer report is named in stage 1.
_STAGES = (2, 2, 4, 0, 3)
_EVENTS = (
    0,
    layout.REPORT_EVENT,
    layout.PAUSE_EVENT,
    layout.OWN_GRANT_EVENT,
    layout.DOWNLINK_EVENT,
)


@kernel
def _is_unfit(item: Record, field: int) -> bool:
    return bool(item.unfit >> field & 1)


@kernel
def _slots_until(item: Record, slot: Any, modulus: Any) -> int:
    """`clock.slots_between` for any two of 64 bits. A slot past the modulus gives 0."""
    theirs: Any = np.uint64(item.numbers[SLOT])
    if _is_unfit(item, SLOT):
        if item.numbers[SLOT] > 0:
            return 0 if modulus else _FARTHEST
        # In Python, -1 may stand for the slot before 0.
        return int(item.numbers[SLOT] - np.int64(min(slot, np.uint64(_FARTHEST // 2))))
    if modulus:
        ahead = theirs - slot + (modulus if theirs < slot else np.uint64(0))
        is_past = ahead > modulus >> np.uint64(1)
        return int(np.int64(ahead - modulus if is_past else ahead)) if theirs < modulus else 0
    distance = int(np.int64(min(max(theirs, slot) - min(theirs, slot), np.uint64(_FARTHEST))))
    return distance if theirs > slot else -distance


@kernel
def _fault_of(item: Record, modulus: int) -> tuple[int, int]:
    """What is wrong with it, or 0, and in which field."""
    numbers, amount = item.numbers, layout.BYTES if item.kind == RECEPTION else layout.AMOUNT
    if not 0 <= numbers[layout.OUTCOME] <= _LAST_OUTCOME:
        return faults.NOT_AN_OUTCOME, layout.OUTCOME
    if item.kind == RECEPTION and _is_unfit(item, layout.PACKET_ID):
        return faults.NOT_UINT64, layout.PACKET_ID
    for field in (layout.BLOCK_BYTES, amount):
        if not 0 <= numbers[field] < UINT32_RANGE:
            return faults.NOT_UINT32, field
    is_unfit = _is_unfit(item, SLOT)
    is_past_modulus = modulus > 0 and (
        numbers[SLOT] > 0 if is_unfit else modulus <= np.uint64(numbers[SLOT])
    )
    if is_past_modulus or (is_unfit and item.kind >= PAUSE):
        return faults.NOT_A_SLOT, SLOT
    if item.kind >= PAUSE:
        is_far = item.kind != PAUSE and abs(item.ahead) > FARTHEST_OWN_GRANT
        return faults.TOO_FAR if is_far else 0, SLOT
    if item.ahead >= 0:
        return faults.IN_FUTURE, SLOT
    return faults.TOO_OLD if item.ahead < -LONGEST_GAP_SLOTS else 0, SLOT


@kernel
def _comes_before(items: Records, place: int, other: int) -> bool:
    for rank in range(3):
        if items[place].keys[rank] != items[other].keys[rank]:
            return bool(items[place].keys[rank] < items[other].keys[rank])
    return place < other


@kernel
def _sort(items: Records) -> None:
    """Set their `order` by their `keys`. Shell's sort needs no memory, and is never quadratic."""
    gap = 1
    for place in range(len(items)):
        items[place].order = place
        gap = 3 * gap + 1 if place > 9 * gap else gap
    while gap:
        for end in range(gap, len(items)):
            moved, position = items[end].order, end
            while position >= gap and _comes_before(items, moved, items[position - gap].order):
                items[position].order = items[position - gap].order
                position -= gap
            items[position].order = moved
        gap //= 3


@kernel
def _pair_bsrs(items: Records) -> None:
    """A UE's last BSR for a slot goes with its first block of that slot, or else counts once."""
    for item in items:
        item.keys[0], item.keys[1], item.keys[2] = item.numbers[UE_ID], item.ahead, item.kind
    _sort(items)
    taker = -1
    for position in range(len(items)):
        place = items[position].order
        item = items[place]
        is_decode = item.kind == RECEPTION and item.numbers[layout.OUTCOME] <= LAST_DECODED
        if item.fault or _is_unfit(item, UE_ID) or not (is_decode or item.left >= 0):
            continue
        if taker < 0 or items[taker].keys[0] != item.keys[0] or items[taker].ahead != item.ahead:
            taker = place
        elif not is_decode:
            items[taker].left, item.left = item.left, _TAKEN


@kernel
def _put_in_order(items: Records, by_slot: bool) -> None:
    """A BSR makes sense only among the blocks as they happened. Without any, lists keep theirs."""
    for item in items:
        is_named_early = item.kind == BUFFER_REPORT and item.fault
        item.keys[0] = 1 if is_named_early else _STAGES[item.kind]
        item.keys[1] = item.ahead if by_slot and item.keys[0] == _STAGES[RECEPTION] else 0
        item.keys[2] = item.numbers[SLOT] if abs(item.keys[1]) == _FARTHEST else item.kind
    _sort(items)


@kernel
def _to_event(item: Record, event: Record, now: int) -> None:
    is_reception, numbers = item.kind == RECEPTION, item.numbers
    event.slot = now + min(max(item.ahead, -LONGEST_GAP_SLOTS), LONGEST_GAP_SLOTS)
    event.what = numbers[layout.OUTCOME] if is_reception else _EVENTS[item.kind]
    event.size = numbers[layout.BYTES if is_reception else layout.AMOUNT]
    event.packet_id, event.room = numbers[layout.PACKET_ID] ^ _SIGN_BIT, numbers[layout.BLOCK_BYTES]
    event.left, event.backdates = item.left, False


@inlined
def check(columns: Columns, rules: Record, index_by_id: Records, now: int) -> None:
    """Fill the `events`, and note the items that are skipped."""
    header, has_reports = columns.headers[0], False
    items = columns.items[: header.item_count]
    for item in items:
        item.ahead = _slots_until(item, header.slot, rules.modulus)
        item.fault, item.field = _fault_of(item, rules.modulus)
        is_report = item.kind == BUFFER_REPORT
        item.left = item.numbers[layout.AMOUNT] if is_report and item.has_amount else NO_BSR
        has_reports |= is_report
        header.own_grants += item.kind == OWN_GRANT
    if has_reports:
        _pair_bsrs(items)
    _put_in_order(items, has_reports)
    for position in range(len(items)):
        place = items[position].order
        item, event = items[place], columns.events[header.event_count]
        if item.fault:
            faults.note(header, columns.skipped, item.fault, place, header.event_count)
        elif item.left != _TAKEN:
            _to_event(item, event, now)
            event.item, event.row = place, index.row_of(index_by_id, item.numbers[UE_ID])
            # An earlier report may be from a UE that has left, whose ID has passed to another.
            is_earlier = item.kind != PAUSE and event.slot < rules.last_detach
            header.has_strangers |= event.row < 0 or is_earlier or _is_unfit(item, UE_ID)
            header.event_count += 1
