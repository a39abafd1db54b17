"""Follows a gNB whose outcomes come later than its `feedback_delay_slots` says, or break off.

HARQ makes some decodes late too, but never all of them. So decodes are timed in windows, and the
delay is wrong if even the quickest of a window, d slots, is enough to make a grant lapse. No
retransmission is back within 2 d, so the slowest decode up to that gives the delay to use.
"""

from xapp.core.base.arrays import NEVER, TIMED_DECODES, Record, Records
from xapp.core.base.jit import kernel
from xapp.core.observe import link, matching

# Once timing has proved right, a bad spell for HARQ is likelier than a change.
_WINDOWS_TO_OVERTURN = 4
_LIKELY_TO_NEED_HARQ = 0.5
_BREAK_STEPS, _BREAK_FRAMES, _STEPS_AVERAGED = 8, 10, 32
_GROWTH_AT_A_BREAK = 1.25  # So that breaks which go on become the usual step.


@kernel
def time_decode(ue: Record, cell: Record, slot: int, had_lapsed: bool) -> None:
    """Note the delay that would have kept the grant of `slot` open until now."""
    if had_lapsed and slot < cell.refund_before:
        link.take_back_failures(ue, 1)
    elif had_lapsed:
        matching.count_late_decode(ue)
    is_fading = ue.soundings and link.reliability(ue, slot, cell.frame_slots) < _LIKELY_TO_NEED_HARQ
    if cell.timed_decodes < TIMED_DECODES and not is_fading:
        cell.lateness[cell.timed_decodes] = cell.overdue_before + cell.feedback_delay - slot
        cell.timed_decodes += 1
    cell.newest_timed = max(cell.newest_timed, slot)


@kernel
def unseen_until(cell: Record, now: int) -> int:
    """The last slot whose reports may have been lost, if the indications had broken off until now.

    Else `NEVER`. Slots may be skipped, so a gap alone shows nothing. But a client that has lost
    reports describes its cell again.
    """
    step, cell.indicated_in = now - cell.indicated_in, now
    is_break = step > max(_BREAK_STEPS * cell.usual_step, _BREAK_FRAMES * cell.frame_slots)
    is_break, cell.is_described_again = is_break and cell.is_described_again > 0, 0
    if is_break and cell.steps == _STEPS_AVERAGED:
        cell.usual_step *= _GROWTH_AT_A_BREAK
        return int(now - 1 - cell.feedback_delay)
    if step > 0:
        cell.steps = min(cell.steps + 1, _STEPS_AVERAGED)
        cell.usual_step += (step - cell.usual_step) / cell.steps
    return NEVER


@kernel
def _delay_seen(cell: Record) -> int:
    least, is_wrong, seen = cell.least_delay, False, cell.least_delay
    for needed in cell.lateness:
        is_wrong |= cell.declared_delay < needed <= least
        seen = max(seen, needed) if needed <= 2 * least else seen
    return int(max(cell.declared_delay, min(seen, cell.longest_delay)) if is_wrong else 0)


@kernel
def adapt(ues: Records, cell: Record, now: int) -> None:
    """Take in the decodes of the indication of slot `now`, and judge their window if it is full."""
    if cell.newest_timed == NEVER:
        return
    cell.least_delay = min(cell.least_delay, now - 1 - cell.newest_timed)
    cell.newest_timed = NEVER
    if cell.timed_decodes < TIMED_DECODES:
        return
    seen, is_first = _delay_seen(cell), cell.verdicts == 0
    cell.verdicts += 1
    cell.timed_decodes, cell.least_delay = 0, -NEVER
    cell.late_windows = cell.late_windows + 1 if seen else 0
    if not seen:
        cell.feedback_delay = cell.declared_delay
    elif seen > cell.feedback_delay and (is_first or cell.late_windows >= _WINDOWS_TO_OVERTURN):
        cell.feedback_delay, cell.harq_slots = seen, 0
        if is_first:  # Later on, a counter that fell would look to Prometheus like a restart.
            cell.refund_before = now
            for row in range(len(ues)):
                link.take_back_failures(ues[row], ues[row].late_decodes)
