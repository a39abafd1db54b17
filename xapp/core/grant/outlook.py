"""What a UE's queue will hold in a coming slot, once the grants in flight have taken their part.

Beyond what it has reported, packets are taken to arrive as a Poisson process. Over w slots,

    P(some) = 1 - exp(-lambda w),    E[age of the newest; some] = P(some) / lambda - w P(none).

An occasion that passed with no SR takes its slots out of w, as far as the UE is believed.
"""

import math

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.base.messages import UINT32_RANGE
from xapp.core.observe import windows
from xapp.core.observe.queue import arrival_rate, asking, backlog
from xapp.core.traffic import forecast
from xapp.core.traffic.forecast import Silence

# With this probability, a tick's bytes count as there. Headers blur them by a share of a packet.
_SURE_FROM, _SIZE_BLUR = 0.8, 0.125
WORTH_ROOM = 0.1  # Packets that may have come on top of a backlog.

FIELDS = Fields(
    hot=(
        ("planned_backlog", "f8"),
        ("planned_from", "f8"),  # arrivals after this are neither known nor served
        ("planned_newest", "f8"),
        ("planned_stamp", "f8"),
        ("planned_loss", "f8"),  # that it holds data whose grants in flight all fail
    ),
)


@kernel
def forget_plan(ue: Record) -> None:
    """Reset the scratch copy to what has really happened."""
    ue.planned_backlog = backlog.waiting_bytes(ue)
    ue.planned_from = ue.known_until
    ue.planned_stamp = ue.update_stamp
    ue.planned_loss = 0.0
    ue.planned_newest = max(ue.newest_arrival, ue.update_stamp) if ue.backlog else ue.update_stamp


@kernel
def silent_slots(ue: Record, cell: Record) -> float:
    """Only a UE whose queue was empty asks, so only its silence says anything."""
    if ue.planned_backlog:
        return 0.0
    return asking.silent_slots(ue, ue.planned_from, cell.overdue_before - 1)


@kernel
def silence_of(ue: Record, cell: Record) -> Silence:
    """How far beyond its last window the UE would have asked, had it had a packet."""
    until = float(ue.seen_until)
    if windows.is_running(ue):
        until = float(ue.silent_until)
    elif ue.mute_probability < 0.5 and ue.resent_slot <= until and not (ue.backlog or ue.is_open):
        until += asking.silent_slots(ue, until, cell.overdue_before - 1)
    return Silence(until, float(ue.sr_period))


@kernel
def outlook(ue: Record, cell: Record, slot: int) -> tuple[float, float, float]:
    """The probability that the UE has data for `slot`, its newest packet's time, and its bytes.

    Data that a grant in flight should carry is not counted: see `planned_loss`.
    """
    if ue.is_foreseen:
        silence, waiting = silence_of(ue, cell), ue.planned_backlog
        new = forecast.between(
            ue.traffic[0], silence, ue.planned_from, float(slot), ue.planned_newest
        )
        return 1.0 if waiting else new.probability, new.newest, waiting + new.bytes * ue.is_fifo
    window = max(0.0, slot - ue.planned_from)
    silent = min(silent_slots(ue, cell), window)
    some, age = arrival_rate.arrivals(ue.packet_rate, window - silent)
    if silent > 0.0:
        mute = asking.mute_probability_after(ue, silent)
        some_if_mute, age_if_mute = arrival_rate.arrivals(ue.packet_rate, window)
        some += mute * (some_if_mute - some)
        age += mute * (age_if_mute - age)
        window -= (1.0 - mute) * silent
    newest = ue.planned_newest + max(0.0, some * (slot - ue.planned_newest) - age)
    probability = 1.0 if ue.planned_backlog else some
    return probability, newest, ue.planned_backlog + (ue.byte_rate * window if ue.is_fifo else 0.0)


@kernel
def assume_grant(ue: Record, cell: Record, grant: Record, reliability: float, room: float) -> None:
    """Count an open grant of `room` bytes. HARQ, where there is any, makes up for a failure."""
    slot = grant.slot
    if slot <= ue.stated_slot:
        return  # A BSR has said what it left.
    probability, newest, held = outlook(ue, cell, slot)
    success = 1.0 if cell.harq_slots else reliability
    taken = min(1.0, room / held) if held > 0.0 else 1.0
    is_one_update = ue.is_foreseen or ue.packet_bytes > room
    if ue.min_update_bytes and held < ue.min_update_bytes * probability:
        newest = ue.planned_stamp
    if taken == 1.0 or not is_one_update:  # Part of one makes nothing fresher.
        ue.planned_stamp += success * taken * (newest - ue.planned_stamp)
    ue.planned_newest = newest
    left = ue.planned_backlog - room
    if ue.is_foreseen:  # A tick's bytes come together, so what one grant leaves is there too.
        left = max(
            left, held - room - _SIZE_BLUR * ue.packet_bytes if probability > _SURE_FROM else 0.0
        )
        if grant.is_own and ue.deadline_seconds and probability > ue.max_miss_share:
            # A deadline cannot wait to hear whether the MAC's small grant has cut a packet in two.
            left = max(left, (1.0 - _SIZE_BLUR) * ue.packet_bytes - room)
        ue.planned_from = max(ue.planned_from, slot)
    if left >= 1.0:
        ue.planned_backlog = left
        return
    unserved_slots = (1.0 - taken) * held / ue.byte_rate
    ue.planned_from = max(ue.planned_from, slot - unserved_slots)
    ue.planned_backlog = 0.0
    ue.planned_loss = max(probability, ue.planned_loss) * (1.0 - success)


@kernel
def assume_resent(ue: Record, slot: int) -> None:
    """The block of `slot` is with HARQ, and so is whatever it found unasked."""
    if not ue.planned_backlog:
        ue.planned_from = max(ue.planned_from, slot)


@kernel
def ages(ue: Record, cell: Record, slot: int) -> tuple[float, float]:
    """A(t + theta), and the age of the newest packet that the UE has generated, in slots."""
    in_flight = ue.delivery_reliability * (ue.planned_stamp - ue.update_stamp)
    aoi = max(1.0, slot - ue.delivered_stamp - in_flight) + ue.delivery_delay
    return aoi, max(0.0, slot - outlook(ue, cell, slot)[1])


@kernel
def room_for(ue: Record, cell: Record, slot: int) -> int:
    """The bytes that it may well hold in `slot`, or 0 before any size has been seen."""
    if not (ue.single_bytes or ue.reported_bytes or ue.burst_bytes):
        return 0
    room, after = ue.planned_backlog, ue.planned_from
    is_guess = windows.is_running(ue) and ue.stated_slot < ue.first_by and not ue.open_grants
    if is_guess:  # An SR says nothing of the size.
        room, after = 0.0, float(ue.silent_until)
    elif room:  # A BSR says only that it is within a range.
        room += max(0.0, ue.announced_bytes - ue.backlog)
    if ue.traffic[0].seen_until != NEVER and (ue.is_fifo or not room):
        new = forecast.between(ue.traffic[0], silence_of(ue, cell), after, float(slot), 0.0)
        least = _SURE_FROM if ue.open_grants else WORTH_ROOM  # One in flight has the spare room.
        room += new.room if new.packets > least or not room else 0.0
    room = max(room, ue.planned_backlog) or ue.packet_bytes
    return math.ceil(min(room, UINT32_RANGE - 1.0))
