"""The packets of a UE that no lock explains: how often they come, and how large they are."""

import math

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel

_ARRIVALS_AVERAGED = 32
# Within this ratio, two sizes are those of one kind of packet.
ALIKE = 1.25
# Several packets may be seen as one, so a smaller size counts for much more than a larger.
_SMALLER_AVERAGED, _ALIKE_AVERAGED, _GROWTH = 2, 8, 1.03
_LEAST_ODDS = 0.01  # At 0, one stray would be taken for anything else.

FIELDS = Fields(
    hot=(("stray_rate", "f8"),),
    cold=(
        ("stray_count", "f8"),
        ("stray_slots", "f8"),
        ("stray_bytes", "f8"),  # of the smallest usual kind; 0 if not known
    ),
)


@kernel
def smallest_usual(usual: float, size: float) -> float:
    """Take one more size into such an average."""
    if size > ALIKE * usual:
        return _GROWTH * usual or size
    return usual + (size - usual) / (_SMALLER_AVERAGED if ALIKE * size < usual else _ALIKE_AVERAGED)


@kernel
def count_slots(ue: Record, slots: int) -> None:
    """So many more have been watched."""
    ue.stray_slots += slots


@kernel
def count_arrival(ue: Record, is_stray: bool, size: float) -> None:
    """Count a window in which something came. `size` is that of its strays, or 0."""
    ue.stray_count += is_stray
    ue.stray_rate = ue.stray_count / max(ue.stray_slots, 1.0)
    ue.stray_count *= 1.0 - 1.0 / _ARRIVALS_AVERAGED
    ue.stray_slots *= 1.0 - 1.0 / _ARRIVALS_AVERAGED
    if size:
        ue.stray_bytes = smallest_usual(ue.stray_bytes, size)


@kernel
def set_rate(ue: Record, rate: float) -> None:
    """A new lock explains the others."""
    ue.stray_rate = rate
    ue.stray_count = rate * ue.stray_slots


@kernel
def odds_within(ue: Record, slots: float) -> float:
    """That one comes in so many slots."""
    return min(max(-math.expm1(-ue.stray_rate * slots), _LEAST_ODDS), 1.0 - _LEAST_ODDS)


@kernel
def newest_with(ue: Record, after: float, slot: int, newest: float) -> float:
    """Move `newest` on by the strays that may follow it, to first order."""
    slots = max(0.0, slot - max(after, newest))
    expected = ue.stray_rate * slots
    return float(newest + expected / (1.0 + expected) * (slot - slots / 2 - newest))
