"""Follows a flow's phase, from the windows in which it had a packet.

The belief is a Gaussian over its next tick and its period. A window multiplies the density of the
packet's time by a step function, and the result is matched by its mean and covariance.
"""

import math

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.traffic import residual, ticks
from xapp.core.traffic.records import CLOCK, LAST_PACKET, POLL, PROVEN_PACKETS, RESIDUAL_BINS

SHORTEST_PERIOD = 2.5  # Below that, whole slots cannot tell a tick from its neighbour.
_FIRST_TRUST, _MOST_TRUST = 6.0, 12.0  # The cap keeps a long past from propping up a broken lock.
_ODD_WINDOWS = 0.07  # So that a few outliers do not end a lock.
# In parts of the period: past these, a tick says little of when a packet comes.
_MOST_JITTER_PARTS, _MOST_SPREAD_PARTS = 7, 3
_LEAST_JITTER_VARIANCE = 0.01  # So that a sharp source can still be seen to drift.
_JITTER_STEP = 0.12
_LEAST_BEND, _MOST_BEND = -0.999, 3.0  # One window leaves some variance, and at most quadruples it.
_DRIFT_SHARE = 1 / 16  # Of an error in the tick, what the period may be off by.
_MOST_TICKS_WEIGHED = 8
# What a period may be off by: in slots, and as a share of it until a streak has borne it out.
_LEAST_DRIFT, _FIRST_DRIFT_SHARE = 0.02, 0.03
_PAUSE_FROM = 4  # Empty ticks.
_PULL_KEPT, _MOST_PULL, _DOUBT = 0.88, 2.5, 9.0

# The ends of four stretches: two that passed an SR occasion in silence, the head, and the tail.
Edges = tuple[float, float, float, float, float]
Weights = tuple[float, float, float, float]


@kernel
def start(flow: Record, anchor: int, offset: float, jitter: float) -> None:
    """Set up a flow of which only so much is known. It is not locked."""
    flow.anchor, flow.offset, flow.is_locked = anchor, offset, False
    flow.jitter_variance = 0.25 + jitter**2
    flow.bytes = flow.byte_variance = flow.peak_bytes = 0.0
    flow.packets = 0
    residual.start(flow)
    ticks.start(flow, 1.0)


@kernel
def lock(flow: Record, tick: float, error: float, drift: float, since: float) -> None:
    """Follow it from `since` on. Its tick and its period have those standard errors."""
    flow.is_locked, flow.trust, flow.last_surprise = True, _FIRST_TRUST, 0.0
    flow.tick, flow.quiet_from, flow.empty_ticks, flow.poll = tick, since, 0, 0
    flow.unproven, flow.streak = flow.offset, 0
    flow.tick_variance, flow.offset_variance, flow.pull = error**2, drift**2, 0.0
    flow.covariance = -0.5 * error * drift * (flow.anchor == CLOCK)


@kernel
def add_trust(flow: Record, likelihood_ratio: float) -> None:
    """The ratio is against a source that is as frequent, but keeps no phase."""
    flow.trust = min(
        max(flow.trust + math.log(max(likelihood_ratio, _ODD_WINDOWS)), 0.0), _MOST_TRUST
    )


@kernel
def prove(flow: Record, moved: float, within: float) -> None:
    """A packet has moved its ticks so much later, and came at most `within` before it seems to.

    A belief can grow sharp on windows that never change. This bound rests on the windows alone.
    """
    is_in_step = flow.empty_ticks < _PAUSE_FROM and not flow.last_surprise
    flow.streak = min(flow.streak + 1, 2**30) * is_in_step
    drift = _LEAST_DRIFT + math.sqrt(max(flow.offset_variance, 0.0))
    drift += _FIRST_DRIFT_SHARE * flow.offset / (1.0 + flow.streak / PROVEN_PACKETS)
    kept = flow.unproven + max(moved, 0.0) + drift if is_in_step else within
    flow.unproven = max(0.0, min(kept, within))


@kernel
def holds(flow: Record) -> bool:
    """Whether the lock is still worth having."""
    if flow.anchor == POLL:
        return bool(flow.trust > 0.0 and flow.offset > flow.residual_unit)
    return bool(
        flow.trust > 0.0
        and flow.offset > SHORTEST_PERIOD - 0.25
        and flow.jitter_variance < (flow.offset / _MOST_JITTER_PARTS) ** 2 + 0.5
        and flow.tick_variance < (flow.offset / _MOST_SPREAD_PARTS) ** 2 + 0.5
    )


@kernel
def weigh(
    flow: Record, polls: Record, first: int, edges: Edges, weights: Weights
) -> tuple[float, float, float, int]:
    """The probabilities that its ticks from `first` on have a packet in a window's head, only in
    its tail, and not at all, and which of them most likely has the first."""
    in_head = in_tail = most = 0.0
    absent, likeliest = 1.0, first
    for ahead in range(first, first + _MOST_TICKS_WEIGHED):
        tick, variance = ticks.time_of(flow, polls, ahead), ticks.variance_of(flow, ahead)
        if tick - residual.earliest(flow, variance, 0.0) > edges[-1]:
            break
        empty_ticks = ahead - first + (0 if first else flow.empty_ticks)
        probability = absent * ticks.probability_of(flow, polls, ahead, empty_ticks)
        head = tail = 0.0
        before = residual.share_by(flow, edges[0] - tick, variance, 0.0)
        for stretch in range(len(weights)):
            head, tail = head + tail, 0.0
            if edges[stretch + 1] > edges[stretch]:
                share = residual.share_by(flow, edges[stretch + 1] - tick, variance, 0.0)
                tail, before = probability * weights[stretch] * (share - before), share
        absent -= probability * (
            before - residual.share_by(flow, flow.quiet_from - tick, variance, 0.0)
        )
        in_head, in_tail = in_head + head, in_tail + tail
        if head + tail / 4 > most:
            most, likeliest = head + tail / 4, ahead
    return in_head, in_tail, absent, likeliest


