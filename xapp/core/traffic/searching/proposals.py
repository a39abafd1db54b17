"""The flows that a search tries, in order.

1. Those that the UE once had.
2. Answers to polls.
3. A clock near the rate of arrivals, and a flow that keeps its distance from its last packet.
4. A clock in each octave around that rate.
5. A clock of the largest windows alone. Rare bursts may hold most of a UE's packets, and by their
   times alone they are lost among its frequent small ones.
"""

import numpy as np

from xapp.core.base.arrays import Record
from xapp.core.base.jit import copy, kernel
from xapp.core.observe.windows import ARRIVAL
from xapp.core.traffic import tracker
from xapp.core.traffic.records import CLOCK, LAST_PACKET, MOST_FLOWS, POLL
from xapp.core.traffic.searching import folding

# The windows that a proposal is made from: a few of any size, many of them, or the largest.
_FEW, _MANY, _LARGEST = range(3)
# For a clock, the range is of its ticks per window. Ranges are narrow where the ticks of a grid
# would be mistaken for a harmonic of the gaps.
_TABLE = (
    (POLL, _FEW, 0.0, 0.0),
    (CLOCK, _FEW, 0.67, 1.4),
    (LAST_PACKET, _MANY, 0.0, 0.0),
    (CLOCK, _MANY, 0.33, 0.7),
    (CLOCK, _MANY, 1.35, 1.9),
    (CLOCK, _MANY, 1.85, 2.8),
    (CLOCK, _MANY, 0.16, 0.35),
    (CLOCK, _MANY, 2.7, 3.7),
    (CLOCK, _MANY, 3.6, 5.4),
    (CLOCK, _MANY, 0.08, 0.17),
    (CLOCK, _LARGEST, 0.6, 1.4),
    (CLOCK, _LARGEST, 0.25, 0.62),
)
_ANCHORS, _MADE_FROM, _LOWEST, _HIGHEST = map(np.array, zip(*_TABLE, strict=True))
COUNT = MOST_FLOWS + len(_TABLE)

FEWEST_WINDOWS = 3
HINT_WITHIN = 0.01  # A declared period is rounded to whole slots, and its clock drifts.
WALK_FITS = 7.0  # As for a clock, which a flow that may walk can always stand in for.
JITTER_PARTS, WALK_PARTS = 100, 25  # Of the period, as first guesses.
_MOST_IRREGULAR = 0.25  # The deviation of a flow's gaps, over their mean.
# A burst has this many times the mean window's bytes to spare, and ends at a gap of so many ms.
_BURST_FROM, _BURST_GAP_MS = 1.5, 15.0
_BURST_JITTER_MS, _BURST_SPREAD = 3.0, 0.4  # First guesses. A grant may cut one anywhere.
_FOLDED_PER_STEP = 500


@kernel
def _gather(search: Record, is_added: bool) -> None:
    """Give the fold the windows that a proposal should explain."""
    for place in range(search.compared - 1, -1, -1):
        window = search.windows[place]
        if window.kind == ARRIVAL and (search.is_stray[place] or not is_added):
            folding.add(search.fold[0], window.silent_until, window.first_by)


@kernel
def _gather_bursts(search: Record, slots_per_ms: float) -> float:
    """Give the fold the first window of each burst. Returns their mean of spare bytes."""
    fold, least, total, last, later = search.fold[0], 0.0, 0.0, 0.0, np.inf
    for window in search.windows[: search.compared]:
        least += _BURST_FROM * window.size / search.compared
    for place in range(search.compared - 1, -1, -1):
        window = search.windows[place]
        if search.spare_bytes[place] > least:
            if later - window.until < _BURST_GAP_MS * slots_per_ms:
                fold.count, total = fold.count - 1, total - last
            folding.add(fold, window.silent_until, window.first_by)
            last, later = search.spare_bytes[place], window.silent_until
            total += last
    return float(total / max(fold.count, 1))


@kernel
def _start_flow(search: Record, traffic: Record, entry: int, burst_bytes: float) -> None:
    """Its offset is 0 if the windows rule it out, and for a clock the longest of its range."""
    fold, flow, slots_per_ms = search.fold[0], search.flows[0], traffic.strays[0].slots_per_ms
    gap, deviation = folding.gaps(fold)
    if _ANCHORS[entry] == POLL:
        delay = folding.try_delays(fold, traffic.polls[0], folding.DELAY_STEP_MS * slots_per_ms)
        tracker.start(flow, POLL, delay, 0.0)
    elif _ANCHORS[entry] == LAST_PACKET:
        is_regular = deviation < _MOST_IRREGULAR * gap
        tracker.start(flow, LAST_PACKET, gap if is_regular else 0.0, gap / WALK_PARTS)
        fold.log_fits = WALK_FITS
    else:
        period, jitter_ms = gap / _LOWEST[entry], _BURST_JITTER_MS if burst_bytes else 0.5
        tracker.start(flow, CLOCK, period, min(period / JITTER_PARTS, jitter_ms * slots_per_ms))
        flow.bytes = flow.peak_bytes = burst_bytes
        flow.byte_variance = (_BURST_SPREAD * burst_bytes) ** 2


@kernel
def set_up(search: Record, traffic: Record, number: int, is_added: bool) -> bool:
    """Put a proposal in `search.flows[0]`, and begin a clock's fold. False if it has no chance."""
    fold, flow, entry = search.fold[0], search.flows[0], number - MOST_FLOWS
    if entry < 0 and (traffic.flows[number].is_locked or not traffic.flows[number].anchor):
        return False
    made_from, burst_bytes = _FEW if entry < 0 else _MADE_FROM[entry], 0.0
    folding.clear(fold, search.windows[search.compared - 1])
    if made_from != _LARGEST:
        _gather(search, is_added)
    elif is_added and search.compared >= search.fewest:
        burst_bytes = _gather_bursts(search, traffic.strays[0].slots_per_ms)
    if fold.count < (search.fewest if made_from == _MANY else FEWEST_WINDOWS):
        return False
    search.work += fold.count / _FOLDED_PER_STEP
    lowest, highest, fold.log_fits = 1.0 - HINT_WITHIN, 1.0 + HINT_WITHIN, 0.0
    if entry < 0:
        copy(search.flows[0], traffic.flows[number])
    else:
        _start_flow(search, traffic, entry, burst_bytes)
    if not flow.offset or flow.anchor != CLOCK:
        return bool(flow.offset > 0.0)
    if entry >= 0:
        lowest, highest = 1.0, _HIGHEST[entry] / _LOWEST[entry]
    return folding.begin(fold, lowest / flow.offset, highest / flow.offset)
