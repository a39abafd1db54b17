"""What the MAC alone would have done with a UE's packets.

A packet would have waited for the UE's next SR occasion, and then for the MAC's answer, unless an
earlier packet's answer was still on its way. What does not fit into that grant waits for a second.
The MAC's times and sizes are learned from the SRs that it answers with no help.
"""

import math

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure.delay import dating
from xapp.core.observe.queue import fill

_AVERAGED = 32
_ANSWER_FRAMES = 3  # An empty block of the MAC's so soon after an SR is a part of its answer.
_LEAST_FILL = 0.7  # Of the largest block, in a run of them.
_SKIPS_FROM, _MOST_LOST = 0.15, 0.5  # Of its occasions. Less is the learner's own doubt.
_GOLDEN_STEP = 0.618034  # It covers a span evenly.
_BYTES_KEPT = 0.999
_QUICKEST_CREEP = 0.01  # In slots.

FIELDS = Fields(
    cold=(
        ("stock_answer_in", "f8"),  # the slot of the answer to its last SR
        ("stock_bytes", "f4"),  # that have waited for that
        ("skipped_occasions", "f4"),  # a running remainder, so that a share of them is skipped
        ("span_part", "f4"),  # where in its span the last packet was taken to have come
        ("answered_in", "i8"),  # its last real SR that had no help, until its next packet
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has not asked."""
    ue.stock_answer_in = ue.answered_in = NEVER


on_return = on_attach


@kernel
def _averaged(mean: float, value: float, count: float) -> float:
    return float(mean + (value - mean) / min(count, _AVERAGED))


@kernel
def learn(ue: Record, cell: Record) -> None:
    """From the cell's `updates`, which are those of one window."""
    first, last = cell.updates[0], cell.updates[cell.update_count - 1]
    ue.answered_in = NEVER
    if first.asked_in == NEVER or first.is_helped or first.was_unheard:
        return
    ue.answered_in, answer = first.asked_in, float(cell.first_block_in - first.asked_in)
    cell.answers += 1
    cell.answer_slots = _averaged(cell.answer_slots, answer, cell.answers)
    cell.empty_answers = _averaged(cell.empty_answers, 0.0, cell.answers)
    cell.quickest_answer = min((cell.quickest_answer or answer) + _QUICKEST_CREEP, answer)
    is_full = fill.fills(cell.first_block_bytes, cell.first_block_room or cell.answer_bytes)
    if cell.first_block_room:
        count = cell.answers if cell.answer_bytes else 1.0
        cell.answer_bytes = _averaged(cell.answer_bytes, cell.first_block_room, count)
    else:
        cell.answer_bytes = max(cell.first_block_bytes, _BYTES_KEPT * cell.answer_bytes)
    if cell.window_blocks > 1 and is_full:
        cell.split_answers += 1
        rest = float(last.sent - cell.first_block_in)
        cell.rest_slots = _averaged(cell.rest_slots, rest, cell.split_answers)


@kernel
def take_empty_block(ue: Record, cell: Record, slot: int) -> bool:
    """One of the MAC's. Returns whether an SR has led to it, and not a rule for idle UEs."""
    if slot - ue.answered_in < _ANSWER_FRAMES * cell.frame_slots:
        cell.empty_answers += 1.0 / min(cell.answers, _AVERAGED)
    return bool(slot - ue.sr_slot < _ANSWER_FRAMES * cell.frame_slots)


@kernel
def is_known(ue: Record, cell: Record) -> bool:
    """Whether its SR period and the MAC's time to answer have been seen."""
    return bool(cell.answers and dating.sr_period(ue, cell))


@kernel
def contention(cell: Record) -> float:
    """The part of the MAC's time to answer that our own grants may well have caused."""
    return float(max(0.0, cell.answer_slots - cell.quickest_answer - cell.mean_uplink_gap) / 2)


@kernel
def hidden_slots(ue: Record, cell: Record, update: Record) -> float:
    """A whole SR period, if it is not known on which side of an occasion it came."""
    period = dating.sr_period(ue, cell)
    if not period or update.asked_in != NEVER or update.hidden < 1.0:
        return 0.0
    since_occasion = (update.end - ue.sr_slot) % period
    return float(period * (since_occasion < update.end - update.start + update.lag))


@kernel
def _next_occasion(ue: Record, cell: Record, time: float) -> float:
    period = dating.sr_period(ue, cell) or ue.sr_period or cell.frame_slots
    occasion = time + period / 2
    if ue.sr_slot != NEVER:
        occasion = ue.sr_slot + period * math.ceil((time - ue.sr_slot) / period)
    traffic = ue.traffic[0]
    missed = traffic.first_sr_missed * (traffic.first_sr_missed > _SKIPS_FROM)
    ue.skipped_occasions += missed / (1.0 - min(traffic.later_sr_missed, _MOST_LOST))
    skipped = ue.skipped_occasions // 1.0
    ue.skipped_occasions -= skipped
    return float(occasion + skipped * period)


@kernel
def blocks_for(ue: Record, size: float) -> float:
    """The fewest that so many bytes take."""
    return float(-(-size / (_LEAST_FILL * ue.block_bytes) // 1.0))


@kernel
def _further_blocks(ue: Record, cell: Record) -> float:
    rest = ue.stock_bytes - cell.answer_bytes
    return blocks_for(ue, rest) if cell.split_answers and rest > 0.0 else 0.0


@kernel
def serve(ue: Record, cell: Record, update: Record) -> tuple[float, float]:
    """The slot in which it would have been sent, and the blocks that it would have added."""
    # The middle of each span would keep step with the occasions, as the grants that bound it do.
    ue.span_part = (ue.span_part + _GOLDEN_STEP) % 1.0
    time, blocks = update.start + ue.span_part * (update.end - update.start), 0.0
    if time > ue.stock_answer_in or (update.asked_in > ue.stock_answer_in):
        is_real = update.asked_in != NEVER
        asked = float(update.asked_in) if is_real else _next_occasion(ue, cell, time)
        ue.stock_answer_in, ue.stock_bytes = asked + cell.answer_slots - contention(cell), 0.0
        blocks = 1.0 + cell.empty_answers
    earlier = _further_blocks(ue, cell)
    ue.stock_bytes += update.bytes
    further = _further_blocks(ue, cell)
    return ue.stock_answer_in + cell.rest_slots * (further > 0.0), blocks + further - earlier
