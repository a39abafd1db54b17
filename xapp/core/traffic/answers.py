"""Whether a UE answers what it is sent, and after how long.

A request is a downlink block after a gap. At first, each window that no period explains votes on
the delays at which it would hold the answer to a recent request. Once a delay is far likelier than
chance, the UE's last flow follows it as the tracker follows a phase, with a tick after each
request.

Requests are classed by size, and each class has its own odds of an answer. So other downlink, such
as a command or a download, earns no grants and does not cost the polls theirs.
"""

import math

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.traffic.period import periods, strays, tracker
from xapp.core.traffic.period.periods import ANSWERS, DELAYS_TRIED, ENDLESS, REQUEST_CLASSES
from xapp.core.traffic.period.tracker import ARRIVAL, QUIET

_GAP_FRAMES = 0.5  # Longer than the uplink slots of a TDD pattern, which a download runs across.
_BINS_PER_FRAME = 5  # So delays of up to 128 ms are found.
_REQUESTS_KEPT = 4
_CLASSES_PER_OCTAVE, _SMALLEST_CLASSED = 2, 16.0
# Votes are log odds against chance, for a device that answers so many of its requests in time.
_ANSWERED_SHARE, _LEAST_VOTES, _ENOUGH_VOTES, _AS_GOOD = 0.8, -3.0, 9.0, 1.5
# A class that has not been promising for so many requests makes way for another.
_REQUESTS_PER_TRIAL, _PROMISING = 12, 2.0
# The odds of an answer: at a lock, for a class not yet seen, for a grant, and to keep the lock.
_FIRST_ODDS, _UNTRIED_ODDS, _GRANTED_ODDS, _LEAST_ODDS = 0.85, 0.5, 0.7, 0.3
_REQUESTS_AVERAGED = 16
_MOST_MISSES = 3  # In a row. Then its class is as good as untried.
_LEAST_SKIP_ODDS, _MOST_SKIP_ODDS = 0.02, 0.9
_FIRST_SIZE_SPREAD = 0.25
_DELAY_WANDER = 0.1  # In slots per request.
_MOST_CUT_SHORT = 3  # Requests in a row, so that a fast poller's silence is noticed too.

