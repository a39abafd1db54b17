"""How far from its tick a flow's packet comes.

The residual is a Gaussian jitter on top of a histogram. The histogram's bins are Gaussians too, at
fixed offsets that widen away from the tick. It starts with nearly all its weight at the tick, since
a grant that is too early shows the error, and one that is too late does not.
"""

import math

import numpy as np

from xapp.core.base.arrays import Floats, Record
from xapp.core.base.jit import kernel
from xapp.core.traffic.records import POLL, RESIDUAL_BINS

# In the flow's unit, which is a ms or less. A bin's deviation is a share of its offset.
_OFFSETS = np.array([0.0, 1.0, 2.5, 5.0, 9.5, 18.0, -1.5, -5.0])
_WIDTH = 0.33
_UNITS_PER_PERIOD = 40.0  # So that the latest bin ends before the next tick.
_FIRST_SHARES = np.array([0.916, 0.005, 0.02, 0.02, 0.016, 0.015, 0.004, 0.004])
_LEAST_SHARE = 0.0007
_FIRST_AVERAGED, _MOST_AVERAGED = 12, 64
_REACH_DEVIATIONS, _SURE_DEVIATIONS, _STEPS_PER_DEVIATION = 3.0, 4.5, 32
# A table is several times as quick as the functions.
_DEVIATIONS = np.arange(-_SURE_DEVIATIONS, _SURE_DEVIATIONS + 1, 1 / _STEPS_PER_DEVIATION)
_SHARES = np.array([math.erfc(-each / math.sqrt(2)) / 2 for each in _DEVIATIONS])
_DENSITIES = np.exp(-(_DEVIATIONS**2) / 2) / math.sqrt(2 * math.pi)
# A forecast leaves out bins with less, which spares a steady flow most of the work.
NEGLIGIBLE_SHARE = 0.006


@kernel
def start(flow: Record) -> None:
    """Its packets are taken to be punctual."""
    for place in range(RESIDUAL_BINS):
        flow.residual_shares[place] = _FIRST_SHARES[place]


@kernel
def set_unit(flow: Record, slots_per_ms: float) -> None:
    """Scale the bins to the cell's slots and the flow's period."""
    most = slots_per_ms if flow.anchor == POLL else flow.offset / _UNITS_PER_PERIOD
    flow.residual_unit = min(slots_per_ms, most)


@kernel
def bin_of(flow: Record, place: int, variance: float) -> tuple[float, float]:
    """The mean and the deviation of one bin, for a tick and a jitter of that variance."""
    mean = _OFFSETS[place] * flow.residual_unit
    return mean, math.sqrt(variance + (_WIDTH * mean) ** 2)


@kernel
def normal(deviations: float) -> tuple[float, float]:
    """The share of a normal distribution up to there, and its density."""
    if not abs(deviations) < _SURE_DEVIATIONS:
        return 1.0 if deviations > 0.0 else 0.0, 0.0
    position = (deviations + _SURE_DEVIATIONS) * _STEPS_PER_DEVIATION
    step = int(position)
    part = position - step
    share = _SHARES[step] + part * (_SHARES[step + 1] - _SHARES[step])
    return share, _DENSITIES[step] + part * (_DENSITIES[step + 1] - _DENSITIES[step])


@kernel
def earliest(flow: Record, variance: float, least_share: float) -> float:
    """How long before its tick a packet may come."""
    early = 0.0 if least_share else -2.0 * _OFFSETS[-1] * flow.residual_unit
    return float(early + _REACH_DEVIATIONS * math.sqrt(variance))


@kernel
def latest(flow: Record, variance: float) -> float:
    """How long after it a forecast looks for one."""
    last = 0
    for place in range(1, RESIDUAL_BINS):
        last = place if flow.residual_shares[place] > NEGLIGIBLE_SHARE else last
    mean, deviation = bin_of(flow, last, variance)
    return mean + _REACH_DEVIATIONS * deviation


@kernel
def share_by(flow: Record, time: float, variance: float, least_share: float) -> float:
    """The probability that the packet, if there is one, comes by `time` after its tick."""
    total = 0.0
    if time < 0.0 and -time > earliest(flow, 2.0 * variance, least_share):
        return total
    for place in range(RESIDUAL_BINS):
        if flow.residual_shares[place] > least_share:
            mean, deviation = bin_of(flow, place, variance)
            total += flow.residual_shares[place] * normal((time - mean) / deviation)[0]
    return total


@kernel
def learn(flow: Record, likelihoods: Floats) -> None:
    """Move each bin's share towards its posterior. The `likelihoods` average 1 over the shares."""
    step, total = 1.0 / min(_FIRST_AVERAGED + flow.packets, _MOST_AVERAGED), 0.0
    for place in range(1, RESIDUAL_BINS):
        if _OFFSETS[place] > 0.0:  # An early packet moves the tick instead.
            share = flow.residual_shares[place] * (1.0 + step * (likelihoods[place] - 1.0))
            flow.residual_shares[place] = max(share, _LEAST_SHARE)
        total += flow.residual_shares[place]
    flow.residual_shares[0] = max(1.0 - total, _LEAST_SHARE)
