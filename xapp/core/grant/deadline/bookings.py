"""How many UEs count on a grant in each coming slot.

Each would take the last slot that keeps its deadline, and under TDD that is the same few for all.
"""

from xapp.core.base.arrays import BOOKED_SLOTS, NEVER, Fields, Record
from xapp.core.base.jit import kernel

FIELDS = Fields(cold=(("booked_slot", "i8"),))


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It has none."""
    ue.booked_slot = NEVER


on_return = on_attach


@kernel
def others_in(ue: Record, cell: Record, slot: int) -> int:
    """Those of other UEs."""
    booking = cell.bookings[slot % BOOKED_SLOTS]
    return int(max(0, booking.count - (ue.booked_slot == slot)) if booking.slot == slot else 0)


@kernel
def move(ue: Record, cell: Record, slot: int, earliest: int) -> None:
    """Replace its booking with one for `slot`, or with `NEVER`. One before `earliest` is spent."""
    booking = cell.bookings[ue.booked_slot % BOOKED_SLOTS]
    if booking.slot == ue.booked_slot >= earliest:
        booking.count = max(0, booking.count - 1)
    ue.booked_slot = slot if 0 <= slot - earliest < BOOKED_SLOTS else NEVER
    if ue.booked_slot != NEVER:
        booking = cell.bookings[slot % BOOKED_SLOTS]
        booking.count = booking.count + 1 if booking.slot == slot else 1
        booking.slot = slot
