"""When a flow's ticks are, and how likely each is to have a packet.

Ticks are counted from the first that is not accounted for. That a clock has none at some ticks,
such as in a pause or between the steps of a grid, is only a matter of these probabilities.
"""

import math

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.traffic import residual
from xapp.core.traffic.records import CONTEXTS, ENDLESS, LAST_PACKET, POLL, POLLS_KEPT

_SMALLEST_POLL, _CLASSES_PER_OCTAVE = 16.0, 1.5
_FIRST_PROBABILITY, _LEAST_PROBABILITY, _MOST_PROBABILITY = 0.75, 0.003, 0.995
_TICKS_AVERAGED, _SURPRISE, _ALWAYS = 40, 0.85, 0.96
_OVER_FROM = 0.6  # Of the way to the next tick, since a packet is more often late than early.
_LONGEST_WAIT = 35.0  # In residual units, which is past the latest bin.
_MOST_COUNTED = 2 * CONTEXTS  # Of the empty ticks that are passed at once.
# How far a clock wanders per tick: in slots, as shares of its period, and of its jitter's variance.
_WANDER, _MOST_WANDER = 0.02, 0.4
_PHASE_WANDER, _PERIOD_WANDER, _JITTER_WANDER = 2e-4, 2e-6, 0.004


@kernel
def start(flow: Record, usual_gap: float) -> None:
    """A packet is expected after about that many ticks, and less so before and after."""
    for context in range(CONTEXTS):
        late = 0.5 if flow.anchor == POLL else context + 1.0 - usual_gap
        flow.probabilities[context] = _FIRST_PROBABILITY / (1.0 + max(late, late * min(late, 0.0)))
        flow.trials[context] = 0


@kernel
def note_poll(polls: Record, slot: int, size: int) -> None:
    """Polls are classed by size, so that other downlink does not count against those answered."""
    octaves = math.log2(max(size / _SMALLEST_POLL, 1.0))
    polls.slots[polls.count % POLLS_KEPT] = slot
    polls.classes[polls.count % POLLS_KEPT] = min(int(_CLASSES_PER_OCTAVE * octaves), CONTEXTS - 1)
    polls.count += 1


@kernel
def poll_rate(polls: Record, now: float) -> float:
    """Over those that are kept."""
    count = min(polls.count, POLLS_KEPT)
    return float((count - 1) / max(now - polls.slots[(polls.count - count) % POLLS_KEPT], 1.0))


@kernel
def time_of(flow: Record, polls: Record, ahead: int) -> float:
    """`ENDLESS` if its poll has yet to be sent."""
    if flow.anchor != POLL:
        return float(flow.tick + ahead * flow.offset)
    number = flow.poll + ahead
    if number < polls.count - POLLS_KEPT:
        return -ENDLESS
    return float(
        polls.slots[number % POLLS_KEPT] + flow.offset if number < polls.count else ENDLESS
    )


@kernel
def _tick_variance(flow: Record, ahead: int) -> float:
    wander = _WANDER**2 + min(_PHASE_WANDER * flow.offset, _MOST_WANDER) ** 2
    wander += flow.jitter_variance * (1.0 if flow.anchor == LAST_PACKET else _JITTER_WANDER)
    return float(
        flow.tick_variance + ahead * (2 * flow.covariance + ahead * flow.offset_variance + wander)
    )


@kernel
def variance_of(flow: Record, ahead: int) -> float:
    """Of that tick and its jitter together."""
    return float(_tick_variance(flow, ahead) + flow.jitter_variance)


@kernel
def _context(flow: Record, polls: Record, ahead: int, empty_ticks: int) -> int:
    if flow.anchor == POLL:
        return int(polls.classes[(flow.poll + ahead) % POLLS_KEPT])
    return min(empty_ticks, CONTEXTS - 1)


@kernel
def probability_of(flow: Record, polls: Record, ahead: int, empty_ticks: int) -> float:
    """That this tick has a packet, after so many without one."""
    return float(flow.probabilities[_context(flow, polls, ahead, empty_ticks)])


