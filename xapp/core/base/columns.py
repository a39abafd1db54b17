"""An indication's numbers as arrays, which is the one form in which a cell takes them in.

`rpc.wire.scanner` fills them from bytes, and `intake.packer` from a Python message. Unsigned 64-bit
values are held as the signed ones with the same bits.
"""

from typing import NamedTuple

import numpy as np

from xapp.core.base.arrays import Floats, Records

MOST_PROBLEMS = 64

# An item's kind. Each has its fields by their numbers in the contract.
RECEPTION, BUFFER_REPORT, PAUSE, OWN_GRANT, DOWNLINK = range(5)
UE_ID, SLOT = 1, 2
PACKET_ID, OUTCOME, BYTES, BLOCK_BYTES = range(3, 7)  # Of a reception.
LAST_NUMBER = BLOCK_BYTES
AMOUNT = 3  # The bytes or slots of any other.

ITEM = np.dtype(
    [
        ("kind", "i8"),
        ("numbers", "i8", (LAST_NUMBER + 1,)),
        ("has_amount", "i8"),
        ("unfit", "i8"),  # a bit for each number that no uint64 could hold, as only Python's can be
        # The intake's own workings. `order` is the place of the item that comes at this position.
        *((name, "i8") for name in ("ahead", "fault", "field", "left", "order")),
        ("keys", "i8", (3,)),
    ]
)

# One report, checked and on the cell's clock. Beside an `Outcome`, `what` may be one of the four
# below. With `backdates`, it shows that a UE that has just attached was there before.
_EVENT = ("row", "slot", "packet_id", "what", "size", "left", "room", "backdates", "item")
EVENT = np.dtype([(name, "i8") for name in _EVENT])
REPORT_EVENT, PAUSE_EVENT, OWN_GRANT_EVENT, DOWNLINK_EVENT = -1, -2, -3, -4

# A skipped item or value: what is wrong, its place, and how many events come before it.
SKIPPED = np.dtype([(name, "i8") for name in ("fault", "place", "position")])

_GIVEN = ("grant_offset", "plan_slots", "sounded", "reliabilities", "sinrs", "sizes", "item_count")
_DEADLINES = ("due_slots", "missed_slots")
HEADER = np.dtype(
    [
        ("slot", "u8"),
        ("epoch", "u8"),
        *((name, "i8") for name in (*_GIVEN, *_DEADLINES)),
        ("is_prepared", "i8"),  # Python has moved the clock, and found every UE's row
        # What the intake has found.
        *((name, "i8") for name in ("grants", "own_grants", "event_count", "skipped_count")),
        *((name, "?") for name in ("is_parallel", "has_strangers", "has_notes")),
    ],
    align=True,
)

# The rows of `Columns.sounded`, and of `Columns.values`. `CHANNEL` has reliabilities or SINRs.
UE_IDS, ROWS = range(2)
CHANNEL, GRANT_BYTES = range(2)


class Columns(NamedTuple):
    """One indication. The cells of a process share these, as it decides for one at a time."""

    headers: Records
    capacity: Records
    sounded: Records
    values: Floats
    items: Records
    events: Records
    skipped: Records

    @classmethod
    def with_room(cls, plan_slots: int = 1, sounded: int = 0, items: int = 0) -> "Columns":
        """Empty ones. The `base` of the headers and of the items is their words."""
        return cls(
            np.zeros(HEADER.itemsize // 8, np.uint64).view(HEADER),
            np.zeros(plan_slots, np.int64),
            np.zeros((2, sounded), np.int64),
            np.zeros((2, sounded)),
            np.zeros(items * ITEM.itemsize // 8, np.uint64).view(ITEM),
            np.zeros(items, EVENT),
            np.zeros(MOST_PROBLEMS + 1, SKIPPED),
        )
