"""Takes one window into a UE's traffic.

A window with packets is shared out among the flows and the strays. Each flow that has one of them
corrects its phase, its residual and its size, and for the others the window was quiet.

An SR occasion that passed in silence is evidence that no packet had come, but no proof. A UE may
let the first one pass, and any SR may be lost. How often each happens is learned here too.
"""

import math
from typing import NamedTuple

from xapp.core.base.arrays import NEVER, Record
from xapp.core.base.jit import kernel
from xapp.core.observe.windows import ARRIVAL, QUIET, UNKNOWN
from xapp.core.traffic import attribution, residual, strays, ticks, tracker
from xapp.core.traffic.records import CLOCK, CONTEXTS, ENDLESS, MOST_FLOWS, POLL, POLLS_KEPT
from xapp.core.traffic.tracker import Edges, Weights

_USUAL_SR_MISSED, _MOST_SR_MISSED, SRS_AVERAGED = 0.02, 0.95, 16
_POLLS_AVERAGED = 8
_MOST_JOINS = 4
_NEWS_FROM = 2.0  # Mean gaps of the strays. A shorter silence hardly changes their rates.
_STRAY_IN_A_PAUSE = 0.15
_POSSIBLE_FROM = 0.002
# Packets whose sizes vary by less than this share are counted by their bytes.
_COUNTED_WITHIN = 0.2
_MOST_UNPHASED = 0.97  # Below 1, so that a window as wide as the period costs a lock no trust.
_TAKEN_FROM = 0.3  # Under a half, since strays could learn to stand in for any flow, but vaguely.
_SHARP_UNITS, _STEADY_FROM, _EXPECTED_FROM = 1.0, 0.85, 0.2


class Verdict(NamedTuple):
    """What a window with packets is taken to have held."""

    packets: int  # of flows
    has_strays: bool
    oldest: float
    newest: float
    spare_bytes: float  # beyond what those packets usually have
    is_clear: bool  # nothing better could have been expected of the flows


@kernel
def start(traffic: Record, slot: int, slots_per_ms: float, stray_rate: float) -> None:
    """Know nothing of the slots up to `slot`, and follow no flow."""
    traffic.seen_until, traffic.log_likelihood = slot, 0.0
    traffic.first_sr_missed = traffic.later_sr_missed = _USUAL_SR_MISSED
    strays.start(traffic.strays[0], slot, slots_per_ms, stray_rate)
    for flow in traffic.flows:
        flow.is_locked = False


@kernel
def pass_quiet(traffic: Record, until: int) -> None:
    """No packet has come up to `until`."""
    if until <= traffic.seen_until:
        return
    polls = traffic.polls[0]
    for flow in traffic.flows:
        if flow.is_locked:
            unphased = math.exp(
                -min(_unphased_rate(flow, polls) * (until - traffic.seen_until), 1.0)
            )
            count = ticks.over_by(flow, polls, float(until))
            likelihood = ticks.pass_ticks(flow, polls, count, float(until))
            tracker.add_trust(flow, likelihood / unphased)
            traffic.log_likelihood += math.log(likelihood)
    traffic.log_likelihood -= strays.count(traffic.strays[0], traffic.seen_until, until, 0.0)
    traffic.seen_until = until


@kernel
def _pass_unknown(traffic: Record, until: int) -> None:
    others, after = traffic.strays[0], float(traffic.seen_until)
    for flow in traffic.flows:
        if flow.is_locked:
            before = flow.poll
            ticks.cover(flow, traffic.polls[0], after, float(until))
            if flow.poll > before and not flow.empty_ticks:
                strays.restart(others, float(until), False)
    if strays.expected(others, after - others.last, until - others.last) > math.log(2.0):
        strays.restart(others, float(until), True)


@kernel
def _stretches(traffic: Record, window: Record) -> tuple[Edges, Weights]:
    """The window, and how likely its SRs are if its first packet came in each part of it."""
    first, later = float(traffic.first_sr_missed), float(traffic.later_sr_missed)
    silent, after = float(window.silent_until), float(traffic.seen_until)
    edges = (
        after,
        max(after, silent - window.sr_period),
        silent,
        float(window.first_by),
        float(window.until),
    )
    if window.was_asked:
        return edges, (first * later * (1.0 - later), first * (1.0 - later), 1.0 - first, 1.0)
    return edges, (first * later, first, 1.0, 1.0)


@kernel
def _learn_srs(
    traffic: Record, window: Record, flow: Record, edges: Edges, weights: Weights
) -> None:
    """The flow's next tick had the window's only packet. Count the occasions that it met."""
    polls = traffic.polls[0]
    tick, variance = ticks.time_of(flow, polls, 0), ticks.variance_of(flow, 0)
    before = residual.share_by(flow, edges[0] - tick, variance, 0.0)
    total = once = twice = 1e-12
    for stretch in range(3):
        share = residual.share_by(flow, edges[stretch + 1] - tick, variance, 0.0)
        total, before = total + weights[stretch] * (share - before), share
        twice, once = total if stretch == 0 else twice, total if stretch == 1 else once
    twice, once = twice / total, once / total
    firsts, laters = (1.0, once + twice) if window.was_asked else (once, twice)
    first = traffic.first_sr_missed + (once - firsts * traffic.first_sr_missed) / SRS_AVERAGED
    later = traffic.later_sr_missed + (twice - laters * traffic.later_sr_missed) / SRS_AVERAGED
    traffic.first_sr_missed = min(max(first, _USUAL_SR_MISSED), _MOST_SR_MISSED)
    traffic.later_sr_missed = min(max(later, _USUAL_SR_MISSED), _MOST_SR_MISSED)


