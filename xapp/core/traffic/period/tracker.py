"""Follows a periodic source, from windows of slots in which it did or did not generate a packet.

The belief is a Gaussian over its next tick and its period. A packet comes at the tick plus jitter,
unless the tick is skipped, and strays come on top as a Poisson process. Each window multiplies the
belief by a step function, and the result is matched by its mean and covariance.

`trust` is the log likelihood ratio against a source of the same rate that keeps no phase. A window
as wide as the period earns none. It is capped, so that no past can keep a broken lock alive.
"""

import math

import numpy as np

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel

# What is known of a window.
QUIET = 0
ARRIVAL = 1
UNKNOWN = 2

SHORTEST_PERIOD = 2.5  # Below that, whole slots cannot tell a tick from its neighbour.
_MOST_TRUST = 12.0  # A few windows that belie the lock use it up.
_MOST_MISSES = 4  # Even a source that skips one tick in five seldom skips so many.
_TICKS_AVERAGED = 32  # Enough to tell a fifth of them skipped from a half.
_LEAST_SKIP_ODDS = _LEAST_STRAYS = 0.01  # Per tick. At 0, one window could rule the lock out.
# With more strays or skips per tick than these, the period has more likely halved or doubled.
_MOST_STRAYS = 0.6
_MOST_SKIP_ODDS = 0.38
# In parts of the period: past these, a tick's window is no better than a guess.
_MOST_JITTER_PARTS, _MOST_SPREAD_PARTS = 6, 3
# What a search's fit is good to: its tick, its drift over all that it saw, and then a usual jitter.
_FIT_TICK_PARTS, _FIT_DRIFT_PARTS, _USUAL_JITTER_PARTS = 10, 6, 100
_LONGEST_USUAL_JITTER = 2.0  # A slow source's timer is no worse than a fast one's.
_FIRST_ODDS = 0.05  # Of a skip and of a stray, per tick, so that an early one is survived.
_LEAST_JITTER_VARIANCE = 0.02  # So that a sharp source can still be seen to drift.
_JITTER_STEP = 0.1  # Along the gradient, for about ten ticks of memory.
_LEAST_BEND, _MOST_BEND = -0.999, 3.0  # One window leaves some variance, and at most quadruples it.
PASSED_SPREADS = 4  # Its packet can no longer come.
_SURELY_MISSED = 0.9  # The quiet stretch held nearly all of the tick's distribution.
_TESTED_WITHIN = 1.5  # Spreads, and as many slots: a window that starts there could have missed.
_MOST_UNTESTED_PARTS = 8  # Doubt that only grows for want of a test stops there.
_MOST_RECONSIDERED_PARTS = 4  # Below `_MOST_SPREAD_PARTS`, so that the lock is kept.
# How far a clock may wander per tick: its phase in slots, and both as shares of the period.
_PHASE_WANDER = 0.02
_RELATIVE_PHASE_WANDER = 2e-4
_RELATIVE_PERIOD_WANDER = 2e-6
# Untested ticks until doubt grows. Each test that was needed doubles it, as it costs a grant.
_FIRST_PATIENCE, _MOST_PATIENCE, _ENDLESS_PATIENCE = 4, 64, 2**30
_DRIFT_SHARE = 0.25  # Of that doubt.
_NEGLIGIBLE = 0.02  # Odds for which a second tick is not worth following.
SURPRISING = 0.15  # Odds of a packet so early, below which the phase is more likely wrong.
_MOST_RIVAL_ODDS = 0.97  # Below 1, so that wide windows make up for what skips cost them.

FLOW = np.dtype(
    [
        ("period", "f8"),  # 0 without a lock
        ("tick", "f8"),  # the first that is not accounted for
        ("spread", "f8"),  # the standard deviation of its packet's time
        ("skip_odds", "f8"),
        ("quiet_from", "f8"),  # nothing came from here to the end of the last window
        ("stray_rate", "f8"),  # of packets that could be its own, but for their times
        ("tick_variance", "f8"),
        ("tick_period_covariance", "f8"),
        ("period_variance", "f8"),
        ("jitter_variance", "f8"),
        ("last_arrival", "f8"),
        ("locked_ticks", "f8"),
        ("trust", "f4"),
        ("bytes", "f4"),  # of a tick; 0 if not known
        ("byte_variance", "f4"),
        ("odds", "f4"),  # scratch: that it has a packet in the window at hand
        ("count", "f4"),  # and how many, if so
        ("untested_ticks", "i4"),  # since a window last started near its tick
        ("patience", "i4"),
        ("misses", "i2"),  # in a row
        ("took_stray", "?"),  # the last arrival was not its own
        ("is_in_doubt", "?"),  # its next packet is not worth a grant
    ],
    align=True,
)


