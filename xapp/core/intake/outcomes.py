"""What one reported outcome, buffer report or transfer does to a UE's state."""

from xapp.core.base.arrays import NEVER, CellArrays, Floats, Record, Records
from xapp.core.base.columns import DOWNLINK_EVENT, OWN_GRANT_EVENT, PAUSE_EVENT, REPORT_EVENT
from xapp.core.base.jit import inlined, kernel
from xapp.core.base.messages import Outcome
from xapp.core.grant import ledger, unasked
from xapp.core.grant.deadline import keeping
from xapp.core.intake import registry
from xapp.core.measure import account, freshness, statistics
from xapp.core.measure.breach import lateness
from xapp.core.measure.delay import cutting, misses
from xapp.core.measure.gain import cost, holdout
from xapp.core.observe import feedback, harq, matching, reach, windows
from xapp.core.observe.queue import arrival_rate, blocks, bsrs, queues
from xapp.core.paper import rates, renewal, timestamps
from xapp.core.traffic import model
from xapp.core.traffic.learning import Verdict

_EMPTY = int(Outcome.EMPTY)
_FAILED = int(Outcome.FAILED)
_NOT_GRANTED = int(Outcome.NOT_GRANTED)
# Set against a slot, this gives an ID that no gNB's counter is likely to reach.
_OWN_IDS = 0x2545F4914F6CDD1D


@kernel
def _learn_rate(ue: Record, belief: Floats, previous: int, slot: int, evidence: int) -> None:
    if ue.pads:  # It gave up its packet to a failed block, too.
        previous = max(previous, ue.last_failure)
    if ue.learns_rate and slot > previous and evidence in (renewal.NEW, renewal.UNCHANGED):
        rates.learn(ue, belief, slot - previous, evidence == renewal.NEW)


@kernel
def _see_fetch(ue: Record, cell: Record, slot: int, evidence: int) -> None:
    """Of a UE with no queue, each block ends a window."""
    if ue.pads and ue.last_failure < slot:  # It gave up its packet to a failed block, too.
        windows.add(ue, cell, ue.last_failure, windows.UNKNOWN)
    kind = windows.UNKNOWN
    if evidence in (renewal.NEW, renewal.UNCHANGED):
        kind = windows.ARRIVAL if evidence == renewal.NEW else windows.QUIET
    windows.add(ue, cell, slot, kind)


@kernel
def _take_windows(
    ue: Record, cell: Record, decodes: Records, past: Record, searcher: Record
) -> None:
    """Pass the windows that have just ended through the other stages."""
    for window in cell.windows[: cell.window_count]:
        verdict = Verdict(0, True, 0.0, 0.0, 0.0, True)
        if ue.learns_traffic:
            window.kind = windows.UNKNOWN if ue.is_bulk else window.kind
            verdict = model.take(ue, cell, past, searcher, window)
        if ue.has_queue:
            freshness.take_window(ue, window, verdict)
            if window.kind in (windows.ARRIVAL, windows.SMALL):
                account.take_window(ue, cell, window, verdict)
        elif ue.is_foreseen and window.kind == windows.ARRIVAL:
            timestamps.redate(ue, decodes, min(verdict.newest + 0.5, window.until))
        if window.kind == windows.ARRIVAL:
            holdout.draw(ue, cell, verdict.packets)
            keeping.take_window(ue, cell, window, verdict)
    cell.window_count = 0


@kernel
def _note_reporter(ue: Record, curve: Record) -> None:
    had_queue = ue.has_queue
    queues.note_reporter(ue, curve)
    if not had_queue:
        freshness.start(ue)


@kernel
def _count(ue: Record, cell: Record, forwarded: bool, has_data: bool, was_unasked: bool) -> None:
    if was_unasked:
        ue.unasked_grants += 1
        cell.unasked_grants += 1
        ue.unasked_hits += has_data
        cell.unasked_hits += has_data
    cell.decoded_blocks += 1
    if has_data:
        ue.new_packets += 1
        return
    cell.empty_blocks += 1
    if forwarded:
        ue.repeats += 1
    else:
        ue.paddings += 1


