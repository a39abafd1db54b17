"""Looks for flows that would explain a UE's latest windows better than those that it has.

A search makes one proposal after another: a flow that the UE once had, answers to polls, a clock in
each octave around the rate of arrivals, and a flow that keeps its distance from its last packet.
Each is either added to the UE's flows or put in their place. The learner is then run over the
windows with it, on a copy. The proposal that makes the windows likeliest is taken, if it gains more
than the best of so many fits would by chance.

All this is done in steps of bounded work.
"""

import math

import numpy as np

from xapp.core.base.arrays import WINDOW, Record
from xapp.core.base.jit import copy, kernel
from xapp.core.observe.windows import ARRIVAL
from xapp.core.traffic import learning, residual, ticks, tracker
from xapp.core.traffic.records import (
    CLOCK,
    FLOW,
    LAST_PACKET,
    MOST_FLOWS,
    POLL,
    POLLS_KEPT,
    PROVEN_PACKETS,
    SCRATCH,
    TRAFFIC,
)
from xapp.core.traffic.searching import folding, history
from xapp.core.traffic.searching.history import WINDOWS_KEPT

_PROPOSING, _FOLDING, _TRYING = range(3)

# After the flows that it once had: each anchor, and for a clock its ticks per arrival. Ranges are
# narrow where the ticks of a grid would be mistaken for a harmonic of the gaps.
_ANCHORS = np.array([POLL, CLOCK, LAST_PACKET, *[CLOCK] * 7])
_LOWEST = np.array([0.0, 0.67, 0.0, 0.33, 1.35, 1.85, 0.16, 2.7, 3.6, 0.08])
_HIGHEST = np.array([0.0, 1.4, 0.0, 0.7, 1.9, 2.8, 0.35, 3.7, 5.4, 0.17])
_PROPOSALS = MOST_FLOWS + len(_ANCHORS)
HINT_WITHIN = 0.01  # A declared period is rounded to whole slots, and its clock drifts.
_WALK_FITS = 7.0  # As for a clock, which a flow that may walk can always stand in for.
_MARGIN = 4.0  # In log likelihood, beyond chance.
_FEWEST_WINDOWS, _FEWEST_FOR_OCTAVES, _FEWEST_IF_HURRIED, _FEWEST_KEPT = 3, 16, 64, 32
_MOST_IRREGULAR = 0.25  # The deviation of a flow's gaps, over their mean.
JITTER_PARTS, _WALK_PARTS, _FIT_PARTS = 100, 25, 10  # Of the period, as first guesses.
_CLEAR_SHARE = 0.9  # A proposal that explains so much ends the search.
_LEAST_TRUST = 5.0
_PROPOSALS_PER_STEP = 7
_FOLD_WORK, _WINDOWS_PER_STEP = 7000, 12

