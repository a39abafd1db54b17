"""Tallies of packets' delays, from which `cell.gain` works out what assisting saves.

A foreseen packet's delay runs from when it most likely came to the block that emptied its queue.

The third tally needs no holdout. When watching, it has what each such packet waited beyond the
blocks that it needs. When assisting, it has what the packet would have waited for a request.
"""

from xapp.core.base.arrays import ASSIST, NEVER, STEER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import holdout
from xapp.core.observe.queue import bias
from xapp.core.observe.windows import ARRIVAL, SMALL
from xapp.core.traffic.learning import Verdict

SERVED, HELD, MODELLED = range(3)

# Of its grants, the share that brought a block. Retransmissions take some of the rest.
CROWDED_FROM, FULL = 0.7, 0.9

_MEMORY_SECONDS = 120.0
_MOST_PER_WINDOW = 8  # Packets.
_MET_FRAMES = 100  # Strays count as foreseen for so long after a grant has met one.
_LEAST_FILL = 0.7  # Of the largest block, in a run of them.
_AVERAGED = 16
# A source whose gaps and sizes together vary by less has a period that its requests hide.
_STEADY = 0.2

FIELDS = Fields(
    cold=(
        ("blocks_untallied", "i4"),
        ("unsteadiness", "f4"),
        ("last_met", "i8"),
        ("last_window", "i8"),
        ("last_spacing", "f4"),
        ("last_size", "f4"),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has yet to show that it is steady."""
    ue.unsteadiness, ue.last_window, ue.last_met = 2.0 * _STEADY, slot, NEVER


@kernel
def on_decode(ue: Record, cell: Record, slot: int, has_data: bool) -> None:
    """Each grant goes to the account of the next packets, unless a modem's fault has wasted it."""
    if has_data or bias.kind_of(ue) == bias.HONEST:
        ue.blocks_untallied = min(ue.blocks_untallied + 1, 2**20)
    cell.tallied_blocks += 1.0


@kernel
def pass_time(cell: Record, now: int) -> None:
    """Let the tallies fade, a second at a time."""
    slots = now - cell.tallied_until
    if slots * cell.slot_seconds < 1.0:
        return
    kept = max(0.0, 1.0 - slots * cell.slot_seconds / _MEMORY_SECONDS)
    cell.tallied_until, cell.tallied_slots = now, (cell.tallied_slots + slots) * kept
    cell.tallied_packets *= kept
    cell.tallied_capacity *= kept
    cell.tallied_blocks *= kept
    for place in range(MODELLED + 1):
        tally = cell.tallies[place]
        tally.count, tally.slots = kept * tally.count, kept * tally.slots
        tally.grants, tally.squares = kept * tally.grants, kept * tally.squares


@kernel
def is_crowded(cell: Record) -> bool:
    """Whether few of its grants have lately been left over."""
    return bool(cell.tallied_blocks > CROWDED_FROM * cell.tallied_capacity)


@kernel
def _add(tally: Record, slots: float, grants: float) -> None:
    tally.count += 1.0
    tally.slots += slots
    tally.grants += grants
    tally.squares += slots * slots


@kernel
def _sr_period(ue: Record, cell: Record) -> int:
    """A source can make its own seem a multiple of what it is, which would promise too much."""
    return int(ue.declared_sr_period or cell.shortest_sr_period)


@kernel
def _model(ue: Record, cell: Record, delay: float, size: float, grants: float) -> None:
    blocks = 1.0
    if size > ue.block_bytes:
        blocks = min(max(grants, 2.0), -(-size / (_LEAST_FILL * ue.block_bytes) // 1.0))
    if cell.mode == ASSIST:
        asked = (_sr_period(ue, cell) or ue.sr_period) * (0.5 + ue.traffic[0].first_sr_missed) - 0.5
        asked += cell.sr_answer_slots
        _add(cell.tallies[MODELLED], asked - delay, grants - blocks)
    else:
        sending = (blocks - 1.0) * cell.mean_uplink_gap
        _add(cell.tallies[MODELLED], delay - sending, blocks - grants)


@kernel
def _asked_arrival(ue: Record, cell: Record, after: int, first_by: int) -> float:
    """The middle of an SR's window."""
    period = _sr_period(ue, cell)
    start = max(after, first_by - period - 1) if period else after
    return float(start + 1 + first_by) / 2


@kernel
def _is_steady(ue: Record, window: Record) -> bool:
    spacing, size = float(window.first_by - ue.last_window), window.size
    change = abs(spacing - ue.last_spacing) / max(spacing, ue.last_spacing, 1.0)
    change += abs(size - ue.last_size) / max(size, ue.last_size, 1.0)
    ue.unsteadiness += (change - ue.unsteadiness) / _AVERAGED
    ue.last_window, ue.last_spacing, ue.last_size = window.first_by, spacing, size
    return bool(ue.unsteadiness < _STEADY)


@kernel
def _strays_in(ue: Record, verdict: Verdict) -> int:
    """One that waits long for its grant is often joined by others."""
    count = min(verdict.spare_bytes / ue.packet_bytes + 0.5, _MOST_PER_WINDOW)
    return max(int(count), 1) if verdict.has_strays else 0


@kernel
def _count_assisted(ue: Record, cell: Record, window: Record, verdict: Verdict) -> None:
    is_held = holdout.is_held(ue, cell)
    if not (window.was_asked or is_held):
        ue.last_met = window.until
    if not verdict.packets and window.until - ue.last_met > _MET_FRAMES * cell.frame_slots:
        return
    packets = min(verdict.packets or _strays_in(ue, verdict), _MOST_PER_WINDOW)
    # The first of several packets does not wait for the queue to empty.
    is_known = packets > 1 and window.first_by <= ue.first_decoded_in <= window.until
    first_decoded = ue.first_decoded_in if is_known else window.until
    delay = (first_decoded + window.until - verdict.oldest - verdict.newest - 1.0) / 2
    for _ in range(packets):
        if holdout.applies_to(ue, cell) and (window.was_asked or not is_held):
            _add(cell.tallies[HELD if is_held else SERVED], delay, ue.blocks_untallied / packets)
        if not is_held:
            _model(ue, cell, delay, window.size, ue.blocks_untallied / packets)


@kernel
def count_window(ue: Record, cell: Record, window: Record, verdict: Verdict) -> None:
    """Tally the packets of one that has ended."""
    if window.kind not in (ARRIVAL, SMALL):
        return
    if ue.has_shown_period and not 0 < cell.shortest_sr_period <= ue.sr_period:
        cell.shortest_sr_period = ue.sr_period
    if cell.mode != STEER and not ue.is_bulk:
        cell.tallied_packets += max(verdict.packets + _strays_in(ue, verdict), 1)
        if holdout.is_unassisted(ue, cell):
            pass  # Nothing is saved, and nothing would be.
        elif window.kind == ARRIVAL and cell.mode == ASSIST:
            _count_assisted(ue, cell, window, verdict)
        elif window.kind == ARRIVAL:
            is_hidden = not ue.is_foreseen and _is_steady(ue, window)
            # SRs alone let a tick stray within its window.
            came = _asked_arrival(ue, cell, window.silent_until, window.first_by)
            delay = window.until - (came if window.was_asked else verdict.oldest + 0.5)
            for _ in range(min(verdict.packets, _MOST_PER_WINDOW) or int(is_hidden)):
                _model(ue, cell, delay, window.size, ue.blocks_untallied / max(verdict.packets, 1))
    ue.blocks_untallied = 0
