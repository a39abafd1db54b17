"""What the management API's routes do."""

import heapq
import itertools
from collections.abc import Iterator
from typing import Any

from fastapi import HTTPException

from xapp.common.pacing import Pacer
from xapp.core.base.limits import Limits
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.core.intake import checks
from xapp.host.cells import Cells
from xapp.host.keeper import Keeper, TooManyOverridesError
from xapp.servers.web import views
from xapp.servers.web.views import CellView, DeviceView, UeState, UeView
from xapp.store.base import StoreError
from xapp.store.saved import DEVICE, Subject

_NAMES_PER_TURN = 512


class Manager:
    """Reads the cells of this process, and changes overrides through the keeper."""

    def __init__(self, cells: Cells, keeper: Keeper, limits: Limits, pacer: Pacer) -> None:
        self.pacer = pacer
        self._cells = cells
        self._keeper = keeper
        self._overrides = keeper.saved.overrides
        self._devices = keeper.saved.devices
        self._limits = limits

    def cell_ids(self) -> list[str]:
        """The cells that are here or have overrides."""
        return sorted(self._cells.hosted.keys() | self._overrides.keys())

    def require(self, cell_id: str) -> None:
        """Answer 404 for a cell that is unknown."""
        if cell_id not in self._cells.hosted and cell_id not in self._overrides:
            raise HTTPException(404, f"there is no cell {cell_id[:200]!r}")

    def cell(self, cell_id: str) -> CellView:
        """Describe a cell, known or not."""
        overrides = self._overrides.get(cell_id, {}).get(None)
        return views.cell_view(
            cell_id, self._cells.hosted.get(cell_id), overrides, self._cells.clock()
        )

    def ue(self, cell_id: str, ue_id: int) -> UeView:
        """Describe a UE, known or not."""
        state = config = None
        if (hosted := self._cells.hosted.get(cell_id)) and (
            config := hosted.cell.ue_settings(ue_id)
        ):
            cell = hosted.cell
            state = views.ue_state(cell.view_ue(ue_id), config, cell.settings.slot_seconds)
        return self._ue_view(cell_id, ue_id, state, config.name if config else None)

    def ues(self, cell_id: str, sort: str, page: slice) -> tuple[int, Iterator[UeView]]:
        """Count a cell's UEs, and describe a page of them lazily. The attached ones come first."""
        hosted, overrides = self._cells.hosted.get(cell_id), dict(self._overrides.get(cell_id, {}))
        waiting = sorted(
            ue_id
            for ue_id in overrides
            if ue_id is not None and not (hosted and hosted.cell.ue_settings(ue_id))
        )
        snapshot = hosted.cell.snapshot() if hosted else None
        attached = len(snapshot.ues) if snapshot else 0

        def described() -> Iterator[UeView]:
            if hosted and snapshot:
                order = (-snapshot.update_ages if sort == "aoi" else snapshot.ues["id"]).argsort()
                for record in map(snapshot.ues.__getitem__, order[page]):
                    ue_id = int(record["id"])
                    state = views.ue_state(
                        record, hosted.cell.ue_settings(ue_id), snapshot.slot_seconds
                    )
                    yield self._ue_view(cell_id, ue_id, state, snapshot.names.get(ue_id))
            for ue_id in waiting[max(0, page.start - attached) : max(0, page.stop - attached)]:
                yield views.ue_view(ue_id, None, overrides[ue_id])

        return attached + len(waiting), described()

    async def device_names(self, page: slice) -> tuple[int, dict[str, list[str]]]:
        """Count the devices, and give a page of their names, each with the cells that it is in."""
        cells_of: dict[str, list[str]] = {}
        runs: list[list[str]] = []
        sources = [("", list(self._devices))]
        for cell_id, hosted in list(self._cells.hosted.items()):
            await self.pacer.give_way()
            sources.append((cell_id, hosted.cell.names()))
        for place, names in sources:
            for first in range(0, len(names), _NAMES_PER_TURN):
                await self.pacer.give_way()
                run = names[first : first + _NAMES_PER_TURN]
                runs.append(sorted(name for name in run if name not in cells_of))
                for name in run:
                    cells_of.setdefault(name, []).extend([place] if place else ())
        found = {}
        for rank, name in enumerate(itertools.islice(heapq.merge(*runs), page.stop)):
            await self.pacer.give_way()
            if rank >= page.start:
                found[name] = cells_of[name]
        return len(cells_of), found

    def device(self, name: str, cell_ids: list[str] | None = None) -> DeviceView:
        """Describe a device, known or not. One in two cells, as in a handover, is in the newer."""
        hosted, now, places = self._cells.hosted, self._cells.clock(), []
        for cell_id in hosted if cell_ids is None else filter(hosted.__contains__, cell_ids):
            cell = hosted[cell_id].cell
            if (ue_id := cell.named(name)) is not None:
                running = cell.view_ue(ue_id)["summed_slots"] * cell.settings.slot_seconds
                places.append((running + now - hosted[cell_id].heard_at, cell_id, ue_id))
        if not places:
            return views.device_view(name, None, None, self._devices.get(name))
        _, cell_id, ue_id = min(places)
        return views.device_view(name, cell_id, self.ue(cell_id, ue_id), self._devices.get(name))

    async def change(
        self, subject: Subject, config: CellConfig | UeConfig, changes: dict[str, Any]
    ) -> None:
        """Check, save and apply a change of overrides."""
        check_owner = checks.check_name if subject.kind == DEVICE else checks.check_cell_id
        limits = self._limits
        if problem := check_owner(subject.owner, limits) or checks.check_settings(config, limits):
            raise HTTPException(422, problem.message)
        try:
            await self._keeper.change_overrides(subject, changes)
        except TooManyOverridesError as error:
            raise HTTPException(409, str(error)) from error
        except StoreError as error:
            raise HTTPException(503, f"the change is not confirmed as saved: {error}") from error

    def _ue_view(self, cell_id: str, ue_id: int, state: UeState | None, name: str | None) -> UeView:
        overrides = self._overrides.get(cell_id, {}).get(ue_id)
        return views.ue_view(ue_id, state, overrides, name, self._devices.get(name or ""))
