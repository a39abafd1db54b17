"""Tallies of a UE's packets, from which `cell.gain` works out what assisting saves.

When it is assisted, each packet that the service had a hand in is set against what `stock_mac`
would have done. When it is not, each packet's wait is known, and `prospects` says what share of
that would be saved.
"""

import numpy as np

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import load
from xapp.core.measure.delay import dating
from xapp.core.measure.gain import prospects, stock_mac
from xapp.core.observe import harq
from xapp.core.observe.queue import bias

# Sums over its packets, in slots where they are times:
(
    PACKETS,
    SAVED,  # when it is not assisted, before the wait for an uplink slot is taken off
    CAUGHT,  # the packets that the service has met, or would
    DOUBT,  # the standard error of SAVED, as far as it is alike for all UEs
    HIDDEN,  # the width of the part of each wait that its phase against the SRs hides
    BLIND,  # the packets that were caught while the MAC's times were not known
    YOUNG,  # those that came too soon to tell whether it has a rhythm
    QUEUED,  # the waits that ended in a full cell
    EXTRA_GRANTS,
    SLOTS,
) = range(10)

_WORKED_OUT_ERROR = 0.1
_YOUNG_WINDOWS = 12

FIELDS = Fields(cold=(("untallied_blocks", "f4"), ("savings", ("f8", (SLOTS + 1,)))))


@kernel
def fade(ue: Record, kept: float, slots: int) -> None:
    """So many slots have passed."""
    ue.savings[SLOTS] += slots
    for place in range(SLOTS + 1):
        ue.savings[place] *= kept


@kernel
def count_block(ue: Record, cell: Record, slot: int, has_data: bool, is_ours: bool) -> None:
    """Each goes to the account of the next packets, unless it would have been there anyway."""
    is_answer = not (has_data or is_ours) and stock_mac.take_empty_block(ue, cell, slot)
    if is_ours and not has_data:
        cell.tallied_extra += 1.0
        _add_grants(ue, 1.0, 0.0)
    elif has_data or (is_answer and bias.kind_of(ue) == bias.HONEST):
        ue.untallied_blocks += 1.0


@kernel
def _add_grants(ue: Record, assisted: float, stock: float) -> None:
    tries = 1.0 / (1.0 - harq.failure_share(ue))
    ue.savings[EXTRA_GRANTS] += tries * (assisted - stock)


@kernel
def _catch(ue: Record, cell: Record, packets: float, saved: float, error: float) -> None:
    ue.savings[CAUGHT] += packets
    ue.savings[BLIND] += packets * (not stock_mac.is_known(ue, cell))
    ue.savings[SAVED] += saved
    ue.savings[DOUBT] += error


@kernel
def _wait(update: Record) -> float:
    return float(update.sent - (update.start + update.end) / 2)


@kernel
def _work_out(ue: Record, cell: Record) -> None:
    first, blocks = cell.updates[0], 0.0
    is_as_stock = not first.is_helped and first.asked_in > ue.stock_answer_in
    is_as_stock |= first.asked_in == NEVER and not first.is_helped and ue.backlog > 0.0
    for update in cell.updates[: cell.update_count]:
        sent, more = stock_mac.serve(ue, cell, update)
        blocks += more
        if not (is_as_stock or first.was_unheard):
            saved = update.count * (sent - update.sent)
            # The MAC would have had to wait for room too, of which its model knows nothing.
            doubt = 1.0 if saved < 0.0 and load.is_full(cell) else _WORKED_OUT_ERROR
            error = doubt * abs(saved) + update.count * stock_mac.contention(cell) / 2
            _catch(ue, cell, update.count, saved, error)
            ue.savings[HIDDEN] += update.count * stock_mac.hidden_slots(ue, cell, update)
    if is_as_stock:
        blocks = 1.0 * cell.empty_answers + max(cell.window_blocks, 1)
    cell.tallied_extra += ue.untallied_blocks - blocks
    _add_grants(ue, ue.untallied_blocks, blocks)


@kernel
def _forecast(ue: Record, cell: Record) -> None:
    first = cell.updates[0]
    foresight = max(first.foresight, dating.REGULAR * (ue.deadline_seconds > 0.0))
    share, error = prospects.share_saved(foresight)
    bursts = size = 0.0
    for update in cell.updates[: cell.update_count]:
        packets, blocks = update.count, stock_mac.blocks_for(ue, update.bytes / update.bursts)
        wait = _wait(update) - (blocks - 1.0) * cell.mean_uplink_gap
        doubt = error * packets * max(wait - cell.mean_uplink_gap, 0.0)
        _catch(ue, cell, share * packets, share * packets * wait, doubt)
        if update.hidden >= 1.0:
            is_swept = ue.is_foreseen and first.foresight != dating.DENSE
            hidden = min(update.end - update.start, ue.hidden_slots if is_swept else np.inf)
            ue.savings[HIDDEN] += share * packets * hidden
        if first.foresight < dating.DENSE and ue.dated_windows < _YOUNG_WINDOWS:
            ue.savings[YOUNG] += packets
        bursts, size = bursts + update.bursts, size + update.bytes
    needed = stock_mac.blocks_for(ue, size / bursts)
    apart = max(first.count * cell.update_count / needed, bursts)
    grants = bursts * (needed + prospects.added_grants(ue, foresight, apart, bursts))
    stock = float(ue.untallied_blocks)
    _add_grants(ue, grants if share else stock, stock)


@kernel
def count_updates(ue: Record, cell: Record, is_assisted: bool) -> None:
    """Those of the cell's `updates`."""
    for update in cell.updates[: cell.update_count]:
        ue.savings[PACKETS] += update.count
        ue.savings[QUEUED] += update.count * _wait(update) * load.is_full(cell)
    if is_assisted:
        _work_out(ue, cell)
    else:
        _forecast(ue, cell)
    ue.untallied_blocks = 0.0
