"""The one rule for a deadline's grants: the set of uplink slots that costs least, with

    cost = the expected grants, ours and the MAC's + the price of a miss * the expected misses.

That price is such that the share which may be put at risk costs as much as a steady beat would. So
packets that can be foreseen have their spread covered, and any others get the beat. A packet
misses if no grant comes in time, ours or the answer to its SR, or if all its tries in time fail.
What does not fit into a grant, or has it refused, is taken to be as late as a retry.

The time ahead is cut into *stretches*, each of which ends with a slot that could be granted.
"""

from typing import NamedTuple

from xapp.core.base.arrays import COVERED_STRETCHES, NEVER, Record
from xapp.core.base.jit import kernel
from xapp.core.grant import outlook
from xapp.core.grant.deadline import bookings, promise, sizing
from xapp.core.measure.delay.misses import share_before
from xapp.core.observe import harq, reach, uplink_slots, windows
from xapp.core.traffic import forecast, model

_WAITS_AHEAD, _MOST_UNPROVEN_WAITS = 2.0, 4.0
_PAST_STRETCHES = 4
_RETRY_SHARE = 0.3  # Of the risk. A margin is asked for only if failures would take more.
# In grants: a step of margin, a packet's whole wait, and the last place in a slot.
_MARGIN_COST, _WAITING_COST, _CROWDING_COST = 0.08, 0.05, 0.4


class Plan(NamedTuple):
    """A UE's next grant, or `NEVER`."""

    slot: int
    margin_steps: int
    good_until: int  # the plan should be made again by then


class _Terms(NamedTuple):
    wait: float
    risk: float
    failure_share: float
    spill_share: float
    most_steps: int
    miss_price: float
    answer_cost: float
    lost_sr_share: float


@kernel
def _late_by_try(cell: Record, slot: int, wait: float) -> tuple[float, float, float]:
    """For each of a block's first three tries, the time before which a packet is late by then."""
    second = uplink_slots.first_from(cell, slot + harq.retry_slots(cell))
    third = uplink_slots.first_from(cell, second + harq.retry_slots(cell))
    return slot - wait, second - wait, third - wait


@kernel
def _missed(first: float, second: float, third: float, failure_share: float) -> float:
    """Of packets of which so many are late at each try."""
    return first + failure_share * (second - first + failure_share * (third - second))


@kernel
def _least_steps(
    first: float, second: float, third: float, failure_share: float, most: int, risk: float
) -> tuple[int, float]:
    """The margin that keeps failures within their part of the `risk`, and what then misses."""
    steps, missed = 0, _missed(first, second, third, failure_share)
    while steps < most and missed - first > _RETRY_SHARE * risk:
        steps, failure_share = steps + 1, failure_share * harq.FAILURES_LEFT
        missed = _missed(first, second, third, failure_share)
    return steps, missed


@kernel
def _missed_if_answered(cell: Record, stretch: Record, slot: int, terms: _Terms) -> float:
    first, second, third = _late_by_try(cell, slot, terms.wait)
    start, end = stretch.start, stretch.end
    return _missed(
        share_before(first, start, end),
        share_before(second, start, end),
        share_before(third, start, end),
        terms.failure_share,
    )


@kernel
def _set_asking(ue: Record, cell: Record, stretch: Record, terms: _Terms) -> None:
    """What becomes of a stretch's packets if they are left to the MAC."""
    stretch.asked_in = stretch.answered_in = -NEVER
    stretch.missed_if_asked = stretch.missed_if_left = 1.0
    if not promise.hears_srs(ue):
        return
    end = int(stretch.end)
    stretch.asked_in = end + (ue.sr_slot - end) % ue.sr_period
    answer = uplink_slots.first_from(cell, stretch.asked_in + promise.answer_slots(cell))
    stretch.answered_in = answer
    stretch.missed_if_asked = missed = _missed_if_answered(cell, stretch, answer, terms)
    again, lost_again = 1.0, ue.traffic[0].later_sr_missed
    if answer + ue.sr_period - terms.wait < end:
        again = _missed_if_answered(cell, stretch, answer + ue.sr_period, terms)
        is_third_in_time = answer + 2 * ue.sr_period - terms.wait <= stretch.start
        again += lost_again * (1.0 - again) * (not is_third_in_time)
    stretch.missed_if_left = missed + terms.lost_sr_share * (again - missed)


