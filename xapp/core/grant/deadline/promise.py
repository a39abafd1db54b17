"""What is owed to a UE: how long its packets may wait, and how many of them may wait longer.

Each UE has a *balance*. Its updates pay into that a part of the share that may be missed, and each
miss takes one out. In credit, more risk is run. In debt less is, and some of the wait is held back.
"""

import math

from xapp.core.base.arrays import ASSIST, NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.grant.deadline import sizing
from xapp.core.measure.breach import lateness
from xapp.core.measure.delay import misses
from xapp.core.observe import harq
from xapp.core.traffic import model

REACHABLE, BY_PATTERN, BY_RETRIES, BY_PAUSES, BY_LOAD = range(5)

_AIMED_SHARE = 0.5  # Of what may be missed, so that chance seldom carries it over.
_MOST_CREDIT, _MOST_DEBT = 0.7, 3.0
_MOST_HELD_BACK = 1 / 3
_GAP_DEVIATIONS = 3.0
_GAPS_AVERAGED = 32
_SILENT_GAPS = 8.0  # After so many, nothing says when a source will be back.
# After n packets that kept to a flow, about this many in n + 1 will not (Jeffreys' prior).
_UNFORESEEN = 0.5
_MOST_TRIES = 8

FIELDS = Fields(
    cold=(("balance", "f4"), ("bursts", "i4"), ("burst_gap", "f8"), ("last_burst", "i8")),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """Its first gap starts here."""
    ue.last_burst = slot


on_return = on_attach


@kernel
def slots_of(ue: Record, cell: Record) -> float:
    """The delay that its packets should not exceed, or 0.

    Beside a MAC, a target for its age leaves a packet what the source's own gaps do not take.
    """
    deadline = ue.deadline_seconds / cell.slot_seconds
    if not (ue.target_seconds and cell.mode == ASSIST):
        return float(deadline)
    gap, deviation = (ue.period, 0.0) if ue.period else lateness.usual_gap(ue)
    beyond = ue.delivery_delay - misses.handling_slots(ue, cell)
    left = ue.target_seconds / cell.slot_seconds - gap - _GAP_DEVIATIONS * deviation - beyond
    if not gap or left < cell.longest_uplink_gap:
        return float(deadline)
    return float(min(deadline, left) if deadline else left)


@kernel
def longest_wait(ue: Record, cell: Record) -> float:
    """For the slot in which a packet is decoded."""
    return slots_of(ue, cell) - misses.added_slots(ue, cell)


@kernel
def planned_wait(ue: Record, cell: Record) -> float:
    """The same, less what its debt holds back. No plan can have less than the TDD pattern does."""
    wait, debt = longest_wait(ue, cell), max(0.0, -ue.balance - 1.0) / (_MOST_DEBT - 1.0)
    wait -= debt * min(_MOST_HELD_BACK * wait, harq.retry_slots(cell))
    return float(max(wait, cell.longest_uplink_gap, 1.0))


@kernel
def risk_of(ue: Record) -> float:
    """The share of its packets that a plan may put at risk."""
    return float(_AIMED_SHARE * ue.max_miss_share * math.exp(ue.balance))


@kernel
def settle(ue: Record, updates: float, late: float) -> None:
    """Take in what became of some updates."""
    balance = ue.balance + _AIMED_SHARE * ue.max_miss_share * updates - late
    ue.balance = min(max(balance, -_MOST_DEBT), _MOST_CREDIT)


@kernel
def note_burst(ue: Record, slot: int) -> None:
    """A window with updates has ended."""
    ue.bursts = min(ue.bursts + 1, _GAPS_AVERAGED)
    ue.burst_gap += (max(1, slot - ue.last_burst) - ue.burst_gap) / ue.bursts
    ue.last_burst = max(ue.last_burst, slot)


@kernel
def doubt_of(ue: Record, slot: int) -> float:
    """The share of its packets that are taken to come at any time, whatever the forecast says."""
    is_silent = slot - ue.last_burst > _SILENT_GAPS * ue.burst_gap
    if is_silent or not (ue.is_foreseen and ue.has_queue):
        return 1.0
    # A debt is no sign that packets stray, so it does not bring the beat back.
    return _UNFORESEEN * math.exp(min(ue.balance, 0.0)) / (model.packets_in_step(ue) + 1.0)


@kernel
def hears_srs(ue: Record) -> bool:
    """Whether it is known when its SRs come, and that they do."""
    return bool(ue.asks and ue.sr_period and ue.sr_slot != NEVER and ue.mute_probability < 0.5)


@kernel
def answer_slots(cell: Record) -> int:
    """From an SR to its packet's first try, a little later than is usual."""
    return int(cell.sr_answer_slots + 1.0 if cell.sr_answer_slots else cell.frame_slots)


@kernel
def _retries(ue: Record, cell: Record, failure_share: float) -> float:
    """The time that enough retries take for its share to be kept."""
    tries = math.ceil(math.log(ue.max_miss_share) / math.log(failure_share))
    retry = max(harq.retry_slots(cell), cell.longest_uplink_gap)
    return float(min(max(tries - 1, 0), _MOST_TRIES) * retry)


@kernel
def by_asking(ue: Record, cell: Record) -> float:
    """The delay that it keeps with no help."""
    wait = (ue.sr_period or cell.frame_slots) + answer_slots(cell)
    return float(wait + _retries(ue, cell, harq.failure_share(ue)) + misses.added_slots(ue, cell))


@kernel
def obstacle(ue: Record, cell: Record, now: int) -> tuple[int, float]:
    """What rules its deadline out for packets that come at any time, if anything does, and the
    shortest one that could be kept."""
    deadline = slots_of(ue, cell)
    best = cell.longest_uplink_gap + misses.added_slots(ue, cell)
    reason = BY_PATTERN if best > deadline else REACHABLE
    steps = sizing.most_steps(ue, cell)
    best += _retries(ue, cell, harq.failure_share(ue) * harq.FAILURES_LEFT**steps)
    reason = reason or (BY_RETRIES if best > deadline else REACHABLE)
    # An SR wakes a UE up.
    best = max(best, min(best + lateness.recent_pause(ue, cell, now), by_asking(ue, cell)))
    return reason or (BY_PAUSES if best > deadline else REACHABLE), float(best)