@kernel
def start(flow: Record, period: float, tick: float, periods_seen: float, since: float) -> None:
    """Lock on a coarse fit to `periods_seen` periods, whose first `tick` comes after `since`."""
    flow.period, flow.tick = period, tick
    flow.tick_variance = (period / _FIT_TICK_PARTS) ** 2
    flow.period_variance = (period / (_FIT_DRIFT_PARTS * periods_seen)) ** 2
    flow.tick_period_covariance = -0.5 * math.sqrt(flow.tick_variance * flow.period_variance)
    flow.jitter_variance = 0.25 + min(period / _USUAL_JITTER_PARTS, _LONGEST_USUAL_JITTER) ** 2
    flow.spread = math.sqrt(flow.tick_variance + flow.jitter_variance)
    flow.skip_odds, flow.stray_rate = _FIRST_ODDS, _FIRST_ODDS / period
    flow.quiet_from = flow.last_arrival = since
    flow.trust = _MOST_TRUST / 2
    flow.misses = flow.untested_ticks = 0
    flow.patience = _ENDLESS_PATIENCE  # Grants of the past could not test a phase.


@kernel
def go_live(flow: Record) -> None:
    """The past has been gone through, and grants follow the lock from now on."""
    flow.locked_ticks = 0.0
    flow.untested_ticks = 0
    flow.patience = _FIRST_PATIENCE


@kernel
def odds_by(flow: Record, time: float) -> float:
    """That the tick's packet, if any, comes by `time`."""
    return 0.5 * math.erfc((flow.tick - time) / (flow.spread * math.sqrt(2.0)))


@kernel
def _advance(flow: Record, ticks: float) -> None:
    wander = _PHASE_WANDER**2 + (_RELATIVE_PHASE_WANDER * flow.period) ** 2
    flow.tick += ticks * flow.period
    flow.tick_variance += ticks * (
        2 * flow.tick_period_covariance + ticks * flow.period_variance + wander
    )
    flow.tick_period_covariance += ticks * flow.period_variance
    flow.period_variance += ticks * (_RELATIVE_PERIOD_WANDER * flow.period) ** 2
    flow.spread = math.sqrt(flow.tick_variance + flow.jitter_variance)
    flow.locked_ticks += ticks


@kernel
def condition(flow: Record, start: float, end: float, inside: float, outside: float) -> float:
    """Weigh the tick by `inside` between those times and `outside` elsewhere. Returns its mean."""
    spread, variance, covariance = flow.spread, flow.tick_variance, flow.tick_period_covariance
    low, high = (start - flow.tick) / spread, (end - flow.tick) / spread
    odds = outside + (inside - outside) * (odds_by(flow, end) - odds_by(flow, start))
    scale = (inside - outside) / (odds * math.sqrt(2 * math.pi))
    at_low, at_high = math.exp(-low * low / 2), math.exp(-high * high / 2)
    # The first two derivatives of log(odds), by the tick, in units of its spread.
    slope = scale * (at_low - at_high)
    bend = min(max(scale * (low * at_low - high * at_high) - slope**2, _LEAST_BEND), _MOST_BEND)
    mean = flow.tick + spread * slope

    flow.tick += variance * slope / spread
    flow.period += covariance * slope / spread
    flow.period_variance += covariance**2 * bend / spread**2
    flow.tick_period_covariance += variance * covariance * bend / spread**2
    flow.tick_variance += variance**2 * bend / spread**2
    growth = 1.0 + min(_JITTER_STEP * (slope**2 + bend), 1.0)
    flow.jitter_variance = max(flow.jitter_variance * growth, _LEAST_JITTER_VARIANCE)
    flow.spread = math.sqrt(flow.tick_variance + flow.jitter_variance)
    flow.trust += math.log(odds)
    return float(mean)


@kernel
def _count_tick(flow: Record, was_missed: bool) -> None:
    flow.misses = flow.misses + 1 if was_missed else 0
    odds = flow.skip_odds + (was_missed - flow.skip_odds) / _TICKS_AVERAGED
    flow.skip_odds = max(odds, _LEAST_SKIP_ODDS)
    flow.stray_rate *= 1.0 - 1.0 / _TICKS_AVERAGED


@kernel
def _pass_ticks(flow: Record, until: float) -> None:
    """Settle the ticks well before `until`, for which no window has had an arrival."""
    while flow.misses < _MOST_MISSES:
        if not flow.tick + min(flow.period / 2, PASSED_SPREADS * flow.spread + 1) < until:
            return
        missed = odds_by(flow, until) - odds_by(flow, flow.quiet_from)
        mean = condition(flow, flow.quiet_from, until, flow.skip_odds, 1.0)
        if missed > _SURELY_MISSED or mean > flow.quiet_from:
            _count_tick(flow, missed > 0.5)
        else:  # It came with the window before.
            flow.last_arrival = max(flow.last_arrival, mean)
        _advance(flow, 1.0)


