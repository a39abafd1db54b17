"""Grants in flight, ours and the MAC's own: issued or planned, with no outcome yet.

`ledger[:cell.open_grants]` is in slot order. Each grant in it moves a scratch copy of the
destination's timestamp by its expected gain,

    g_dest <- g_dest + pU pD (g_ue(k) - g_dest),

which stops a UE from being granted again and again while its outcome is on the way.

A queue's bytes must not be granted twice while HARQ is resending them. So once a cell has seen
outcomes come late, such a UE's grants stay open that much longer.
"""

from typing import NamedTuple

import numpy as np

from xapp.core.base.arrays import ASSIST, NEVER, Floats, Record, Records
from xapp.core.base.jit import entry_point, kernel
from xapp.core.grant import fairness, outlook
from xapp.core.grant.deadline import keeping
from xapp.core.measure import account, freshness
from xapp.core.observe import feedback, harq, link, matching, reach, uplink_slots, windows
from xapp.core.observe.queue import backlog

_CLOSED = -1
_IN_TIME = -1.0
_LONGEST_HARQ_FRAMES = 16


class Closed(NamedTuple):
    """What was known of the grant that an outcome belongs to."""

    was_open: bool
    was_ours: bool
    was_unasked: bool
    was_aimed: bool
    was_behind_bulk: bool
    unsettled_bytes: float  # what it was taken to hold while HARQ was awaited
    margin_steps: int


@kernel
def _first_at(cell: Record, ledger: Records, slot: int) -> int:
    low, high = 0, cell.open_grants
    while low < high:
        middle = (low + high) // 2
        if ledger[middle].slot < slot:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def forget_plan(ue: Record) -> None:
    """Reset the scratch copy to what has really happened."""
    fairness.forget_plan(ue)
    if ue.has_queue:
        outlook.forget_plan(ue)


@kernel
def _room(ue: Record, grant: Record) -> float:
    return float(grant.room or ue.block_bytes)


@kernel
def _close(ue: Record, grant: Record, was_issued: bool) -> None:
    if was_issued:
        ue.grants += not grant.is_own
        ue.turn = max(ue.turn, grant.turn)
    if grant.unsettled_bytes > 0.0:
        ue.unsettled_bytes = max(0.0, ue.unsettled_bytes - grant.unsettled_bytes)
    forget_plan(ue)
    grant.row = _CLOSED


@kernel
def _find(cell: Record, ledger: Records, row: int, slot: int) -> int:
    for index in range(_first_at(cell, ledger, slot), _first_at(cell, ledger, slot + 1)):
        if ledger[index].row == row:
            return index
    return -1


@kernel
def close(
    ue: Record, cell: Record, ledger: Records, row: int, slot: int, was_issued: bool
) -> Closed:
    """Close the UE's grant in `slot`."""
    index = _find(cell, ledger, row, slot)
    if index < 0:
        return Closed(False, False, False, False, False, 0.0, 0)
    grant = ledger[index]
    if grant.is_planned and not (reach.is_paused(ue, slot) or ue.is_refused):
        uplink_slots.count_grant(cell, slot, not was_issued)
    if grant.is_planned and grant.is_own and not was_issued:
        grant.is_planned = False  # Only ours came to nothing.
    else:
        _close(ue, grant, was_issued)
    return Closed(
        True,
        not grant.is_own,
        grant.is_unasked,
        grant.is_aimed,
        grant.is_behind_bulk,
        max(0.0, grant.unsettled_bytes),
        int(np.int64(grant.margin_steps)),
    )


@kernel
def record_failure(ue: Record, cell: Record, slot: int, is_ours: bool) -> None:
    """Count a grant that was issued and not decoded."""
    reach.record_failure(ue, cell, slot)  # First, as it judges by the reliability until now.
    link.record_failure(ue, cell, slot)
    account.note_failure(ue, cell, slot, is_ours)
    harq.count_block(ue, 0, True)
    keeping.plan_again(ue)


@kernel
def note_late_outcome(cell: Record, slot: int) -> None:
    """Wait for later outcomes as long as this one took, and a frame more."""
    lateness = cell.overdue_before - slot + cell.frame_slots
    cell.harq_slots = min(max(cell.harq_slots, lateness), _LONGEST_HARQ_FRAMES * cell.frame_slots)


@kernel
def _open_places(cell: Record, ledger: Records, count: int, slot: int) -> int:
    """Returns the first of `count` new grants in `slot`."""
    place = _first_at(cell, ledger, slot + 1)
    for index in range(cell.open_grants - 1, place - 1, -1):
        ledger[index + count] = ledger[index]
    for index in range(place, place + count):
        cell.next_turn += 1
        grant = ledger[index]
        grant.slot, grant.turn = slot, cell.next_turn
        grant.unsettled_bytes, grant.room, grant.margin_steps = _IN_TIME, 0.0, 0
        grant.is_planned = grant.is_own = grant.is_behind_bulk = False
        grant.is_unasked = grant.is_aimed = False
    cell.open_grants += count
    return place