@kernel
def _unphased_rate(flow: Record, polls: Record) -> float:
    """Of a source that has as many packets as the flow just now."""
    if flow.anchor != POLL:
        return ticks.probability_of(flow, polls, 0, flow.empty_ticks) / float(flow.offset)
    last = min(flow.poll + 1, polls.count - 1)
    first, answers = max(0, last - _POLLS_AVERAGED, polls.count - POLLS_KEPT), 0.0
    for number in range(first, last):
        answers += flow.probabilities[polls.classes[number % POLLS_KEPT]]
    return answers / max(polls.slots[last % POLLS_KEPT] - polls.slots[first % POLLS_KEPT], 1)


@kernel
def _count_from(flow: Record, polls: Record, first: int, until: float) -> tuple[float, float, int]:
    """The packets by `until`, if that tick had one: their mean, their variance, and their most."""
    whole = max(0, ticks.over_by(flow, polls, until) - first - 1)
    probability, tick = ticks.probability_of(flow, polls, first + 1, 0), first + 1 + whole
    time, variance = until - ticks.time_of(flow, polls, tick), ticks.variance_of(flow, tick)
    last = residual.share_by(flow, time, variance, 0.0)
    spread = whole * probability * (1.0 - probability) + probability * last * (
        1.0 - probability * last
    )
    return 1.0 + probability * (whole + last), spread, 1 + whole + (last > _POSSIBLE_FROM)


@kernel
def _expect(traffic: Record, scratch: Record, edges: Edges, weights: Weights) -> int:
    """Fill in the sources, with the strays last. Returns a bit for each."""
    polls, others, present = traffic.polls[0], traffic.strays[0], 1 << MOST_FLOWS
    for place in range(MOST_FLOWS):
        flow = traffic.flows[place]
        if flow.is_locked:
            head, tail, absent, ahead = tracker.weigh(flow, polls, 0, edges, weights)
            count, spread, most = _count_from(flow, polls, ahead, edges[-1])
            source = scratch.sources[place]
            source.tick, source.most = ahead, most
            if flow.bytes:
                attribution.expect(source, flow, head, tail, absent, count, spread)
            else:  # Or the strays, whose size is known, would always fit better.
                attribution.expect(source, others, head, tail, absent, count, spread)
            present |= 1 << place
    head = strays.expected(others, edges[2] - others.last, edges[3] - others.last)
    tail = strays.expected(others, edges[3] - others.last, edges[4] - others.last)
    count = (head + 1e-9) / -math.expm1(-head - 1e-9) + tail
    source, no_head = scratch.sources[MOST_FLOWS], math.exp(-head)
    in_tail = -no_head * math.expm1(-tail)
    attribution.expect(
        source, others, -math.expm1(-head), in_tail, no_head - in_tail, count, count - 1.0
    )
    return present


