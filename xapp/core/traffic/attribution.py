"""Which of a UE's flows made the bytes that came in a window.

Each set of flows is scored by the odds that just those had a packet then, times how well their
sizes add up to the bytes, with or without strays on top. There are at most sixteen sets.
"""

import math

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.traffic.period import strays, tick_forecast
from xapp.core.traffic.period.periods import FLOWS

_LEAST_ODDS = 0.003  # A lock may be off, and a packet may be early.
_MOST_ODDS = 0.98
_ODD_SIZE_ODDS = 0.03  # That a flow's packet is of any size at all, so that a change is followed.
# Headers blur a size by some bytes, and by a share of it where it is cut into segments.
_BLUR_BYTES, _BLUR_SHARE = 1.5, 0.015
# Strays are one of the usual size, or two, or else anything.
_ONE_STRAY_ODDS, _TWO_STRAYS_ODDS, _STRAY_SPREAD = 0.5, 0.2, 0.15
# Anything is even on a logarithmic scale, from about the first to e to the second times as many.
_LEAST_BYTES, _LOG_RANGE = 10.0, 6.0
_SIZES_AVERAGED = 8
_ALIKE_SPREADS = 2.5


@kernel
def _normal(error: float, variance: float) -> float:
    return math.exp(-error * error / (2 * variance)) / math.sqrt(2 * math.pi * variance)


@kernel
def _anything(size: float) -> float:
    return 1.0 / ((size + _LEAST_BYTES) * _LOG_RANGE)


@kernel
def _blur(size: float) -> float:
    return (_BLUR_BYTES + _BLUR_SHARE * size) ** 2


@kernel
def _of_strays(ue: Record, size: float, variance: float) -> float:
    """The density of their bytes, given that there are some."""
    usual = ue.stray_bytes
    variance += (_STRAY_SPREAD * usual) ** 2
    one, two = _normal(size - usual, variance), _normal(size - 2 * usual, variance)
    others = (1.0 - _ONE_STRAY_ODDS - _TWO_STRAYS_ODDS) * _anything(size)
    return _ONE_STRAY_ODDS * one + _TWO_STRAYS_ODDS * two + others if size >= 1.0 else 0.0


@kernel
def expect(ue: Record, after: int, until: int) -> int:
    """Set each flow's `odds` and `count` for those slots. Returns a bit for each that is locked."""
    locked = 0
    for place in range(FLOWS):
        flow, since = ue.flows[place], float(after)
        if flow.period:
            packets = tick_forecast.ticks(flow, since, since, until, since)[0]
            flow.odds = min(max(packets, _LEAST_ODDS), _MOST_ODDS)
            flow.count = max(1.0, packets / (1.0 - flow.skip_odds))
            locked |= 1 << place
    return locked


@kernel
def _sum_of(ue: Record, chosen: int) -> tuple[float, float, float]:
    """The odds of just that set, and the mean and variance of its bytes. A mean of 0 is unknown."""
    odds, mean, variance, is_known = 1.0, 0.0, 0.0, True
    for place in range(FLOWS):
        flow = ue.flows[place]
        if chosen >> place & 1:
            odds, mean = odds * flow.odds, mean + flow.count * flow.bytes
            part = flow.count % 1.0
            variance += flow.count * flow.byte_variance + part * (1.0 - part) * flow.bytes**2
            is_known &= flow.bytes > 0.0
        elif flow.period:
            odds *= 1.0 - flow.odds
    return odds, mean * is_known, variance


@kernel
def _score(ue: Record, chosen: int, size: float, stray_odds: float) -> tuple[float, float, float]:
    """The likelihood of a set alone and with strays on top, and the bytes that it leaves."""
    odds, mean, variance = _sum_of(ue, chosen)
    alone, with_strays = odds * (1.0 - stray_odds), odds * stray_odds
    rest, variance = size - mean, variance + _blur(size)
    if not size:
        return alone + with_strays if chosen else 0.0, 0.0 if chosen else with_strays, 0.0
    if chosen and not mean:
        return alone * _anything(size), 0.0, 0.0
    fit = _normal(rest, variance) + _ODD_SIZE_ODDS * _anything(size) if chosen else 0.0
    return alone * fit, with_strays * _of_strays(ue, rest, variance), rest


@kernel
def choose(ue: Record, after: int, until: int, size: float) -> tuple[int, float, bool]:
    """Explain `size` bytes, or with 0 an arrival of any size.

    Returns a bit for each flow, the bytes beyond theirs, and whether those are surely strays.
    """
    locked, stray_odds = expect(ue, after, until), strays.odds_within(ue, until - after)
    best, found, found_rest, has_strays = 0.0, 0, size, True
    for chosen in range(locked + 1 if locked else 0):
        if not chosen & ~locked:
            alone, with_strays, rest = _score(ue, chosen, size, stray_odds)
            if alone + with_strays > best:
                best, found, found_rest = alone + with_strays, chosen, rest
                has_strays = with_strays > alone
    return found, found_rest, has_strays


@kernel
def could_be(flow: Record, size: float) -> bool:
    """Whether that size does not rule the flow out."""
    is_near = (size - flow.bytes) ** 2 < _ALIKE_SPREADS**2 * (flow.byte_variance + _blur(size))
    return bool(is_near or not (size and flow.bytes))


@kernel
def learn_size(flow: Record, size: float) -> None:
    """All of these bytes were the flow's."""
    error = size / max(1.0, (flow.count + 0.5) // 1.0) - flow.bytes
    if flow.bytes:
        flow.byte_variance += (error**2 - flow.byte_variance) / _SIZES_AVERAGED
    flow.bytes += error / (_SIZES_AVERAGED if flow.bytes else 1)
