"""The latest SRs, grants and outcomes of a UE that has a target or a deadline."""

import numpy as np

from xapp.core.base.arrays import Fields, Record, Records
from xapp.core.base.jit import kernel

SR, BSR, DATA, EMPTY, FAILED, NOT_GRANTED, PAUSE = range(1, 8)
BY_SERVICE = 8  # Added to the kind of a grant.
LENGTH = 24

# `slot` has only the low bits. `amount` is bytes, or the slots of a pause.
EVENT = np.dtype([("slot", "i4"), ("amount", "u2"), ("retry_slots", "u1"), ("kind", "u1")])

FIELDS = Fields(cold=(("events", (EVENT, (LENGTH,))), ("event_count", "i8")))


@kernel
def note(ue: Record, kind: int, slot: int, amount: int, retry_slots: int) -> None:
    """Add one."""
    if ue.deadline_seconds or ue.target_seconds:
        event = ue.events[ue.event_count % LENGTH]
        event.slot, event.kind = np.int32(slot), kind
        event.amount, event.retry_slots = min(max(amount, 0), 2**16 - 1), min(retry_slots, 2**8 - 1)
        ue.event_count += 1


@kernel
def copy_to(ue: Record, events: Records, kept: int, since: int) -> None:
    """Put the latest behind the first `kept`, but none of the first `since` that it has had."""
    number = max(ue.event_count - (LENGTH - kept), since)
    for place in range(kept, LENGTH):
        copied, event = events[place], ue.events[number % LENGTH]
        copied.slot, copied.amount, copied.retry_slots = event.slot, event.amount, event.retry_slots
        copied.kind, number = event.kind * (number < ue.event_count), number + 1
