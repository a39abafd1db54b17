"""Estimates of the timestamps at the UE and at its destination, from decodes alone.

A decode in slot s, m slots after the previous one, updates

    g_cur  = s - lag(eta(m), m)                 if the packet ID is new
    g_dest = (1 - pD) g_dest + pD g_cur         unless it was padding

and n slots later the UE is expected to hold a packet from

    g_ue = r g_cur + (1 - r)(t - lag(eta(n), n)),    r = (1 - eta(n))^n.

The exact Bernoulli form has lambda in place of eta, and `renewal` serves sources with a model.
"""

import numpy as np

from xapp.core.base.arrays import (
    EXACT_RENEWAL,
    HISTORY_DEPTH,
    PUBLISHED_LC,
    Fields,
    Floats,
    Record,
    Records,
)
from xapp.core.base.jit import kernel
from xapp.core.paper import lc, renewal

# What `record_decode` found, beside `renewal.NEW`, `UNCHANGED` and `UNKNOWN`.
DUPLICATE = 3
SUPERSEDED = 4

FIELDS = Fields(
    hot=(
        ("last_decode", "i8"),
        ("destination_age", "f8"),  # last_decode - timestamp at the destination
        ("packet_age", "f8"),  # last_decode - generation time of the last decoded packet
        ("estimator", "i1"),
        ("pads", "?"),  # sends padding, not a repeat, when it has nothing new
    ),
    cold=(("history_length", "i4"),),
)

# One decode, and what was known just after it.
DECODE = np.dtype(
    [
        ("slot", "i8"),
        ("packet_id", "i8"),
        ("packet_age", "f8"),
        ("destination_age", "f8"),
        ("delivered", "f8"),  # probability that the packet has reached the destination
        ("belief", "i4"),  # which of the UE's renewal beliefs belongs to this decode
        ("forwarded", "?"),  # false for padding
        ("identified", "?"),  # false until the first packet ID is seen
        ("off_model", "?"),  # the source has outstayed its traffic model
    ],
    align=True,
)


@kernel
def start(ue: Record, decodes: Records, slot: int) -> None:
    """Attach in `slot`, with the paper's A = 1 and no packet seen."""
    for index in range(len(decodes)):
        decodes[index].belief = index
    anchor = decodes[0]
    anchor.slot = ue.last_decode = slot - 1
    anchor.packet_age = anchor.destination_age = 0.0
    anchor.delivered = 1.0
    anchor.forwarded = anchor.identified = anchor.off_model = False
    ue.history_length = 1


@kernel
def _bernoulli(ue: Record, gap: int) -> tuple[float, float, float]:
    rate = ue.packet_rate
    if ue.estimator == PUBLISHED_LC:
        rate = lc.conditional_rate(rate, gap)
    return lc.newest_packet(rate, gap)


@kernel
def gain_of(ue: Record, advance: float, none: float) -> float:
    """g_ue - g_dest, given how far g_ue has advanced, and the probability that it has not."""
    undelivered = ue.destination_age - ue.packet_age
    if ue.pads and undelivered > 0.0:  # It cannot resend, so only a new packet makes up for a loss.
        undelivered *= 1.0 - none
    return float(advance + undelivered - ue.expected_gain)


@kernel
def predict(ue: Record, models: Floats, slot: int) -> tuple[float, float]:
    """Return the freshness that a delivery would gain, g_ue - g_dest, and the system time.

    Both are in slots, at the start of `slot`, which must come after the last decode.
    """
    gap = slot - ue.last_decode
    if ue.estimator == EXACT_RENEWAL:
        advance, none = renewal.forecast(ue, models, gap)
        advance = min(advance, gap + ue.packet_age)
        system_time = gap + ue.packet_age - advance
    else:
        none, some, lag = _bernoulli(ue, gap)
        advance = some * (gap + ue.packet_age - lag)
        system_time = none * (gap + ue.packet_age) + some * lag
    return gain_of(ue, advance, none), system_time


@kernel
def aoi(ue: Record, slot: int) -> float:
    """A(t + theta) = t + theta - g_dest, in slots."""
    return float(slot - ue.last_decode + ue.delivery_delay + ue.destination_age - ue.expected_gain)


