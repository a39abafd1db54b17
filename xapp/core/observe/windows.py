"""Turns what is seen of a queue into windows for each of its flows.

An episode runs from an arrival in an empty queue until the queue is empty again. Only then are its
bytes known exactly, and with them whose packets they were. Its first packet came in a narrow
window, up to the request or the grant that showed it. Any other may have come in the tail after
that.

An episode that goes on too long, or that HARQ leaves in doubt, is judged by its time alone.
"""

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import savings
from xapp.core.observe import updates
from xapp.core.traffic import answers, attribution
from xapp.core.traffic.period import periods, strays, tick_forecast
from xapp.core.traffic.period.periods import ANSWERS, FLOWS, TAIL
from xapp.core.traffic.period.tracker import ARRIVAL, QUIET, UNKNOWN

_LONGEST_FRAMES = 4

FIELDS = Fields(
    cold=(
        ("in_episode", "?"),
        ("is_sized", "?"),  # the gNB has given the bytes of all its blocks
        ("has_grown", "?"),
        ("first_by", "i8"),
        ("emptied_in", "i8"),  # `NEVER` until only HARQ is awaited
        ("episode_bytes", "f8"),
        ("resent_slot", "i8"),  # of the last block that was left to HARQ
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has sent no block."""
    ue.resent_slot, ue.in_episode = NEVER, False


on_return = on_attach


@kernel
def note_resent(ue: Record, slot: int) -> None:
    """The block of `slot` is overdue, and may hold anything."""
    ue.resent_slot = slot


@kernel
def _tell(ue: Record, history: Record, place: int, after: int, until: int, kind: int) -> None:
    if place == ANSWERS:
        answers.follow(ue, history, after, until, kind)
    else:
        periods.follow(ue, ue.flows[place], after, until, kind)


@kernel
def _pass(ue: Record, history: Record, cell: Record, until: int, kind: int) -> None:
    """The slots up to `until` were quiet, or nothing is known of them."""
    after = ue.seen_until
    if until <= after:
        return
    for place in range(FLOWS):
        if ue.flows[place].period:
            _tell(ue, history, place, after, until, kind)
    if kind == QUIET:
        strays.count_slots(ue, until - after)
        answers.vote(ue, history, cell, after, until, QUIET, 0.0)
    periods.remember(ue, history, until, kind, 0.0)
    periods.sum_up(ue)


@kernel
def pass_quiet(ue: Record, history: Record, cell: Record, until: int) -> None:
    """Nothing has come up to `until`, but for what an overdue block may hold."""
    if not ue.in_episode:
        if ue.resent_slot < until:
            _pass(ue, history, cell, ue.resent_slot, UNKNOWN)
        _pass(ue, history, cell, until, QUIET)


@kernel
def _newest_in(flow: Record, until: int, size: float) -> float:
    """If `size` bytes are all the flow's, more ticks may have followed the one just taken."""
    later = min(size / max(flow.bytes, 1.0) - 0.5, flow.count + 0.5) // 1.0 if flow.bytes else 0.0
    arrival = flow.last_arrival + max(later, 0.0) * flow.period
    return float(
        min(arrival, until) if arrival < until + 2 * flow.spread + 1 else flow.last_arrival
    )


@kernel
def _share_out(
    ue: Record, history: Record, cell: Record, until: int, size: float, tail: int
) -> tuple[int, float]:
    """Give each flow its windows. Returns those that had packets, and the strays' bytes or -1."""
    after, first = ue.seen_until, ue.first_by
    chosen, rest, has_strays = attribution.choose(ue, after, until if size else first, size)
    is_alone = not (chosen & (chosen - 1) or has_strays)
    is_narrow = not size or not chosen or (is_alone and not rest > ue.stray_bytes / 2 > 0.0)
    taken, newest = 0, float(NEVER)
    for place in range(FLOWS):
        flow = ue.flows[place]
        if not flow.period:
            continue
        # If it could be the flow's by its size, the flow's own tracker decides by its time.
        if not (chosen >> place & 1 or (not chosen and attribution.could_be(flow, size))):
            _tell(ue, history, place, after, until if size else first, QUIET)
            _tell(ue, history, place, until if size else first, until, tail)
            continue
        was, first_by = (flow.tick, flow.locked_ticks), first if is_narrow else until
        _tell(ue, history, place, after, first_by, ARRIVAL)
        if not flow.took_stray:
            arrival = _newest_in(flow, until, size * is_alone * is_narrow)
            taken, newest = taken | 1 << place, max(newest, arrival)
            if size and is_alone:
                attribution.learn_size(flow, size)
            if updates.are_updates(ue, flow):
                updates.note(ue, arrival)
        _tell(ue, history, place, first_by, until, tail)
        is_served = ue.emptied_in != NEVER or until > first
        if taken >> place & 1 and is_served and updates.are_updates(ue, flow):
            savings.count_ticks(ue, cell, place, was, (after, first_by, until))
    periods.date(ue, newest)
    return taken, size if not taken else rest if has_strays and chosen else -1.0


@kernel
def _close(ue: Record, history: Record, cell: Record, until: int, is_whole: bool) -> None:
    after, until = ue.seen_until, max(until, ue.first_by)
    size, ue.in_episode = ue.episode_bytes * (is_whole and ue.is_sized), False
    if is_whole and not ue.episode_bytes:  # It asked for nothing.
        pass_quiet(ue, history, cell, until)
        return
    # More bytes than were asked for prove no arrival, as sizes vary. To count only the lack of them
    # would make the slots after each occasion look quiet, and any source periodic.
    tail = QUIET if ue.request_period == 1 and not ue.has_grown else UNKNOWN
    taken, rest = _share_out(ue, history, cell, until, size, tail)
    savings.count_episode(ue, cell, after, until, rest)
    end, is_sought = until if taken and size else ue.first_by, rest >= 0.0
    if is_sought:
        periods.date(ue, max(ue.last_arrival, (after + 1 + end) / 2))
        is_sought = updates.judge_strays(ue, rest, until - after, until)
        if is_sought:
            updates.note(ue, (after + 1 + end) / 2)
    if not size:
        periods.date(ue, max(ue.last_arrival, updates.newest_tick(ue, until, False)))
    strays.count_slots(ue, until - after)
    strays.count_arrival(ue, rest >= 0.0, max(rest, 0.0))
    if size or is_sought:
        answers.vote(ue, history, cell, after, end, ARRIVAL if is_sought else QUIET, rest)
    unexplained = rest if is_sought else 0.0
    if taken >> ANSWERS:  # A period may yet explain these better.
        is_sought, unexplained = True, unexplained + ue.flows[ANSWERS].bytes * (size > 0.0)
        end = ue.first_by if taken == 1 << ANSWERS and rest < 0.0 else end
    periods.remember(
        ue, history, end, ARRIVAL if is_sought else QUIET if size else UNKNOWN, unexplained
    )
    is_open = is_sought and tail == UNKNOWN
    periods.remember(ue, history, until, TAIL if is_open else QUIET if size else tail, 0.0)
    periods.sum_up(ue)


@kernel
def begin(ue: Record, history: Record, cell: Record, quiet_until: float, slot: int) -> float:
    """A packet came after `quiet_until`, up to `slot`. Returns the bytes that flows had due."""
    is_overlapping = ue.in_episode and ue.emptied_in == NEVER
    if ue.in_episode:
        _close(ue, history, cell, ue.emptied_in, False)
    pass_quiet(ue, history, cell, min(int(quiet_until + 0.5), slot - 1))
    after, due = ue.seen_until, 0.0
    if slot <= after:
        return due
    ue.in_episode, ue.is_sized, ue.has_grown = True, not is_overlapping, False
    ue.first_by, ue.emptied_in, ue.episode_bytes = slot, NEVER, 0.0
    newest, locked = float(NEVER), attribution.expect(ue, after, slot)
    for place in range(FLOWS if locked else 0):
        flow = ue.flows[place]
        if flow.period and flow.odds > strays.odds_within(ue, slot - after) * (1.0 - flow.odds):
            newest = max(newest, flow.tick, tick_forecast.newest_tick(flow, slot + 0.5))
            due += flow.bytes
    periods.date(
        ue, min(max(newest, after + 1), slot) if newest > NEVER else (after + 1 + slot) / 2
    )
    return due


@kernel
def note_growth(ue: Record, slot: int) -> None:
    """The queue has taken in more by `slot`."""
    ue.has_grown = True
    periods.date(ue, max(ue.last_arrival, updates.newest_tick(ue, slot, False)))


@kernel
def is_running(ue: Record) -> bool:
    """Whether an episode has yet to see its queue empty."""
    return bool(ue.in_episode and ue.emptied_in == NEVER)


@kernel
def record_bytes(
    ue: Record, history: Record, cell: Record, slot: int, size: float, is_sized: bool, empties: bool
) -> None:
    """The block of `slot` held `size` bytes, which may be a guess."""
    if not ue.in_episode or slot <= ue.seen_until:
        updates.note_unsorted(ue, size, slot)
        if size and not ue.in_episode:
            _pass(ue, history, cell, slot, UNKNOWN)
    else:
        ue.episode_bytes += size
        ue.is_sized &= is_sized
    if not ue.in_episode:
        return
    if empties and slot >= ue.first_by:
        ue.emptied_in = slot
    if ue.emptied_in != NEVER and not ue.unsettled_bytes:
        _close(ue, history, cell, ue.emptied_in, True)
    elif slot - ue.first_by > _LONGEST_FRAMES * cell.frame_slots:
        _close(ue, history, cell, slot, False)
