"""Histograms of a UE's delays: lately, since the service last took them away, and in all.

An update is spread evenly over the delays that its span allows. The first two histograms have a
row each for the estimate, for the least that the delays can be, and for the most. A row has a count
for each bin, and then the sum in seconds.
"""

import numpy as np

from xapp.core.base.arrays import BOUNDS, DELAY_BINS, Fields, Record
from xapp.core.base.jit import kernel

# Bin n is from edge n to edge n + 1. Anything longer counts for the last.
_EDGES_MS = (
    *(0, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13.5, 15, 17.5, 20, 22.5, 25, 30, 35),
    *(40, 50, 60, 80, 100, 125, 150, 200, 250, 300, 500, 1000, 1500, 2500, 10_000, 60_000),
)
EDGES = np.array(_EDGES_MS) / 1000
_LEAST_WIDTH = 1e-6

FIELDS = Fields(
    cold=(
        ("recent_delays", ("f4", (BOUNDS, DELAY_BINS + 1))),
        ("new_delays", ("f4", (BOUNDS, DELAY_BINS + 1))),
        ("all_delays", ("f8", (DELAY_BINS + 1,))),
    ),
)


@kernel
def on_return(ue: Record, slot: int) -> None:
    """Its counters start again."""
    for place in range(DELAY_BINS + 1):
        ue.all_delays[place] = 0.0


@kernel
def _add(ue: Record, cell: Record, bound: int, place: int, amount: float) -> None:
    ue.recent_delays[bound, place] += amount
    ue.new_delays[bound, place] += amount
    if not bound:
        ue.all_delays[place] += amount
        cell.all_delays[place] += amount


@kernel
def count(ue: Record, cell: Record, bound: int, updates: float, least: float, most: float) -> None:
    """So many have taken between those seconds."""
    _add(ue, cell, bound, DELAY_BINS, updates * (least + most) / 2)
    least = min(max(least, 0.0), EDGES[-1] - 2 * _LEAST_WIDTH)
    most = min(max(most, least + _LEAST_WIDTH), EDGES[-1])
    place = 0
    while EDGES[place + 1] <= least:
        place += 1
    while EDGES[place] < most:
        share = (min(most, EDGES[place + 1]) - max(least, EDGES[place])) / (most - least)
        _add(ue, cell, bound, place, updates * share)
        place += 1


@kernel
def fade(ue: Record, kept: float) -> None:
    """With 0, all that is not a counter starts afresh."""
    for bound in range(BOUNDS):
        for place in range(DELAY_BINS + 1):
            ue.recent_delays[bound, place] *= kept
            ue.new_delays[bound, place] *= kept > 0.0
