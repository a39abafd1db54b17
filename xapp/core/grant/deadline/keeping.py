"""What the rest of the core asks of a UE's deadline: a weight, a margin, and an account."""

from xapp.core.base.arrays import NEVER, WATCH, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.grant.deadline import bookings, cover, promise, sizing
from xapp.core.measure.delay import misses
from xapp.core.measure.gain import holdout
from xapp.core.observe import harq, reach, windows
from xapp.core.traffic.learning import Verdict

_WEIGHT = 1e32  # Above that of any target.

FIELDS = Fields(cold=(("plan_until", "i8"), ("due_margin_steps", "i1")))


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has no plan."""
    ue.plan_until = ue.due_slot = NEVER


on_return = on_attach


@kernel
def plan_again(ue: Record) -> None:
    """Something new has been seen."""
    ue.plan_until = NEVER


@kernel
def configure(ue: Record, seconds: float, share: float) -> None:
    """Put a deadline in force, or 0, and the share that may miss it."""
    ue.due_slot = NEVER
    if (seconds, share) != (ue.deadline_seconds, ue.max_miss_share):
        ue.balance, ue.is_shed = 0.0, False
    misses.configure(ue, seconds, share)
    plan_again(ue)


@kernel
def is_kept(ue: Record, cell: Record) -> bool:
    """Whether its grants that nobody has asked for follow from a deadline, and not the price."""
    if ue.is_shed or ue.is_bulk or holdout.is_unassisted(ue, cell):
        return False
    return promise.slots_of(ue, cell) > 0.0


@kernel
def _is_waiting(ue: Record, cell: Record, slot: int) -> bool:
    """Whether it holds data that no grant of the MAC's is sure to take."""
    if slot < ue.held_until or not ue.has_queue:
        return False
    if ue.planned_backlog and not reach.is_left_to_mac(ue, cell, slot):
        return True
    # A MAC grants what the last BSR said, however much has come since.
    has_spilled = windows.is_running(ue) and ue.window_bytes > 0.0
    return bool(has_spilled and slot >= ue.planned_slot + harq.retry_slots(cell))


@kernel
def weight_of(ue: Record, cell: Record, slot: int, capacity: int) -> float:
    """For a UE whose deadline is kept. Without a `capacity`, it goes by the last plan."""
    if slot <= ue.planned_slot:
        return 0.0
    if capacity and _is_waiting(ue, cell, slot):
        ue.due_slot, ue.plan_until = slot, NEVER
        ue.due_margin_steps = cover.steps_for_backlog(ue, cell, slot)
    elif capacity and slot >= ue.plan_until:
        ue.due_slot = NEVER
        if not reach.is_barred(ue, cell, slot):
            ue.due_slot, ue.due_margin_steps, ue.plan_until = cover.plan(ue, cell, slot, capacity)
        bookings.move(ue, cell, ue.due_slot, slot)
    return float((ue.due_slot == slot) * _WEIGHT * ue.priority / (1.0 + ue.priority))


@kernel
def margin_steps(ue: Record, cell: Record, slot: int) -> int:
    """For its grant in `slot`."""
    return int(ue.due_margin_steps if ue.due_slot == slot and cell.takes_margins else 0)


@kernel
def obstacle_to(ue: Record, cell: Record, now: int) -> tuple[int, float]:
    """What rules its deadline out, if anything, and the shortest that could be kept.

    Packets that keep to a favourable phase may do better than any could be promised. So what has
    in fact been kept, for as many updates as it takes to tell, is not ruled out.
    """
    if ue.is_shed and cell.mode != WATCH and cell.hears_srs:
        return promise.BY_LOAD, promise.by_asking(ue, cell)
    allowed = ue.recent_judged * ue.max_miss_share
    reason, best = promise.obstacle(ue, cell, now)
    return promise.REACHABLE if allowed >= max(ue.recent_missed[0], 1.0) else reason, best


@kernel
def _settle(ue: Record, cell: Record, updates: float, late: float) -> None:
    if cell.mode != WATCH and cell.hears_srs and is_kept(ue, cell):
        promise.settle(ue, updates, late)


@kernel
def take_window(ue: Record, cell: Record, window: Record, verdict: Verdict) -> None:
    """Count the updates of a window with packets that has ended."""
    promise.note_burst(ue, window.until)
    if ue.deadline_seconds or ue.target_seconds:
        sizing.take_window(ue, window)
        _settle(ue, cell, *misses.in_window(ue, window, verdict, promise.longest_wait(ue, cell)))


@kernel
def take_straggler(ue: Record, cell: Record, slot: int, arrived: int) -> None:
    """Count a block that HARQ held up until later ones had come, and that is in no window."""
    wait = promise.longest_wait(ue, cell)
    late = misses.share_before(arrived - wait, slot - wait / 2, float(slot))
    _settle(ue, cell, 1.0, late)
