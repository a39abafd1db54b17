"""The LC estimator's closed forms (Zhao and Kadota, arXiv:2605.13012, section III).

The paper sums over past slots. Those sums are truncated geometric means, so each costs O(1).
Rates are in packets per slot, and everything else is in slots.
"""

import math

from xapp.core.base.jit import kernel

# Below this many expected packets the two terms of the mean lag cancel, and a series takes over.
_SERIES_BELOW = 0.05
# Above this many expected packets, a gap without one is less likely than a float can tell.
_CERTAIN_ABOVE = 60.0


@kernel
def conditional_rate(packet_rate: float, gap: int) -> float:
    """eta(n) = lambda / (1 - (1 - lambda)^n), for a gap of n >= 1 slots."""
    if gap == 1 or packet_rate >= 1.0:
        return 1.0
    if packet_rate * gap > _CERTAIN_ABOVE:
        return packet_rate
    return min(1.0, -packet_rate / math.expm1(gap * math.log1p(-packet_rate)))


@kernel
def _regular_part(x: float) -> float:
    """1/x - 1/(exp(x) - 1), for small x."""
    square = x * x
    return 0.5 - x * (1 / 12 - square * (1 / 720 - square / 30240))


@kernel
def newest_packet(rate: float, gap: int) -> tuple[float, float, float]:
    """Describe the newest packet of a Bernoulli source with rate e after n slots.

    Returns the probability that there is none, r = (1 - e)^n; that there is one, 1 - r,
    computed without cancellation; and its mean age if so, lag = (1 - e)/e - n r / (1 - r).
    """
    if rate >= 1.0:
        return 0.0, 1.0, 0.0
    if rate * gap > _CERTAIN_ABOVE:
        return 0.0, 1.0, (1.0 - rate) / rate
    hazard = -math.log1p(-rate)
    expected = gap * hazard
    some = -math.expm1(-expected)
    none = math.exp(-expected)
    if gap == 1:
        lag = 0.0
    elif expected < _SERIES_BELOW:
        lag = gap * _regular_part(expected) - _regular_part(hazard)
    else:
        lag = (1.0 - rate) / rate - gap * none / some
    return none, some, lag
