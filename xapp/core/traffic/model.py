"""A UE's traffic in its record: windows go in, and its flows are locked, lost and shown.

A flow that loses its lock keeps all that was learned of it but its phase, and is what a search
tries first. So is one that was saved before a restart, and a period that has been declared.
"""

import numpy as np

from xapp.core.base.arrays import NEVER, Fields, Record, Records
from xapp.core.base.jit import kernel
from xapp.core.traffic import learning, ticks, tracker
from xapp.core.traffic.learning import Verdict
from xapp.core.traffic.records import (
    CLOCK,
    CONTEXTS,
    ENDLESS,
    MOST_FLOWS,
    POLL,
    PROVEN_PACKETS,
    TRAFFIC,
)
from xapp.core.traffic.searching import history, proposals, search

_MOST_SUSPICION = 4
_FILLS_OCCASIONS = 0.95  # Packets per SR period.
_PUNCTUAL_FROM, _LOSSY_FROM = 0.85, 0.15
_KEPT_AT_A_LOSS = 4  # Windows, which are those that ended the lock.
_PAUSED_TICKS = 4  # Beyond its usual gap.
# A declared period that is right to this share is followed by the exact estimator of mw-enf.
_AS_DECLARED = 2e-4
_OFF_VARIANCES = 16.0  # Four standard deviations, as it is tested at every tick.
# Longer than the uplink slots of a TDD pattern, which a download runs across.
_POLL_GAP_FRAMES = 0.5
# Slots after a whole step of a cell's search, and how many of them one indication may make up for.
REST_SLOTS, _MOST_SLOTS_MADE_UP = 3, 6
_LEAST_WORK = 0.25  # Of a step.
# Bytes that wait longer have piled up, and show the rhythm of the grants and not of the source.
_PROMPT_FRAMES = 5
_CROWD = 8  # UEs that wait for a search, among those of one look.
_ROWS_PER_LOOK = 32  # So that finding a UE to search for costs a large cell no more.

FIELDS = Fields(
    hot=(
        ("learns_traffic", "?"),
        ("is_foreseen", "?"),  # by a flow
        ("is_due_a_search", "?"),
    ),
    cold=(
        ("period", "f8"),  # as learned by the last window, or 0
        ("declared_period", "f8"),
        ("last_downlink", "i8"),
        ("suspicion", "i1"),  # short-lived locks in a row
        ("lossy_asks", "i1"),  # windows with an SR in a row, after each of which SRs seemed lost
        ("traffic", (TRAFFIC, (1,))),
    ),
)

# A cell runs one search at a time.
SEARCHER = np.dtype(
    [
        *((name, "i8") for name in ("row", "is_running")),
        ("resume_in", "f8"),
        ("ue_id", "u8"),
        ("search", search.SEARCH, (1,)),
    ],
    align=True,
)


@kernel
def _sum_up(ue: Record, past: Record) -> None:
    """Of a UE with no queue, a lock takes over from a declared period once it shows that is off."""
    has_lock = is_off = False
    for flow in ue.traffic[0].flows:
        if flow.is_locked:
            error = max(0.0, abs(flow.offset - ue.declared_period) - _AS_DECLARED * flow.offset)
            has_lock, is_off = True, is_off or error**2 > _OFF_VARIANCES * flow.offset_variance
    ue.is_foreseen = has_lock and (ue.is_foreseen or ue.has_queue or is_off)
    ue.period = learned_period(ue, float(ue.traffic[0].seen_until))
    ue.is_due_a_search = ue.learns_traffic and history.is_due_a_search(past)


@kernel
def hint(ue: Record, period: float) -> None:
    """Have a search try this period first, unless it knows of it."""
    free = -1
    for place in range(MOST_FLOWS):
        flow = ue.traffic[0].flows[place]
        if flow.anchor and abs(flow.offset - period) < proposals.HINT_WITHIN * period:
            return
        free = place if free < 0 and not flow.anchor else free
    flow = ue.traffic[0].flows[free]
    tracker.start(flow, CLOCK, period, min(period / proposals.JITTER_PARTS, 2.0))
    flow.packets = PROVEN_PACKETS


@kernel
def configure(ue: Record, learns: bool, declared_period: float) -> None:
    """Put in force whether to learn, and the declared period or 0."""
    if learns != ue.learns_traffic or declared_period != ue.declared_period:
        ue.learns_traffic, ue.declared_period = learns, declared_period
        ue.traffic[0].seen_until = NEVER
        for flow in ue.traffic[0].flows:
            flow.is_locked = False
        if declared_period:
            hint(ue, declared_period)
        ue.is_foreseen, ue.is_due_a_search, ue.period = False, False, 0.0


