"""What a UE's traffic will have brought by a coming slot. Nothing here changes what is learned."""

import math
from typing import NamedTuple

from xapp.core.base.arrays import Record
from xapp.core.base.jit import inlined, kernel
from xapp.core.traffic import residual, strays, ticks
from xapp.core.traffic.records import ENDLESS
from xapp.core.traffic.residual import NEGLIGIBLE_SHARE

_MOST_TICKS = 6  # Of those before them, only the number matters.
_WORTH_ROOM = 0.1  # A grant has room for a packet that is so likely.
_FEW_STRAYS = 0.02


class Silence(NamedTuple):
    """Since the last window, the UE has not asked at its occasions up to `until`."""

    until: float
    sr_period: float


class Forecast(NamedTuple):
    """Of the packets that come in a stretch of time, given the `Silence`."""

    probability: float  # that there is any
    packets: float  # a burst counts as one
    strays: float  # of those
    random_strays: float  # of those, the ones that are no likelier now than at any other time
    tick_bytes: float  # those of its flows
    bytes: float
    room: float  # the bytes that a grant should have room for
    newest: float


@inlined
def _share_by(flow: Record, time: float, variance: float) -> float:
    return residual.share_by(flow, time, variance, NEGLIGIBLE_SHARE)


@kernel
def _quiet_until(traffic: Record, silence: Silence) -> float:
    return float(max(traffic.seen_until, silence.until - 2 * silence.sr_period))


@inlined
def _shares(
    traffic: Record, flow: Record, ahead: int, silence: Silence, after: float, until: float
) -> tuple[float, float]:
    """Of one tick's distribution: what the silence rules out, and what it leaves in the stretch."""
    tick, variance = ticks.time_of(flow, traffic.polls[0], ahead), ticks.variance_of(flow, ahead)
    by_until = _share_by(flow, until - tick, variance)
    if max(after, silence.until) < tick - residual.earliest(flow, variance, NEGLIGIBLE_SHARE):
        return 0.0, by_until
    by_after = _share_by(flow, after - tick, variance)
    heard = _share_by(flow, silence.until - tick, variance)
    within, ruled_out = max(0.0, by_until - max(heard, by_after)), 0.0
    if heard > 0.0:
        quiet, missed = _quiet_until(traffic, silence), float(traffic.first_sr_missed)
        ruled_out = heard - _share_by(flow, flow.quiet_from - tick, variance)
        for start in (max(quiet, silence.until - silence.sr_period), quiet):
            before = _share_by(flow, start - tick, variance)
            ruled_out -= missed * (heard - before)
            within += missed * max(0.0, min(heard, by_until) - max(before, by_after))
            heard, missed = before, missed * traffic.later_sr_missed
    return max(ruled_out, 0.0), within


@kernel
def _is_after(flow: Record, polls: Record, ahead: int, time: float) -> bool:
    early = residual.earliest(flow, ticks.variance_of(flow, ahead), NEGLIGIBLE_SHARE)
    return ticks.time_of(flow, polls, ahead) - early > time


@kernel
def _of_flow(
    traffic: Record, flow: Record, silence: Silence, after: float, until: float, newest: float
) -> tuple[float, float]:
    """How many packets it is expected to have, and `newest` moved on by them."""
    polls, packets, had_packet = traffic.polls[0], 0.0, 0.0
    if _is_after(flow, polls, 0, until):
        return packets, newest
    first = ticks.over_by(flow, polls, _quiet_until(traffic, silence))
    empty_ticks = flow.empty_ticks + first
    if ticks.time_of(flow, polls, first + _MOST_TICKS) < until:
        skipped = max(first, ticks.over_by(flow, polls, until) + 2 - _MOST_TICKS)
        had_packet = ticks.probability_of(flow, polls, skipped, empty_ticks)
        packets = had_packet * max(0, skipped - max(first, ticks.over_by(flow, polls, after)))
        first, empty_ticks = skipped, empty_ticks + 1
    for ahead in range(first, first + _MOST_TICKS + 1):
        if _is_after(flow, polls, ahead, until):
            break
        tick = ticks.time_of(flow, polls, ahead)
        probability = had_packet * ticks.probability_of(flow, polls, ahead, 0)
        probability += (1.0 - had_packet) * ticks.probability_of(flow, polls, ahead, empty_ticks)
        ruled_out, within = _shares(traffic, flow, ahead, silence, after, until)
        probability /= 1.0 - probability * ruled_out
        packets += probability * within
        newest += min(probability * within, 1.0) * max(0.0, min(tick + 0.5, until) - newest)
        had_packet = probability * (1.0 - ruled_out)
        empty_ticks = 1 if had_packet > 0.9 else empty_ticks + 1
    return packets, newest


@kernel
def _of_strays(others: Record, start: float, after: float, until: float) -> tuple[float, float]:
    """All and the foreseen. If some came between `start` and `after`, their time starts there."""
    after = max(start, after)
    count = others.rate * max(0.0, until - after)
    if count < _FEW_STRAYS and after - others.last >= others.foreseen_until:
        return count, 0.0  # When so few come makes no difference.
    count, foreseen = strays.expected_and_foreseen(others, after - others.last, until - others.last)
    if after == start or count < _FEW_STRAYS:
        return count, foreseen
    some = -math.expm1(-strays.expected(others, start - others.last, after - others.last))
    afresh = strays.expected_and_foreseen(others, 0.0, until - after)
    return count + some * (afresh[0] - count), foreseen + some * (afresh[1] - foreseen)


@kernel
def between(
    traffic: Record, silence: Silence, after: float, until: float, newest: float
) -> Forecast:
    """Forecast the time after `after`, up to `until`. The last packet before came at `newest`."""
    packets = size = room = 0.0
    none, before = 1.0, newest
    for flow in traffic.flows:
        if flow.is_locked and until > after:
            count, own = _of_flow(traffic, flow, silence, after, until, before)
            packets, size, newest = packets + count, size + count * flow.bytes, max(newest, own)
            none *= max(0.0, 1.0 - count)
            if count > _WORTH_ROOM:
                room += flow.peak_bytes * math.ceil(count - _WORTH_ROOM)
    others, start = traffic.strays[0], max(float(traffic.seen_until), silence.until)
    count, foreseen = _of_strays(others, start, after, until)
    if count > _WORTH_ROOM or not room:
        room += others.peak_bytes * max(1.0, count + math.sqrt(count))
    slots = max(0.0, until - max(start, after, newest))
    later = count * slots / max(until - max(start, after), 1.0)
    newest += later / (1.0 + later) * max(0.0, until - slots / 2 - newest)
    probability = 1.0 - none * math.exp(-count)
    total, random = size + count * others.bytes, count - foreseen
    return Forecast(probability, packets + count, count, random, size, total, room, newest)


@kernel
def due_from(traffic: Record, silence: Silence, after: float) -> float:
    """Before this time, no flow has a packet that comes after `after`."""
    polls, earliest = traffic.polls[0], ENDLESS
    for flow in traffic.flows:
        if flow.is_locked:
            start = max(after, _quiet_until(traffic, silence))
            ahead = ticks.over_by(flow, polls, start)
            variance = ticks.variance_of(flow, ahead)
            early = residual.earliest(flow, variance, NEGLIGIBLE_SHARE)
            ahead += ticks.time_of(flow, polls, ahead) + residual.latest(flow, variance) < start
            earliest = min(earliest, ticks.time_of(flow, polls, ahead) - early)
    return earliest
