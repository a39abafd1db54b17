"""A UE's latest windows that were not quiet, and when they are worth searching for a flow."""

import numpy as np

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.observe.windows import ARRIVAL, UNKNOWN

WINDOWS_KEPT = 96
_LARGEST = 2**16 - 1
# In arrivals that the flows did not explain well: until the first search, and between two at most.
_FIRST_WAIT, _LONGEST_WAIT = 4, 512
_WAIT_DIVISOR = 4  # A quarter more evidence may turn a failure, and less seldom does.

_LENGTHS = ("silent", "head", "tail", "size", "sr_period")
_ENTRY = np.dtype(
    [("until", "i8"), *((name, "u2") for name in _LENGTHS), ("kind", "i1"), ("was_asked", "?")]
)
HISTORY = np.dtype(
    [
        ("first", "i8"),  # the number of the oldest window that still counts
        ("count", "i8"),
        ("unclear", "i8"),
        ("next_search", "i8"),  # at so many unclear arrivals
        ("least_count", "i8"),  # and at so many windows, so that it has new ones to go by
        ("entries", _ENTRY, (WINDOWS_KEPT,)),
    ]
)


@kernel
def search_soon(history: Record) -> None:
    """Something has changed, so earlier failures say little."""
    history.unclear, history.next_search, history.least_count = 0, _FIRST_WAIT, 0


@kernel
def forget(history: Record, first: int) -> None:
    """Drop those before that number, and search the others at once."""
    history.first, history.least_count = first, 0
    history.unclear = history.next_search = _FIRST_WAIT


@kernel
def note_search(history: Record) -> None:
    """Wait longer for the next."""
    wait = min(1 + history.unclear // _WAIT_DIVISOR, _LONGEST_WAIT)
    history.next_search = history.unclear + wait
    history.least_count = history.count + (history.count - history.first) // _WAIT_DIVISOR


@kernel
def is_due_a_search(history: Record) -> bool:
    """Whether enough has been seen since the last."""
    return bool(history.unclear >= history.next_search and history.count >= history.least_count)


@kernel
def remember(history: Record, window: Record, is_clear: bool, keeps_size: bool) -> None:
    """Add one, unless it was quiet. One that is too long to keep ends what came before it."""
    if window.kind not in (ARRIVAL, UNKNOWN):
        return
    history.unclear += not is_clear
    if window.until - window.silent_until > _LARGEST:
        history.first = history.count
        return
    entry = history.entries[history.count % WINDOWS_KEPT]
    entry.until, entry.kind, entry.was_asked = window.until, window.kind, window.was_asked
    entry.silent = min(window.silent_until - window.after, _LARGEST)
    entry.head, entry.tail = window.first_by - window.silent_until, window.until - window.first_by
    entry.size = min(window.size, _LARGEST) if keeps_size else 0
    entry.sr_period = min(window.sr_period, _LARGEST)
    history.count += 1
    history.first = max(history.first, history.count - WINDOWS_KEPT)


@kernel
def first_after(history: Record, slot: int, fewest: int) -> int:
    """The number of the first window that ended after `slot`, unless that leaves too few."""
    number = history.first
    while number < history.count - fewest and history.entries[number % WINDOWS_KEPT].until <= slot:
        number += 1
    return int(number)


@kernel
def recall(history: Record, number: int, window: Record) -> None:
    """Copy one out."""
    entry = history.entries[number % WINDOWS_KEPT]
    window.until, window.kind, window.was_asked = entry.until, entry.kind, entry.was_asked
    window.first_by = window.until - entry.tail
    window.silent_until = window.first_by - entry.head
    window.after = window.silent_until - entry.silent
    window.size, window.sr_period = entry.size, entry.sr_period
