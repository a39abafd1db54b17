"""Follows a periodic source, from windows of slots in which it did or did not generate a packet.

The belief is a Gaussian over its next tick and its period. A packet comes at the tick plus jitter,
unless the tick is skipped, and strays come on top as a Poisson process. Each window multiplies the
belief by a step function, and the result is matched by its mean and covariance.

`trust` is the log likelihood ratio against a source of the same rate that keeps no phase. A window
as wide as the period earns none. It is capped, so that no past can keep a broken lock alive.
"""

import math

from xapp.core.base.arrays import Fields, Record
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
_FIRST_ODDS = 0.05  # Of a skip and of a stray, per tick, so that an early one is survived.
_LEAST_JITTER_VARIANCE = 0.02  # So that a sharp source can still be seen to drift.
_JITTER_STEP = 0.1  # Along the gradient, for about ten ticks of memory.
_LEAST_BEND, _MOST_BEND = -0.999, 3.0  # One window leaves some variance, and at most quadruples it.
_PASSED_SPREADS = 4  # Its packet can no longer come.
_SURELY_MISSED = 0.9  # The quiet stretch held nearly all of the tick's distribution.
_TESTED_WITHIN = 1.5  # Spreads, and as many slots: a window that starts there could have missed.
_MOST_UNTESTED_PARTS = 8  # Doubt that only grows for want of a test stops there.
_MOST_RECONSIDERED_PARTS = 4  # Below `_MOST_SPREAD_PARTS`, so that the lock is kept.
# How far a clock may wander per tick: its phase in slots, and both as shares of the period.
_PHASE_WANDER = 0.02
_RELATIVE_PHASE_WANDER = 2e-4
_RELATIVE_PERIOD_WANDER = 2e-6
# Untested ticks until doubt grows. Each test that was needed doubles it, as it costs a grant.
_FIRST_PATIENCE, _MOST_PATIENCE, _ENDLESS_PATIENCE = 4, 64, 2**60
_NEGLIGIBLE = 0.02  # Odds for which a second tick is not worth following.
_SURPRISING = 0.15  # Odds of a packet so early, below which the phase is more likely wrong.
_MOST_RIVAL_ODDS = 0.97  # Below 1, so that wide windows make up for what skips cost them.

FIELDS = Fields(
    hot=(
        ("period", "f8"),  # 0 without a lock
        ("tick", "f8"),  # the first that is not accounted for
        ("spread", "f8"),  # the standard deviation of its packet's time
        ("stray_rate", "f8"),
    ),
    cold=(
        ("tick_variance", "f8"),
        ("tick_period_covariance", "f8"),
        ("period_variance", "f8"),
        ("jitter_variance", "f8"),
        ("skip_odds", "f8"),
        ("quiet_from", "f8"),  # nothing came from here to the end of the last window
        ("last_arrival", "f8"),
        ("trust", "f8"),
        ("misses", "i8"),  # in a row
        ("locked_ticks", "f8"),
        ("untested_ticks", "i8"),  # since a window last started near its tick
        ("patience", "i8"),
    ),
)


@kernel
def start(ue: Record, period: float, tick: float, periods_seen: float, since: float) -> None:
    """Lock on a coarse fit to `periods_seen` periods, whose first `tick` comes after `since`."""
    ue.period, ue.tick = period, tick
    ue.tick_variance = (period / _FIT_TICK_PARTS) ** 2
    ue.period_variance = (period / (_FIT_DRIFT_PARTS * periods_seen)) ** 2
    ue.tick_period_covariance = -0.5 * math.sqrt(ue.tick_variance * ue.period_variance)
    ue.jitter_variance = 0.25 + (period / _USUAL_JITTER_PARTS) ** 2
    ue.spread = math.sqrt(ue.tick_variance + ue.jitter_variance)
    ue.skip_odds, ue.stray_rate = _FIRST_ODDS, _FIRST_ODDS / period
    ue.quiet_from = ue.last_arrival = since
    ue.trust = _MOST_TRUST / 2
    ue.misses = 0
    ue.patience = _ENDLESS_PATIENCE  # Grants of the past could not test a phase.


