"""Whether a window holds an update, where packets under the UE's `min_update_bytes` are none.

A gNB counts bytes and not packets, so a few small ones together can look like an update. Only
windows that leave no doubt are learned from, so that no verdict can lead to the next.
"""

import math

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel

_IMPLAUSIBLE = 0.005
_MOST_COUNTED = 64  # Small packets in a window, and in the mean of their rate.
_SIZE_SLACK = 0.25  # Of a packet.
# Several packets may be seen as one, so a smaller size counts for much more than a larger.
_SMALLER_AVERAGED, _GROWTH = 2, 1.002

FIELDS = Fields(
    cold=(
        ("min_update_bytes", "f8"),
        ("update_bytes", "f8"),  # of the smallest usual kind, or 0
        ("small_bytes", "f8"),  # likewise
        ("small_count", "f8"),
        ("small_from", "f8"),  # the slot that those are counted from
    ),
)


@kernel
def configure(ue: Record, least_bytes: float) -> None:
    """Put a size in force, or 0."""
    if least_bytes != ue.min_update_bytes:
        ue.min_update_bytes, ue.small_from = least_bytes, ue.seen_until
        ue.update_bytes = ue.small_bytes = ue.small_count = 0.0


@kernel
def _smallest_usual(usual: float, size: float) -> float:
    if size > usual:
        return min(_GROWTH * usual, size) or size
    return usual + (size - usual) / _SMALLER_AVERAGED


@kernel
def _is_plausible(count: float, mean: float) -> bool:
    """Whether a Poisson number, given that it is not 0, may well be as high as `count`."""
    term = 1.0
    for number in range(2, int(min(count, _MOST_COUNTED)) + 1):
        term *= mean / number
    return count <= mean or (
        count <= _MOST_COUNTED and term * mean / math.expm1(mean) > _IMPLAUSIBLE
    )


@kernel
def holds_update(ue: Record, size: float, after: int, until: int) -> bool:
    """Of `size` bytes that came in those slots, or with 0 of any number."""
    if not (size and ue.min_update_bytes):
        return True
    slots = max(until - ue.small_from, 1.0)
    if size < ue.min_update_bytes:
        ue.small_bytes = _smallest_usual(ue.small_bytes, size)
        ue.small_count += math.ceil(size / ue.small_bytes - _SIZE_SLACK)
        if ue.small_count > _MOST_COUNTED:
            ue.small_from = until - slots * _MOST_COUNTED / ue.small_count
            ue.small_count = _MOST_COUNTED
        return False
    count = max(2.0, -((_SIZE_SLACK - size / max(ue.small_bytes, 1.0)) // 1.0))
    if ue.small_count and _is_plausible(count, (until - after) * ue.small_count / slots):
        least = ue.update_bytes or ue.min_update_bytes + ue.small_bytes / 2
        return bool(size > least - ue.small_bytes / 2)
    ue.update_bytes = _smallest_usual(ue.update_bytes, size)
    return True