@kernel
def _cut_time(cell: Record, start: float, slot: int, end: int) -> int:
    """Cut the time from `start` to `end` into stretches. Returns how many there are."""
    count, time = 0, start
    past = min(_PAST_STRETCHES, int(slot - start) // 2)
    for place in range(1, past):
        later = float(int(start + (slot - start) * place / past))
        cell.stretches[count].start, cell.stretches[count].end = time, later
        count, time = count + 1, later
    left = COVERED_STRETCHES - count
    is_thinned = (end - slot) / max(cell.mean_uplink_gap, 1.0) >= left
    while count < COVERED_STRETCHES and time < end:
        cell.stretches[count].start, cell.stretches[count].end = time, slot
        count, time = count + 1, float(slot)
        if is_thinned:
            stride = (end - slot) // max(COVERED_STRETCHES - count, 1)
            slot = uplink_slots.first_from(cell, slot + max(stride, 1))
        else:
            slot += uplink_slots.gap_after(cell, slot)
    return count


@kernel
def _spread(cell: Record, place: int, packets: float, start: float) -> None:
    """Share packets out over the time from `start` to the end of that stretch."""
    end = cell.stretches[place].end
    while place >= 0 and cell.stretches[place].end > start:
        stretch = cell.stretches[place]
        stretch.packets += packets * (stretch.end - max(stretch.start, start)) / (end - start)
        place -= 1


@kernel
def _add_forecast(ue: Record, cell: Record, count: int, unproven: float) -> None:
    traffic, start, silence = ue.traffic[0], cell.stretches[0].start, outlook.silence_of(ue, cell)
    of_flows = of_strays = 0.0
    for place in range(count):
        stretch = cell.stretches[place]
        found = forecast.between(traffic, silence, start, stretch.end, 0.0)
        # That strays are rare at some time is too weak a lesson to stake a deadline on.
        usual = traffic.strays[0].rate * (stretch.end - stretch.start)
        stretch.packets += max(found.strays - of_strays, usual)
        packets = found.packets - found.strays - of_flows
        if packets > 0.0:
            earliest = max(stretch.end - 1.0 - unproven, start, silence.until)
            _spread(cell, place, packets, min(earliest, stretch.start))
        of_flows, of_strays = of_flows + max(packets, 0.0), found.strays


@kernel
def _cost_if_left(stretch: Record, terms: _Terms) -> float:
    return float(stretch.packets * (terms.answer_cost + terms.miss_price * stretch.missed_if_left))


@kernel
def _offer(cell: Record, place: int, own_cost: float, terms: _Terms) -> None:
    """Let a grant at the end of one stretch serve each earlier one, if that is its best plan."""
    slot = cell.stretches[place].end
    late_from = _late_by_try(cell, int(slot), terms.wait)
    refused = uplink_slots.refusal_share(cell, int(slot))
    cost = own_cost + refused + cell.stretches[place + 1].cost
    served = first = second = third = 0.0
    for earlier in range(place, -1, -1):
        stretch = cell.stretches[earlier]
        packets, start, end = stretch.packets, stretch.start, stretch.end
        if end <= late_from[0] and stretch.answered_in < slot:
            cost += _cost_if_left(stretch, terms)
        else:
            if stretch.asked_in < slot:
                cost += packets * terms.answer_cost * (stretch.answered_in != slot)
            if stretch.answered_in < slot:
                asked = packets * (1.0 - terms.lost_sr_share)
                cost += asked * terms.miss_price * stretch.missed_if_asked
                packets -= asked
            cost += packets * _WAITING_COST * min((slot - end) / terms.wait, 1.0)
            served += packets
            first += packets * share_before(late_from[0], start, end)
            second += packets * share_before(late_from[1], start, end)
            third += packets * share_before(late_from[2], start, end)
        steps, missed = _least_steps(
            first, second, third, terms.failure_share, terms.most_steps, terms.risk * served
        )
        missed += (terms.spill_share + refused) * (second - first)
        total = cost + terms.miss_price * missed + _MARGIN_COST * steps
        if total <= stretch.cost:
            stretch.cost, stretch.granted_in, stretch.margin_steps = total, slot, steps


@kernel
def _terms_of(ue: Record, cell: Record, wait: float, gap: float) -> _Terms:
    risk = promise.risk_of(ue)
    # One answer serves all the packets that have come by then.
    answer_cost = 1.0 / (1.0 + ue.sr_period / (2.0 * gap))
    lost = float(ue.traffic[0].first_sr_missed)
    shares, steps = (harq.failure_share(ue), sizing.spill_share(ue)), sizing.most_steps(ue, cell)
    return _Terms(wait, risk, *shares, steps, gap / wait / risk, answer_cost, lost)


@kernel
def plan(ue: Record, cell: Record, slot: int, capacity: int) -> Plan:
    """Its next grant from `slot` on. A slot holds `capacity` grants."""
    wait, doubt = promise.planned_wait(ue, cell), promise.doubt_of(ue, slot)
    doubt *= doubt == 1.0 or not cell.is_short
    gap = max(ue.burst_gap, 1.0, (slot - ue.last_burst) * (doubt == 1.0)) if ue.bursts else 1e6
    terms = _terms_of(ue, cell, wait, gap)
    start = max(float(ue.planned_slot), float(int(slot - wait) - 1))
    unproven = min(model.unproven_slots(ue), _MOST_UNPROVEN_WAITS * wait) if doubt < 1.0 else 0.0
    count = _cut_time(cell, start, slot, slot + int(_WAITS_AHEAD * wait + unproven))
    for stretch in cell.stretches[:count]:
        stretch.packets = doubt * (stretch.end - stretch.start) / gap
    if doubt < 1.0:
        _add_forecast(ue, cell, count, unproven)

    # Unless a margin will do, a beat must leave time for a second grant.
    least_failures = terms.failure_share * harq.FAILURES_LEFT**terms.most_steps
    has_retry = least_failures + terms.spill_share > terms.risk
    beat = max(wait - has_retry * harq.retry_slots(cell), cell.longest_uplink_gap, 1.0)
    end, left = cell.stretches[count - 1].end, 0.0
    cell.stretches[count].cost = 0.0
    for place in range(count - 1, -1, -1):
        stretch = cell.stretches[place]
        _set_asking(ue, cell, stretch, terms)
        left += _cost_if_left(stretch, terms)
        stretch.cost, stretch.granted_in, stretch.margin_steps = left, NEVER, 0
        if stretch.start >= max(end - beat, slot):  # A grant beyond the end will serve it.
            stretch.cost = min(left, (end - stretch.start) / beat)
    for place in range(count - 1, -1, -1):
        candidate = int(cell.stretches[place].end)
        taken = bookings.others_in(ue, cell, candidate) / capacity
        if candidate >= slot and taken < 1.0 and not reach.is_paused(ue, candidate):
            _offer(cell, place, 1.0 + _CROWDING_COST * taken**2, terms)
    best, sure_until = cell.stretches[0], max(slot + 1, int(end - wait - unproven))
    if best.granted_in == NEVER:
        return Plan(NEVER, 0, sure_until)
    return Plan(best.granted_in, best.margin_steps, min(best.granted_in, sure_until))


@kernel
def steps_for_backlog(ue: Record, cell: Record, slot: int) -> int:
    """The margin for data that is known to wait, and may have done so since its window began."""
    start = float(ue.silent_until if windows.is_running(ue) else ue.planned_slot)
    end = float(ue.first_by if windows.is_running(ue) else slot)
    first, second, third = _late_by_try(cell, slot, promise.planned_wait(ue, cell))
    late = (
        share_before(first, start, end),
        share_before(second, start, end),
        share_before(third, start, end),
    )
    most = min(sizing.most_steps(ue, cell), sizing.steps_for(ue.planned_backlog))
    return _least_steps(*late, harq.failure_share(ue), most, promise.risk_of(ue))[0]
