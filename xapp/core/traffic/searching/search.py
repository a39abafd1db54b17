"""Looks for flows that would explain a UE's latest windows better than those that it has.

A search goes through the `proposals` twice: each is first added to the UE's flows, and then put in
their place. The learner is run over the windows with it, on a copy. The proposal that makes their
times and sizes likeliest is taken, if it gains more than the best of so many fits would by chance.

All this is done in steps of bounded work.
"""

import math

import numpy as np

from xapp.core.base.arrays import WINDOW, Record
from xapp.core.base.jit import copy, kernel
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
from xapp.core.traffic.searching import folding, history, proposals
from xapp.core.traffic.searching.history import WINDOWS_KEPT

_PROPOSING, _FOLDING, _TRYING = range(3)

_MARGIN = 4.0  # In log likelihood, beyond chance.
_FEWEST_FOR_OCTAVES, _FEWEST_IF_HURRIED, _FEWEST_KEPT = 16, 64, 32  # Windows.
_FIT_PARTS = 10  # Of the period, for the error of a tick that has only been fitted.
_CLEAR_SHARE = 0.9  # A proposal that explains so much ends the search.
_LEAST_TRUST = 5.0
_MOST_MADE_UP = 0.25  # In log likelihood per window, by a proposal that has started badly.
_PROPOSALS_PER_STEP, _WINDOWS_PER_STEP = 7, 12
_MOST_COPIED = WINDOWS_KEPT + WINDOWS_KEPT // 2

SEARCH = np.dtype(
    [
        *((name, "i8") for name in ("stage", "proposal", "most_flows", "fewest", "place")),
        ("windows", WINDOW, (_MOST_COPIED,)),
        # What the UE's own flows leave of each.
        ("is_stray", "u1", (_MOST_COPIED,)),
        ("spare_bytes", "f4", (_MOST_COPIED,)),
        ("baselines", "f8", (_MOST_COPIED,)),  # their log likelihood up to it
        # The windows that proposals are compared on, and those that have come since.
        *((name, "i8") for name in ("first", "compared", "copied", "taken", "explained")),
        ("fold", folding.FOLD, (1,)),
        ("trial", TRAFFIC, (1,)),
        ("scratch", SCRATCH, (1,)),
        ("flows", FLOW, (2,)),  # as they start: the one on trial, and the best so far
        *((name, "f8") for name in ("score", "best_gain")),
        ("best_proposal", "i8"),
        ("work", "f8"),  # that has been done, in whole steps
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
        tracker.lock(flow, middle, period / _FIT_PARTS, period / proposals.WALK_PARTS, first.after)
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
def _locks(traffic: Record) -> int:
    count = 0
    for flow in traffic.flows:
        count += flow.is_locked
    return count


@kernel
def _is_added(proposal: int) -> bool:
    return proposal < proposals.COUNT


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
    if search.compared < proposals.FEWEST_WINDOWS or not _copy_windows(search, past):
        return False
    _begin_trial(search, traffic)
    return True


@kernel
def _propose(search: Record, traffic: Record) -> None:
    """Set up the proposal that is next, and go on to its fold or its trial if it has a chance."""
    is_added, locks = _is_added(search.proposal), _locks(traffic)
    if locks >= search.most_flows if is_added else not locks:
        return
    if not proposals.set_up(search, traffic, search.proposal % proposals.COUNT, is_added):
        return
    if search.flows[0].anchor == CLOCK:
        search.stage = _FOLDING
    else:
        _lock(search, search.flows[0], 0.0, traffic.strays[0].slots_per_ms)
        _begin_trial(search, traffic)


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
        is_alike = (
            flow.anchor and abs(flow.offset - new.offset) < 2 * proposals.HINT_WITHIN * new.offset
        )
        rank = -1 if flow.is_locked else 2 if is_alike else 0 if flow.anchor else 1
        if rank > best:
            chosen, best = place, rank
    copy(traffic.flows[chosen], trial.flows[search.place])
    # The windows that it was fitted to do not prove it.
    was_known = search.proposal % proposals.COUNT < MOST_FLOWS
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
        search.work += 1.0 / _WINDOWS_PER_STEP
        search.explained += verdict.is_clear
        if search.proposal < 0:
            search.is_stray[place] = verdict.has_strays
            search.spare_bytes[place] = verdict.spare_bytes
            search.baselines[place] = trial.log_likelihood
        if search.taken == search.compared:
            search.score = trial.log_likelihood
    return bool(search.taken == search.copied)


@kernel
def _is_hopeless(search: Record) -> bool:
    """Whether a trial has fallen too far behind the UE's own flows to be worth finishing."""
    if search.proposal < 0 or search.is_final or search.taken >= search.compared:
        return False
    lead = search.trial[0].log_likelihood - search.baselines[search.taken - 1]
    return bool(lead < -_MOST_MADE_UP * (search.compared - search.taken))


@kernel
def _judge(search: Record, traffic: Record, suspicion: int) -> bool:
    """A trial has ended. Returns whether its proposal is to be taken at once."""
    if search.proposal < 0:
        return False
    flow = search.trial[0].flows[search.place]
    holds = tracker.holds(flow) and flow.trust > _LEAST_TRUST
    if search.is_final:
        return holds
    gain = search.score - search.baselines[search.compared - 1]
    gain -= search.fold[0].log_fits + _MARGIN * (1 + suspicion)
    for other in traffic.flows:  # One that may walk has to earn that again, against a clock.
        if other.is_locked and other.anchor == LAST_PACKET and flow.anchor == CLOCK:
            gain += 0.0 if _is_added(search.proposal) else proposals.WALK_FITS + _MARGIN
    if not holds or gain <= search.best_gain:
        return False
    search.best_gain, search.best_proposal = gain, search.proposal
    copy(search.flows[1], search.flows[0])
    if flow.anchor == POLL:  # A cause goes before a clock that fits only by the polls' own beat.
        return True
    # Two clocks that take turns explain no more than one in their place, which is tried later.
    is_alone = not (_is_added(search.proposal) and _locks(traffic))
    return bool(is_alone and search.explained >= _CLEAR_SHARE * search.copied)


@kernel
def _fold_on(search: Record, traffic: Record) -> None:
    fold, flow = search.fold[0], search.flows[0]
    search.work += folding.try_clocks(fold)
    if not folding.is_done(fold):
        return
    search.stage = _PROPOSING
    period, tick = folding.take_fit(fold)
    if period:
        flow.offset = period
        if search.proposal % proposals.COUNT >= MOST_FLOWS:
            ticks.start(flow, max(1.0, folding.gaps(fold)[0] / period))
        _lock(search, flow, tick, traffic.strays[0].slots_per_ms)
        _begin_trial(search, traffic)


@kernel
def _propose_on(search: Record, traffic: Record) -> bool:
    """After the last proposal, the best is tried again up to now. Returns whether to go on."""
    for _ in range(_PROPOSALS_PER_STEP):
        search.proposal += 1
        if search.proposal == 2 * proposals.COUNT:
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
    elif search.stage == _TRYING:
        has_ended = _run_trial(search, traffic)
        if not (has_ended or _is_hopeless(search)):
            return True
        if has_ended and _judge(search, traffic, suspicion):
            _adopt(search, traffic)
            if _is_added(search.proposal):
                history.search_soon(past)  # What is left may have a flow of its own.
            return False
        if search.is_final:
            return False
        search.stage = _FOLDING if search.flows[0].anchor == CLOCK else _PROPOSING
    return search.stage != _PROPOSING or _propose_on(search, traffic)
