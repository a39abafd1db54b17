"""Finds devices by name, among all that a process knows of, in turns that leave room for slots."""

import difflib
import heapq
import itertools
from collections.abc import AsyncIterator, Iterable

from xapp.common.pacing import Pacer
from xapp.host.cells import Cells
from xapp.servers.web.describe import lateness_of
from xapp.store.saved import Absence

_NAMES_PER_TURN = 512
_COMPARED_PER_TURN, _MOST_COMPARED = 8, 20_000


def matches(search: str, name: str | None) -> bool:
    """Whatever their case."""
    return search.casefold() in (name or "").casefold()


class Finder:
    """`listed` names the devices that have overrides."""

    def __init__(self, cells: Cells, listed: Iterable[str], pacer: Pacer) -> None:
        self._cells = cells
        self._listed = listed
        self._pacer = pacer

    async def cells_by_name(self, search: str = "") -> dict[str, list[str]]:
        """Each device whose name holds `search`, with the cells that it is in."""
        cells_of: dict[str, list[str]] = {}
        missing = self._cells.missing
        async for run in self._in_runs(missing.names()):
            cells_of |= {name: [] for name in run if missing.get(name) and matches(search, name)}
        async for run in self._in_runs(list(self._listed)):
            cells_of |= {name: [] for name in run if matches(search, name)}
        for cell_id, hosted in list(self._cells.hosted.items()):
            await self._pacer.give_way()
            async for run in self._in_runs(hosted.cell.names()):
                for name in (name for name in run if matches(search, name)):
                    cells_of.setdefault(name, []).append(cell_id)
        return cells_of

    async def missing(self, cell_id: str | None, search: str) -> list[tuple[str, Absence]]:
        """Those that were last seen in this cell or in any, the latest first."""
        missing, found = self._cells.missing, {}
        async for run in self._in_runs(missing.names()):
            for name in run:
                absence = missing.get(name)
                if absence and cell_id in (None, absence.cell_id) and matches(search, name):
                    found[name] = absence
        for hosted in list(self._cells.hosted.values()) if found else ():
            await self._pacer.give_way()
            for name in found.keys() & hosted.cell.names():
                del found[name]
        return sorted(found.items(), key=lambda item: (-lateness_of(item[1]), item[0]))

    async def in_order(self, cells_of: dict[str, list[str]], sort: str, page: slice) -> list[str]:
        """A page of those names, by `name` or by `lateness`."""
        ranks = await self._ranks(cells_of) if sort == "lateness" else {}
        runs = [
            sorted((ranks.get(name, (2, 0.0)), name) for name in run)
            async for run in self._in_runs(list(cells_of))
        ]
        names = []
        for _, name in itertools.islice(heapq.merge(*runs), page.stop):
            await self._pacer.give_way()
            names.append(name)
        return names[page]

    async def nearest(self, name: str, known: Iterable[str]) -> str | None:
        """The one of `known` that `name` may be a slip for."""
        best, nearest, matcher = 0.6, None, difflib.SequenceMatcher(b=name.casefold())
        others = [other for other in itertools.islice(known, _MOST_COMPARED) if other != name]
        async for run in self._in_runs(others, _COMPARED_PER_TURN):
            for other in run:
                matcher.set_seq1(other.casefold())
                if matcher.quick_ratio() > best and (ratio := matcher.ratio()) > best:
                    best, nearest = ratio, other
        return nearest

    async def _ranks(self, cells_of: dict[str, list[str]]) -> dict[str, tuple[int, float]]:
        """The missing come first, and then those that are attached."""
        ranks: dict[str, tuple[int, float]] = {}
        missing = self._cells.missing
        async for run in self._in_runs(missing.names()):
            ranks |= {n: (0, -lateness_of(gone)) for n in run if (gone := missing.get(n))}
        for hosted in list(self._cells.hosted.values()):
            await self._pacer.give_way()
            snapshot = hosted.cell.snapshot()
            for first in range(0, len(snapshot.ues), _NAMES_PER_TURN):
                await self._pacer.give_way()
                ues = snapshot.ues[first : first + _NAMES_PER_TURN]
                for ue_id, lateness in ues[["id", "lateness"]].tolist():
                    if (name := snapshot.names.get(ue_id)) in cells_of:
                        ranks[name] = 1, -lateness
        return ranks

    async def _in_runs(
        self, names: list[str], length: int = _NAMES_PER_TURN
    ) -> AsyncIterator[list[str]]:
        for first in range(0, len(names), length):
            await self._pacer.give_way()
            yield names[first : first + length]