@kernel
def go_live(ue: Record) -> None:
    """The past has been gone through, and grants follow the lock from now on."""
    ue.locked_ticks = 0.0
    ue.untested_ticks = 0
    ue.patience = _FIRST_PATIENCE


@kernel
def _odds_by(ue: Record, time: float) -> float:
    """That the tick's packet, if any, comes by `time`."""
    return 0.5 * math.erfc((ue.tick - time) / (ue.spread * math.sqrt(2.0)))


@kernel
def _advance(ue: Record, ticks: float) -> None:
    wander = _PHASE_WANDER**2 + (_RELATIVE_PHASE_WANDER * ue.period) ** 2
    ue.tick += ticks * ue.period
    ue.tick_variance += ticks * (
        2 * ue.tick_period_covariance + ticks * ue.period_variance + wander
    )
    ue.tick_period_covariance += ticks * ue.period_variance
    ue.period_variance += ticks * (_RELATIVE_PERIOD_WANDER * ue.period) ** 2
    ue.spread = math.sqrt(ue.tick_variance + ue.jitter_variance)
    ue.locked_ticks += ticks


@kernel
def _condition(ue: Record, start: float, end: float, inside: float, outside: float) -> float:
    """Weigh the tick by `inside` between those times and `outside` elsewhere. Returns its mean."""
    spread, variance, covariance = ue.spread, ue.tick_variance, ue.tick_period_covariance
    low, high = (start - ue.tick) / spread, (end - ue.tick) / spread
    odds = outside + (inside - outside) * (_odds_by(ue, end) - _odds_by(ue, start))
    scale = (inside - outside) / (odds * math.sqrt(2 * math.pi))
    at_low, at_high = math.exp(-low * low / 2), math.exp(-high * high / 2)
    # The first two derivatives of log(odds), by the tick, in units of its spread.
    slope = scale * (at_low - at_high)
    bend = min(max(scale * (low * at_low - high * at_high) - slope**2, _LEAST_BEND), _MOST_BEND)
    mean = ue.tick + spread * slope

    ue.tick += variance * slope / spread
    ue.period += covariance * slope / spread
    ue.period_variance += covariance**2 * bend / spread**2
    ue.tick_period_covariance += variance * covariance * bend / spread**2
    ue.tick_variance += variance**2 * bend / spread**2
    growth = 1.0 + min(_JITTER_STEP * (slope**2 + bend), 1.0)
    ue.jitter_variance = max(ue.jitter_variance * growth, _LEAST_JITTER_VARIANCE)
    ue.spread = math.sqrt(ue.tick_variance + ue.jitter_variance)
    ue.trust += math.log(odds)
    return float(mean)


@kernel
def _count_tick(ue: Record, was_missed: bool) -> None:
    ue.misses = ue.misses + 1 if was_missed else 0
    odds = ue.skip_odds + (was_missed - ue.skip_odds) / _TICKS_AVERAGED
    ue.skip_odds = max(odds, _LEAST_SKIP_ODDS)
    ue.stray_rate *= 1.0 - 1.0 / _TICKS_AVERAGED


@kernel
def _pass_ticks(ue: Record, until: float) -> None:
    """Settle the ticks well before `until`, for which no window has had an arrival."""
    while ue.misses < _MOST_MISSES:
        if not ue.tick + min(ue.period / 2, _PASSED_SPREADS * ue.spread + 1) < until:
            return
        missed = _odds_by(ue, until) - _odds_by(ue, ue.quiet_from)
        mean = _condition(ue, ue.quiet_from, until, ue.skip_odds, 1.0)
        if missed > _SURELY_MISSED or mean > ue.quiet_from:
            _count_tick(ue, missed > 0.5)
        else:  # It came with the window before.
            ue.last_arrival = max(ue.last_arrival, mean)
        _advance(ue, 1.0)


@kernel
def _cover(ue: Record, end: float) -> None:
    """Go past the ticks up to `end`, of which nothing is learned. The last may be yet to come."""
    ticks = (end - ue.tick) / ue.period // 1.0
    if ticks >= 0.0:
        _advance(ue, ticks)
        ue.last_arrival = max(ue.last_arrival, ue.tick)
        if _odds_by(ue, end) > 1.0 - _NEGLIGIBLE:
            _advance(ue, 1.0)


