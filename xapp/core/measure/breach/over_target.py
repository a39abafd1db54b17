"""The time for which a UE's estimated age has been above its target: in all, and lately.

The recent time is kept three times: as estimated, and as the least and the most that it can be.
"""

from xapp.core.base.arrays import BOUNDS, Fields, Record
from xapp.core.base.jit import kernel
from xapp.core.measure import age

# With the one that is being filled, these cover 55 to 60 s of those in which it had a target.
_BUCKETS, _BUCKET_SECONDS = 12, 5.0

FIELDS = Fields(
    cold=(
        ("targeted_seconds", "f8"),
        ("over_target_seconds", "f8"),
        ("recent_targeted", "f8"),  # since the target was last changed
        ("over_by_bucket", ("f4", (BOUNDS, _BUCKETS))),
    ),
)


@kernel
def start(ue: Record) -> None:
    """It has a new target, of which the last minute says nothing."""
    ue.recent_targeted = 0.0
    for place in range(BOUNDS * _BUCKETS):
        ue.over_by_bucket[place // _BUCKETS, place % _BUCKETS] = 0.0


@kernel
def _mean_excess(least: float, most: float) -> float:
    """The mean of max(x, 0), for an x that is anywhere between those."""
    if least >= 0.0:
        return (least + most) / 2
    return most**2 / (most - least) / 2 if most > 0.0 else 0.0


@kernel
def _spread(ue: Record, bound: int, over: float) -> None:
    """So many of the last seconds were over."""
    end, newest = ue.recent_targeted, int(ue.recent_targeted / _BUCKET_SECONDS)
    for number in range(newest, newest - _BUCKETS, -1):
        if over <= 0.0:
            break
        part = max(min(over, end - number * _BUCKET_SECONDS), 0.0)
        ue.over_by_bucket[bound, number % _BUCKETS] += part
        over, end = over - part, end - part


@kernel
def count(ue: Record, cell: Record, slot: int, slots: int, newest: age.Span) -> None:
    """That has been its newest update for so many slots, up to `slot`."""
    earlier = int(ue.recent_targeted / _BUCKET_SECONDS)
    ue.targeted_seconds += slots * cell.slot_seconds
    ue.recent_targeted += slots * cell.slot_seconds
    bucket = int(ue.recent_targeted / _BUCKET_SECONDS)
    stale_before = slot + ue.delivery_delay - ue.target_seconds / cell.slot_seconds
    for bound in range(BOUNDS):
        for number in range(max(earlier, bucket - _BUCKETS) + 1, bucket + 1):
            ue.over_by_bucket[bound, number % _BUCKETS] = 0.0
        start, end = age.moved(newest, bound)
        least, most = stale_before - end, stale_before - start
        over = _mean_excess(least, most) - _mean_excess(least - slots, most - slots)
        _spread(ue, bound, over * cell.slot_seconds)
        if not bound:
            ue.over_target_seconds += over * cell.slot_seconds


@kernel
def recent_share(ue: Record, bound: int) -> float:
    """Of the last minute."""
    over = 0.0
    for place in range(_BUCKETS):
        over += ue.over_by_bucket[bound, place]
    oldest = max(int(ue.recent_targeted / _BUCKET_SECONDS) - _BUCKETS + 1, 0)
    covered = ue.recent_targeted - oldest * _BUCKET_SECONDS
    return float(min(over / covered, 1.0) if covered > 0.0 else 0.0)