@kernel
def _moments(
    mean: float, deviation: float, quiet_from: float, edges: Edges, weights: Weights, other: float
) -> tuple[float, float, float]:
    """The likelihood of a Gaussian time, less `other`, and its first two derivatives by `mean`."""
    value = slope = bend = 0.0
    weight = other
    for place in range(-1, len(edges)):
        edge = quiet_from if place < 0 else edges[place]
        after = 0.0 if place < 0 else weights[place] if place < len(weights) else other
        step, weight, deviations = weight - after, after, (edge - mean) / deviation
        share, density = residual.normal(deviations)
        value, slope = value + step * share, slope - step * density
        bend -= step * density * deviations
    return value, slope / deviation, bend / deviation**2


@kernel
def _learn_jitter(flow: Record, bend: float, error: float, is_surprise: bool) -> None:
    """Packets are late rather than early. So one that is early, or a second in a row that is late,
    casts doubt on the tick."""
    growth = min(_JITTER_STEP * bend, 1.0)
    flow.jitter_variance = max(flow.jitter_variance * (1.0 + growth), _LEAST_JITTER_VARIANCE)
    surprise = error if is_surprise else 0.0
    shift = surprise if surprise < 0.0 else max(0.0, min(surprise, flow.last_surprise)) / 2
    shift *= flow.residual_shares[0] ** 12 if shift > 0.0 else 1.0  # Unless that is its habit.
    if flow.anchor == POLL:
        flow.offset += shift
        flow.tick_variance += shift**2
    elif flow.anchor == CLOCK:
        flow.tick += shift
        flow.tick_variance += shift**2
        flow.offset_variance += (shift * _DRIFT_SHARE) ** 2
    flow.last_surprise = surprise


@kernel
def _doubt_if_pulled(flow: Record, deviations: float) -> None:
    """A clock that is corrected the same way again and again is less well known than it seems."""
    flow.pull = _PULL_KEPT * flow.pull + deviations
    if abs(flow.pull) > _MOST_PULL and flow.anchor == CLOCK:
        flow.pull = 0.0
        flow.tick_variance *= _DOUBT
        flow.offset_variance *= _DOUBT
        flow.covariance *= _DOUBT


@kernel
def correct(
    flow: Record, polls: Record, edges: Edges, weights: Weights, other: float, scratch: Record
) -> float:
    """Its next tick has had a packet. Returns when that most likely came.

    The window is as likely as `weights` if the packet is in those stretches, and else as `other`.
    """
    tick, variance = ticks.time_of(flow, polls, 0), ticks.variance_of(flow, 0)
    probability = ticks.probability_of(flow, polls, 0, flow.empty_ticks)
    total = slope = bend = error = squares = 0.0
    for place in range(RESIDUAL_BINS):
        mean, deviation = residual.bin_of(flow, place, variance)
        found = _moments(tick + mean, deviation, flow.quiet_from, edges, weights, other)
        scratch[place] = value = max(found[0] + other / probability, 1e-300)
        share, spread = flow.residual_shares[place], deviation**2
        total += share * value
        if not place:  # The other bins would push the tick to one end of a window that never moves.
            slope, bend = slope + share * found[1], bend + share * found[2]
        error += share * (mean * value + spread * found[1])
        squares += share * ((mean**2 + spread) * value + spread * (2 * mean * found[1]))
        squares += share * spread**2 * found[2]
    slope, bend, error = slope / total, bend / total, error / total
    for place in range(RESIDUAL_BINS):
        scratch[place] /= total
    residual.learn(flow, scratch)

    curvature = min(max((bend - slope**2) * variance, _LEAST_BEND), _MOST_BEND) / variance
    tick_variance, covariance = flow.tick_variance, flow.covariance
    flow.offset += (tick_variance if flow.anchor == POLL else covariance) * slope
    flow.offset_variance += covariance**2 * curvature
    if flow.anchor == LAST_PACKET:  # What was the packet's residual is now the next tick's error.
        flow.tick += error
        flow.tick_variance = max(squares / total - error**2, 0.0) - flow.jitter_variance
        flow.covariance += variance * covariance * curvature
    else:
        flow.tick += tick_variance * slope
        flow.tick_variance += tick_variance**2 * curvature
        flow.covariance += tick_variance * covariance * curvature
    _doubt_if_pulled(flow, min(max(slope * math.sqrt(variance), -1.0), 1.0))
    jitter = flow.jitter_variance
    _learn_jitter(flow, bend * variance, error, scratch[0] < 0.5)
    if flow.anchor == LAST_PACKET:
        flow.tick_variance += jitter - flow.jitter_variance
    flow.packets = min(flow.packets + 1, 2**30)
    return min(max(tick + error, edges[0]), edges[-1])