@kernel
def _start_if_new(ue: Record, cell: Record, past: Record, slot: int) -> None:
    """Before its first window, and whenever a slot gets another length."""
    traffic, slots_per_ms = ue.traffic[0], np.float32(cell.frame_slots / 10)
    if traffic.seen_until == NEVER or traffic.strays[0].slots_per_ms != slots_per_ms:
        learning.start(traffic, slot, float(slots_per_ms), 0.0)
        past.first = past.count = 0
        history.search_soon(past)


@kernel
def take(ue: Record, cell: Record, past: Record, searcher: Record, window: Record) -> Verdict:
    """Learn from one window, and drop the locks that it belies."""
    _start_if_new(ue, cell, past, window.after)
    verdict = learning.take(ue.traffic[0], searcher.search[0].scratch[0], window)
    is_prompt = window.until - window.first_by <= _PROMPT_FRAMES * cell.frame_slots
    history.remember(past, window, verdict.is_clear, is_prompt)
    for flow in ue.traffic[0].flows:
        if flow.is_locked and not tracker.holds(flow):
            is_proven, flow.is_locked = flow.packets >= PROVEN_PACKETS, False
            ue.suspicion = 0 if is_proven else min(ue.suspicion + 1, _MOST_SUSPICION)
            if not is_proven:
                flow.anchor = 0
            history.forget(past, history.first_after(past, int(flow.quiet_from), _KEPT_AT_A_LOSS))
        elif flow.is_locked and flow.anchor == CLOCK and not flow.empty_ticks:
            ticks.thin_out(flow, ue.traffic[0].strays[0].slots_per_ms)
    if window.was_asked:
        ue.lossy_asks = min(ue.lossy_asks + 1, learning.SRS_AVERAGED) * loses_srs(ue)
    _sum_up(ue, past)
    return verdict


@kernel
def take_downlink(ue: Record, cell: Record, slot: int, size: int) -> None:
    """A block after a gap may be a poll."""
    gap, ue.last_downlink = slot - ue.last_downlink, max(ue.last_downlink, slot)
    if gap > _POLL_GAP_FRAMES * cell.frame_slots and ue.learns_traffic and not ue.is_bulk:
        ticks.note_poll(ue.traffic[0].polls[0], slot, size)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has been sent nothing."""
    ue.last_downlink = ue.traffic[0].seen_until = NEVER


@kernel
def usual_gap(flow: Record, quiet_until: float) -> float:
    """The likeliest time between two of a clock's packets, or 0 if it has paused or has none."""
    if not flow.is_locked or flow.anchor == POLL:
        return 0.0
    count, probability = ticks.usual_gap(flow)
    empty = flow.empty_ticks + max(0.0, quiet_until - flow.tick) / flow.offset
    is_active = empty < 2 * (count - 1) + _PAUSED_TICKS
    return float(count * flow.offset if probability > 0.4 and is_active else 0.0)


@kernel
def learned_period(ue: Record, quiet_until: float) -> float:
    """The shortest `usual_gap` of its flows, or 0."""
    if not ue.unasked_grants and ue.packet_rate * ue.sr_period > _FILLS_OCCASIONS:
        return 0.0  # SRs alone show only how so fast a source beats against their occasions.
    shortest = 0.0
    for flow in ue.traffic[0].flows:
        gap = usual_gap(flow, quiet_until) if ue.is_foreseen else 0.0
        shortest = gap if 0.0 < gap < (shortest or ENDLESS) else shortest
    return shortest


@kernel
def period_in_use(ue: Record) -> float:
    """Learned or declared, or 0."""
    return float(ue.period if ue.is_foreseen else ue.declared_period)


@kernel
def packet_rate(ue: Record) -> float:
    """Of its strays and its clocks, each as of a packet at its last tick."""
    rate = ue.traffic[0].strays[0].rate
    for flow in ue.traffic[0].flows:
        if flow.is_locked and flow.anchor != POLL:
            rate += max(flow.probabilities[0] / flow.offset, 1.0 / (ue.period * CONTEXTS))
    return float(rate)


