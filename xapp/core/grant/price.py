"""The one rule for a grant that nobody has asked for: it must save more waiting than its price.

Left alone, a packet waits for the UE's next SR occasion and for the MAC's answer, which takes a
grant too. So up to that occasion, the rule finds the set of uplink slots that costs least, with

    cost = the expected waiting + the price * the expected grants, ours and the MAC's.

A packet that is sure to come is thus met at any usual price, since that takes no extra grant. A
random source is met more often as the price falls, until it has a grant in every TDD period.

Only a part of the waiting of random packets counts, as a shorter SR period would spare them that
for fewer grants. All of it counts where the UE is polled, since each answer holds up a cycle.
"""

import math
from typing import NamedTuple

from xapp.core.base.arrays import NEVER, PLANNED_POINTS, STEER, Record
from xapp.core.base.jit import kernel
from xapp.core.grant import outlook
from xapp.core.observe import uplink_slots
from xapp.core.traffic import forecast, strays, ticks
from xapp.core.traffic.forecast import Forecast

_TARGET_DISCOUNT = 0.3  # A UE with a target pays this share of the price.
_MOST_PER_BURST = 12.0  # Packets whose waiting counts, so that video does not outbid all else.
# What counts of the waiting of a random packet, and of the others in its burst.
_RANDOM_SHARE, _BURST_SHARE = 0.11, 0.75
# The same for the others at a flow's tick. Each grant into its spread takes only some of them.
_TICK_SHARE = 0.4
_BURST_FROM = 1.3  # Packets. Chance alone makes a random source's bursts seem so large.
_POLLED_WITHIN = 1.25  # The ratio of polls to packets, either way, of a UE that is polled.
_NEAR_SLOTS = 4  # So many uplink slots are weighed one by one, and the later ones in strides.
_FARTHEST_FRAMES = 8
_NEGLIGIBLE = 0.004  # Packets.
_LAST_SHARE = 0.02  # Of a packet. Weighing so thin a tail would take most of the work.


class _Weights(NamedTuple):
    """For how many packets' waiting a stray counts, and the bytes of one packet."""

    foreseen: float
    random: float
    packet_bytes: float


@kernel
def price_of(ue: Record, cell: Record) -> float:
    """In slots."""
    return float(cell.grant_price * (_TARGET_DISCOUNT if ue.target_seconds else 1.0))


@kernel
def _weights_of(ue: Record) -> _Weights:
    traffic, packet_bytes = ue.traffic[0], ue.single_bytes or ue.packet_bytes
    burst = min(max(traffic.strays[0].bytes / packet_bytes, 1.0), _MOST_PER_BURST)
    polls = ticks.poll_rate(traffic.polls[0], float(traffic.seen_until)) / ue.packet_rate
    if 1.0 / _POLLED_WITHIN < polls < _POLLED_WITHIN:
        return _Weights(burst, burst, packet_bytes)
    random = _RANDOM_SHARE + _BURST_SHARE * max(0.0, burst - _BURST_FROM)
    return _Weights(burst, random, packet_bytes)


@kernel
def _waiting(found: Forecast, weights: _Weights) -> float:
    """How many packets would wait, as far as their waiting counts."""
    due, foreseen = found.packets - found.strays, found.strays - found.random_strays
    packets = min(max(found.tick_bytes / weights.packet_bytes, due), _MOST_PER_BURST * due)
    of_flows = due + _TICK_SHARE * (packets - due)
    return of_flows + weights.foreseen * foreseen + weights.random * found.random_strays


@kernel
def _occasion_from(ue: Record, cell: Record, slot: int) -> tuple[int, int]:
    """Its first SR occasion from `slot` on, or a guess at it, and their period."""
    period = ue.sr_period or cell.frame_slots
    if ue.sr_slot == NEVER:
        return slot + period // 2, period
    return slot + (ue.sr_slot - slot) % period, period


@kernel
def _answer_slots(ue: Record, cell: Record, period: int) -> tuple[float, float]:
    """From an SR to its packet's delivery, and from a packet's first occasion."""
    traffic, answer = ue.traffic[0], cell.sr_answer_slots or cell.frame_slots / 2
    return answer, answer + period * traffic.first_sr_missed / (1.0 - traffic.later_sr_missed)


@kernel
def next_chance(ue: Record, cell: Record, slot: int) -> float:
    """Before this slot, no grant can be worth its price, unless something new is seen."""
    traffic, silence = ue.traffic[0], outlook.silence_of(ue, cell)
    others, period = traffic.strays[0], ue.sr_period or cell.frame_slots
    # In flight, a grant may yet show that a burst has begun.
    rate, foreseen = strays.highest_rates(others, others.last if ue.open_grants else silence.until)
    waits = period + _answer_slots(ue, cell, period)[1]
    weights = _weights_of(ue)
    saved = (weights.foreseen * foreseen + weights.random * (rate - foreseen)) * waits**2 / 4
    if saved > price_of(ue, cell) * math.exp(-rate * period):
        return float(slot)
    return forecast.due_from(traffic, silence, ue.planned_from)


