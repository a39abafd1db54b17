"""How often the gNB has had no decision in time, by its own counts."""

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel

LATEST, EARLIER, EARLIEST = range(3)
_KEPT_SECONDS = 30.0


@kernel
def note(cell: Record, due: int, missed: int, now: int) -> None:
    """Take in the counts since its client started."""
    missed = min(missed, due)
    if due < cell.due_slots[LATEST] or missed < cell.missed_slots[LATEST]:  # Another client's.
        for place in range(EARLIEST + 1):
            cell.due_slots[place] = cell.missed_slots[place] = 0
    elif (now - cell.missed_slots_kept_in) * cell.slot_seconds >= _KEPT_SECONDS:
        cell.missed_slots_kept_in = now
        for place in range(EARLIEST, LATEST, -1):
            cell.due_slots[place] = cell.due_slots[place - 1]
            cell.missed_slots[place] = cell.missed_slots[place - 1]
    cell.due_slots[LATEST], cell.missed_slots[LATEST] = due, missed


def recent_share(cell: Record) -> float | None:
    """Of the slots of the last 30 to 60 s, or None if the gNB does not say."""
    due, missed = (
        cell[name][LATEST] - cell[name][EARLIEST] for name in ("due_slots", "missed_slots")
    )
    return min(float(missed / due), 1.0) if due else None