@inlined
def _record_report(arrays: CellArrays, row: int, slot: int, left: int) -> None:
    """Apply a BSR that came on its own or, with `queues.NO_BSR`, an SR."""
    ue, cell, searcher = arrays.ues[row], arrays.cells[0], arrays.searches[0]
    ue.last_heard = max(ue.last_heard, slot)
    if left == queues.NO_BSR:
        cell.sr_count += 1
        reach.record_sr(ue, cell, slot)
    _note_reporter(ue, arrays.curves[row])
    account.note_report(ue, cell, slot, left)
    bsrs.record_report(ue, arrays.curves[row], cell, slot, left)
    _take_windows(ue, cell, arrays.decodes[row], arrays.histories[row], searcher)
    freshness.take_delivery(ue, 0.0)
    ledger.forget_plan(ue)


@kernel
def _backdate(ue: Record, decodes: Records, slot: int) -> None:
    """Start the timestamps of a UE that has had no decode from the earlier `slot`."""
    if ue.history_length == 1 and slot <= ue.last_decode:
        timestamps.start(ue, decodes, slot)
        queues.backdate(ue, slot)
        if ue.decoded_stamp == slot - 1:
            freshness.start(ue)
        ledger.forget_plan(ue)


@kernel
def _time_block(
    ue: Record, cell: Record, slot: int, arrived: int, margin_steps: int, has_data: bool
) -> None:
    harq.count_block(ue, margin_steps, arrived > slot)
    if arrived > slot:
        harq.note_retry(cell, arrived - slot)
    if has_data:
        misses.note_arrival(ue, arrived)
        if arrived > slot and slot <= ue.seen_until and (ue.deadline_seconds or ue.target_seconds):
            keeping.take_straggler(ue, cell, slot, arrived)


@kernel
def _record_refusal(ue: Record, cell: Record, slot: int, was_behind_bulk: bool) -> None:
    reach.record_refusal(ue, cell, slot, was_behind_bulk)
    account.note_refusal(ue, slot)
    if ue.learns_traffic:
        windows.note_refusal(ue, slot)


