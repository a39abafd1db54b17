"""Tallies of packets' delays, from which `cell.gain` works out what assisting saves.

A foreseen packet's delay runs from its tick, as that was predicted, to the block that emptied its
queue. So an error in the tick is the same whether the packet was served or held out.

The third tally needs no holdout. When watching, it has what each such packet waited beyond the
blocks that it needs. When assisting, it has what the packet would have waited for a request.
"""

from xapp.core.base.arrays import ASSIST, STEER, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import holdout
from xapp.core.observe.queue import bias

SERVED, HELD, MODELLED = range(3)

# Of its grants, the share that brought a block. Retransmissions take some of the rest.
CROWDED_FROM, FULL = 0.7, 0.9

_MEMORY_SECONDS = 120.0
_MOST_TICKS = 4  # In one episode.
_LEAST_FILL = 0.7  # Of the largest block, in a run of them.
_AVERAGED = 16
# A source whose gaps and sizes together vary by less has a period that its requests hide.
_STEADY = 0.2

FIELDS = Fields(
    cold=(
        ("blocks_untallied", "i4"),
        ("unsteadiness", "f4"),
        ("last_episode", "i8"),
        ("last_spacing", "f4"),
        ("last_size", "f4"),
    ),
)


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has yet to show that it is steady."""
    ue.unsteadiness, ue.last_episode = 2.0 * _STEADY, slot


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
        tally.grants, tally.run_count = kept * tally.grants, kept * tally.run_count
        tally.run_slots, tally.run_squares = kept * tally.run_slots, kept * tally.run_squares


@kernel
def is_crowded(cell: Record) -> bool:
    """Whether few of its grants have lately been left over."""
    return bool(cell.tallied_blocks > CROWDED_FROM * cell.tallied_capacity)


@kernel
def _add(tally: Record, slots: float, grants: float, run: int) -> None:
    tally.count += 1.0
    tally.slots += slots
    tally.grants += grants
    tally.run_count += run
    tally.run_slots += run * slots
    tally.run_squares += run * slots * slots


@kernel
def _model(ue: Record, cell: Record, delay: float, size: float, grants: float) -> None:
    blocks = 1.0
    if size > ue.block_bytes:
        blocks = min(max(grants, 2.0), -(-size / (_LEAST_FILL * ue.block_bytes) // 1.0))
    if cell.mode == ASSIST:
        asked = (ue.request_period - 1) / 2 + ue.request_lag + cell.request_slots
        _add(cell.tallies[MODELLED], asked - delay, grants - blocks, 1)
    else:
        sending = (blocks - 1.0) * cell.mean_uplink_gap
        _add(cell.tallies[MODELLED], delay - sending, blocks - grants, 1)


@kernel
def _asked_arrival(ue: Record, cell: Record, after: int, first_by: int) -> float:
    """The middle of a request's window. A source can make its SR period seem a multiple of what it
    is, which would promise too much, so the cell's shortest stands in unless it is declared."""
    period = ue.declared_request_period or cell.shortest_request_period
    start = max(after, first_by - period - ue.request_lag - 1) if period else after
    return float(start + 1 + first_by) / 2


@kernel
def count_ticks(
    ue: Record, cell: Record, place: int, was: tuple[float, float], window: tuple[int, int, int]
) -> None:
    """Tally a flow's packets, from the tick that it `was` at, with that number, up to its next.

    They came within `window`: after its start, the first by its middle, and all by its end.
    """
    flow, (tick, number), (after, first_by, until) = ue.flows[place], was, window
    if cell.mode == STEER or ue.is_bulk or not flow.period:
        return
    first = max(0.0, (after - tick) / flow.period + 0.5) // 1.0
    end = min(flow.locked_ticks - number, first + _MOST_TICKS)
    if cell.mode != ASSIST and first_by < until:  # Requests alone let a tick stray in its window.
        tick = _asked_arrival(ue, cell, after, first_by) - first * flow.period
    for ahead in range(int(first), int(end)):
        delay = until - tick - ahead * flow.period
        grants = ue.blocks_untallied / (end - first)
        is_held = holdout.is_held(ue, cell, place, number + ahead)
        cell.tallied_packets += 1.0
        if holdout.applies_to(ue, cell):
            tally = cell.tallies[HELD if is_held else SERVED]
            _add(tally, delay, grants, holdout.run_length(ue, cell, place))
        if not (is_held and holdout.applies_to(ue, cell)):
            _model(ue, cell, delay, flow.bytes, grants)
    ue.blocks_untallied *= end <= first


@kernel
def _is_steady(ue: Record, size: float) -> bool:
    spacing = float(ue.first_by - ue.last_episode)
    change = abs(spacing - ue.last_spacing) / max(spacing, ue.last_spacing, 1.0)
    change += abs(size - ue.last_size) / max(size, ue.last_size, 1.0)
    ue.unsteadiness += (change - ue.unsteadiness) / _AVERAGED
    ue.last_episode, ue.last_spacing, ue.last_size = ue.first_by, spacing, size
    return bool(ue.unsteadiness < _STEADY)


@kernel
def count_episode(ue: Record, cell: Record, after: int, until: int, others: float) -> None:
    """An episode has ended. It had `others` bytes that no flow explains, or a negative number."""
    if ue.has_shown_period and not 0 < cell.shortest_request_period <= ue.request_period:
        cell.shortest_request_period = ue.request_period
    if until > ue.first_by:
        cell.request_slots += (until - ue.first_by - cell.request_slots) / _AVERAGED
    if others >= 0.0 and cell.mode != STEER and not ue.is_bulk:
        packets = 1.0
        if _is_steady(ue, others) and cell.mode != ASSIST and not ue.is_foreseen:
            delay = until - _asked_arrival(ue, cell, after, ue.first_by)
            _model(ue, cell, delay, others, ue.blocks_untallied)
        elif ue.is_foreseen and ue.stray_bytes:
            packets = min(max(others / ue.stray_bytes, 1.0), _MOST_TICKS)
        cell.tallied_packets += packets
    ue.blocks_untallied = 0