@kernel
def _cover(flow: Record, end: float) -> None:
    """Go past the ticks up to `end`, of which nothing is learned. The last may be yet to come."""
    ticks = (end - flow.tick) / flow.period // 1.0
    if ticks >= 0.0:
        _advance(flow, ticks)
        flow.last_arrival = max(flow.last_arrival, flow.tick)
        if odds_by(flow, end) > 1.0 - _NEGLIGIBLE:
            _advance(flow, 1.0)


@kernel
def mind_untested(flow: Record, start: float, most_spread: float) -> None:
    """A grant that is too late still finds its packet. So doubt grows until one comes too early."""
    flow.untested_ticks += 1
    if start > flow.tick - _TESTED_WITHIN * flow.spread - _TESTED_WITHIN:
        if flow.untested_ticks > flow.patience:
            flow.patience = min(2 * flow.patience, _MOST_PATIENCE)
        flow.untested_ticks = 0
    elif flow.untested_ticks > flow.patience and flow.spread < most_spread:
        doubt = flow.tick_variance + 0.5
        drift = _DRIFT_SHARE / flow.untested_ticks  # The period may be what is off.
        flow.tick_variance += doubt
        flow.tick_period_covariance += doubt * drift
        flow.period_variance += doubt * drift**2


@kernel
def _take_arrival(flow: Record, start: float, end: float) -> None:
    width, comes, flow.took_stray = end - start, 1.0 - flow.skip_odds, False
    flow.trust -= math.log(min(width * (1.0 / flow.period + flow.stray_rate), _MOST_RIVAL_ODDS))
    stray = -math.expm1(-width * (flow.stray_rate + _LEAST_STRAYS / flow.period))
    within = odds_by(flow, end) - odds_by(flow, start)
    next_within = odds_by(flow, end - flow.period)
    if next_within > _NEGLIGIBLE and within < _NEGLIGIBLE:
        _advance(flow, 1.0)
        within, next_within = next_within, odds_by(flow, end - flow.period)
    if next_within > _NEGLIGIBLE:  # Either of two ticks explains it.
        flow.trust += math.log(stray + (1.0 - stray) * comes * min(1.0, within + next_within))
        flow.misses = 0
        flow.last_arrival = max(flow.last_arrival, start + 0.5)
        _cover(flow, end)
        return
    mean = condition(flow, start, end, comes + (1.0 - comes) * stray, stray)
    if comes * within > stray * (1.0 - within):
        flow.last_arrival = min(max(mean, start + 0.5), end - 0.5)
        _count_tick(flow, False)
        mind_untested(flow, start, flow.period / _MOST_UNTESTED_PARTS)
        _advance(flow, 1.0)
    else:
        flow.last_arrival, flow.took_stray = (start + end) / 2, True
        flow.stray_rate += 1.0 / (_TICKS_AVERAGED * flow.period)


@kernel
def reconsider(flow: Record, slot: int) -> None:
    """A grant has found its packet in `slot`, which is far too soon. Doubt the phase."""
    early = min(flow.tick - slot - 0.5, flow.period / _MOST_RECONSIDERED_PARTS)
    flow.tick_variance = max(flow.tick_variance, early**2)
    flow.spread = math.sqrt(flow.tick_variance + flow.jitter_variance)


@kernel
def skips_too_often(flow: Record) -> bool:
    """Whether its period is more likely twice as long."""
    return bool(flow.skip_odds >= _MOST_SKIP_ODDS)


@kernel
def observe(flow: Record, after: int, until: int, kind: int) -> bool:
    """Take in the slots after `after`, up to `until`. Returns whether the lock still holds."""
    start, end = after + 0.5, until + 0.5
    if kind == QUIET:
        flow.trust += min((end - start) / flow.period, _MOST_MISSES)
        _pass_ticks(flow, end)
    else:
        if kind == ARRIVAL:
            _take_arrival(flow, start, end)
        else:
            _cover(flow, end)
        flow.quiet_from = end
    flow.last_arrival = min(flow.last_arrival, until)
    flow.trust = min(flow.trust, _MOST_TRUST)
    return bool(
        flow.trust > 0.0
        and flow.misses < _MOST_MISSES
        and not skips_too_often(flow)
        and flow.stray_rate * flow.period < _MOST_STRAYS
        and flow.jitter_variance < (flow.period / _MOST_JITTER_PARTS) ** 2 + 0.5
        and flow.spread < flow.period / _MOST_SPREAD_PARTS + 0.5
        and flow.period > SHORTEST_PERIOD - 0.25
    )