FIELDS = Fields(
    cold=(
        ("answer_delay", "f8"),
        ("last_downlink", "i8"),
        ("open_request", "i8"),
        ("tried_requests", f"{_REQUESTS_KEPT}i8"),
        ("requests_tried", "i4"),
        ("open_class", "i1"),
        ("tried_class", "i1"),  # or, with a lock, the last that was worth a grant
        ("cut_short", "i1"),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has been sent nothing."""
    ue.last_downlink = NEVER


@kernel
def delay_in_use(ue: Record) -> float:
    """From a request to its answer, or 0 if it is not known to answer."""
    return float(ue.answer_delay if ue.flows[ANSWERS].period else 0.0)


@kernel
def is_request(ue: Record, cell: Record, slot: int) -> bool:
    """Take in a downlink block, and say whether it could be one."""
    gap, ue.last_downlink = slot - ue.last_downlink, max(ue.last_downlink, slot)
    return bool(gap > _GAP_FRAMES * cell.frame_slots and ue.learns_period and not ue.is_bulk)


@kernel
def _best_delay(history: Record) -> int:
    best = 0
    for place in range(DELAYS_TRIED):
        best = place if history.delay_votes[place] > history.delay_votes[best] else best
    return best


@kernel
def _try(ue: Record, history: Record, slot: int, kind: int) -> None:
    if ue.requests_tried >= _REQUESTS_PER_TRIAL and kind != ue.tried_class:
        is_promising = history.delay_votes[_best_delay(history)] > _PROMISING
        if not is_promising or ue.requests_tried >= _REQUESTS_PER_TRIAL**2:
            ue.requests_tried = 0
    if not ue.requests_tried:
        ue.tried_class = kind
        for place in range(DELAYS_TRIED):
            history.delay_votes[place] = 0.0
        for place in range(_REQUESTS_KEPT):
            ue.tried_requests[place] = NEVER
    ue.requests_tried = min(ue.requests_tried + 1, _REQUESTS_PER_TRIAL**2)
    if kind == ue.tried_class:
        for place in range(_REQUESTS_KEPT - 1, 0, -1):
            ue.tried_requests[place] = ue.tried_requests[place - 1]
        ue.tried_requests[0] = slot


@kernel
def record_request(ue: Record, history: Record, slot: int, size: int) -> None:
    """Take in one of `size` bytes. One answer is awaited at a time."""
    octaves = math.log2(max(size / _SMALLEST_CLASSED, 1.0))
    flow, kind = ue.flows[ANSWERS], min(int(_CLASSES_PER_OCTAVE * octaves), REQUEST_CLASSES - 1)
    if not flow.period:
        _try(ue, history, slot, kind)
        return
    odds = history.answer_odds[kind]
    if flow.tick < ENDLESS:
        has_had_its_grant = flow.is_in_doubt or flow.tick + flow.spread < slot
        if odds < _GRANTED_ODDS or not has_had_its_grant or ue.cut_short == _MOST_CUT_SHORT:
            return
        ue.cut_short += not flow.is_in_doubt
    ue.open_request, ue.open_class = slot, kind
    flow.tick, flow.quiet_from = slot + ue.answer_delay, ue.seen_until + 0.5
    flow.skip_odds = min(max(1.0 - odds, _LEAST_SKIP_ODDS), _MOST_SKIP_ODDS)
    flow.is_in_doubt = odds < _GRANTED_ODDS
    periods.sum_up(ue)


@kernel
def _lock(ue: Record, history: Record, width: float, size: float) -> None:
    first = last = best = _best_delay(history)
    votes = history.delay_votes
    while first > 0 and votes[first - 1] > votes[best] - _AS_GOOD:
        first -= 1
    while last + 1 < DELAYS_TRIED and votes[last + 1] > votes[best] - _AS_GOOD:
        last += 1
    flow = ue.flows[ANSWERS]
    ue.answer_delay, ue.requests_tried, ue.cut_short = (first + last + 1) * width / 2, 0, 0
    flow.period = flow.tick = ENDLESS
    flow.tick_variance, flow.jitter_variance = ((last + 1 - first) * width) ** 2 / 12, 1.0
    flow.tick_period_covariance = flow.period_variance = 0.0
    flow.spread = math.sqrt(flow.tick_variance + flow.jitter_variance)
    flow.bytes, flow.byte_variance = size, (_FIRST_SIZE_SPREAD * size) ** 2
    flow.last_arrival, flow.skip_odds = ue.last_arrival, 1.0 - _FIRST_ODDS
    tracker.go_live(flow)
    for kind in range(REQUEST_CLASSES):
        history.answer_odds[kind] = _FIRST_ODDS if kind == ue.tried_class else _UNTRIED_ODDS
    strays.set_rate(ue, ue.stray_rate * (1.0 - _ANSWERED_SHARE))


@kernel
def vote(
    ue: Record, history: Record, cell: Record, after: int, until: int, kind: int, size: float
) -> None:
    """Weigh the delays by a window with nothing, or with `size` bytes that no period explains."""
    if not ue.requests_tried or ue.flows[ANSWERS].period:
        return
    width, best = max(1.0, cell.frame_slots / _BINS_PER_FRAME), _LEAST_VOTES
    chance = strays.odds_within(ue, until - after + width)
    gain = math.log(1.0 - _ANSWERED_SHARE + (_ANSWERED_SHARE / chance if kind == ARRIVAL else 0.0))
    # An arrival counts for each bin that it touches, and quiet only for those that it covers.
    margin = 0.0 if kind == ARRIVAL else 0.999
    for request in ue.tried_requests:
        first = max(0.0, (after + 0.5 - request) / width + margin)
        end = min((until + 0.5 - request) / width + 1.0 - margin, DELAYS_TRIED)
        for place in range(int(min(first, DELAYS_TRIED)), int(max(end, 0.0))):
            history.delay_votes[place] = max(history.delay_votes[place] + gain, _LEAST_VOTES)
            best = max(best, history.delay_votes[place])
    if best > _ENOUGH_VOTES and kind == ARRIVAL:
        _lock(ue, history, width, size)


@kernel
def _settle(ue: Record, history: Record, answered: float) -> None:
    """The open request was `answered`, from 0 to 1, or with a negative number nothing is known."""
    flow = ue.flows[ANSWERS]
    ue.answer_delay, ue.cut_short = max(1.0, flow.tick - ue.open_request), 0
    flow.tick = ENDLESS
    flow.tick_variance += _DELAY_WANDER**2
    flow.spread = math.sqrt(flow.tick_variance + flow.jitter_variance)
    flow.locked_ticks += not flow.is_in_doubt
    odds = history.answer_odds
    if answered >= 0.0:
        odds[ue.open_class] += (answered - odds[ue.open_class]) / _REQUESTS_AVERAGED
        flow.misses = 0 if answered else min(flow.misses + (not flow.is_in_doubt), _MOST_MISSES)
        if flow.misses == _MOST_MISSES:
            odds[ue.open_class], flow.misses = min(odds[ue.open_class], _UNTRIED_ODDS), 0
            flow.period *= flow.locked_ticks > _REQUESTS_AVERAGED  # A young lock was chance.
    if odds[ue.open_class] >= _GRANTED_ODDS:
        ue.tried_class = ue.open_class
    if odds[ue.tried_class] < _LEAST_ODDS:
        flow.period = 0.0


@kernel
def follow(ue: Record, history: Record, after: int, until: int, kind: int) -> None:
    """Take in what is known of its answers in those slots."""
    flow, start, end = ue.flows[ANSWERS], after + 0.5, until + 0.5
    flow.took_stray |= kind == ARRIVAL
    if not flow.period or flow.tick == ENDLESS or until <= after:
        return
    if kind == QUIET:
        if flow.tick + tracker.PASSED_SPREADS * flow.spread + 1 < end:
            missed = tracker.odds_by(flow, end) - tracker.odds_by(flow, flow.quiet_from)
            tracker.condition(flow, flow.quiet_from, end, flow.skip_odds, 1.0)
            _settle(ue, history, 0.0 if missed > 0.5 else -1.0)
        return
    flow.quiet_from = end
    if kind != ARRIVAL:
        if flow.tick < end:
            _settle(ue, history, -1.0)
        return
    comes, stray = 1.0 - flow.skip_odds, strays.odds_within(ue, until - after)
    within = tracker.odds_by(flow, end) - tracker.odds_by(flow, start)
    mean = tracker.condition(flow, start, end, comes + (1.0 - comes) * stray, stray)
    if comes * within > stray * (1.0 - within):
        flow.last_arrival, flow.took_stray = min(max(mean, start + 0.5), until), False
        tracker.mind_untested(flow, start, ue.answer_delay / 4)
        flow.tick_period_covariance = flow.period_variance = 0.0
        _settle(ue, history, comes / (comes + (1.0 - comes) * stray))
