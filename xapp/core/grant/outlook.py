"""What a UE's queue will hold in a coming slot, once the grants in flight have taken their part.

Beyond what it has reported, packets are taken to arrive as a Poisson process. Over w slots,

    P(some) = 1 - exp(-lambda w),    E[age of the newest; some] = P(some) / lambda - w P(none).

An occasion that passed with no request takes its slots out of w, as far as the UE is believed.
"""

import math

from xapp.core.base.arrays import STEER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.base.messages import UINT32_RANGE
from xapp.core.measure import holdout
from xapp.core.observe import updates, uplink_slots
from xapp.core.observe.queue import requests
from xapp.core.traffic.period import strays, tick_forecast
from xapp.core.traffic.period.periods import FLOWS

# Of the round trip. A tick that is known no better than this gains more by a test than by a wait.
_VAGUE_FROM = 0.25
# With these odds, a tick's bytes count as there. Headers blur their size by a share of a packet.
_SURE_ODDS, _SIZE_BLUR = 0.8, 0.125
# A grant has room for what has these odds, and for a size so many deviations above its mean.
_WORTH_ROOM, _ROOM_SPREADS = 0.1, 1.5
_MOST_PER_TICK = 16.0  # Packets, where the gNB gives no sizes.

FIELDS = Fields(
    hot=(
        ("planned_backlog", "f8"),
        ("planned_from", "f8"),  # arrivals after this are neither known nor served
        ("planned_newest", "f8"),
        ("planned_stamp", "f8"),
        ("planned_loss", "f8"),  # the odds that it holds data whose grants in flight all fail
    ),
)


@kernel
def waiting_bytes(ue: Record) -> float:
    """The part of the backlog that still needs a grant."""
    waiting = ue.backlog - ue.unsettled_bytes
    return float(waiting if waiting >= 1.0 else 0.0)


@kernel
def forget_plan(ue: Record) -> None:
    """Reset the scratch copy to what has really happened."""
    ue.planned_backlog = waiting_bytes(ue)
    ue.planned_from = ue.known_until
    ue.planned_stamp = ue.decoded_stamp
    ue.planned_loss = 0.0
    ue.planned_newest = max(ue.newest_arrival, ue.decoded_stamp)


@kernel
def silent_slots(ue: Record, cell: Record) -> float:
    """Only a UE whose queue was empty asks, so only its silence says anything."""
    if ue.planned_backlog:
        return 0.0
    return requests.silent_slots(ue, ue.planned_from, cell.overdue_before - 1)


@kernel
def arrivals(rate: float, slots: float) -> tuple[float, float]:
    """P(some), and E[age of the newest; some]. A packet can leave in the slot that it came in."""
    some = -math.expm1(-rate * slots)
    return some, min(max(some / rate - slots * (1.0 - some) - some / 2, 0.0), slots)


@kernel
def quiet_until(ue: Record, cell: Record) -> float:
    """Up to here, its flows' packets have all been seen, or would have been asked for."""
    seen = float(ue.seen_until)
    is_heard = ue.mute_odds < 0.5 and not (ue.planned_backlog or ue.in_episode)
    return seen + requests.silent_slots(ue, seen, cell.overdue_before - 1) if is_heard else seen


@kernel
def _tick_bytes(ue: Record, flow: Record) -> float:
    if not ue.is_fifo:
        return 0.0
    return float(flow.bytes or min(ue.byte_rate * flow.period, ue.packet_bytes * _MOST_PER_TICK))


@kernel
def _enough(flow: Record, cell: Record, slot: int) -> float:
    """How much of a tick's distribution must have gone by, for it to be worth a grant.

    A miss costs a round trip, and waiting costs the gap to the next uplink slot. That sets how sure
    to be. While the phase is vague it is the median instead, where the answer halves the doubt.
    """
    round_trip = slot - cell.overdue_before + 1
    is_vague = flow.tick_variance > (_VAGUE_FROM * round_trip) ** 2
    gap = uplink_slots.gap_after(cell, slot)
    return 0.5 if is_vague else max(0.5, round_trip / (round_trip + gap))


