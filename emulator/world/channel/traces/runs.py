"""Where time starts again in a series, as it does in logs that were joined end to end."""

import numpy as np
from numpy.typing import NDArray

from xapp.core.base.arrays import Floats

# Fewer samples than this that come early or late are only out of order.
_SEVERAL = 5


def run_starts(times: Floats, after_header: NDArray[np.bool_], gap_seconds: float) -> list[int]:
    """The places at which a new run starts, other than the first."""
    steps = np.diff(times)
    back = np.flatnonzero(steps < 0) + 1
    share = len(back) / max(int(np.count_nonzero(steps)), 1)
    if share > 0.7:  # The newest comes first.
        return run_starts(-times, after_header, gap_seconds)
    is_shuffled = share > 0.3 and len(times) > 2 * _SEVERAL
    starts = [0]
    for place in (back[after_header[back]] if is_shuffled else back).tolist():
        if after_header[place] or _starts_again(times, starts[-1], place, gap_seconds):
            starts.append(place)
    return starts[1:]


def _starts_again(times: Floats, start: int, place: int, gap_seconds: float) -> bool:
    before = times[max(start, place - _SEVERAL) : place].tolist()
    after = times[place : place + _SEVERAL].tolist()
    first, last = float(times[start]), before[-1]
    is_repeat = after[0] == first and len(before) > 1 and len(after) > 1
    if is_repeat and (first < after[1] < last or before[-2:] == after[:2]):
        return True
    return (
        len(before) == len(after) == _SEVERAL
        and min(before) > after[0]
        and max(after) < last
        and last - after[0] > min(gap_seconds, (last - first) / 2)
    )
