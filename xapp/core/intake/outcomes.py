"""What one reported outcome, buffer report or transfer does to a UE's state."""

from xapp.core.base.arrays import ASSIST, CellArrays, Floats, Record, Records
from xapp.core.base.columns import DOWNLINK_EVENT, OWN_GRANT_EVENT, PAUSE_EVENT, REPORT_EVENT
from xapp.core.base.jit import inlined, kernel
from xapp.core.base.messages import Outcome
from xapp.core.grant import ledger, outlook
from xapp.core.intake import registry
from xapp.core.measure import lateness, statistics
from xapp.core.observe import feedback, matching, reach, windows
from xapp.core.observe.queue import backlog, blocks, bsrs, queues, requests
from xapp.core.paper import rates, renewal, timestamps
from xapp.core.traffic import answers
from xapp.core.traffic.period import periods, probes, tracker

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
def _learn_period(ue: Record, history: Record, slot: int, evidence: int) -> None:
    if ue.pads and ue.last_failure < slot:  # It gave up its packet to a failed block, too.
        periods.observe(ue, history, ue.last_failure, tracker.UNKNOWN)
    kind = tracker.UNKNOWN
    if evidence in (renewal.NEW, renewal.UNCHANGED):
        kind = tracker.ARRIVAL if evidence == renewal.NEW else tracker.QUIET
    periods.observe(ue, history, slot, kind)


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


@kernel
def _record_report(
    ue: Record, cell: Record, curve: Record, history: Record, slot: int, left: int
) -> None:
    """Apply a BSR that came on its own or, with `queues.NO_BSR`, a scheduling request."""
    ue.last_heard = max(ue.last_heard, slot)
    if left == queues.NO_BSR:
        cell.requests += 1
        reach.record_request(ue, cell, slot)
    queues.note_reporter(ue, curve)
    bsrs.record_report(ue, curve, history, cell, slot, left)
    backlog.deliver_update(ue)
    ledger.forget_plan(ue)


@kernel
def _record_queued(
    ue: Record, cell: Record, curve: Record, history: Record, block: blocks.Block, was_unasked: bool
) -> None:
    """Apply a decoded block of a UE that reports its buffer."""
    if not block.was_open and block.slot <= ue.last_failure:
        ledger.note_late_outcome(cell, block.slot)
    is_test = was_unasked and block.has_data and cell.mode == ASSIST and ue.is_foreseen
    if is_test and probes.reconsider(ue, cell, block.slot, block.size):
        requests.note_late_asking(ue, cell)
    blocks.record_block(ue, curve, history, cell, block)
    backlog.deliver_update(ue)
    probes.record_block(ue, cell, was_unasked)


@kernel
def _record_downlink(ue: Record, cell: Record, history: Record, slot: int, size: int) -> None:
    if ue.has_queue and answers.is_request(ue, cell, slot):
        ledger.forget_plan(ue)
        # Silence settles the last request, and nothing else would tell of it.
        windows.pass_quiet(ue, history, cell, int(outlook.quiet_until(ue, cell)))
        answers.record_request(ue, history, slot, size)


@kernel
def _backdate(ue: Record, decodes: Records, slot: int) -> None:
    """Start the timestamps of a UE that has had no decode from the earlier `slot`."""
    if ue.history_length == 1 and slot <= ue.last_decode:
        timestamps.start(ue, decodes, slot)
        queues.backdate(ue, slot)
        ledger.forget_plan(ue)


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
    was_open, was_ours, was_unasked, was_behind_bulk, held = closed
    had_lapsed = matching.record_outcome(ue, cell, slot, was_open, was_issued)
    if not was_issued:
        if was_ours or not was_open:
            reach.record_refusal(ue, cell, slot, was_behind_bulk)
        return
    if left != queues.NO_BSR:
        queues.note_reporter(ue, curve)
    ue.last_heard = max(ue.last_heard, slot)  # Even a failure shows that the gNB knows the UE.
    if outcome == _FAILED:
        # An overdue grant was counted as failed when it fell due.
        if was_open or slot >= max(cell.overdue_before, ue.last_failure + 1):
            ledger.record_failure(ue, cell, slot)
        return

    # A block that was overdue already has needed HARQ, and has arrived only now.
    was_resent = ue.has_queue and was_open and slot < cell.overdue_before
    arrived = cell.overdue_before if was_resent else slot
    statistics.sum_until(ue, cell, arrived)
    previous, update, unchanged = ue.last_decode, lateness.newest_update(ue, cell), ue.packet_age
    forwarded = outcome != _EMPTY
    # A queue's data is new, whatever the gNB calls it.
    packet_id = slot ^ _OWN_IDS if ue.is_fifo and size > 0 else event.packet_id
    evidence = timestamps.record_decode(ue, decodes, arrays.models, slot, packet_id, forwarded)
    if evidence == timestamps.DUPLICATE:
        return
    has_data = forwarded and evidence != renewal.UNCHANGED
    feedback.time_decode(ue, cell, slot, had_lapsed)
    registry.on_decode(ue, cell, slot, has_data)
    if ue.has_queue:
        block = blocks.Block(slot, has_data, size, event.room, left, was_open, was_ours, held)
        _record_queued(ue, cell, curve, history, block, was_unasked)
    elif ue.learns_period:
        _learn_period(ue, history, slot, evidence)
    if ue.follows_period and forwarded:  # Padding may follow a packet that a failed block lost.
        timestamps.redate(ue, decodes, ue.last_arrival)
    if not queues.is_estimator(ue, cell):
        _learn_rate(ue, arrays.rate_beliefs[row], previous, slot, evidence)
    lateness.count_block(ue, False, was_resent)
    lateness.note_update(ue, cell, slot, arrived, update, unchanged)
    ledger.forget_plan(ue)
    _count(ue, cell, forwarded, has_data, was_unasked)


@kernel
def apply(arrays: CellArrays, events: Records, count: int) -> None:
    """Apply the first `count` events in order, except those that have no row."""
    for event in events[:count]:
        row, slot = event.row, event.slot
        if row < 0:
            continue
        ue, cell = arrays.ues[row], arrays.cells[0]
        if event.backdates:
            _backdate(ue, arrays.decodes[row], slot)
        if event.what == PAUSE_EVENT:
            reach.pause(ue, slot, event.size)
        elif event.what == OWN_GRANT_EVENT:
            ledger.add_own(ue, cell, arrays.ledger, row, slot, event.size)
        elif event.what == REPORT_EVENT:
            _record_report(ue, cell, arrays.curves[row], arrays.histories[row], slot, event.left)
        elif event.what == DOWNLINK_EVENT:
            _record_downlink(ue, cell, arrays.histories[row], slot, event.size)
        else:
            _record(arrays, event)
