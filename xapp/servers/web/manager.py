"""What the management API's routes do."""

import contextlib
import itertools
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from fastapi import HTTPException

from xapp.common import logs
from xapp.common.pacing import Pacer
from xapp.config.imsis import holds_imsi
from xapp.core.base.arrays import Record, Records
from xapp.core.base.limits import Limits
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.core.cell.snapshot import Snapshot
from xapp.core.intake import checks
from xapp.host.cells import Cells, HostedCell
from xapp.host.identity.naming import Naming
from xapp.host.keeper import Keeper, TooManyOverridesError
from xapp.host.presence import Presence
from xapp.servers.web import describe
from xapp.servers.web.finding import Finder, matches
from xapp.servers.web.views import CellView, DelaysView, DeviceView, HomeView, UeView
from xapp.store.base import StoreError
from xapp.store.saved import DEVICE, Absence, Subject

# A replica says where its cells are every 10 s.
_HOME_SECONDS, _MOST_HOMES = 60.0, 100
_GONE_SECONDS = 3600.0  # As long as the alert SilentCell remembers a cell.


def _rows(snapshot: Snapshot, sort: str, search: str) -> Records:
    ues = snapshot.ues
    if sort == "lateness":  # Those whose limits are not known yet go by their ages.
        order = np.lexsort((-snapshot.update_ages, -ues["lateness"]))
    else:
        order = (-snapshot.update_ages if sort == "aoi" else ues["id"]).argsort()
    if not search:
        return order
    found = [ue_id for ue_id, name in snapshot.names.items() if matches(search, name)]
    return order[np.isin(ues["id"][order], np.array(found, np.uint64))]