@kernel
def next_due(ue: Record) -> tuple[float, int]:
    """Of the active flow whose tick is next: the variance of its packet, and those it has had."""
    variance, packets, soonest = 0.0, 2**30, ENDLESS
    for flow in ue.traffic[0].flows:
        if flow.is_locked and flow.empty_ticks < _PAUSED_TICKS:
            tick = ticks.time_of(flow, ue.traffic[0].polls[0], 0)
            if tick <= soonest:
                variance, packets, soonest = ticks.variance_of(flow, 0), flow.packets, tick
    return variance, packets


@kernel
def packets_in_step(ue: Record) -> int:
    """Those that its flows have had since they were locked."""
    packets = 0
    for flow in ue.traffic[0].flows:
        packets += flow.packets * flow.is_locked
    return packets


@kernel
def unproven_slots(ue: Record) -> float:
    """How much earlier than is thought the packets of any active flow could come."""
    slots = 0.0
    for flow in ue.traffic[0].flows:
        if flow.is_locked and flow.empty_ticks < _PAUSED_TICKS:
            slots = max(slots, flow.unproven)
    return slots


@kernel
def jitter_variance(ue: Record) -> float:
    """The widest of any active flow."""
    variance = 0.0
    for flow in ue.traffic[0].flows:
        if flow.is_locked and flow.empty_ticks < _PAUSED_TICKS:
            variance = max(variance, flow.jitter_variance)
    return variance


@kernel
def loses_srs(ue: Record) -> bool:
    """Only a punctual flow can show that. A UE that always lets one occasion pass loses none."""
    traffic, is_punctual = ue.traffic[0], False
    for flow in traffic.flows:
        is_proven = flow.is_locked and flow.packets >= PROVEN_PACKETS
        is_punctual |= (
            is_proven and flow.residual_shares[0] * flow.probabilities[0] > _PUNCTUAL_FROM
        )
    return bool(is_punctual and min(traffic.first_sr_missed, traffic.later_sr_missed) > _LOSSY_FROM)


@kernel
def surely_loses_srs(ue: Record) -> bool:
    """A few late packets or grants can pass for that, until further SRs have put it right."""
    return bool(ue.lossy_asks >= learning.SRS_AVERAGED and loses_srs(ue))


@kernel
def answer_delay(ue: Record) -> float:
    """From a poll to its answer, by the flow that has had most. 0 if it is not known to answer."""
    delay, most = 0.0, -1
    for flow in ue.traffic[0].flows:
        if flow.is_locked and flow.anchor == POLL and flow.packets > most:
            delay, most = flow.offset, flow.packets
    return delay


@kernel
def _choose_row(searcher: Record, ues: Records, histories: Records) -> int:
    """Of the next UEs, take the one that has been searched in vain least. Returns those due."""
    chosen = due = 0
    for _ in range(min(_ROWS_PER_LOOK, len(ues))):
        row = searcher.row = searcher.row + 1 if searcher.row + 1 < len(ues) else 0
        if ues[row].is_due_a_search:
            is_younger = histories[row].next_search < histories[chosen].next_search
            chosen, due = row if is_younger or not due else chosen, due + 1
    searcher.row = chosen if due else searcher.row
    return due


@kernel
def _advance(searcher: Record, ues: Records, histories: Records) -> bool:
    due = 1 if searcher.is_running else _choose_row(searcher, ues, histories)
    if not due:
        return False
    row = min(searcher.row, len(ues) - 1)
    ue, past, state = ues[row], histories[row], searcher.search[0]
    if not searcher.is_running:
        # Only a queue shows more than its newest packet, and so more than one flow.
        most_flows, searcher.ue_id = MOST_FLOWS if ue.has_queue else 1, ue.id
        searcher.is_running = search.begin(state, ue.traffic[0], past, most_flows, due > _CROWD)
    elif ue.id != searcher.ue_id or ue.traffic[0].seen_until == NEVER:
        searcher.is_running = False  # Its UE has left, or has been set up anew.
        return True
    else:
        searcher.is_running = search.step(state, ue.traffic[0], past, ue.suspicion)
    _sum_up(ue, past)
    return True


@kernel
def search_on(ues: Records, histories: Records, searchers: Records, now: int) -> bool:
    """Do a bounded part of the cell's searching, unless it is resting. Returns whether it did."""
    searcher, has_worked = searchers[0], False
    searcher.resume_in = max(searcher.resume_in, now - _MOST_SLOTS_MADE_UP)
    while searcher.resume_in <= now:
        searcher.search[0].work = _LEAST_WORK
        if not (len(ues) and _advance(searcher, ues, histories)):
            searcher.resume_in = now + 1
            break
        searcher.resume_in += REST_SLOTS * searcher.search[0].work
        has_worked = True
    return has_worked
