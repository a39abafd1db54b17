"""The named devices that have left, until each returns or is dismissed.

Cells only tell of departures, which costs a slot little. Returns are found by a chore, so a reader
must still pass over a name that is attached.
"""

import time
from collections.abc import Iterable

from xapp.core.cell.departures import Departure
from xapp.store.saved import Absence, Saved

# One that only changes its RNTI or its cell is back by then, and is never written to the store.
_SAVED_AFTER_SECONDS = 2.0


class MissingDevices:
    """What the store has, and above that the changes that this process has yet to save."""

    def __init__(self, saved: Saved, most: int) -> None:
        self._saved = saved.missing
        self._most = most
        self._unsaved: dict[str, tuple[Absence | None, float]] = {}  # With when to save each.

    def __bool__(self) -> bool:
        return bool(self._saved or self._unsaved)

    def get(self, name: str) -> Absence | None:
        """Where that device was last seen, if it is missing."""
        return self._unsaved[name][0] if name in self._unsaved else self._saved.get(name)

    def names(self) -> list[str]:
        """A name for each device that `get` may know."""
        return list(self._saved.keys() | self._unsaved.keys())

    def add(self, cell_id: str, departures: list[Departure], silent_seconds: float) -> None:
        """They have left a cell that has not been heard for so long."""
        now, due = time.time(), time.monotonic() + _SAVED_AFTER_SECONDS
        for name, ue_id, unheard, aoi, limit in departures:
            if len(self._saved) + len(self._unsaved) < self._most or self.get(name):
                seen = max(0.0, now - silent_seconds - unheard)
                self._unsaved[name] = (
                    Absence(cell_id, ue_id, seen, max(0.0, aoi - unheard), limit),
                    due,
                )

    def clear(self, names: Iterable[str]) -> None:
        """These are back, or dismissed."""
        names = set(names)
        for name in self._unsaved.keys() & names:
            del self._unsaved[name]
        self._unsaved |= dict.fromkeys(self._saved.keys() & names, (None, 0.0))

    def to_save(self, now: float) -> list[str]:
        """The names whose changes are due, by the monotonic clock."""
        return [name for name, (_, due) in self._unsaved.items() if due <= now]

    def mark_saved(self, name: str, absence: Absence | None) -> None:
        """The store has that, and it has been read back. It may have been outdated meanwhile."""
        if name not in self._unsaved:
            self.clear([name])
        elif self._unsaved[name][0] is absence:
            del self._unsaved[name]