@kernel
def over_by(flow: Record, polls: Record, time: float) -> int:
    """How many ticks can have no packet after `time`."""
    longest = _LONGEST_WAIT * flow.residual_unit + 3.0 * math.sqrt(variance_of(flow, 0))
    if flow.anchor != POLL:
        overdue = time - flow.tick - min(_OVER_FROM * flow.offset, longest)
        return int(overdue / flow.offset) + 1 if overdue > 0.0 else 0
    ahead = max(0, polls.count - POLLS_KEPT - flow.poll)
    while flow.poll + ahead < polls.count:
        tick = time_of(flow, polls, ahead)
        until_next_poll = time_of(flow, polls, ahead + 1) - flow.offset - tick
        if time <= tick + min(until_next_poll, longest) + flow.offset / 2:
            break
        ahead += 1
    return int(ahead)


@kernel
def advance(flow: Record, ticks: int) -> None:
    """Go past so many."""
    flow.tick_variance = _tick_variance(flow, ticks)
    flow.poll += ticks
    if flow.anchor != POLL:
        flow.tick += ticks * flow.offset
        flow.covariance += ticks * flow.offset_variance
        flow.offset_variance += ticks * (_PERIOD_WANDER * flow.offset) ** 2


@kernel
def usual_gap(flow: Record) -> tuple[int, float]:
    """The likeliest number of ticks from one of a clock's packets to the next, and how likely."""
    usual, most, none = 1, 0.0, 1.0
    for empty_ticks in range(CONTEXTS):
        probability = none * flow.probabilities[empty_ticks]
        none -= probability
        if probability > most:
            usual, most = empty_ticks + 1, probability
        if none < most:
            break
    return usual, most


@kernel
def thin_out(flow: Record, slots_per_ms: float) -> None:
    """A clock that has just had a packet, and always has one every n ticks, is n times as slow."""
    count, probability = usual_gap(flow)
    if count > 1 and probability > _ALWAYS:
        advance(flow, count - 1)
        flow.offset *= count
        flow.covariance *= count
        flow.offset_variance *= count**2
        start(flow, 1.0)
        residual.set_unit(flow, slots_per_ms)


@kernel
def settle(flow: Record, polls: Record, had_packet: float, is_evidence: bool) -> None:
    """Go past a tick that had a packet with that probability."""
    if is_evidence:
        context = _context(flow, polls, 0, flow.empty_ticks)
        before, trials = flow.probabilities[context], min(flow.trials[context] + 1, _TICKS_AVERAGED)
        # What was all but ruled out may be the start of a change.
        flow.trials[context] = (trials + 1) // 2 if abs(had_packet - before) > _SURPRISE else trials
        after = before + (had_packet - before) / (flow.trials[context] + 1)
        flow.probabilities[context] = min(max(after, _LEAST_PROBABILITY), _MOST_PROBABILITY)
    flow.empty_ticks = 0 if had_packet > 0.5 else min(flow.empty_ticks + 1, 2**30)
    advance(flow, 1)


@kernel
def pass_ticks(flow: Record, polls: Record, count: int, quiet_until: float) -> float:
    """Settle so many, of which no window had a packet. Returns the likelihood of that."""
    likelihood = 1.0
    for _ in range(min(count, _MOST_COUNTED)):
        tick, variance = time_of(flow, polls, 0), variance_of(flow, 0)
        probability = probability_of(flow, polls, 0, flow.empty_ticks)
        quiet = residual.share_by(flow, quiet_until - tick, variance, 0.0)
        quiet = max(0.0, quiet - residual.share_by(flow, flow.quiet_from - tick, variance, 0.0))
        likelihood *= 1.0 - probability * quiet
        settle(flow, polls, probability * (1.0 - quiet) / (1.0 - probability * quiet), quiet > 0.5)
    if count > _MOST_COUNTED:
        advance(flow, count - _MOST_COUNTED)
    return likelihood


@kernel
def cover(flow: Record, polls: Record, quiet_until: float, until: float) -> None:
    """Nothing is known of the time from `quiet_until` to `until`."""
    count = over_by(flow, polls, until)
    count += time_of(flow, polls, count) < until
    pass_ticks(flow, polls, count, quiet_until)
    flow.quiet_from = until
