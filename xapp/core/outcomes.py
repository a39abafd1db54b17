"""What one reported outcome does to a UE's state."""

from xapp.core import fairness, ledger, link, rates, renewal, statistics, timestamps
from xapp.core.jit import kernel
from xapp.core.messages import Outcome
from xapp.core.state import Floats, Record, Records

_EMPTY = int(Outcome.EMPTY)
_FAILED = int(Outcome.FAILED)
_NOT_GRANTED = int(Outcome.NOT_GRANTED)


@kernel
def _learn_rate(ue: Record, belief: Floats, previous: int, slot: int, evidence: int) -> None:
    if ue.pads:  # It gave up its packet to a failed block, too.
        previous = max(previous, ue.last_failure)
    if ue.learns_rate and slot > previous and evidence in (renewal.NEW, renewal.UNCHANGED):
        rates.learn(ue, belief, slot - previous, evidence == renewal.NEW)


@kernel
def record(
    ues: Records,
    cells: Records,
    grants: Records,
    models: Floats,
    decodes: Records,
    rate_beliefs: Floats,
    row: int,
    slot: int,
    packet_id: int,
    outcome: int,
) -> None:
    """Apply the outcome of the block that the UE in `row` first sent in `slot`."""
    ue, cell = ues[row], cells[0]
    was_open = ledger.close(ue, cell, grants, row, slot, outcome != _NOT_GRANTED)
    if outcome == _NOT_GRANTED:
        return
    ue.last_heard = max(ue.last_heard, slot)  # Even a failure shows that the gNB knows the UE.
    if outcome == _FAILED:
        # An overdue grant was counted as failed when it fell due.
        if was_open or slot >= max(cell.overdue_before, ue.last_failure + 1):
            link.record_failure(ue, slot, cell.frame_slots)
        return

    statistics.sum_until(ue, slot, cell.slot_seconds)
    previous = ue.last_decode
    forwarded = outcome != _EMPTY
    evidence = timestamps.record_decode(ue, decodes[row], models, slot, packet_id, forwarded)
    if evidence == timestamps.DUPLICATE:
        return
    link.record_success(ue, slot)
    fairness.record_decode(ue, slot, cell.pf_window)
    fairness.forget_plan(ue)
    _learn_rate(ue, rate_beliefs[row], previous, slot, evidence)
    if not forwarded:
        ue.paddings += 1
    elif evidence == renewal.UNCHANGED:
        ue.repeats += 1
    else:
        ue.new_packets += 1