@kernel
def _take_packet(
    traffic: Record, scratch: Record, place: int, window: Record, size: float
) -> tuple[float, float]:
    """Give a flow its packets, of at most `size` bytes. Returns when the first and last came."""
    edges, weights = _stretches(traffic, window)
    flow, polls, source = traffic.flows[place], traffic.polls[0], scratch.sources[place]
    ticks.pass_ticks(flow, polls, int(source.tick), edges[-1])
    has_met_any = window.was_asked or edges[2] > edges[0]
    if window.sr_period and has_met_any and attribution.posterior(source)[0] > 0.5:
        _learn_srs(traffic, window, flow, edges, weights)
    head, tail, absent, _ = tracker.weigh(flow, polls, 1, edges, weights)
    other, in_head = attribution.likelihood(source, head, tail, absent), source.if_head
    weighed = (in_head * weights[0], in_head * weights[1], in_head * weights[2], source.if_tail)
    tick = ticks.time_of(flow, polls, 0)
    oldest = newest = tracker.correct(flow, polls, edges, weighed, other, scratch.bins)
    tracker.prove(flow, ticks.time_of(flow, polls, 0) - tick, oldest - edges[2])
    for sibling in traffic.flows:  # A poll is answered once.
        is_rival = sibling.is_locked and sibling.poll == flow.poll and sibling.offset != flow.offset
        if is_rival and sibling.anchor == flow.anchor == POLL:
            ticks.pass_ticks(sibling, polls, 1, edges[-1])
    ticks.settle(flow, polls, 1.0, True)
    if size > 0.0 and flow.byte_variance < (_COUNTED_WITHIN * flow.bytes) ** 2:
        source.count = min(max((size / flow.bytes + 0.5) // 1.0, 1.0), source.most)
        ticks.advance(flow, int(source.count) - 1)
    else:
        ticks.cover(flow, polls, flow.quiet_from, edges[-1])
        source.count = (source.count + 0.5) // 1.0
    if source.count > 1.0 and not flow.empty_ticks:
        newest = max(newest, ticks.time_of(flow, polls, -1))
    return oldest, min(newest, edges[-1])


@kernel
def _learn_size(flow: Record, scratch: Record, place: int, size: float, has_strays: bool) -> None:
    """Strays that keep coming with its packets, and only with them, are a part of those."""
    were_unexpected = scratch.sources[MOST_FLOWS].absent > 1.0 - _TAKEN_FROM
    flow.joins = min(flow.joins + 1, _MOST_JOINS) if has_strays else 0
    if not has_strays or flow.joins >= (2 if were_unexpected else _MOST_JOINS):
        attribution.learn_size(flow, size, scratch.sources[place].count)


@kernel
def _take_arrival(traffic: Record, scratch: Record, window: Record) -> Verdict:
    pass_quiet(traffic, window.silent_until - 2 * window.sr_period)
    (edges, weights), others = _stretches(traffic, window), traffic.strays[0]
    traffic.log_likelihood -= strays.count(others, edges[0], edges[2], 0.0)
    present = _expect(traffic, scratch, edges, weights)
    traffic.log_likelihood += math.log(attribution.weigh(scratch.sources, present, window.size))

    in_head, at_all = attribution.posterior(scratch.sources[MOST_FLOWS])
    has_strays = at_all > 1.0 - _TAKEN_FROM
    flows, packets, owner, rest = 0, 0, 0, float(window.size)
    oldest, newest, is_clear, has_burst = ENDLESS, float(NEVER), True, False
    for place in range(MOST_FLOWS):
        flow, source = traffic.flows[place], scratch.sources[place]
        if not flow.is_locked:
            continue
        rate = _unphased_rate(flow, traffic.polls[0])
        head = min(rate * (edges[3] - edges[2]), _MOST_UNPHASED)
        tail = min(rate * (edges[4] - edges[3]), _MOST_UNPHASED - head)
        unphased = attribution.likelihood(source, head, tail, 1.0 - head - tail)
        unphased *= math.exp(-min(rate * (edges[2] - edges[0]), 1.0))
        own = attribution.likelihood(source, source.in_head, source.in_tail, source.absent)
        # Both expect next to nothing of a flow in a pause, which may have ended at another phase.
        is_paused = flow.empty_ticks >= CONTEXTS and flow.anchor != POLL and has_strays
        tracker.add_trust(flow, _STRAY_IN_A_PAUSE if is_paused else own / unphased)
        if attribution.posterior(source)[1] > _TAKEN_FROM:
            first, last = _take_packet(traffic, scratch, place, window, rest)
            flows, owner, rest = flows + 1, place, rest - source.count * flow.bytes
            packets += int(source.count)
            has_burst |= flow.bytes > others.bytes > 0.0
            oldest, newest = min(oldest, first), max(newest, last)
            is_clear &= flow.jitter_variance < (_SHARP_UNITS * others.slots_per_ms) ** 2 + 0.5
            is_clear &= source.in_head + source.in_tail > _EXPECTED_FROM
            is_steady = flow.anchor == CLOCK and flow.probabilities[0] > _STEADY_FROM
            is_clear &= is_steady or flow.anchor == POLL

    source = scratch.sources[MOST_FLOWS]
    has_strays |= not flows
    strays.count(others, edges[2], edges[3], in_head * has_strays if flows else 1.0)
    # What is left of a flow's burst comes as strays, and as soon as it would after other strays.
    strays.restart(others, edges[4], has_strays or has_burst)
    if has_strays:
        gap = (edges[3] - edges[2]) / (source.count + 1.0)
        oldest, newest = min(oldest, edges[2] + gap), max(newest, edges[3] - gap)
        if rest >= 1.0:
            attribution.learn_size(others, rest, source.count)
    if not flows:
        for flow in traffic.flows:
            flow.joins = 0
    elif flows == 1 and window.size:
        _learn_size(traffic.flows[owner], scratch, owner, window.size, has_strays)
    return Verdict(packets, has_strays, oldest, newest, rest, is_clear and not has_strays)


@kernel
def take(traffic: Record, scratch: Record, window: Record) -> Verdict:
    """The slots between the last window and this one were quiet."""
    verdict = Verdict(0, False, 0.0, 0.0, 0.0, True)
    pass_quiet(traffic, window.after)
    if window.kind == ARRIVAL:
        verdict = _take_arrival(traffic, scratch, window)
    elif window.kind == UNKNOWN:
        _pass_unknown(traffic, window.until)
    else:
        pass_quiet(traffic, window.until)
    traffic.seen_until = window.until
    others = traffic.strays[0]
    if window.kind != QUIET or (window.until - others.last) * others.rate > _NEWS_FROM:
        strays.sum_up(others)
    return verdict