class Manager:
    """Reads the cells of this process, and changes overrides through the keeper."""

    def __init__(
        self, cells: Cells, keeper: Keeper, presence: Presence, limits: Limits, pacer: Pacer
    ) -> None:
        self._presence = presence
        self.pacer = pacer
        self.config_problem: str | None = None
        self.naming: Naming | None = None
        self._cells = cells
        self._keeper = keeper
        self._overrides = keeper.saved.overrides
        self._devices = keeper.saved.devices
        self._limits = limits
        self.finder = Finder(cells, self._devices, pacer)

    def cell_ids(self) -> list[str]:
        """The cells that are here or have overrides."""
        return sorted(self._cells.hosted.keys() | self._overrides.keys())

    def elsewhere(self) -> list[HomeView]:
        """Some of the cells that other replicas schedule."""
        homes = ((cell_id, self.home_of(cell_id)) for cell_id in self._keeper.saved.homes)
        found = (HomeView(cell_id=cell_id, replica=home) for cell_id, home in homes if home)
        return list(itertools.islice(found, _MOST_HOMES))

    def home_of(self, cell_id: str) -> str | None:
        """The other replica that schedules it, if any."""
        replica, _, said_at = self._keeper.saved.homes.get(cell_id, ("", "", 0.0))
        is_away = cell_id not in self._cells.hosted and replica != self._presence.replica
        return replica if is_away and time.time() - said_at < _HOME_SECONDS else None

    def lately_gone(self) -> list[str]:
        """Some of the cells that a replica has had within the last hour, and that none has now."""
        since, homes = time.time() - _GONE_SECONDS, self._keeper.saved.homes
        recent = (cell_id for cell_id, home in homes.items() if home.said_at > since)
        gone = (each for each in recent if not (self.has_cell(each) or self.home_of(each)))
        return list(itertools.islice(gone, _MOST_HOMES))

    async def require(self, cell_id: str) -> None:
        """Answer 404 for a cell that is unknown."""
        if cell_id not in self._cells.hosted and cell_id not in self._overrides:
            raise HTTPException(404, await self.lacking_cell(cell_id))

    async def lacking_cell(self, cell_id: str) -> str:
        """Say that it is not here, and what may be meant."""
        if home := self.home_of(cell_id):
            return f"there is no cell {cell_id[:200]!r} here; it is at the replica {home}"
        known = [*self._cells.hosted, *filter(self.home_of, self._keeper.saved.homes)]
        return f"there is no cell {cell_id[:200]!r}{await self._hint(cell_id, known)}"

    async def lacking_device(self, name: str) -> str:
        """Likewise."""
        cells_of = await self.finder.cells_by_name()
        known = (each for each in cells_of if cells_of[each] or self._cells.missing.get(each))
        return f"there is no device {name[:200]!r}{await self._hint(name, known)}"

    def has_cell(self, cell_id: str) -> bool:
        """Whether this process schedules it."""
        return cell_id in self._cells.hosted

    def cell(self, cell_id: str) -> CellView:
        """Describe a cell, known or not."""
        overrides = self._overrides.get(cell_id, {}).get(None)
        return describe.cell_view(
            cell_id, self._cells.hosted.get(cell_id), overrides, self._cells.clock()
        )

    def ue(self, cell_id: str, ue_id: int) -> UeView:
        """Describe a UE, known or not."""
        hosted = self._cells.hosted.get(cell_id)
        if not (hosted and (config := hosted.cell.ue_settings(ue_id))):
            return self._ue_view(cell_id, ue_id, describe.absent(None), None)
        found = self._attached(hosted.cell.view_ue(ue_id), hosted)
        return self._ue_view(cell_id, ue_id, found, config.name)

    def missing_ue(self, name: str, absence: Absence) -> UeView:
        """Describe a missing device as a UE. Its ID may be another UE's by now."""
        found = describe.absent(absence)
        return describe.ue_view(absence.ue_id, found, None, name, self._devices.get(name))

    def delays(self, cell_id: str, ue_id: int) -> DelaysView:
        """The distribution of an attached UE's recent delays."""
        hosted = self._cells.hosted.get(cell_id)
        if (delays := hosted.cell.accounts.recent_delays(ue_id) if hosted else None) is None:
            raise HTTPException(404, f"there is no UE {ue_id} in this cell")
        return describe.delays_view(delays)

    async def ues(
        self, cell_id: str, sort: str, search: str, page: slice
    ) -> tuple[int, Iterator[UeView]]:
        """Count a cell's UEs, and describe a page of them lazily.

        By lateness, the missing come first. Those that only have overrides come last.
        """
        missing = await self.finder.missing(cell_id, search) if sort == "lateness" else []
        hosted = self._cells.hosted.get(cell_id)
        waiting = sorted(
            ue_id
            for ue_id in (() if search else self._overrides.get(cell_id, ()))
            if ue_id is not None and not (hosted and hosted.cell.ue_settings(ue_id))
        )
        snapshot = hosted.cell.snapshot() if hosted else None
        rows = _rows(snapshot, sort, search) if snapshot else np.zeros(0, np.int64)

        def after(count: int) -> slice:
            return slice(max(0, page.start - count), max(0, page.stop - count))

        def described() -> Iterator[UeView]:
            yield from itertools.starmap(self.missing_ue, missing[page])
            if hosted and snapshot:
                for record in map(snapshot.ues.__getitem__, rows[after(len(missing))]):
                    ue_id, found = int(record["id"]), self._attached(record, hosted)
                    yield self._ue_view(cell_id, ue_id, found, snapshot.names.get(ue_id))
            for ue_id in waiting[after(len(missing) + len(rows))]:
                yield self._ue_view(cell_id, ue_id, describe.absent(None), None)

        return len(missing) + len(rows) + len(waiting), described()

    async def devices(
        self, sort: str, search: str, page: slice
    ) -> tuple[int, Iterator[DeviceView]]:
        """Count the devices, and describe a page of them lazily."""
        cells_of = await self.finder.cells_by_name(search)
        names = await self.finder.in_order(cells_of, sort, page)
        return len(cells_of), (self.device(name, cells_of[name]) for name in names)

    def place_of(self, name: str, cell_ids: list[str] | None = None) -> tuple[str, int] | None:
        """A device's cell and UE ID. One in two cells, as in a handover, is in the newer."""
        hosted, now, places = self._cells.hosted, self._cells.clock(), []
        for cell_id in hosted if cell_ids is None else filter(hosted.__contains__, cell_ids):
            cell = hosted[cell_id].cell
            if (ue_id := cell.named(name)) is not None:
                running = cell.view_ue(ue_id)["summed_slots"] * cell.settings.slot_seconds
                places.append((running + now - hosted[cell_id].heard_at, cell_id, ue_id))
        return min(places)[1:] if places else None

    def device(self, name: str, cell_ids: list[str] | None = None) -> DeviceView:
        """Describe a device, known or not."""
        found = describe.absent(self._cells.missing.get(name))
        if place := self.place_of(name, cell_ids):
            hosted = self._cells.hosted[place[0]]
            found = self._attached(hosted.cell.view_ue(place[1]), hosted)
        return describe.device_view(name, place, found, self._devices.get(name))

    async def dismiss(self, name: str) -> None:
        """Stop listing a device as missing."""
        if self.device(name).missing is None:
            raise HTTPException(404, f"the device {name[:200]!r} is not missing")
        await self._presence.dismiss([name])

    async def dismiss_all(self, cell_id: str) -> None:
        """The same for all that were last seen in one cell."""
        if not (missing := await self.finder.missing(cell_id, "")):
            raise HTTPException(404, f"no device is missing from the cell {cell_id[:200]!r}")
        await self._presence.dismiss([name for name, _ in missing])

    async def bind(self, cell_id: str, ue_id: int, name: str | None) -> None:
        """Name an attached UE for as long as it stays, or take such a name back."""
        if name and (problem := checks.check_name(name, self._limits)):
            raise HTTPException(422, problem.message)
        if name and holds_imsi(name):
            raise HTTPException(422, "name holds an IMSI, and names are shown in metrics and logs")
        if (hosted := self._cells.hosted.get(cell_id)) is None:
            raise HTTPException(404, await self.lacking_cell(cell_id))
        if hosted.cell.ue_settings(ue_id) is None:
            raise HTTPException(404, f"there is no UE {ue_id} in this cell, so it cannot be named")
        age = hosted.cell.view_ue(ue_id)["summed_slots"] * hosted.cell.settings.slot_seconds
        if problem := self._cells.moves.bind(hosted, ue_id, name, "api", age):
            raise HTTPException(409, problem.message)
        logs.event("ue_named", cell=cell_id, ue=ue_id, device=name, by="api")
        if self._keeper.failure is None:  # Or it is saved once the store is back.
            with contextlib.suppress(StoreError):
                await self._keeper.save_now(hosted)

    def check(self, subject: Subject, config: CellConfig | UeConfig) -> None:
        """Answer 422 for overrides that are not allowed."""
        check_owner = checks.check_name if subject.kind == DEVICE else checks.check_cell_id
        limits = self._limits
        if problem := check_owner(subject.owner, limits) or checks.check_settings(config, limits):
            raise HTTPException(422, problem.message)

    async def change(
        self, subject: Subject, config: CellConfig | UeConfig, changes: dict[str, Any]
    ) -> None:
        """Check, save and apply a change of overrides."""
        self.check(subject, config)
        try:
            await self._keeper.change_overrides(subject, changes)
        except TooManyOverridesError as error:
            raise HTTPException(409, str(error)) from error
        except StoreError as error:
            raise HTTPException(503, f"the change is not confirmed as saved: {error}") from error

    def _attached(self, record: Record, hosted: HostedCell) -> dict[str, Any]:
        silence = self._cells.clock() - hosted.heard_at
        return describe.attached(record, hosted.cell) | {"silence_seconds": silence}

    async def _hint(self, name: str, known: Iterable[str]) -> str:
        nearest = await self.finder.nearest(name[:200], known)
        return f"; did you mean {nearest!r}?" if nearest else ""

    def _ue_view(self, cell_id: str, ue_id: int, found: dict[str, Any], name: str | None) -> UeView:
        overrides = self._overrides.get(cell_id, {}).get(ue_id)
        return describe.ue_view(ue_id, found, overrides, name, self._devices.get(name or ""))
