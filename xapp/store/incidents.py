"""Incidents as they are stored: in pages that are written once, and deleted oldest first.

An incident that has changed is written again in a later page. Brief ones have pages of their own,
so that they can go first.
"""

import ctypes
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, TypeAdapter

BRIEF_PAGES = "brief-"
LATEST = 2**35  # In seconds, for any time or length.

_BRIEF_SHARE = 0.1  # Of the room, what brief ones keep however many others there are.
_Seconds = Annotated[float, Field(ge=0, le=LATEST)]
_EVENTS = r"^(-?\d+(\.\d+)?,\w+,[01],\d+(\.\d+)?,\d+(\.\d+)?;)*$"
_untrack = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("PyObject_GC_UnTrack", ctypes.pythonapi))


class Event(NamedTuple):
    """`amount` is bytes, or the ms of a pause."""

    ms: float
    what: str
    is_by_service: bool
    amount: float
    retry_ms: float

    def __str__(self) -> str:
        times = self.ms, self.amount, self.retry_ms
        ms, amount, retry = (f"{each:.3f}".removesuffix(".000") for each in times)
        return f"{ms},{self.what},{self.is_by_service:d},{amount},{retry};"


@dataclass(frozen=True, slots=True)
class Incident:
    """Times are Unix times. `timeline` has its `Event`s as text, which takes far less memory."""

    id: str
    cell: str
    ue_id: int
    device: str | None
    started_at: _Seconds
    noted_at: _Seconds
    duration_seconds: _Seconds
    peak_seconds: _Seconds
    limit_seconds: _Seconds
    limit: Literal["target", "deadline"]
    cause: str
    breaches: int
    is_brief: bool
    is_severe: bool
    is_open: bool
    timeline: Annotated[str, Field(pattern=_EVENTS)]

    def __post_init__(self) -> None:
        # It holds only text and numbers, so it is in no cycle. A garbage collection that walked
        # through a full log would hold up several slots.
        _untrack(self)

    @property
    def events(self) -> list[Event]:
        """In order of time."""
        fields = (each.split(",") for each in self.timeline.split(";")[:-1])
        return [Event(float(a), b, c == "1", float(d), float(e)) for a, b, c, d, e in fields]


_Page = TypeAdapter(list[Incident])


def page_json(incidents: list[Incident]) -> str:
    """The value of an entry."""
    return _Page.dump_json(incidents).decode()


class SavedIncidents:
    """The latest of each incident that this process has read."""

    def __init__(self) -> None:
        self.by_id: dict[str, Incident] = {}
        self._severe: dict[str, Incident] = {}  # In the order in which they were read.
        self._page_of: dict[str, str] = {}
        # Those of each page that no later one has outdated, oldest page first.
        self._held: dict[str, set[str]] = {}

    def take_in(self, page: str, value: str) -> None:
        """Raises `ValueError` for a damaged one, which then holds nothing."""
        held = self._held.setdefault(page, set())
        for incident in _Page.validate_json(value):
            if earlier := self.by_id.get(incident.id):
                if earlier.noted_at > incident.noted_at:
                    continue
                self._held[self._page_of[incident.id]].discard(incident.id)
            self.by_id[incident.id], self._page_of[incident.id] = incident, page
            held.add(incident.id)
            if incident.is_severe:
                self._severe.pop(incident.id, None)
                self._severe[incident.id] = incident

    def forget(self, page: str) -> None:
        """It has been deleted."""
        for incident_id in self._held.pop(page, ()):
            del self.by_id[incident_id], self._page_of[incident_id]
            self._severe.pop(incident_id, None)

    def latest_severe(self) -> Iterator[Incident]:
        """The last that was read comes first."""
        return reversed(self._severe.values())

    def surplus(self, most: int, oldest: float) -> Iterator[str | None]:
        """The pages that are outdated, older than that time, or beyond the `most` incidents.

        It yields `None` for each that it has only looked at, so that the caller can pause.
        """
        kept: dict[bool, list[tuple[str, int]]] = {False: [], True: []}
        for page, held in list(self._held.items()):
            if self._latest(held) < oldest:
                yield page
            else:
                kept[page.startswith(BRIEF_PAGES)].append((page, len(held)))
                yield None
        long_room = most - min(sum(count for _, count in kept[True]), int(_BRIEF_SHARE * most))
        room = most - min(sum(count for _, count in kept[False]), long_room)
        for pages, left in ((kept[False], long_room), (kept[True], room)):
            for page, count in reversed(pages):
                left -= count
                if left < 0:
                    yield page

    def _latest(self, held: Iterable[str]) -> float:
        return max((self.by_id[each].noted_at for each in held), default=-1.0)
