"""The named devices that have left, until each returns or is dismissed.

Cells only tell of departures, which costs a slot little. Returns are found by a chore, so a reader
must still pass over a name that is attached.

News of a device may come late, or from two replicas. So each piece carries the time at which it
was last known to be true, and gives way to anything later.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from xapp.common.logs import RateLimitedLog
from xapp.core.cell.departures import Departure
from xapp.store.saved import Absence, Saved

# One that only changes its RNTI or its cell is back by then, and is never written to the store.
_SAVED_AFTER_SECONDS = 2.0
# Saving shows whether another replica has it. After this long, the store must be away.
_CHECKED_WITHIN_SECONDS = 3.0


class News(NamedTuple):
    """`known_at` is in Unix time, and `due`, when to save it, by the monotonic clock."""

    absence: Absence | None
    known_at: float
    due: float = 0.0
    is_dismissal: bool = False


def absences(
    cell_id: str, departures: Iterable[Departure], heard: float
) -> Iterator[tuple[str, Absence]]:
    """By name, for a cell that was last `heard` at that Unix time."""
    for name, ue_id, unheard, aoi, limit in departures:
        seen = max(0.0, heard - unheard)
        yield name, Absence(cell_id, ue_id, seen, max(0.0, aoi - unheard), limit)


class MissingDevices:
    """What the store has, and above that the news that this process has yet to save."""

    def __init__(self, saved: Saved, most: int) -> None:
        self.on_drop: Callable[[], None] = lambda: None
        # Then a device that has just left may be in a cell of theirs, and news of that takes time.
        self.has_other_replicas = False
        self._saved, self._dismissed = saved.missing, saved.dismissed
        self._most = most
        self._unsaved: dict[str, News] = {}
        self._log = RateLimitedLog()

    def __bool__(self) -> bool:
        return bool(self._saved or self._unsaved)

    def get(self, name: str) -> Absence | None:
        """Where that device was last seen, if it is missing."""
        news = self._unsaved.get(name)
        if news and news.absence and self.has_other_replicas:
            news = news if time.monotonic() > news.due + _CHECKED_WITHIN_SECONDS else None
        return news.absence if news and self.is_latest(name, news) else self._saved.get(name)

    def names(self) -> list[str]:
        """A name for each device that `get` may know."""
        return list(self._saved.keys() | self._unsaved.keys())

    def is_latest(self, name: str, news: News) -> bool:
        """Whether the store knows nothing later of that device."""
        saved = self._saved.get(name)
        is_seen_later = saved is not None and saved.last_seen > news.known_at
        is_dismissed = news.absence is not None and self._dismissed.get(name, 0) > news.known_at
        return not (is_seen_later or is_dismissed)

    def add(self, found: Iterable[tuple[str, Absence]], known_at: float) -> None:
        """These were in their cell until then."""
        due = time.monotonic() + _SAVED_AFTER_SECONDS
        for name, absence in found:
            news, earlier = News(absence, known_at, due), self._unsaved.get(name)
            if (earlier and earlier.known_at > known_at) or not self.is_latest(name, news):
                continue
            if earlier or name in self._saved or len(self._saved) + len(self._unsaved) < self._most:
                self._unsaved[name] = news
            else:
                self.on_drop()
                cause = f"the limit max_missing_devices is {self._most}; dismiss some"
                self._log.event("missing_not_listed", logging.WARNING, device=name, cause=cause)

    def clear(self, names: Iterable[str], known_at: float) -> None:
        """These were attached at that time."""
        names = set(names)
        for name in (self._unsaved.keys() & names) | (self._saved.keys() & names):
            earlier = self._unsaved.get(name)
            if earlier and (earlier.known_at > known_at or earlier.is_dismissal):
                continue
            self._unsaved[name] = News(None, known_at)

    def dismiss(self, name: str) -> None:
        """The operator does not want to hear of it again."""
        now, absence = time.time(), self.get(name)
        known_at = max(now, absence.last_seen) if absence else now  # Replicas' clocks may differ.
        self._unsaved[name] = News(None, known_at, is_dismissal=True)

    def unsaved(self) -> dict[str, News]:
        """A copy."""
        return self._unsaved.copy()

    def mark_saved(self, name: str, news: News) -> None:
        """The store has that, and it has been read back. It may have been outdated meanwhile."""
        if self._unsaved.get(name) is news:
            del self._unsaved[name]
