"""What the MAC alone would have done with a UE's packets.

A packet would have waited for the UE's next SR occasion, and then for the MAC's answer, unless an
earlier packet's answer was still on its way. What does not fit into that grant is told of in its
BSR and waits for the next, and so on for as long as packets keep coming.

The MAC's times and sizes are learned from the SRs that it answers with no help.
"""

import math

from xapp.core.base.arrays import NEVER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import age
from xapp.core.measure.delay import cutting, dating
from xapp.core.observe.queue import fill
from xapp.core.observe.queue.queues import BOUNDLESS

_AVERAGED = 32
_ANSWER_FRAMES = 3  # An empty block of the MAC's so soon after an SR is a part of its answer.
_SKIPS_FROM, _MOST_LOST = 0.15, 0.5  # Of its occasions. Less is the learner's own doubt.
_GOLDEN_STEP = 0.618034  # It covers a span evenly.
_BYTES_KEPT = 0.999
_QUICKEST_CREEP = 0.01  # In slots.

FIELDS = Fields(
    cold=(
        ("stock_answer_in", "f8"),  # the slot of the last grant that its last SR leads to
        ("stock_told_in", "f8"),  # that of the block whose BSR has asked for that, or its own
        ("stock_bytes", "f4"),  # in that BSR. Below 0, the room that the block has left.
        ("full_bytes", "f4"),  # of its blocks that could hold no more, or 0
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
    first = cell.updates[0]
    ue.answered_in = NEVER
    is_answer = NEVER < first.asked_in < cell.first_block_in  # HARQ may have held an earlier one.
    if first.is_helped or first.was_unheard or not is_answer:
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
        rest = float(cell.second_block_in - cell.first_block_in)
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
def _skips(ue: Record) -> float:
    """The SR occasions that it lets pass, or whose SR is lost, for each time that it asks."""
    traffic = ue.traffic[0]
    missed = traffic.first_sr_missed * (traffic.first_sr_missed > _SKIPS_FROM)
    return float(missed / (1.0 - min(traffic.later_sr_missed, _MOST_LOST)))


@kernel
def hidden_slots(ue: Record, cell: Record, update: Record) -> float:
    """A whole SR period, if it is not known on which side of an occasion it came.

    An assisted UE asks so seldom that it may also skip no occasion, or twice as many as it seems.
    """
    period = dating.sr_period(ue, cell)
    if not period or update.asked_in != NEVER:
        return 0.0
    span = age.Span(update.start, update.end, update.hidden, update.lag)
    width = age.latest(span) - age.moved(span, 2)[0]
    is_astride = update.hidden >= 1.0 and (age.latest(span) - ue.sr_slot) % period < width
    return float(period * max(1.0 * is_astride, 2.0 * _skips(ue)))


@kernel
def _next_occasion(ue: Record, cell: Record, time: float) -> float:
    period = dating.sr_period(ue, cell) or ue.sr_period or cell.frame_slots
    occasion = time + period / 2
    if ue.sr_slot != NEVER:
        occasion = ue.sr_slot + period * math.ceil((time - ue.sr_slot) / period)
    ue.skipped_occasions += _skips(ue)
    skipped = ue.skipped_occasions // 1.0
    ue.skipped_occasions -= skipped
    return float(occasion + skipped * period)


@kernel
def note_block(ue: Record, block: cutting.Block) -> None:
    """A large one that has left data behind shows how much a block of a long packet holds."""
    is_full = fill.fills(block.size, block.room) if block.room else block.left > 0
    if is_full and 2.0 * block.size > ue.block_bytes:
        ue.full_bytes = _averaged(ue.full_bytes, block.size, _AVERAGED if ue.full_bytes else 1)


@kernel
def blocks_for(ue: Record, size: float) -> float:
    """The fewest that so many bytes take."""
    room = ue.full_bytes if 2.0 * ue.full_bytes > ue.block_bytes else ue.block_bytes
    return float(-(-size / room // 1.0))


@kernel
def _ask(ue: Record, cell: Record, update: Record, time: float) -> None:
    is_real = update.asked_in != NEVER
    asked = float(update.asked_in) if is_real else _next_occasion(ue, cell, time)
    ue.stock_answer_in = ue.stock_told_in = asked + cell.answer_slots - contention(cell)
    ue.stock_bytes = -cell.answer_bytes if cell.split_answers else -BOUNDLESS


@kernel
def serve(ue: Record, cell: Record, update: Record) -> tuple[float, float]:
    """The slot in which it would have been sent, and the blocks that it would have added."""
    # The middle of each span would keep step with the occasions, as the grants that bound it do.
    ue.span_part = (ue.span_part + _GOLDEN_STEP) % 1.0
    time, blocks = update.start + ue.span_part * (update.end - update.start), 0.0
    if time > ue.stock_answer_in or (update.asked_in > ue.stock_answer_in):
        _ask(ue, cell, update, time)
        blocks = 1.0 + cell.empty_answers
    elif time > ue.stock_told_in:  # Only the BSR in the last of the grants so far tells of it.
        ue.stock_told_in, ue.stock_bytes = ue.stock_answer_in, 0.0
    earlier = blocks_for(ue, max(ue.stock_bytes, 0.0))
    ue.stock_bytes += update.bytes
    further = blocks_for(ue, max(ue.stock_bytes, 0.0))
    if further:
        run = (further - 1.0) * cell.mean_uplink_gap
        ue.stock_answer_in = ue.stock_told_in + cell.rest_slots + run
    return float(ue.stock_answer_in), blocks + further - earlier