@kernel
def _mind_untested(ue: Record, start: float) -> None:
    """A grant that is too late still finds its packet. So doubt grows until one comes too early."""
    ue.untested_ticks += 1
    if start > ue.tick - _TESTED_WITHIN * ue.spread - _TESTED_WITHIN:
        if ue.untested_ticks > ue.patience:
            ue.patience = min(2 * ue.patience, _MOST_PATIENCE)
        ue.untested_ticks = 0
    elif ue.untested_ticks > ue.patience and ue.spread < ue.period / _MOST_UNTESTED_PARTS:
        ue.tick_variance += ue.tick_variance + 0.5


@kernel
def _take_arrival(ue: Record, start: float, end: float) -> None:
    width, comes = end - start, 1.0 - ue.skip_odds
    ue.trust -= math.log(min(width * (1.0 / ue.period + ue.stray_rate), _MOST_RIVAL_ODDS))
    stray = -math.expm1(-width * (ue.stray_rate + _LEAST_STRAYS / ue.period))
    within = _odds_by(ue, end) - _odds_by(ue, start)
    next_within = _odds_by(ue, end - ue.period)
    if next_within > _NEGLIGIBLE and within < _NEGLIGIBLE:
        _advance(ue, 1.0)
        within, next_within = next_within, _odds_by(ue, end - ue.period)
    if next_within > _NEGLIGIBLE:  # Either of two ticks explains it.
        ue.trust += math.log(stray + (1.0 - stray) * comes * min(1.0, within + next_within))
        ue.misses = 0
        ue.last_arrival = max(ue.last_arrival, start + 0.5)
        _cover(ue, end)
        return
    mean = _condition(ue, start, end, comes + (1.0 - comes) * stray, stray)
    if comes * within > stray * (1.0 - within):
        ue.last_arrival = min(max(mean, start + 0.5), end - 0.5)
        _count_tick(ue, False)
        _mind_untested(ue, start)
        _advance(ue, 1.0)
    else:
        ue.last_arrival = (start + end) / 2
        ue.stray_rate += 1.0 / (_TICKS_AVERAGED * ue.period)


@kernel
def reconsider(ue: Record, slot: int) -> bool:
    """A grant has found a packet in `slot`. Doubt the phase if that is far too soon, and say so."""
    early = ue.tick - slot - 0.5
    if early > ue.period / 2 or _odds_by(ue, slot + 0.5) > _SURPRISING:
        return False
    ue.tick_variance = max(ue.tick_variance, min(early, ue.period / _MOST_RECONSIDERED_PARTS) ** 2)
    ue.spread = math.sqrt(ue.tick_variance + ue.jitter_variance)
    return True


@kernel
def skips_too_often(ue: Record) -> bool:
    """Whether its period is more likely twice as long."""
    return bool(ue.skip_odds >= _MOST_SKIP_ODDS)


@kernel
def observe(ue: Record, after: int, until: int, kind: int) -> bool:
    """Take in the slots after `after`, up to `until`. Returns whether the lock still holds."""
    start, end = after + 0.5, until + 0.5
    if kind == QUIET:
        ue.trust += min((end - start) / ue.period, _MOST_MISSES)
        _pass_ticks(ue, end)
    else:
        if kind == ARRIVAL:
            _take_arrival(ue, start, end)
        else:
            _cover(ue, end)
        ue.quiet_from = end
    ue.last_arrival = min(ue.last_arrival, until)
    ue.trust = min(ue.trust, _MOST_TRUST)
    return bool(
        ue.trust > 0.0
        and ue.misses < _MOST_MISSES
        and not skips_too_often(ue)
        and ue.stray_rate * ue.period < _MOST_STRAYS
        and ue.jitter_variance < (ue.period / _MOST_JITTER_PARTS) ** 2 + 0.5
        and ue.spread < ue.period / _MOST_SPREAD_PARTS + 0.5
        and ue.period > SHORTEST_PERIOD - 0.25
    )