@kernel
def _follow(ue: Record, models: Floats, before: Record, decode: Record) -> int:
    """Work out what is known after `decode` from what was known after the one before it."""
    gap = decode.slot - before.slot
    if not decode.forwarded:
        decode.packet_id = before.packet_id
    decode.identified = before.identified or decode.forwarded
    evidence = renewal.UNCHANGED
    if decode.forwarded and not before.identified:
        evidence = renewal.UNKNOWN
    elif decode.packet_id != before.packet_id:
        evidence = renewal.NEW
    is_new = evidence != renewal.UNCHANGED

    decode.packet_age = before.packet_age + gap
    decode.destination_age = before.destination_age + gap
    decode.delivered = 0.0 if is_new else before.delivered
    decode.off_model = before.off_model and not is_new
    if ue.estimator == EXACT_RENEWAL:
        age, impossible = renewal.condition(ue, models, gap, evidence, decode.belief)
        decode.off_model |= impossible and not is_new
        if not decode.off_model and decode.identified:
            # Unlike a Bernoulli source, this one dates its old packet by staying quiet.
            decode.destination_age += decode.delivered * (age - decode.packet_age)
            decode.packet_age = age
    elif is_new:
        decode.packet_age = _bernoulli(ue, gap)[2]

    if decode.forwarded:
        arrives = ue.delivery_reliability
        lost = 1.0 - arrives
        decode.destination_age = lost * decode.destination_age + arrives * decode.packet_age
        decode.delivered = lost * decode.delivered + arrives
    return evidence


@kernel
def redate(ue: Record, decodes: Records, generated: float) -> None:
    """Take another estimator's word for when the last decoded packet was generated."""
    newest = decodes[ue.history_length - 1]
    age = max(0.0, ue.last_decode - generated)
    moved = newest.destination_age + newest.delivered * (age - newest.packet_age)
    ue.destination_age = newest.destination_age = max(moved, age)
    ue.packet_age = newest.packet_age = age


@kernel
def _open_place(ue: Record, decodes: Records, place: int) -> None:
    spare_belief = decodes[ue.history_length].belief
    for index in range(ue.history_length, place, -1):
        decodes[index] = decodes[index - 1]
    decodes[place].belief = spare_belief
    ue.history_length += 1


@kernel
def _forget_one(ue: Record, decodes: Records) -> None:
    # Padding goes first, so that the oldest entry supersedes any report that is older still.
    place = 0 if decodes[1].forwarded else 1
    spare_belief = decodes[place].belief
    ue.history_length -= 1
    for index in range(place, ue.history_length):
        decodes[index] = decodes[index + 1]
    decodes[ue.history_length].belief = spare_belief


@kernel
def record_decode(
    ue: Record, decodes: Records, models: Floats, slot: int, packet_id: int, forwarded: bool
) -> int:
    """Take in a decode, in any order, and say what it was.

    A late one is sorted into the UE's recent decodes, and those after it are worked through again.
    """
    if not decodes[0].identified and slot <= decodes[0].slot:
        decodes[0].slot = slot - 1  # The UE was there before this cell first heard of it.
    place = ue.history_length
    while place > 0 and decodes[place - 1].slot > slot:
        place -= 1
    if place == 0:
        return SUPERSEDED
    if decodes[place - 1].slot == slot:
        return DUPLICATE

    if ue.estimator == EXACT_RENEWAL and place < ue.history_length:
        renewal.start_from(ue, models, decodes[place - 1].belief)
    _open_place(ue, decodes, place)
    decode = decodes[place]
    decode.slot = slot
    decode.packet_id = packet_id
    decode.forwarded = forwarded
    evidence = _follow(ue, models, decodes[place - 1], decode)
    for index in range(place + 1, ue.history_length):
        _follow(ue, models, decodes[index - 1], decodes[index])

    newest = decodes[ue.history_length - 1]
    # The destination keeps the freshest packet, so its timestamp never moves backwards.
    newest.destination_age = min(
        newest.destination_age, ue.destination_age + (newest.slot - ue.last_decode)
    )
    ue.last_decode = newest.slot
    ue.packet_age = newest.packet_age
    ue.destination_age = newest.destination_age
    if evidence == renewal.UNCHANGED:
        ue.pads = not forwarded
    if ue.history_length > HISTORY_DEPTH:
        _forget_one(ue, decodes)
    return evidence
