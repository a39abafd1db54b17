"""Saves where each cell is and which devices it has, so that none is lost with a process.

A process claims each of its cells in the store at intervals, and lists its named devices there. A
device stays on that list until it is saved as missing. The rest follows from those two.

- Whoever gets the cell next finds missing those on the list that do not turn up.
- If the claim is no longer renewed, any process finds all of them missing.
- A process whose cell has been claimed by another lets it go, and finds nobody missing.
"""

import asyncio
import contextlib
import itertools
import json
import secrets
import time
import weakref
from collections import defaultdict
from dataclasses import asdict, dataclass, field

from xapp.common.pacing import Pacer
from xapp.core.cell.cell import Cell
from xapp.host.cells import Cells, HostedCell
from xapp.host.keeper import SECONDS_PER_UE, Keeper
from xapp.host.missing import News, absences
from xapp.host.telemetry import Telemetry
from xapp.store.base import StoreError
from xapp.store.saved import (
    CLEARED,
    DISMISSED,
    HOME,
    MISSING,
    PRESENT,
    Absence,
    key_of,
    present_json,
)

_ROUND_SECONDS = 0.5
_RENEWAL_SECONDS, _LAPSE_SECONDS = 10.0, 30.0
_DESCRIBED_SECONDS = 1.0  # By then, a gNB that was asked to describe its UEs has done so.
_NEWS_PER_ROUND = 100


@dataclass(slots=True)
class _Held:
    """`awaited` are the devices that were listed before this process had the cell."""

    since: float
    awaited: dict[str, Absence]
    awaited_heard: float
    claimed_at: float | None = None
    listed: set[str] = field(default_factory=set)
    listed_at: float = 0.0
    listed_indications: int = 0
    revision: int = 0


@dataclass(slots=True)
class _Unheld:
    """A cell with a list that is not here. Its claim has been the same `since` then."""

    claim: object
    since: float
    is_told: bool = False


