"""Which sizes of packet a search should look at, so that other flows do not hide a period.

A band is a range of sizes. The history is sifted by it: smaller arrivals count as quiet, and larger
ones, which may hold one of its packets, as unknown. The band that is tried is the one whose
arrivals come most regularly.
"""

import math

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.traffic.period.periods import LARGEST_SIZE, TAIL, WINDOWS_KEPT
from xapp.core.traffic.period.tracker import ARRIVAL, QUIET, UNKNOWN

_BINS_PER_OCTAVE = 8
BINS = 16 * _BINS_PER_OCTAVE + 1
_FEWEST_IN_A_BIN, _FEWEST_GAPS = 2, 4
_ALONE = 1.1  # With more than this over a band's least size, a window may hold a second packet.
_SAMPLING_NOISE = 1.5  # Over the number of gaps: how much more regular a few may look by chance.
_LEAST_GAP_NOISE = 0.15  # Of a gap, so that windows which are all filled do not look regular.
_WORTH_TRYING = 0.75  # Of the irregularity of all sizes together.
_SHARP_SHARE, _SHARP_SPREAD = 0.3, 0.02  # With that share in one bin, a flow has one size.


@kernel
def _bin(size: float) -> int:
    return int(_BINS_PER_OCTAVE * math.log2(size))


@kernel
def take_all(search: Record) -> None:
    """Make the band that of all sizes."""
    search.least_bytes, search.most_bytes = 0, LARGEST_SIZE


@kernel
def sift(search: Record, ue: Record, history: Record) -> None:
    """Copy the history as the band sees it, oldest first."""
    search.sifted, tail = 0, UNKNOWN
    for number in range(max(0, ue.windows - WINDOWS_KEPT), ue.windows):
        kind, size = history.kinds[number % WINDOWS_KEPT], history.sizes[number % WINDOWS_KEPT]
        may_join = kind != ARRIVAL
        if kind == TAIL:
            kind = tail
        elif kind == ARRIVAL and not search.least_bytes <= size <= search.most_bytes:
            kind = tail = QUIET if 0 < size < search.least_bytes else UNKNOWN
            may_join = True
        elif kind == ARRIVAL:
            tail = ARRIVAL if size > _ALONE * search.least_bytes > 0 else UNKNOWN
        last = search.sifted - 1
        if not (may_join and last >= 0 and search.kinds[last] == kind):
            last = search.sifted
            search.sifted += 1
            search.kinds[last], search.sizes[last], search.lengths[last] = kind, size, 0
        search.lengths[last] += history.widths[number % WINDOWS_KEPT]


@kernel
def _irregularity(search: Record, least: int, most: int) -> float:
    """The variance of the gaps between such arrivals, over that of a source with no memory."""
    time = last = widths = total = squares = 0.0
    gaps = 0
    for index in range(search.sifted):
        time += search.lengths[index]
        if search.kinds[index] == ARRIVAL and least <= search.sizes[index] <= most:
            if last:
                gaps, widths = gaps + 1, widths + search.lengths[index]
                total, squares = total + time - last, squares + (time - last) ** 2
            last = time
    if gaps < _FEWEST_GAPS:
        return math.inf
    mean = total / gaps
    noise = (_LEAST_GAP_NOISE * mean) ** 2
    by_chance = mean * max(0.0, mean - widths / gaps)
    return (squares / gaps - mean**2 + noise) / (by_chance + noise) + _SAMPLING_NOISE / gaps


@kernel
def _count_sizes(search: Record) -> int:
    """Sort the sifted arrivals into bins. Returns how many have a size."""
    total = 0
    for place in range(BINS):
        search.counts[place], search.smallest[place] = 0, LARGEST_SIZE
    for index in range(search.sifted):
        size = search.sizes[index]
        if search.kinds[index] == ARRIVAL and size:
            place, total = _bin(size), total + 1
            search.counts[place] += 1
            search.smallest[place] = min(search.smallest[place], size)
    return total


@kernel
def choose(search: Record, ue: Record, history: Record) -> None:
    """Set the most promising band, which may be that of all sizes."""
    take_all(search)
    sift(search, ue, history)
    total = _count_sizes(search)
    best = _WORTH_TRYING * min(_irregularity(search, 0, LARGEST_SIZE), 1.0)
    for place in range(BINS):
        if _FEWEST_IN_A_BIN <= search.counts[place] < total:
            least = search.smallest[place]
            for most in (LARGEST_SIZE, int(_ALONE * least)):
                irregularity = _irregularity(search, least, most)
                if irregularity < best:
                    best, search.least_bytes, search.most_bytes = irregularity, least, most


@kernel
def learn_size(search: Record, flow: Record) -> None:
    """From the sifted arrivals that have a size. A stray may have swollen any of them."""
    total, fullest, usual = _count_sizes(search), 0, 0
    for place in range(BINS - 1, -1, -1):
        fullest = max(fullest, search.counts[place])
        usual = place if 2 * search.counts[place] > fullest else usual
    is_sharp = search.counts[usual] >= _SHARP_SHARE * total
    count = sizes = squares = 0.0
    for index in range(search.sifted):
        size = float(search.sizes[index])
        if search.kinds[index] == ARRIVAL and size and not (is_sharp and _bin(size) != usual):
            count, sizes, squares = count + 1.0, sizes + size, squares + size**2
    mean = sizes / max(count, 1.0)
    flow.bytes = mean
    flow.byte_variance = max(squares / max(count, 1.0) - mean**2, (_SHARP_SPREAD * mean) ** 2)