@kernel
def _set_points(ue: Record, cell: Record, slot: int, occasion: int, whole: Forecast) -> int:
    """Forecast the uplink slots from `slot` to the occasion. Returns how many there are."""
    traffic, silence, weights = ue.traffic[0], outlook.silence_of(ue, cell), _weights_of(ue)
    count, time, end = 0, slot, min(occasion, slot + _FARTHEST_FRAMES * cell.frame_slots)
    while count < PLANNED_POINTS and time <= end:
        found = forecast.between(traffic, silence, ue.planned_from, float(time), 0.0)
        point, count = cell.points[count], count + 1
        point.slot, point.waiting, point.left = time, _waiting(found, weights), 0.0
        if whole.packets - found.packets < max(_NEGLIGIBLE, _LAST_SHARE * min(whole.packets, 1.0)):
            break
        strays_left = max(0.0, whole.strays - found.strays)
        ticks_left = whole.packets - whole.strays - (found.packets - found.strays)
        point.left = 1.0 - max(0.0, 1.0 - ticks_left) * math.exp(-strays_left)
        point.followed = max(point.left, 1.0 - (found.packets - found.strays))
        stride = 1 if count < _NEAR_SLOTS else (end - time) // (PLANNED_POINTS - count + 1)
        time += uplink_slots.gap_after(cell, time)
        while time < point.slot + stride:
            time += uplink_slots.gap_after(cell, time)
    return count


@kernel
def _value_points(cell: Record, count: int, served: float, price: float) -> None:
    """Work out, from the last back, what the best plan after a grant at each point is worth."""
    round_trip = cell.points[0].slot - cell.overdue_before + 1
    for place in range(count - 1, -1, -1):
        point = cell.points[place]
        point.value = -price * point.left
        for later in cell.points[place + 1 : count]:
            saved = (later.waiting - point.waiting) * (served - later.slot)
            # A grant that can wait for this one's outcome is not made if that finds the packet.
            made = point.followed if later.slot - point.slot >= round_trip else 1.0
            point.value = max(point.value, saved - price * made + later.value)


@kernel
def _had_better_wait(ue: Record, cell: Record, occasion: int, probability: float) -> bool:
    """If the rest of a tick takes a grant in the next slot anyway, one at the occasion is extra."""
    silence, gap = outlook.silence_of(ue, cell), uplink_slots.gap_after(cell, occasion)
    rest = forecast.between(ue.traffic[0], silence, float(occasion), float(occasion + gap), 0.0)
    price = price_of(ue, cell)
    rest_saves = (rest.packets - rest.strays) * (price + ue.sr_period + cell.sr_answer_slots)
    if cell.mode == STEER:  # No MAC answers the SR, so waiting takes no second grant.
        return bool(rest_saves > probability * gap)
    return bool(rest_saves > price and probability * (price + gap) < price)


@kernel
def first_grant(ue: Record, cell: Record, slot: int) -> tuple[int, bool]:
    """The first slot from `slot` on in which a grant is worth its price, and True. If that is not
    known yet, the slot in which to ask again, and False."""
    traffic, silence, price = ue.traffic[0], outlook.silence_of(ue, cell), price_of(ue, cell)
    occasion, period = _occasion_from(ue, cell, slot)
    whole = forecast.between(traffic, silence, ue.planned_from, float(occasion), 0.0)
    if whole.packets < _NEGLIGIBLE:
        return occasion + 1, False
    # What came before its last occasion has been asked for, by an SR that is still on its way.
    again, unheard = occasion + 1, max(ue.planned_from, silence.until)
    last, asked_waiting, asked_probability = occasion - period, 0.0, 0.0
    if last > unheard:
        asked = forecast.between(traffic, silence, unheard, float(last), 0.0)
        asked_waiting = (1.0 - traffic.first_sr_missed) * _waiting(asked, _weights_of(ue))
        asked_probability = (1.0 - traffic.first_sr_missed) * asked.probability
        if asked.packets > _NEGLIGIBLE:  # Its silence will then make the later ones likelier.
            again = min(again, max(slot + 1, last + slot - cell.overdue_before + 1))

    answer, wait = _answer_slots(ue, cell, period)
    most = _waiting(whole, _weights_of(ue)) * (occasion + wait - slot)
    if most < price * (1.0 - whole.probability):
        return again, False
    count, first = _set_points(ue, cell, slot, occasion, whole), -1
    _value_points(cell, count, occasion + wait, price)
    best = -price * (whole.probability - asked_probability) / (1.0 - asked_probability)
    for place in range(count - 1, -1, -1):
        point = cell.points[place]
        saved = max(0.0, point.waiting - asked_waiting) * (occasion + wait - point.slot)
        saved += asked_waiting * max(0.0, last + answer - point.slot)
        if saved - price + point.value > best:
            first, best = place, saved - price + point.value
    if first < 0 or (slot == occasion and _had_better_wait(ue, cell, slot, whole.probability)):
        return again, False
    if first >= _NEAR_SLOTS:
        return min(again, cell.points[first - 1].slot + 1), False
    chosen = cell.points[first].slot
    return min(again, chosen), chosen == slot or chosen < min(again, occasion)
