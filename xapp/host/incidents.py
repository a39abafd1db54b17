"""Collects the cells' incidents, dates them by the wall clock, and keeps them in the store.

Collecting and saving are apart, so a store that is slow or away loses none. Both give way to slots.
"""

import asyncio
import contextlib
import itertools
import logging
import secrets
import time
import weakref
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import NamedTuple

from xapp.common.logs import RateLimitedLog
from xapp.common.pacing import Pacer
from xapp.core.cell import accounts
from xapp.core.cell.cell import Cell
from xapp.host.cells import Cells, HostedCell
from xapp.host.keeper import Keeper
from xapp.host.telemetry import Telemetry
from xapp.store.base import StoreError
from xapp.store.incidents import BRIEF_PAGES, LATEST, Event, Incident, page_json
from xapp.store.saved import INCIDENTS, key_of

# One that is open is saved at least this often, so a later reader can tell that it has lapsed.
LONGEST_UNSAVED_SECONDS = 30.0

_ROUND_SECONDS = 0.2
_ROUNDS_PER_BRIEF = 10
_TRIM_SECONDS = 60.0
_FOLLOWED_SECONDS = 120.0  # Well beyond the pause after which a cell begins a new incident.
_PAGE_LENGTH, _LEAST_PAGES = 32, 10
_READ_PER_TURN = 256


class _Followed(NamedTuple):
    """An incident that its cell may yet add to, and when it began by the cell's clock."""

    incident: Incident
    first_slot: float


def _timeline(found: accounts.Incident, slot_ms: float) -> str:
    return "".join(
        str(
            Event(
                slots * slot_ms,
                what,
                is_ours,
                amount * slot_ms ** (what == "pause"),
                retry * slot_ms,
            )
        )
        for slots, what, is_ours, amount, retry in found.events
    )


