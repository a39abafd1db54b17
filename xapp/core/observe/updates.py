"""Which bytes make a UE fresher, where packets under its `min_update_bytes` do not.

A gNB counts bytes and not packets, so a few small ones together can look like an update. They are
taken for one only if so many would hardly have come in that time.
"""

import math

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.traffic.period import strays, tick_forecast
from xapp.core.traffic.period.periods import FLOWS

_IMPLAUSIBLE = 0.005
_MOST_COUNTED = 64  # Small packets in a window.
_PACKETS_AVERAGED = 64.0
_SIZE_SLACK = 0.25  # Of a packet.
_HEADER_SLACK = 0.5  # A learned size is a mean, and may fall just short of the true one.

FIELDS = Fields(
    cold=(
        ("min_update_bytes", "f8"),
        ("update_stamp", "f8"),  # when the newest update that is known of arrived
        ("counted_stamp", "f8"),  # the same of those that have been decoded
        ("small_bytes", "f8"),
        ("small_count", "f8"),
        ("small_from", "f8"),  # the slot that those are counted from
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """None is known of."""
    ue.update_stamp = ue.counted_stamp = NEVER
    ue.small_from = slot


@kernel
def configure(ue: Record, least_bytes: float) -> None:
    """Put a size in force, or 0."""
    ue.min_update_bytes = least_bytes
    ue.small_bytes *= ue.small_bytes < least_bytes


@kernel
def are_updates(ue: Record, flow: Record) -> bool:
    """Whether the flow's packets are."""
    return not 0.0 < flow.bytes < ue.min_update_bytes - _HEADER_SLACK


@kernel
def note(ue: Record, time: float) -> None:
    """An update arrived then."""
    ue.update_stamp = max(ue.update_stamp, time)


@kernel
def _is_plausible(count: float, mean: float) -> bool:
    """Whether a Poisson number, given that it is not 0, may well be as high as `count`."""
    term = 1.0
    for number in range(2, int(min(count, _MOST_COUNTED)) + 1):
        term *= mean / number
    return count <= mean or (
        count <= _MOST_COUNTED and term * mean / math.expm1(mean) > _IMPLAUSIBLE
    )


@kernel
def judge_strays(ue: Record, size: float, slots: int, until: int) -> bool:
    """Whether strays of `size` bytes, from so many slots up to `until`, hold an update."""
    if not (size and ue.min_update_bytes):
        return True
    count, counted = 1.0, max(until - ue.small_from, 1.0)
    if size < ue.min_update_bytes:
        ue.small_bytes = strays.smallest_usual(ue.small_bytes, size)
    else:
        count = -((_SIZE_SLACK - size / max(ue.small_bytes, 1.0)) // 1.0)
        mean = max(slots, 1) * ue.small_count / counted
        if not (ue.small_bytes and _is_plausible(max(count, 2.0), mean)):
            return True
    ue.small_count += count
    if ue.small_count > _PACKETS_AVERAGED:
        ue.small_from = until - counted * _PACKETS_AVERAGED / ue.small_count
        ue.small_count = _PACKETS_AVERAGED
    return False


@kernel
def newest_tick(ue: Record, until: float, of_updates: bool) -> float:
    """When a flow last generated a packet up to that time, or `NEVER`."""
    newest = float(NEVER)
    for place in range(FLOWS):
        flow = ue.flows[place]
        if flow.period and (are_updates(ue, flow) or not of_updates):
            newest = max(newest, tick_forecast.newest_tick(flow, until))
    return newest


@kernel
def note_unsorted(ue: Record, size: float, slot: int) -> None:
    """So many bytes, of which no more is known, had come by `slot`."""
    if size >= ue.min_update_bytes > 0.0:
        tick = newest_tick(ue, slot + 0.5, True)
        note(ue, min(tick, slot) if tick > NEVER else slot)


@kernel
def take_fresh(ue: Record, stamp: float) -> float:
    """Packets up to `stamp` are decoded. Returns when the newest update came, or `NEVER` if old."""
    fresh = min(stamp, ue.update_stamp)
    if fresh <= ue.counted_stamp:
        return NEVER
    ue.counted_stamp = fresh
    return float(fresh)
