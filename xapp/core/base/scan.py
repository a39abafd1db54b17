"""An ordinary indication as arrays: one with no settings, detaches or wish for estimates.

Unsigned 64-bit values are held as the signed ones with the same bits.
"""

import numpy as np

from xapp.core.base.arrays import EVENT_LENGTH

MOST_SOUNDED = 16_384
MOST_ITEMS = 1024
MOST_PLAN_SLOTS = 1024
MOST_GRANTS = 16_384

# An item is a row of its kind, its fields by their numbers in the contract, and a bit for each
# field that is present.
RECEPTION, BUFFER_REPORT, PAUSE, OWN_GRANT = range(4)
KIND, PRESENT = 0, 7

_HEADER = (
    "slot",
    "epoch",
    "grant_offset",
    "plan_slots",
    "sounded",
    "reliabilities",
    "sinrs",
    "sizes",
    "item_count",
)
SCAN = np.dtype(
    [
        *((name, "i8") for name in _HEADER),
        ("capacity", "i8", (MOST_PLAN_SLOTS,)),
        ("items", "i8", (MOST_ITEMS, PRESENT + 1)),
        ("ue_ids", "i8", (MOST_SOUNDED,)),
        ("grant_bytes", "i8", (MOST_SOUNDED,)),
        ("channel", "f4", (MOST_SOUNDED,)),  # reliabilities or SINRs
        # The cell's own workings.
        ("rows", "i8", (MOST_SOUNDED,)),
    ]
)


class Scan:
    """Room for one. A process needs only one, as it decides for one cell at a time."""

    __slots__ = ("events", "records")

    def __init__(self) -> None:
        self.records = np.zeros(1, SCAN)
        self.events = np.zeros((MOST_ITEMS, EVENT_LENGTH), np.int64)
