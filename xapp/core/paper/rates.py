"""Learning a UE's packet rate from whether its decodes are new.

A decode n slots after the previous one is new with probability 1 - (1 - lambda)^n. Counting new
packets instead would miss all those that were overwritten unseen. The posterior is kept on a
logarithmic grid, and its geometric mean is the rate in use.
"""

import math

import numpy as np

from xapp.core.base.arrays import Floats, Record
from xapp.core.base.jit import kernel

GRID_POINTS = 40
INITIAL_RATE = 0.1
OBSERVATIONS_WORTH_KEEPING = 16

_LOG_RATES = np.linspace(math.log(1e-5), 0.0, GRID_POINTS)
_LOG_IDLE = np.log1p(-np.minimum(np.exp(_LOG_RATES), 1.0 - 1e-12))
# The probability, per decode, that the source has changed its rate. This is the forgetting.
_CHANGE_PROBABILITY = 1e-3


@kernel
def start(ue: Record, belief: Floats, saved_rate: float) -> None:
    """The starting posterior: flat, or close to a rate that was learned earlier, if it is not 0."""
    ue.packet_rate = saved_rate or INITIAL_RATE
    ue.rate_observations = OBSERVATIONS_WORTH_KEEPING if saved_rate else 0
    total, middle = 0.0, math.log(ue.packet_rate)
    for point in range(GRID_POINTS):
        distance = ((_LOG_RATES[point] - middle) / 0.3) ** 2
        belief[point] = (
            (math.exp(-distance) if distance < 60.0 else 0.0) + 1e-9 if saved_rate else 1.0
        )
        total += belief[point]
    for point in range(GRID_POINTS):
        belief[point] /= total


@kernel
def learn(ue: Record, belief: Floats, gap: int, is_new: bool) -> None:
    """Update `belief`, of shape [GRID_POINTS], and the UE's rate."""
    total = log_rate = 0.0
    for point in range(GRID_POINTS):
        idle = math.exp(max(gap * _LOG_IDLE[point], -200.0))
        belief[point] *= 1.0 - idle if is_new else idle
        total += belief[point]
        log_rate += belief[point] * _LOG_RATES[point]
    for point in range(GRID_POINTS):
        kept = (1.0 - _CHANGE_PROBABILITY) * belief[point] / total
        belief[point] = kept + _CHANGE_PROBABILITY / GRID_POINTS
    ue.packet_rate = math.exp(log_rate / total)
    ue.rate_observations += 1