class IncidentLog:
    """Those of this process's cells, and all that the store has."""

    def __init__(self, keeper: Keeper, cells: Cells, telemetry: Telemetry, pacer: Pacer) -> None:
        self._keeper, self._cells, self._pacer = keeper, cells, pacer
        self._saved = keeper.saved.incidents
        self._run, self._numbers = secrets.token_hex(4), itertools.count(1)
        self._followed: weakref.WeakKeyDictionary[Cell, dict[object, _Followed]]
        self._followed = weakref.WeakKeyDictionary()
        self._open: dict[str, Incident] = {}
        self._unsaved: dict[str, Incident] = {}
        self._due: dict[str, float] = {}
        self._trimmed_at = -_TRIM_SECONDS
        self._log = RateLimitedLog(interval_seconds=1.0)
        self._count = telemetry.counter("incidents", "Incidents that this process has recorded.")
        self._severe = telemetry.counter("severe_incidents", "Those of them that were severe.")
        meaning = "Those that were dropped unsaved, because of max_incidents."
        self._dropped = telemetry.counter("incidents_dropped", meaning)

    async def collect_for_ever(self) -> None:
        """Until it is cancelled."""
        for turn in itertools.count():
            await asyncio.sleep(_ROUND_SECONDS)
            await self.collect(with_brief=turn % _ROUNDS_PER_BRIEF == 0)

    async def save_for_ever(self) -> None:
        """Likewise."""
        while True:
            await asyncio.sleep(_ROUND_SECONDS)
            await self._save(time.monotonic())

    async def close(self) -> None:
        """Save what is left. Nothing is known of the end of those that are open."""
        await self.collect()
        for incident in list(self._open.values()):
            self._note(replace(incident, is_open=False), 0.0)
        await self._save(float("inf"))

    def get(self, incident_id: str) -> Incident | None:
        """One by its ID."""
        return self._unsaved.get(incident_id) or self._saved.by_id.get(incident_id)

    async def all(self, pacer: Pacer) -> AsyncIterator[Incident]:
        """In no set order."""
        oldest = time.time() - 86_400 * self._cells.config.history_days
        for index, incident in enumerate(list((self._saved.by_id | self._unsaved).values())):
            if not index % _READ_PER_TURN:
                await pacer.give_way()
            if incident.noted_at >= oldest:
                yield incident

    def severe_since(self, oldest: float, most: int) -> list[Incident]:
        """The latest that began after that time."""
        saved = itertools.takewhile(lambda e: e.noted_at > oldest, self._saved.latest_severe())
        found = {each.id: each for each in itertools.islice(saved, most)} | self._unsaved
        return [each for each in found.values() if each.is_severe and each.started_at > oldest][
            -most:
        ]

    async def collect(self, with_brief: bool = True) -> None:
        """Take what is new from every cell."""
        unheard = set(self._open)
        for hosted in list(self._cells.hosted.values()):
            row = 0
            while self._cells.hosted.get(hosted.cell_id) is hosted and row < len(
                hosted.cell.accounts
            ):
                found, row = hosted.cell.accounts.take_incidents(row, with_brief)
                unheard.difference_update(self._take(hosted, each) for each in found)
                await self._pacer.give_way()
            followed = self._followed.get(hosted.cell, {})
            stale = time.time() - _FOLLOWED_SECONDS
            while followed and followed[oldest := next(iter(followed))].incident.noted_at < stale:
                del followed[oldest]
                await self._pacer.give_way()
        for incident_id in unheard & self._open.keys():  # Its UE or its cell has gone.
            self._note(replace(self._open[incident_id], is_open=False, noted_at=time.time()), 0.0)
            await self._pacer.give_way()

    def _take(self, hosted: HostedCell, found: accounts.Incident) -> str:
        seconds, followed = (
            hosted.cell.settings.slot_seconds,
            self._followed.setdefault(hosted.cell, {}),
        )
        followed.pop(found.earlier_key, None)
        earlier = followed.pop(found.key, None)  # It goes to the end, so the stalest are first.
        started_at = self._cells.last_heard(hosted) - found.slots_ago * seconds
        if earlier:  # The two clocks drift apart.
            started_at = (
                earlier.incident.started_at + (found.first_slot - earlier.first_slot) * seconds
            )
        times = found.slots, found.peak, found.limit
        duration, peak, limit = (min(round(slots * seconds, 5), LATEST) for slots in times)
        incident = Incident(
            id=earlier.incident.id if earlier else f"{self._run}-{next(self._numbers)}",
            cell=hosted.cell_id,
            ue_id=found.ue_id,
            device=hosted.cell.name_of(found.ue_id),
            started_at=max(0.0, round(started_at, 4)),
            noted_at=time.time(),
            duration_seconds=duration,
            peak_seconds=peak,
            limit_seconds=limit,
            limit="target" if found.is_of_age else "deadline",
            cause=found.cause,
            breaches=found.breaches,
            is_brief=found.is_brief,
            is_severe=found.is_severe,
            is_open=found.is_open and self._cells.is_live(hosted),
            timeline=_timeline(found, 1000 * seconds),
        )
        followed[found.key], before = (
            _Followed(incident, found.first_slot),
            earlier and earlier.incident,
        )
        if before and replace(before, noted_at=incident.noted_at) == incident:
            return incident.id
        is_news = not before or (before.is_severe, before.is_open) != (
            incident.is_severe,
            incident.is_open,
        )
        self._tell(incident, before, is_news)
        # One that only grows is saved ever more seldom.
        pause = LONGEST_UNSAVED_SECONDS if found.is_brief else 1.0 + incident.duration_seconds / 4
        later = time.monotonic() + min(pause, LONGEST_UNSAVED_SECONDS)
        self._note(incident, 0.0 if is_news else self._due.get(incident.id, later))
        return incident.id

    def _tell(self, incident: Incident, before: Incident | None, is_news: bool) -> None:
        self._count.inc(before is None)
        self._severe.inc(incident.is_severe and not (before and before.is_severe))
        if is_news and not incident.is_brief and (incident.is_severe or not incident.is_open):
            self._log.event(
                "incident_began" if incident.is_open else "incident",
                logging.WARNING if incident.is_severe else logging.INFO,
                "severe" if incident.is_severe else "long",
                id=incident.id,
                cell=incident.cell,
                ue=incident.ue_id,
                device=incident.device,
                peak_ms=round(1000 * incident.peak_seconds),
                **{f"{incident.limit}_ms": round(1000 * incident.limit_seconds, 1)},
                cause=incident.cause,
            )

    def _note(self, incident: Incident, due: float) -> None:
        self._unsaved[incident.id], self._due[incident.id] = incident, due
        self._open.pop(incident.id, None)
        if incident.is_open:
            self._open[incident.id] = incident
        if len(self._unsaved) > self._cells.config.limits.max_incidents:
            oldest = list(itertools.islice(self._unsaved.values(), _PAGE_LENGTH))
            dropped = max(oldest, key=lambda each: each.is_brief)
            del self._unsaved[dropped.id], self._due[dropped.id]
            self._dropped.inc()

    async def _save(self, now: float) -> None:
        if self._keeper.failure is not None:
            return
        most = self._cells.config.limits.max_incidents
        length = min(max(most // _LEAST_PAGES, 1), _PAGE_LENGTH)
        due = [self._unsaved[each] for each, at in self._due.items() if at <= now]
        with contextlib.suppress(StoreError):
            for is_brief in (False, True):
                rest = (each for each in due if each.is_brief == is_brief)
                while page := list(itertools.islice(rest, length)):
                    name = f"{BRIEF_PAGES * is_brief}{self._run}-{next(self._numbers)}"
                    await self._keeper.put(key_of(INCIDENTS, name), [page_json(page)])
                    for each in page:
                        self._mark_saved(each)
            is_due = time.monotonic() - self._trimmed_at > _TRIM_SECONDS
            if is_due or len(self._saved.by_id) > most:
                await self._trim(most)

    def _mark_saved(self, saved: Incident) -> None:
        """It may have changed meanwhile."""
        latest = self._unsaved.get(saved.id)
        if latest is saved:
            del self._unsaved[saved.id], self._due[saved.id]
        elif latest and (latest.is_severe, latest.is_open) == (saved.is_severe, saved.is_open):
            self._due[saved.id] = time.monotonic() + 1.0

    async def _trim(self, most: int) -> None:
        """It makes some room, so that a full log is not gone through for each new incident."""
        oldest = time.time() - 86_400 * self._cells.config.history_days
        room = most - most // 50 * (len(self._saved.by_id) > most)
        for page in self._saved.surplus(room, oldest):
            await (self._keeper.drop(key_of(INCIDENTS, page)) if page else self._pacer.give_way())
        self._trimmed_at = time.monotonic()