@kernel
def _flows_outlook(ue: Record, cell: Record, slot: int) -> tuple[float, float, float, float]:
    """As `outlook`, and then the bytes that a grant should have room for."""
    quiet = quiet_until(ue, cell)
    after, newest = max(ue.planned_from, quiet), ue.planned_newest
    odds = held = room = largest = 0.0
    for place in range(FLOWS):
        flow = ue.flows[place]
        if not flow.period:
            continue
        packets, gone_by, own = tick_forecast.ticks(flow, quiet, after, slot, ue.planned_newest)
        size, newest = _tick_bytes(ue, flow), max(newest, own)
        held, largest = held + packets * size, max(largest, size)
        if packets > _WORTH_ROOM:
            room += max(packets, 1.0) * size + _ROOM_SPREADS * math.sqrt(flow.byte_variance)
            is_wanted = updates.are_updates(ue, flow) and not flow.is_in_doubt
            if holdout.applies_to(ue, cell):
                ahead = max(0.0, (after - flow.tick) / flow.period + 0.5) // 1.0
                if holdout.is_held(ue, cell, place, flow.locked_ticks + ahead):
                    past_it = max(after, flow.tick + (ahead + 0.5) * flow.period)
                    packets, gone_by, _ = tick_forecast.ticks(flow, quiet, past_it, slot, own)
            if is_wanted and gone_by >= _enough(flow, cell, slot):
                odds = max(odds, min(packets, 1.0))
    others = ue.stray_rate * max(0.0, slot - after)
    size = (ue.stray_bytes or largest) * ue.is_fifo
    if others > _WORTH_ROOM:  # One that is ahead of a tick's packet must not cut that short.
        room += size * -(-(others + math.sqrt(others)) // 1.0)
    # Strays earn a grant only if they are much like updates, and no MAC answers their requests.
    is_like = size >= max(ue.min_update_bytes if ue.stray_bytes else 0.0, largest / 2)
    if cell.mode == STEER and is_like:
        odds = (odds + others) / (1.0 + others)
    waiting, newest = ue.planned_backlog, strays.newest_with(ue, after, slot, newest)
    return 1.0 if waiting else odds, newest, waiting + held + others * size, waiting + room


@kernel
def outlook(ue: Record, cell: Record, slot: int) -> tuple[float, float, float]:
    """The odds that the UE has data for `slot`, its newest packet's time, and its bytes.

    Data that a grant in flight should carry is not counted: see `planned_loss`.
    """
    if ue.is_foreseen:
        return _flows_outlook(ue, cell, slot)[:3]
    window = max(0.0, slot - ue.planned_from)
    silent = min(silent_slots(ue, cell), window)
    some, age = arrivals(ue.packet_rate, window - silent)
    if silent > 0.0:
        mute = requests.mute_odds_after(ue, silent)
        some_if_mute, age_if_mute = arrivals(ue.packet_rate, window)
        some += mute * (some_if_mute - some)
        age += mute * (age_if_mute - age)
        window -= (1.0 - mute) * silent
    newest = ue.planned_newest + max(0.0, some * (slot - ue.planned_newest) - age)
    odds = 1.0 if ue.planned_backlog else some
    return odds, newest, ue.planned_backlog + (ue.byte_rate * window if ue.is_fifo else 0.0)


@kernel
def assume_grant(ue: Record, cell: Record, slot: int, reliability: float, room: float) -> None:
    """Count an open grant of `room` bytes. HARQ, where there is any, makes up for a failure."""
    if slot <= ue.stated_slot:
        return  # A BSR has said what it left.
    odds, newest, held = outlook(ue, cell, slot)
    success = 1.0 if cell.harq_slots else reliability
    taken = min(1.0, room / held) if held > 0.0 else 1.0
    is_one_update = ue.is_foreseen or ue.packet_bytes > room
    if taken == 1.0 or not is_one_update:  # Part of one makes nothing fresher.
        ue.planned_stamp += success * taken * (newest - ue.planned_stamp)
    ue.planned_newest = newest
    left = ue.planned_backlog - room
    if ue.is_foreseen:  # A tick's bytes come together, so what one grant leaves is there too.
        left = max(left, held - room - _SIZE_BLUR * ue.packet_bytes if odds > _SURE_ODDS else 0.0)
        ue.planned_from = max(ue.planned_from, slot)
    if left >= 1.0:
        ue.planned_backlog = left
        return
    unserved_slots = (1.0 - taken) * held / ue.byte_rate
    ue.planned_from = max(ue.planned_from, slot - unserved_slots)
    ue.planned_backlog = 0.0
    ue.planned_loss = max(odds, ue.planned_loss) * (1.0 - success)


@kernel
def assume_resent(ue: Record, slot: int) -> None:
    """The block of `slot` is with HARQ, and so is whatever it found unasked."""
    if not ue.planned_backlog:
        ue.planned_from = max(ue.planned_from, slot)


@kernel
def ages(ue: Record, cell: Record, slot: int) -> tuple[float, float]:
    """A(t + theta), and the age of the newest packet that the UE has generated, in slots."""
    gained = ue.planned_stamp - ue.decoded_stamp
    if ue.min_update_bytes and gained:
        tick = updates.newest_tick(ue, ue.planned_stamp + 1.0, True)
        gained = tick - ue.delivered_stamp if tick > ue.decoded_stamp else 0.0
    in_flight = ue.delivery_reliability * gained
    aoi = max(1.0, slot - ue.delivered_stamp - in_flight) + ue.delivery_delay
    return aoi, max(0.0, slot - outlook(ue, cell, slot)[1])


@kernel
def expected_bytes(ue: Record, cell: Record, slot: int) -> int:
    """What it should hold in `slot` if it holds anything, or 0 before any size has been seen."""
    if not (ue.single_bytes or ue.reported_bytes or ue.burst_bytes):
        return 0
    if ue.is_foreseen:
        if_any = _flows_outlook(ue, cell, slot)[3]
    else:
        odds, _, held = outlook(ue, cell, slot)
        if_any = min(held / max(odds, 1e-9), held + ue.packet_bytes)
    expected = max(
        if_any, ue.planned_backlog or (0.0 if ue.is_foreseen and if_any else ue.packet_bytes)
    )
    return math.ceil(min(expected, UINT32_RANGE - 1.0))