@entry_point
def add(ues: Records, cell: Record, ledger: Records, rows: Records, count: int, slot: int) -> None:
    """Open a grant in `slot` for each of `rows[:count]`, as far as the ledger has room."""
    count = min(count, len(ledger) - cell.open_grants)
    place, has_bulk = _open_places(cell, ledger, count, slot), False
    for rank in range(count):
        grant, ue = ledger[place + rank], ues[rows[rank]]
        grant.row, grant.is_planned = rows[rank], True
        grant.is_unasked = ue.asks and not ue.planned_backlog
        is_by_forecast = ue.is_foreseen or (ue.learns_traffic and cell.mode == ASSIST)
        grant.is_aimed = grant.is_unasked and is_by_forecast
        grant.is_behind_bulk, grant.margin_steps = has_bulk, keeping.margin_steps(ue, cell, slot)
        has_bulk |= ue.is_bulk or (ue.asks and ue.planned_backlog > ue.block_bytes)


@kernel
def add_own(ue: Record, cell: Record, ledger: Records, row: int, slot: int, room: int) -> None:
    """Open a grant that the MAC has made by itself. It takes over one of ours for that slot."""
    index = _find(cell, ledger, row, slot)
    if index >= 0 and ledger[index].is_own:
        return
    ue.own_grants += 1
    cell.own_grants += 1
    reach.record_own_grant(ue, slot)
    if index < 0:
        if cell.open_grants == len(ledger) or slot <= max(ue.last_decode, ue.last_failure):
            return  # There is no room, or its outcome may have come already.
        index = _open_places(cell, ledger, 1, slot)
    grant = ledger[index]
    grant.row, grant.room, grant.is_own, grant.is_unasked = row, room, True, False


@kernel
def assume(
    ues: Records, cells: Records, ledger: Records, models: Floats, first: int, end: int
) -> None:
    """Count the open grants of slots `first` to `end - 1` on the scratch copy."""
    cell = cells[0]
    for index in range(_first_at(cell, ledger, first), _first_at(cell, ledger, end)):
        grant = ledger[index]
        if grant.row == _CLOSED:
            continue
        ue = ues[grant.row]
        reliability = link.reliability(ue, grant.slot, cell.frame_slots)
        fairness.assume_grant(ue, grant, reliability, cell.pf_window)
        if ue.has_queue and grant.unsettled_bytes == _IN_TIME:
            outlook.assume_grant(ue, cell, grant, reliability, _room(ue, grant))
        elif ue.has_queue:
            outlook.assume_resent(ue, grant.slot)
        if grant.slot > ue.last_decode:
            gain = max(0.0, freshness.predict(ue, models, grant.slot)[0])
            ue.expected_gain += reliability * ue.delivery_reliability * gain


@kernel
def project(ues: Records, cells: Records, ledger: Records, models: Floats, slot: int) -> None:
    """Make the scratch copy count exactly the open grants before `slot`."""
    for index in range(cells[0].open_grants):
        if ledger[index].row != _CLOSED:
            forget_plan(ues[ledger[index].row])
    assume(ues, cells, ledger, models, NEVER, slot)


@kernel
def begin_plan(
    ues: Records, cells: Records, ledger: Records, models: Floats, now: int, first: int, end: int
) -> None:
    """Get ready to plan slots `first` to `end - 1`.

    Grants whose outcome is overdue count as failed, and our earlier plans for those slots go.
    """
    cell = cells[0]
    feedback.adapt(ues, cell, now)
    cell.overdue_before = now - cell.feedback_delay
    kept = 0
    for index in range(cell.open_grants):
        grant = ledger[index]
        if grant.row == _CLOSED:
            continue
        ue = ues[grant.row]
        if grant.slot < cell.overdue_before - (cell.harq_slots if ue.has_queue else 0):
            matching.record_lapse(ue, cell, grant.slot)
            record_failure(ue, cell, grant.slot, not grant.is_own)
            _close(ue, grant, True)
        elif first <= grant.slot < end and not grant.is_own:
            _close(ue, grant, False)
            keeping.plan_again(ue)
        else:
            if grant.slot < cell.overdue_before and grant.unsettled_bytes == _IN_TIME:
                grant.unsettled_bytes = min(backlog.waiting_bytes(ue), _room(ue, grant))
                ue.unsettled_bytes += grant.unsettled_bytes
                windows.note_resent(ue, grant.slot)
            ledger[kept] = grant
            kept += 1
    cell.open_grants = kept
    project(ues, cells, ledger, models, first)


@entry_point
def remove_row(cells: Records, ledger: Records, row: int, moved_from: int) -> None:
    """Drop the grants of `row`, whose place is taken by the UE that was in `moved_from`."""
    for index in range(cells[0].open_grants):
        if ledger[index].row == row:
            ledger[index].row = _CLOSED
        elif ledger[index].row == moved_from:
            ledger[index].row = row
