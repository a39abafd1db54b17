"""`/v1/attention`: who is missing or late in any cell, and how many there are in each."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from xapp.core.base.arrays import Records
from xapp.core.cell import diagnosis
from xapp.host.cells import Cells
from xapp.servers.web.api import FAILURES, Limit, Offset, listing
from xapp.servers.web.manager import Manager
from xapp.servers.web.views import UeView
from xapp.store.saved import Absence


class ConcernView(UeView):
    """A UE that needs attention, or a device that is missing."""

    cell_id: str


class CellTally(BaseModel):
    """How many need attention in one cell. Each counts once."""

    cell_id: str
    is_gone: bool = Field(description="It has expired, or its replica has stopped.")
    missing: int
    late: int = Field(description="Attached, with a `cause`.")
    missed: int = Field(description="Not late just now, but its target or deadline is not kept.")


class AttentionList(BaseModel):
    """One page. The cells take turns in it, so that a crowd in one cannot hide another's."""

    total: int
    cells: list[CellTally]
    ues: list[ConcernView]


@dataclass(frozen=True, slots=True)
class _Concerns:
    tally: CellTally
    missing: list[tuple[str, Absence]]
    ue_ids: Records

    def __len__(self) -> int:
        return len(self.missing) + len(self.ue_ids)


def _breaks_promise(ues: Records) -> Records:
    of_deadline = (ues["obstacle"] > 0) | diagnosis.misses_deadline(ues)
    of_target = ues["least_over_target_share"] >= ues["max_miss_share"]
    found = (ues["deadline_seconds"] > 0) & of_deadline | (ues["target_seconds"] > 0) & of_target
    return np.asarray(found & ~ues["is_bulk"])


def _concerns(cells: Cells, tally: CellTally, missing: list[tuple[str, Absence]]) -> _Concerns:
    ue_ids = np.zeros(0, np.uint64)
    if hosted := cells.hosted.get(tally.cell_id):
        ues = hosted.cell.snapshot().ues
        is_late = ues["cause"] > 0
        rows = np.flatnonzero(is_late | _breaks_promise(ues))
        # Only the order of magnitude counts, so that the list does not change with each reading.
        rank = np.where(is_late, np.log10(np.maximum(ues["lateness"], 1.0)) // 1, -1.0)[rows]
        ue_ids = ues["id"][rows][np.lexsort((ues["id"][rows], -rank))]
        tally.late = int(is_late.sum())
        tally.missed = len(rows) - tally.late
    return _Concerns(tally, sorted(missing), ue_ids)


def _in_turns(found: list[_Concerns]) -> Iterator[tuple[_Concerns, int]]:
    place = 0
    while found := [each for each in found if place < len(each)]:
        yield from ((each, place) for each in found)
        place += 1


def attention_routes(cells: Cells, manager: Manager) -> APIRouter:
    """Missing devices are those of all replicas that share the store."""
    router = APIRouter(prefix="/v1", tags=["management"], responses=FAILURES)

    def describe(concerns: _Concerns, place: int) -> ConcernView:
        cell_id, attached = concerns.tally.cell_id, place - len(concerns.missing)
        if attached < 0:
            view = manager.missing_ue(*concerns.missing[place])
        else:
            view = manager.ue(cell_id, int(concerns.ue_ids[attached]))
        return ConcernView(cell_id=cell_id, **dict(view))

    @router.get("/attention", response_model=AttentionList)
    async def list_concerns(
        cell: Annotated[str | None, Query(max_length=1024)] = None,
        offset: Offset = 0,
        limit: Limit = 100,
    ) -> Response:
        """List the devices that are missing, and the UEs that are late or miss a promise."""
        missing = defaultdict(list)
        for name, absence in await manager.finder.missing(cell, ""):
            missing[absence.cell_id].append((name, absence))
        found = []
        for cell_id in sorted({*cells.hosted, *missing, *manager.lately_gone()}):
            if cell in (None, cell_id):
                await manager.pacer.give_way()
                is_gone = not (manager.has_cell(cell_id) or manager.home_of(cell_id))
                count = len(missing[cell_id])
                tally = CellTally(cell_id=cell_id, is_gone=is_gone, missing=count, late=0, missed=0)
                found.append(_concerns(cells, tally, missing[cell_id]))
        page = itertools.islice(_in_turns(found), offset, offset + limit)
        views, tallies = itertools.starmap(describe, page), [each.tally for each in found]
        return listing("ues", sum(map(len, found)), views, manager.pacer, cells=tallies)

    return router