@inlined
def _record(arrays: CellArrays, event: Record) -> None:
    """Apply the outcome of the block that the UE first sent in the event's slot.

    It held `size` of `room` bytes, each 0 if not known, and a BSR of `left`, or `queues.NO_BSR`.
    """
    row, slot, outcome, size, left = event.row, event.slot, event.what, event.size, event.left
    ue, cell, grants, decodes = arrays.ues[row], arrays.cells[0], arrays.ledger, arrays.decodes[row]
    curve, history = arrays.curves[row], arrays.histories[row]
    was_issued = outcome != _NOT_GRANTED
    closed = ledger.close(ue, cell, grants, row, slot, was_issued)
    was_open, was_ours, was_unasked, was_aimed, was_behind_bulk, held, margin_steps = closed
    had_lapsed = matching.record_outcome(ue, cell, slot, was_open, was_issued)
    if not was_issued:
        if was_ours or not was_open:
            _record_refusal(ue, cell, slot, was_behind_bulk)
        return
    cost.count_grants(ue, cell, slot, was_ours)
    if left != queues.NO_BSR:
        _note_reporter(ue, curve)
    ue.last_heard = max(ue.last_heard, slot)  # Even a failure shows that the gNB knows the UE.
    if outcome == _FAILED:
        # An overdue grant was counted as failed when it fell due.
        if was_open or slot >= max(cell.overdue_before, ue.last_failure + 1):
            ledger.record_failure(ue, cell, slot, was_ours)
        return

    # A block that was overdue already has needed HARQ, and has arrived only now.
    was_resent = ue.has_queue and was_open and slot < cell.overdue_before
    arrived = cell.overdue_before if was_resent else slot
    statistics.sum_until(ue, cell, arrived)
    previous, update = ue.last_decode, lateness.newest_update(ue, cell)
    forwarded = outcome != _EMPTY
    # A queue's data is new, whatever the gNB calls it.
    packet_id = slot ^ _OWN_IDS if ue.is_fifo and size > 0 else event.packet_id
    evidence = timestamps.record_decode(ue, decodes, arrays.models, slot, packet_id, forwarded)
    if evidence == timestamps.DUPLICATE:
        return
    has_data = forwarded and evidence != renewal.UNCHANGED
    feedback.time_decode(ue, cell, slot, had_lapsed)
    data_bytes = max(size or ue.packet_bytes, 1.0) * has_data
    decoded = cutting.Block(slot, arrived, data_bytes, event.room, left, was_ours)
    account.note_block(ue, cell, decoded)
    registry.on_decode(ue, cell, slot, has_data)
    late_bytes = float(size * (slot <= ue.seen_until))
    _time_block(ue, cell, slot, arrived, margin_steps, has_data)
    if ue.has_queue:
        if not was_open and slot <= ue.last_failure:
            ledger.note_late_outcome(cell, slot)
        block = blocks.Block(
            slot, has_data, size, event.room, left, was_open, was_ours, was_aimed, held
        )
        blocks.record_block(ue, curve, cell, block)
    elif ue.learns_traffic:
        _see_fetch(ue, cell, slot, evidence)
    _take_windows(ue, cell, decodes, history, arrays.searches[0])
    if ue.has_queue:
        freshness.take_delivery(ue, late_bytes)
    unasked.record_block(ue, cell, history, slot, has_data, was_unasked)
    if not queues.is_estimator(ue, cell):
        _learn_rate(ue, arrays.rate_beliefs[row], previous, slot, evidence)
    account.end_block(ue, cell, slot, max(size, event.room), update)
    ledger.forget_plan(ue)
    _count(ue, cell, forwarded, has_data, was_unasked)


@inlined
def _pass_unseen(arrays: CellArrays, until: int) -> None:
    """A source that was not seen was not silent, so its flows and its rate carry on."""
    for row in range(len(arrays.ues)):
        ue, cell = arrays.ues[row], arrays.cells[0]
        account.pass_unseen(ue, cell, min(cell.overdue_before, until), until)
        if ue.learns_traffic and ue.has_queue:
            windows.pass_unseen(ue, cell, until)
            _take_windows(ue, cell, arrays.decodes[row], arrays.histories[row], arrays.searches[0])
            arrival_rate.pass_unseen(ue, until)
            unasked.on_return(ue, until)
            keeping.plan_again(ue)


@kernel
def apply(arrays: CellArrays, events: Records, count: int) -> None:
    """Apply the first `count` events in order, except those that have no row."""
    unseen_until = feedback.unseen_until(arrays.cells[0], arrays.rules[0].now)
    if unseen_until != NEVER:
        _pass_unseen(arrays, unseen_until)
        arrays.cells[0].unseen_until = unseen_until
    for event in events[:count]:
        row, slot = event.row, event.slot
        if row < 0:
            continue
        ue, cell = arrays.ues[row], arrays.cells[0]
        unasked.look_again(ue)
        keeping.plan_again(ue)
        if event.backdates:
            _backdate(ue, arrays.decodes[row], slot)
        if event.what == PAUSE_EVENT:
            account.note_pause(ue, arrays.rules[0].now, slot, event.size)
            reach.pause(ue, slot, event.size)
        elif event.what == OWN_GRANT_EVENT:
            ledger.add_own(ue, cell, arrays.ledger, row, slot, event.size)
        elif event.what == REPORT_EVENT:
            _record_report(arrays, row, slot, event.left)
        elif event.what == DOWNLINK_EVENT:
            model.take_downlink(ue, cell, slot, event.size)
        else:
            _record(arrays, event)