SEARCH = np.dtype(
    [
        *((name, "i8") for name in ("stage", "proposal", "most_flows", "fewest", "place")),
        ("windows", WINDOW, (WINDOWS_KEPT + WINDOWS_KEPT // 2,)),
        ("is_stray", "u1", (WINDOWS_KEPT + WINDOWS_KEPT // 2,)),  # to the UE's own flows
        # The windows that proposals are compared on, and those that have come since.
        *((name, "i8") for name in ("first", "compared", "copied", "taken", "explained")),
        ("fold", folding.FOLD, (1,)),
        ("trial", TRAFFIC, (1,)),
        ("scratch", SCRATCH, (1,)),
        ("flows", FLOW, (2,)),  # as they start: the one on trial, and the best so far
        *((name, "f8") for name in ("score", "baseline", "best_gain")),
        ("best_proposal", "i8"),
        ("is_final", "?"),
    ],
    align=True,
)


@kernel
def _copy_windows(search: Record, past: Record) -> bool:
    """Those that have not been copied yet. Returns whether all were still there, and fitted."""
    count = past.count - search.first
    if count > len(search.windows) or search.first + search.copied < past.first:
        return False
    for place in range(search.copied, count):
        history.recall(past, search.first + place, search.windows[place])
    search.copied = count
    return True


@kernel
def _lock(search: Record, flow: Record, tick: float, slots_per_ms: float) -> None:
    """Start a flow at the first window, given any one of its ticks."""
    first, period = search.windows[0], flow.offset
    residual.set_unit(flow, slots_per_ms)
    if flow.anchor == POLL:
        tracker.lock(flow, 0.0, folding.DELAY_STEP_MS * slots_per_ms, 0.0, first.after)
    elif flow.anchor == LAST_PACKET:
        middle = (first.silent_until + first.first_by) / 2
        tracker.lock(flow, middle, period / _FIT_PARTS, period / _WALK_PARTS, first.after)
    else:
        periods = max(2.0, (search.windows[search.compared - 1].until - first.after) / period)
        tick = first.silent_until + (tick - first.silent_until + period / 4) % period - period / 4
        tracker.lock(flow, tick, period / _FIT_PARTS, period / (6 * periods), first.after)


@kernel
def _rewind(search: Record, flow: Record, slots_per_ms: float) -> None:
    """Take a locked flow back to the first window. A clock is known better than a fit would be."""
    back = int(max(0.0, flow.tick - search.windows[0].until) / flow.offset)
    error = math.sqrt(ticks.variance_of(flow, back)) + slots_per_ms
    drift = math.sqrt(flow.offset_variance) + error / max(back, 1) / _FIT_PARTS
    _lock(search, flow, flow.tick, slots_per_ms)
    if flow.anchor == CLOCK and error**2 < flow.tick_variance:
        tracker.lock(flow, flow.tick, error, drift, flow.quiet_from)


@kernel
def _is_added(proposal: int) -> bool:
    return proposal < _PROPOSALS


@kernel
def _begin_trial(search: Record, traffic: Record) -> None:
    """Run the learner from the first window on, with the proposal if there is one."""
    trial, first, slots_per_ms = search.trial[0], search.windows[0], traffic.strays[0].slots_per_ms
    rate = search.compared / (search.windows[search.compared - 1].until - first.after)
    learning.start(trial, first.silent_until, slots_per_ms, rate / 2)
    search.stage, search.taken, search.explained, search.place = _TRYING, 0, 0, -1
    for place in range(MOST_FLOWS):
        if traffic.flows[place].is_locked and _is_added(search.proposal):
            copy(trial.flows[place], traffic.flows[place])
            _rewind(search, trial.flows[place], slots_per_ms)
        elif search.place < 0 and search.proposal >= 0:
            copy(trial.flows[place], search.flows[0])
            search.place = place
    for flow in trial.flows:
        flow.quiet_from = first.silent_until


@kernel
def begin(search: Record, traffic: Record, past: Record, most_flows: int, is_hurried: bool) -> bool:
    """Start with the flows that the UE has, as the baseline. Returns whether there is any use.

    One that `is_hurried`, as other UEs wait, tries the less likely proposals only on many windows.
    """
    search.fewest = _FEWEST_IF_HURRIED if is_hurried else _FEWEST_FOR_OCTAVES
    history.note_search(past)
    search.first, search.copied, search.most_flows = past.first, 0, most_flows
    polls = traffic.polls[0]
    if polls.count > POLLS_KEPT:  # Answers to polls that are forgotten would count against a flow.
        search.first = history.first_after(
            past, polls.slots[polls.count % POLLS_KEPT], _FEWEST_KEPT
        )
    search.proposal, search.best_gain, search.is_final = -1, 0.0, False
    search.compared = past.count - search.first
    if search.compared < _FEWEST_WINDOWS or not _copy_windows(search, past):
        return False
    _begin_trial(search, traffic)
    return True


@kernel
def _gather(search: Record, is_added: bool) -> None:
    """Give the fold the windows that a proposal should explain."""
    fold = search.fold[0]
    folding.clear(fold, search.windows[search.compared - 1].until)
    for place in range(search.compared - 1, -1, -1):
        window = search.windows[place]
        if window.kind == ARRIVAL and (search.is_stray[place] or not is_added):
            folding.add(fold, window.silent_until, window.first_by)


@kernel
def _propose(search: Record, traffic: Record) -> None:
    """Set up the proposal that is next, and go on to its fold or its trial if it has a chance."""
    fold, flow, slots_per_ms = search.fold[0], search.flows[0], traffic.strays[0].slots_per_ms
    number, locks = search.proposal % _PROPOSALS - MOST_FLOWS, 0
    for each in traffic.flows:
        locks += each.is_locked
    if locks >= search.most_flows if _is_added(search.proposal) else not locks:
        return
    if number < 0 and (traffic.flows[number].is_locked or not traffic.flows[number].anchor):
        return
    _gather(search, _is_added(search.proposal))
    if fold.count < (search.fewest if number > 1 else _FEWEST_WINDOWS):
        return
    gap, deviation = folding.gaps(fold)
    lowest, highest, fold.log_fits = 1.0 - HINT_WITHIN, 1.0 + HINT_WITHIN, 0.0
    if number < 0:
        copy(search.flows[0], traffic.flows[number])
    elif _ANCHORS[number] == POLL:
        delay = folding.try_delays(fold, traffic.polls[0], folding.DELAY_STEP_MS * slots_per_ms)
        tracker.start(flow, POLL, delay, 0.0)
    elif _ANCHORS[number] == LAST_PACKET:
        is_regular = deviation < _MOST_IRREGULAR * gap
        tracker.start(flow, LAST_PACKET, gap * is_regular, gap / _WALK_PARTS)
        fold.log_fits = _WALK_FITS
    else:
        period, highest = gap / _LOWEST[number], _HIGHEST[number] / _LOWEST[number]
        lowest = 1.0
        tracker.start(flow, CLOCK, period, min(period / JITTER_PARTS, slots_per_ms / 2))
    if flow.offset and flow.anchor != CLOCK:
        _lock(search, flow, 0.0, slots_per_ms)
        _begin_trial(search, traffic)
    elif flow.offset and folding.begin(fold, lowest / flow.offset, highest / flow.offset):
        search.stage = _FOLDING


@kernel
def _adopt(search: Record, traffic: Record) -> None:
    """The new flow takes the place of one like it that the UE once had, or else a free one."""
    trial, chosen, best = search.trial[0], 0, -1
    learning.pass_quiet(trial, traffic.seen_until)
    new = trial.flows[search.place]
    for place in range(MOST_FLOWS):
        flow = traffic.flows[place]
        if flow.is_locked and not _is_added(search.proposal):
            flow.anchor, flow.is_locked = 0, False
        is_alike = flow.anchor and abs(flow.offset - new.offset) < 2 * HINT_WITHIN * new.offset
        rank = -1 if flow.is_locked else 2 if is_alike else 0 if flow.anchor else 1
        if rank > best:
            chosen, best = place, rank
    copy(traffic.flows[chosen], trial.flows[search.place])
    # The windows that it was fitted to do not prove it.
    was_known = search.proposal % _PROPOSALS < MOST_FLOWS
    traffic.flows[chosen].packets = min(new.packets, PROVEN_PACKETS // (1 if was_known else 2))
    copy(traffic.strays[0], trial.strays[0])
    traffic.first_sr_missed = max(traffic.first_sr_missed, trial.first_sr_missed)
    traffic.later_sr_missed = max(traffic.later_sr_missed, trial.later_sr_missed)


@kernel
def _run_trial(search: Record, traffic: Record) -> bool:
    """Take some more windows. Returns whether it has caught up."""
    trial = search.trial[0]
    copy(trial.polls[0], traffic.polls[0])
    for place in range(search.taken, min(search.taken + _WINDOWS_PER_STEP, search.copied)):
        verdict = learning.take(trial, search.scratch[0], search.windows[place])
        search.taken += 1
        search.explained += verdict.is_clear
        if search.proposal < 0:
            search.is_stray[place] = verdict.has_strays
        if search.taken == search.compared:
            search.score = trial.log_likelihood
    return bool(search.taken == search.copied)


@kernel
def _judge(search: Record, traffic: Record, suspicion: int) -> bool:
    """A trial has ended. Returns whether its proposal is to be taken at once."""
    if search.proposal < 0:
        search.baseline = search.score
        return False
    flow = search.trial[0].flows[search.place]
    holds = tracker.holds(flow) and flow.trust > _LEAST_TRUST
    if search.is_final:
        return holds
    gain = search.score - search.baseline - search.fold[0].log_fits - _MARGIN * (1 + suspicion)
    for other in traffic.flows:  # One that may walk has to earn that again, against a clock.
        if other.is_locked and other.anchor == LAST_PACKET and flow.anchor == CLOCK:
            gain += 0.0 if _is_added(search.proposal) else _WALK_FITS + _MARGIN
    if not holds or gain <= search.best_gain:
        return False
    search.best_gain, search.best_proposal = gain, search.proposal
    copy(search.flows[1], search.flows[0])
    # A poll is a cause, so it goes before a clock that fits as well only by the polls' own beat.
    return bool(flow.anchor == POLL or search.explained >= _CLEAR_SHARE * search.copied)


@kernel
def _fold_on(search: Record, traffic: Record) -> None:
    fold, flow = search.fold[0], search.flows[0]
    if not folding.try_clocks(fold, _FOLD_WORK):
        return
    search.stage = _PROPOSING
    if fold.period:
        flow.offset = fold.period
        if search.proposal % _PROPOSALS >= MOST_FLOWS:
            ticks.start(flow, max(1.0, folding.gaps(fold)[0] / fold.period))
        _lock(search, flow, fold.tick, traffic.strays[0].slots_per_ms)
        _begin_trial(search, traffic)


@kernel
def _propose_on(search: Record, traffic: Record) -> bool:
    """After the last proposal, the best is tried again up to now. Returns whether to go on."""
    for _ in range(_PROPOSALS_PER_STEP):
        search.proposal += 1
        if search.proposal == 2 * _PROPOSALS:
            copy(search.flows[0], search.flows[1])
            search.proposal, search.is_final = search.best_proposal, True
            if not search.best_gain:
                return False
            _begin_trial(search, traffic)
        else:
            _propose(search, traffic)
        if search.stage != _PROPOSING:
            break
    return True


@kernel
def step(search: Record, traffic: Record, past: Record, suspicion: int) -> bool:
    """Do the next part of a search that has begun. Returns whether there is more to do."""
    if not _copy_windows(search, past):
        return False
    if search.stage == _FOLDING:
        _fold_on(search, traffic)
    elif search.stage == _TRYING and _run_trial(search, traffic):
        if _judge(search, traffic, suspicion):
            _adopt(search, traffic)
            if _is_added(search.proposal):
                history.search_soon(past)  # What is left may have a flow of its own.
            return False
        if search.is_final:
            return False
        search.stage = _PROPOSING
    return search.stage != _PROPOSING or _propose_on(search, traffic)
