"""The time for which a UE's estimated age has been above its target: in all, and lately."""

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel

# With the one that is being filled, these cover 55 to 60 s.
_BUCKETS, _BUCKET_SECONDS = 12, 5.0

FIELDS = Fields(
    cold=(
        ("targeted_seconds", "f8"),
        ("over_target_seconds", "f8"),
        ("recent_targeted", "f8"),  # since the target was last changed
        ("newest_bucket", "i8"),
        ("over_by_bucket", f"{_BUCKETS}f4"),
    ),
)


@kernel
def start(ue: Record) -> None:
    """It has a new target, of which the last minute says nothing."""
    ue.recent_targeted = 0.0
    for place in range(_BUCKETS):
        ue.over_by_bucket[place] = 0.0


@kernel
def count(ue: Record, end: float, seconds: float, age: float) -> None:
    """For so many seconds up to the cell's time `end`, its age has been growing to `age`."""
    over, bucket = min(max(age - ue.target_seconds, 0.0), seconds), int(end / _BUCKET_SECONDS)
    ue.targeted_seconds += seconds
    ue.over_target_seconds += over
    ue.recent_targeted += seconds
    for number in range(max(ue.newest_bucket, bucket - _BUCKETS) + 1, bucket + 1):
        ue.over_by_bucket[number % _BUCKETS] = 0.0
    ue.newest_bucket = bucket
    for number in range(bucket, bucket - _BUCKETS, -1):
        part = min(over, end - number * _BUCKET_SECONDS)
        ue.over_by_bucket[number % _BUCKETS] += max(part, 0.0)
        over, end = over - part, end - part
        if over <= 0.0:
            break


@kernel
def recent_share(ue: Record, end: float) -> float:
    """Of the last minute, once `count` has come up to `end`."""
    over = 0.0
    for place in range(_BUCKETS):
        over += ue.over_by_bucket[place]
    covered = min(end - (ue.newest_bucket - _BUCKETS + 1) * _BUCKET_SECONDS, ue.recent_targeted)
    return min(over / covered, 1.0) if covered > 0.0 else 0.0
