"""Takes what has happened to a UE through the rest of `measure`.

    blocks -> dating -> updates -> reordering -> distribution, misses, age -> blame -> incidents
                           +-> stock_mac -> savings

A UE is in one *arm* at a time: watched, assisted or steered. What is recent is of that arm alone.
"""

from xapp.core.base.arrays import ASSIST, BOUNDS, NEVER, STEER, WATCH, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import age, load, statistics
from xapp.core.measure.breach import blame, incidents, lateness, timeline
from xapp.core.measure.breach.incidents import Breach
from xapp.core.measure.delay import cutting, dating, distribution, misses, reordering
from xapp.core.measure.gain import holdout, savings, stock_mac
from xapp.core.observe import bulk, harq
from xapp.core.traffic.learning import Verdict

_MEMORY_SECONDS = 120.0

FIELDS = Fields(
    cold=(
        ("arm", "i1"),  # as `CELL.mode`, or 0 at first
        ("faded_in", "i8"),
        # These go with `new_delays`.
        ("new_grants", "f4"),
        ("new_missed", "f4"),
        ("new_judged", "f4"),
        ("new_from", "i8"),  # by its `summed_slots`
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """No time has passed."""
    ue.faded_in, ue.new_from = slot, 0


on_return = on_attach


@kernel
def arm_of(ue: Record, cell: Record) -> int:
    """The one that it is in now."""
    return int(WATCH if holdout.is_unassisted(ue, cell) else cell.mode)


@kernel
def start_new(ue: Record) -> None:
    """What was new has been taken away, or is of another arm."""
    ue.new_grants = ue.new_missed = ue.new_judged = 0.0
    ue.new_trips, ue.new_from = 0, ue.summed_slots


@kernel
def keep_up(ue: Record, cell: Record, slot: int) -> None:
    """Let the past fade, a second at a time, or drop it if its arm has changed."""
    slots, arm = slot - ue.faded_in, arm_of(ue, cell)
    if arm == ue.arm and slots * cell.slot_seconds < 1.0:
        return
    kept = 1.0 / (1.0 + max(slots, 0) * cell.slot_seconds / _MEMORY_SECONDS)
    if arm != ue.arm:
        kept = 0.0
        start_new(ue)
    distribution.fade(ue, kept)
    savings.fade(ue, kept, slots)
    ue.arm, ue.faded_in = arm, slot


@kernel
def note_report(ue: Record, cell: Record, slot: int, left: int) -> None:
    """An SR or, with `left` of 0 or more, a BSR. Call this before the queue takes it in."""
    timeline.note(ue, timeline.BSR if left >= 0 else timeline.SR, slot, left, 0)
    if left < 0:
        dating.note_sr(ue, cell, slot)
    if left and slot > cell.unseen_until:
        blame.note_sr(ue, cell, slot)


@kernel
def note_pause(ue: Record, now: int, slot: int, slots: int) -> None:
    """Call this before it replaces the last."""
    blame.note_pause(ue, min(now, slot))
    if slots:
        timeline.note(ue, timeline.PAUSE, slot, slots, 0)


@kernel
def note_refusal(ue: Record, slot: int) -> None:
    """A grant of ours was not issued."""
    timeline.note(ue, timeline.NOT_GRANTED + timeline.BY_SERVICE, slot, 0, 0)


@kernel
def note_failure(ue: Record, cell: Record, slot: int, is_ours: bool) -> None:
    """A block is lost, unless it is only its outcome that was lost in a time that was not seen."""
    lateness.count_block(ue, True, False)
    if slot > cell.unseen_until:
        timeline.note(ue, timeline.FAILED + timeline.BY_SERVICE * is_ours, slot, 0, 0)
        ue.new_grants += 1.0
        blame.note_failure(ue, cell, slot)
        reordering.note_failure(ue, cell, slot)


@kernel
def _judge_delay(ue: Record, cell: Record, span: age.Span, arrived: int, count: float) -> Breach:
    """Count so many updates. Returns what they come to against its deadline."""
    until, deadline = (
        arrived + misses.added_slots(ue, cell),
        ue.deadline_seconds / cell.slot_seconds,
    )
    for bound in range(BOUNDS):
        start, end = age.moved(span, bound)
        least, most = (until - end) * cell.slot_seconds, (until - start) * cell.slot_seconds
        distribution.count(ue, cell, bound, count, least, most)
    if deadline:
        late = (
            misses.share_before(until - deadline, span.start, span.end),
            misses.share_before(until - deadline, *age.moved(span, 1)),
            misses.share_before(until - deadline, *age.moved(span, 2)),
        )
        misses.count(ue, count, late)
        ue.new_judged += count
        ue.new_missed += count * late[0]
    return Breach(
        arrived, until - age.middle(span), until - age.latest(span), deadline, False, False
    )


@kernel
def _breach_of_age(ue: Record, cell: Record, span: age.Span, until: int, is_open: bool) -> Breach:
    later = until + ue.delivery_delay + ue.earlier_silence
    limit = lateness.age_limit(ue, cell)
    return Breach(until, later - age.middle(span), later - age.latest(span), limit, True, is_open)


@kernel
def _cause_of(ue: Record, cell: Record, breach: Breach, made: float, held: float) -> int:
    if not 0.0 < breach.limit < breach.least:
        return blame.ON_TIME
    excess = breach.peak - breach.limit
    return blame.cause_of(ue, cell, made, breach.until, excess, breach.is_of_age, held)


@kernel
def _deliver(
    ue: Record, cell: Record, span: age.Span, decoded: int, count: float, held: float
) -> None:
    """So many updates of that time are decoded, of whose wait the radio has caused `held`."""
    arrived, made = max(decoded, ue.released_in), age.middle(span)
    if span.start >= cell.unseen_until and not ue.is_bulk:
        held += arrived - decoded
        of_delay = _judge_delay(ue, cell, span, arrived, count)
        if made > age.middle(age.newest_span(ue)):
            of_age = _breach_of_age(ue, cell, age.newest_span(ue), arrived, False)
            cause = _cause_of(ue, cell, of_age, made, held)
            silence = made - age.middle(age.newest_span(ue))
            lateness.note_peak(ue, cell, arrived, (of_age.peak, silence, cause))
            if cause and ue.target_seconds:
                incidents.note(ue, cell, of_age, cause)
        cause = _cause_of(ue, cell, of_delay, made, held)
        if cause:
            incidents.note(ue, cell, of_delay, cause)
        incidents.close(ue)
    age.take(ue, span)


@kernel
def note_block(ue: Record, cell: Record, block: cutting.Block) -> None:
    """A block is decoded. Call this before the queue takes it in."""
    slot, arrived, size, is_ours = block.sent, block.arrived, block.size, block.is_ours
    keep_up(ue, cell, arrived)
    kind = (timeline.DATA if size else timeline.EMPTY) + timeline.BY_SERVICE * is_ours
    timeline.note(ue, kind, slot, int(size), arrived - slot)
    lateness.count_block(ue, False, arrived > slot)
    ue.new_grants += 1.0 + (arrived - slot) // harq.retry_slots(cell)
    if slot > cell.unseen_until:
        blame.note_block(ue, cell, slot, arrived, size > 0.0)
        savings.count_block(ue, cell, slot, size > 0.0, is_ours)
        stock_mac.note_block(ue, block)
    if not size:
        return
    if reordering.note_data(ue, cell, slot, arrived):
        blur = min(ue.sr_period, cell.frame_slots) / 2
        lost = age.Span(ue.lost_made - blur, ue.lost_made + blur, 1.0, 0.0)
        _deliver(ue, cell, lost, arrived, 1.0, float(arrived - ue.lost_made))
    cutting.note_block(ue, block)


@kernel
def _take_updates(ue: Record, cell: Record) -> None:
    if not cell.update_count:
        return
    first, last = cell.updates[0], cell.updates[cell.update_count - 1]
    is_upload = ue.is_bulk or bulk.wants_all_bytes(ue, cell, last.sent)
    if first.start >= cell.unseen_until and ue.asks and not is_upload:
        if ue.arm != STEER:
            savings.count_updates(ue, cell, ue.arm == ASSIST)
        stock_mac.learn(ue, cell)
    for update in cell.updates[: cell.update_count * first.is_update]:
        span = age.Span(update.start, update.end, update.hidden, update.lag)
        heard = first.asked_in - ue.sr_period / 2 if first.asked_in != NEVER else first.sent
        unheard = max(0.0, heard - age.middle(span)) * update.was_unheard
        _deliver(ue, cell, span, update.arrived, update.count, unheard)
    if first.is_update and last.arrived >= ue.released_in:
        blame.settle(ue, max(last.arrived - last.end, 0.0) * (ue.backlog >= 1.0))


@kernel
def take_window(ue: Record, cell: Record, window: Record, verdict: Verdict) -> None:
    """One with packets has ended."""
    dating.date_window(ue, cell, window, verdict)
    _take_updates(ue, cell)


@kernel
def end_block(ue: Record, cell: Record, slot: int, size: int, earlier: float) -> None:
    """The queue has taken in that block, before which its newest update was that of `earlier`."""
    dating.date_rest(ue, cell, earlier, lateness.newest_update(ue, cell))
    _take_updates(ue, cell)
    blame.note_left(ue, slot)
    load.count_block(ue, cell, slot, size)
    lateness.note_update(ue, cell, slot, earlier)


@kernel
def present_peak(ue: Record, cell: Record, now: int) -> tuple[Breach, float, int]:
    """Its age as of the last outcomes that are in, how much of that is silence, and any cause."""
    until = now - cell.feedback_delay - 1
    newest = age.span_in(ue, cell, until)
    breach = _breach_of_age(ue, cell, newest, until, True)
    silence = blame.silence_so_far(ue, until, age.middle(newest)) + ue.earlier_silence
    cause = _cause_of(ue, cell, breach, float(until), 0.0)
    if cause and until <= ue.released_in:
        cause = blame.RADIO
    elif cause == blame.UNKNOWN and ue.earlier_silence:  # An earlier process had seen enough.
        cause = blame.SOURCE_SILENT
    return breach, silence, cause


@kernel
def follow_breach(ue: Record, cell: Record, now: int) -> None:
    """Note one that is still going on. Only its end would tell of it otherwise."""
    breach, _, cause = present_peak(ue, cell, now)
    if not (cause and ue.target_seconds):
        waiting = ue.lost_made if ue.first_lost != NEVER else ue.sr_slot
        is_waiting = ue.first_lost != NEVER or (ue.is_unanswered and ue.waiting_from != NEVER)
        if ue.is_unanswered and ue.first_lost == NEVER:
            waiting = ue.waiting_from
        delay = (breach.until - waiting) * is_waiting
        breach = Breach(
            breach.until, delay, delay, ue.deadline_seconds / cell.slot_seconds, False, True
        )
        cause = _cause_of(ue, cell, breach, float(breach.until), 0.0)
    if cause and not ue.is_bulk and breach.until > ue.released_in:
        incidents.note(ue, cell, breach, cause)
    else:
        incidents.close(ue)


@kernel
def pass_unseen(ue: Record, cell: Record, first: int, last: int) -> None:
    """The reports of those slots may have been lost."""
    statistics.sum_until(ue, cell, first - 1)
    was_late = present_peak(ue, cell, first + cell.feedback_delay)[2] != blame.ON_TIME
    age.pass_unseen(ue, cell, first, last, was_late)
    statistics.skip_until(ue, last)
    incidents.close(ue)
    blame.on_attach(ue, last)
    reordering.on_attach(ue, last)
    cutting.on_attach(ue, last)
    dating.on_attach(ue, last)
    ue.faded_in += last - first