class Presence:
    """`replica` is how other replicas name this one to an operator."""

    def __init__(self, keeper: Keeper, cells: Cells, telemetry: Telemetry, pacer: Pacer) -> None:
        self.replica, self.run_id = "", secrets.token_hex(8)
        self._keeper, self._saved, self._cells, self._pacer = keeper, keeper.saved, cells, pacer
        self._held: weakref.WeakKeyDictionary[Cell, _Held] = weakref.WeakKeyDictionary()
        self._unheld: dict[str, _Unheld] = {}
        self._saving = asyncio.Lock()
        meaning = "Departures that were not listed, because of max_missing_devices."
        cells.missing.on_drop = telemetry.counter("missing_dropped", meaning).inc

    @property
    def has_other_replicas(self) -> bool:
        """Whether another process has lately claimed a cell that is not here."""
        return self._cells.missing.has_other_replicas

    async def run(self) -> None:
        """Until it is cancelled."""
        while True:
            await asyncio.sleep(_ROUND_SECONDS)
            await self.settle()

    async def settle(self, is_last: bool = False) -> None:
        """Bring the store and this process into step, as far as the store allows."""
        if self._keeper.failure is not None:
            self._unheld.clear()  # No claim can be renewed meanwhile.
            return
        async with self._saving:
            with contextlib.suppress(StoreError):
                await self._keeper.catch_up()
                self._cells.missing.has_other_replicas = bool(others := self._cells_elsewhere())
                await self._save_news(others, is_last)
                leaving: dict[str, dict[str, Absence]] = defaultdict(dict)
                for name, news in self._cells.missing.unsaved().items():
                    if news.absence:
                        leaving[news.absence.cell_id][name] = news.absence
                for cell_id in self._saved.cells_with_devices - self._cells.hosted.keys():
                    await self._pacer.give_way()
                    await self._watch_unheld(cell_id, cell_id in leaving)
                self._unheld = {c: u for c, u in self._unheld.items() if self._is_unheld(c)}
                for hosted in list(self._cells.hosted.values()):
                    await self._pacer.give_way()
                    if self._cells.hosted.get(hosted.cell_id) is hosted:
                        await self._keep(hosted, leaving[hosted.cell_id], is_last)

    async def dismiss(self, names: list[str]) -> None:
        """Stop listing these as missing. That is saved now, unless the store is down."""
        for name in names:
            self._cells.missing.dismiss(name)
        await self.settle()

    @property
    def _lapse_seconds(self) -> float:
        return max(min(_LAPSE_SECONDS, self._cells.config.cell_idle_seconds), 6 * _ROUND_SECONDS)

    def _is_unheld(self, cell_id: str) -> bool:
        return cell_id in self._saved.cells_with_devices and cell_id not in self._cells.hosted

    def _cells_elsewhere(self) -> list[str]:
        since = time.time() - _LAPSE_SECONDS
        return [
            cell_id
            for cell_id, home in self._saved.homes.items()
            if home.run != self.run_id
            and home.said_at > since
            and cell_id not in self._cells.hosted
        ]

    async def _save_news(self, elsewhere: list[str], is_last: bool) -> None:
        missing, now = self._cells.missing, time.monotonic()
        due = [item for item in missing.unsaved().items() if is_last or item[1].due <= now]
        due.sort(key=lambda item: not item[1].is_dismissal)
        seen: dict[str, float] = defaultdict(float)
        for cell_id in elsewhere if any(news.absence for _, news in due) else ():
            await self._pacer.give_way()
            for name, there in self._saved.present_in(cell_id).devices:
                seen[name] = max(seen[name], there.last_seen)
        for name, news in due[:_NEWS_PER_ROUND]:
            if not (news.absence and seen[name] > news.absence.last_seen):  # Else it has moved.
                await self._save(name, news)
            missing.mark_saved(name, news)

    async def _save(self, name: str, news: News) -> None:
        def told(_: str | None) -> str | None:
            if not self._cells.missing.is_latest(name, news):
                return None
            if news.absence:
                return json.dumps(asdict(news.absence))
            return CLEARED if name in self._saved.missing else None

        if news.is_dismissal:
            await self._keeper.put(key_of(DISMISSED, name), [json.dumps({"at": news.known_at})])
        await self._keeper.change(key_of(MISSING, name), told)

    async def _watch_unheld(self, cell_id: str, has_unsaved: bool) -> None:
        home, now = self._saved.homes.get(cell_id), time.monotonic()
        unheld = self._unheld.get(cell_id)
        if unheld is None or unheld.claim != home:
            unheld = self._unheld[cell_id] = _Unheld(home, now)
        if not (home and home.run == self.run_id) and now - unheld.since < self._lapse_seconds:
            return
        if not unheld.is_told:
            present, unheld.is_told = self._saved.present_in(cell_id), True
            self._cells.missing.add(present.devices, present.heard)
        elif not has_unsaved:

            def cleared(_: str | None) -> str | None:
                is_same = self._is_unheld(cell_id) and self._saved.homes.get(cell_id) == home
                return CLEARED if is_same else None

            await self._keeper.change(key_of(PRESENT, cell_id), cleared)

    async def _keep(self, hosted: HostedCell, leaving: dict[str, Absence], is_last: bool) -> None:
        cell_id, now = hosted.cell_id, time.monotonic()
        if (held := self._held.get(hosted.cell)) is None:
            present = self._saved.present_in(cell_id)
            held = self._held[hosted.cell] = _Held(now, dict(present.devices), present.heard)
        home = self._saved.homes.get(cell_id)
        is_ours = home is not None and home.run == self.run_id
        if home and not is_ours and held.claimed_at and not self._cells.is_live(hosted):
            self._cells.let_go(cell_id)
            return
        renewal = min(_RENEWAL_SECONDS, self._lapse_seconds / 3)
        if not (is_ours and held.claimed_at and now - held.claimed_at < renewal):
            claim = json.dumps({"replica": self.replica, "run": self.run_id})
            await self._keeper.put(key_of(HOME, cell_id), [claim])
            held.claimed_at = now
        if self._cells.hosted.get(cell_id) is not hosted:
            return
        names = set(hosted.cell.names())
        if self._cells.missing:
            self._cells.missing.clear(names, self._cells.last_heard(hosted))
        leaving = leaving | self._stop_awaiting(hosted, held, names)
        await self._list(hosted, held, names, held.awaited | leaving, is_last)

    def _stop_awaiting(
        self, hosted: HostedCell, held: _Held, names: set[str]
    ) -> dict[str, Absence]:
        """Returns those that are now missing."""
        waited = time.monotonic() - held.since
        held.awaited = {name: each for name, each in held.awaited.items() if name not in names}
        if not held.awaited or waited < _DESCRIBED_SECONDS:
            return {}
        may_come = hosted.active_seconds < self._cells.config.ue_idle_seconds
        lacking = held.awaited.keys() - (hosted.cell.awaited_names() if may_come else set())
        gone = {name: held.awaited.pop(name) for name in lacking}
        self._cells.missing.add(gone.items(), held.awaited_heard)
        return gone

    async def _list(
        self,
        hosted: HostedCell,
        held: _Held,
        names: set[str],
        others: dict[str, Absence],
        is_last: bool,
    ) -> None:
        key, now = key_of(PRESENT, hosted.cell_id), time.monotonic()
        entry, listed = self._saved.entries.get(key), names | others.keys()
        if not listed and hosted.cell_id not in self._saved.cells_with_devices:
            return
        age = float("inf") if is_last else now - held.listed_at
        has_changed = listed != held.listed or entry is None or entry.revision != held.revision
        is_stale = hosted.indications != held.listed_indications and age >= _RENEWAL_SECONDS
        if not (is_stale or (has_changed and age >= len(listed) * SECONDS_PER_UE)):
            return
        heard, indications = self._cells.last_heard(hosted), hosted.indications
        attached = absences(hosted.cell_id, hosted.cell.devices() if names else (), heard)
        devices = itertools.chain(others.items(), attached)
        await self._keeper.put(key, present_json(heard, devices) if listed else [CLEARED])
        held.listed, held.listed_at, held.listed_indications = listed, now, indications
        held.revision = entry.revision if (entry := self._saved.entries.get(key)) else 0
