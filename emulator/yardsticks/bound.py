"""A lower bound on the long-run EWSAoI of any policy.

A UE with q deliveries per slot has a mean AoI of at least theta + 1/(2q) + 1/2, and never less than
theta + 1 + the mean age of its stored packet. Granting it a share x of the slots yields at most
q = pD f(x), where f(x) adds up the decoding probabilities of its best frames; a bound on the mean
probability would not hold for a policy that reads the SRS. The shares sum to at most K times the
uplink share. Putting a price on that sum splits the problem by UE, and every price gives a valid
bound.
"""

import numpy as np

from emulator.world.draws import World
from emulator.world.scenario import Scenario
from emulator.world.sources.config import Bernoulli, Periodic, Traffic, Uniform
from xapp.core.base.arrays import Floats

_MOST_FRAMES = 10_000
_MOST_DRAWS = 4_000_000
_SHARES = np.geomspace(1e-7, 1.0, 4000)
_SEARCH_STEPS = 50


def _mean_system_time(traffic: Traffic) -> float:
    """E[X^2] / (2 E[X]) - 1/2."""
    if isinstance(traffic, Bernoulli):
        return 1 / max(traffic.rate, traffic.change.rate if traffic.change else 0) - 1
    if isinstance(traffic, Periodic) and not traffic.is_plain:
        return 0.0  # Still a bound, if a looser one.
    if isinstance(traffic, Periodic):
        return max(0.0, traffic.period_slots * (1 + traffic.drift_ppm * 1e-6) - 1) / 2
    if not isinstance(traffic, Uniform):
        return 0.0
    intervals = np.arange(traffic.min_slots, traffic.max_slots + 1)
    return float((intervals**2).mean() / (2 * intervals.mean()) - 0.5)


def _best_probabilities(scenario: Scenario) -> Floats:
    """Decoding probabilities of shape [frames, UEs], each UE's best first."""
    world = World(scenario)
    if scenario.cell.harq_transmissions > 1:  # Combining can make any transmission succeed.
        return np.ones((1, world.count))
    frames = min(
        -(-scenario.slots // scenario.cell.frame_slots), _MOST_FRAMES, _MOST_DRAWS // world.count
    )
    return np.sort(world.channel.draw(frames).decode_probability, axis=0)[::-1]


def lower_bound(scenario: Scenario) -> float | None:
    """The bound for this seed's UEs. There is none under churn, as attaching resets the AoI.

    Nor is there one for UEs with several flows, or beside uploads.
    """
    if scenario.churn is not None or any(group.also or group.is_bulk for group in scenario.ues):
        return None
    uplink_share = scenario.cell.tdd.count("U") / len(scenario.cell.tdd)
    shares = _SHARES * uplink_share
    probability = _best_probabilities(scenario)
    steps = np.linspace(0.0, uplink_share, len(probability) + 1)
    costs = []
    for ue, (group, priority) in enumerate(zip(scenario.groups, scenario.priorities, strict=True)):
        decodes = np.interp(shares, steps, np.append(0.0, probability[:, ue].cumsum()) * steps[1])
        between = 0.5 / np.maximum(decodes * group.delivery_reliability, 1 / scenario.slots) + 0.5
        aoi = np.maximum(between, 1 + _mean_system_time(group.traffic)) + group.delivery_delay_slots
        costs.append(priority * aoi)
    cost = np.array(costs)
    # A share between two grid points is charged as the lower and credited as the higher.
    charged = np.append(0.0, shares[:-1])
    budget = scenario.cell.grants_per_slot * uplink_share

    best, low, high = 0.0, -30.0, 50.0
    for _ in range(_SEARCH_STEPS):
        middle = (low + high) / 2
        priced = cost + np.exp(middle) * charged
        best = max(best, priced.min(axis=1).sum() - np.exp(middle) * budget)
        low, high = (
            (middle, high) if charged[priced.argmin(axis=1)].sum() > budget else (low, middle)
        )
    return float(best / len(cost))
