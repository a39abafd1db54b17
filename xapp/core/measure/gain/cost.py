"""How many grants a second the service has lately added for a UE."""

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel

_SECONDS_AVERAGED = 2.0

FIELDS = Fields(cold=(("recent_grants", "f4"), ("recent_seconds", "f4"), ("costed_until", "i8")))


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """The time before costs nothing."""
    ue.costed_until = slot


on_return = on_attach


@kernel
def _faded(ue: Record, cell: Record, slot: int) -> tuple[float, float]:
    seconds = max(0, slot - ue.costed_until) * cell.slot_seconds
    kept = 1.0 / (1.0 + seconds / _SECONDS_AVERAGED)
    return kept * ue.recent_grants, kept * ue.recent_seconds + seconds


@kernel
def count_grants(ue: Record, cell: Record, slot: int, count: int) -> None:
    """So many of ours have been issued for `slot`."""
    grants, ue.recent_seconds = _faded(ue, cell, slot)
    ue.recent_grants, ue.costed_until = grants + count, max(ue.costed_until, slot)


@kernel
def grants_per_second(ue: Record, cell: Record, now: int) -> float:
    """Over the last few seconds."""
    grants, seconds = _faded(ue, cell, now)
    return grants / max(seconds, cell.frame_slots * cell.slot_seconds)
