"""Grants in flight: issued or planned, with no outcome yet.

`ledger[:cell.open_grants]` is in slot order. Each grant in it moves a scratch copy of the
destination's timestamp by its expected gain,

    g_dest <- g_dest + pU pD (g_ue(k) - g_dest),

which stops a UE from being granted again and again while its outcome is on the way.

A queue's bytes must not be granted twice while HARQ is resending them. So once a cell has seen
outcomes come late, such a UE's grants stay open that much longer.
"""

from xapp.core.base.arrays import NEVER, Floats, Record, Records
from xapp.core.base.jit import entry_point, kernel
from xapp.core.estimators import fairness, link, matching, reach, timestamps
from xapp.core.estimators.queue import queue_forecast
from xapp.core.scheduling import feedback

_CLOSED = -1
_IN_TIME = -1.0
_LONGEST_HARQ_FRAMES = 16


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
        queue_forecast.forget_plan(ue)


@kernel
def _close(ue: Record, grant: Record, was_issued: bool) -> None:
    if was_issued:
        ue.grants += 1
        ue.turn = max(ue.turn, grant.turn)
    if grant.unsettled_bytes > 0.0:
        ue.unsettled_bytes = max(0.0, ue.unsettled_bytes - grant.unsettled_bytes)
    forget_plan(ue)
    grant.row = _CLOSED


@kernel
def close(
    ue: Record, cell: Record, ledger: Records, row: int, slot: int, was_issued: bool
) -> tuple[bool, bool]:
    """Close the UE's grant in `slot`. Returns whether it had one, and whether that was unasked."""
    for index in range(_first_at(cell, ledger, slot), _first_at(cell, ledger, slot + 1)):
        if ledger[index].row == row:
            _close(ue, ledger[index], was_issued)
            return True, ledger[index].is_unasked != 0
    return False, False


@kernel
def record_failure(ue: Record, cell: Record, slot: int) -> None:
    """Count a grant that was issued and not decoded."""
    reach.record_failure(ue, cell, slot)  # First, as it judges by the reliability until now.
    link.record_failure(ue, cell, slot)


@kernel
def note_late_outcome(cell: Record, slot: int) -> None:
    """Wait for later outcomes as long as this one took, and a frame more."""
    lateness = cell.overdue_before - slot + cell.frame_slots
    cell.harq_slots = min(max(cell.harq_slots, lateness), _LONGEST_HARQ_FRAMES * cell.frame_slots)


@entry_point
def add(ues: Records, cell: Record, ledger: Records, rows: Records, count: int, slot: int) -> None:
    """Open a grant in `slot` for each of `rows[:count]`, as far as the ledger has room."""
    count = min(count, len(ledger) - cell.open_grants)
    place = _first_at(cell, ledger, slot + 1)
    for index in range(cell.open_grants - 1, place - 1, -1):
        ledger[index + count] = ledger[index]
    for rank in range(count):
        cell.next_turn += 1
        grant = ledger[place + rank]
        grant.slot = slot
        grant.row = rows[rank]
        grant.turn = cell.next_turn
        grant.unsettled_bytes = _IN_TIME
        grant.is_unasked = ues[grant.row].asks and not ues[grant.row].planned_backlog
    cell.open_grants += count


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
            queue_forecast.assume_grant(ue, cell, grant.slot, reliability)
        elif ue.has_queue:
            queue_forecast.assume_resent(ue, grant.slot)
        if grant.slot > ue.last_decode:
            gain = max(0.0, timestamps.predict(ue, models, grant.slot)[0])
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

    Grants whose outcome is overdue count as failed, and earlier plans for those slots are dropped.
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
            record_failure(ue, cell, grant.slot)
            _close(ue, grant, True)
        elif first <= grant.slot < end:
            _close(ue, grant, False)
        else:
            if grant.slot < cell.overdue_before and grant.unsettled_bytes == _IN_TIME:
                grant.unsettled_bytes = min(queue_forecast.waiting_bytes(ue), ue.block_bytes)
                ue.unsettled_bytes += grant.unsettled_bytes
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
