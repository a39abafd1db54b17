"""The management API: read cells and estimates, set and clear overrides."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal
from urllib.parse import unquote

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response
from pydantic import BaseModel

from xapp.common.pacing import Pacer
from xapp.config.overrides import CellOverrides, UeId, UeOverrides
from xapp.core.base.limits import Limits
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.core.cell import checks
from xapp.host.cells import Cells
from xapp.host.keeper import Keeper, TooManyOverridesError
from xapp.servers.web import views
from xapp.servers.web.streaming import in_turns
from xapp.servers.web.views import CellList, CellView, Failure, UeList, UeView
from xapp.store.base import StoreError


class Manager:
    """What the routes do."""

    def __init__(self, cells: Cells, keeper: Keeper, limits: Limits, pacer: Pacer) -> None:
        self.pacer = pacer
        self._cells = cells
        self._keeper = keeper
        self._overrides = keeper.saved.overrides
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
        state = None
        if (hosted := self._cells.hosted.get(cell_id)) and (
            config := hosted.cell.ue_settings(ue_id)
        ):
            cell = hosted.cell
            state = views.ue_state(cell.view_ue(ue_id), config, cell.settings.slot_seconds)
        return views.ue_view(ue_id, state, self._overrides.get(cell_id, {}).get(ue_id))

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
                order = (-snapshot.ues["aoi"] if sort == "aoi" else snapshot.ues["id"]).argsort()
                for record in map(snapshot.ues.__getitem__, order[page]):
                    ue_id = int(record["id"])
                    state = views.ue_state(
                        record, hosted.cell.ue_settings(ue_id), snapshot.slot_seconds
                    )
                    yield views.ue_view(ue_id, state, overrides.get(ue_id))
            for ue_id in waiting[max(0, page.start - attached) : max(0, page.stop - attached)]:
                yield views.ue_view(ue_id, None, overrides[ue_id])

        return attached + len(waiting), described()

    async def change(
        self, cell_id: str, config: CellConfig | UeConfig, changes: dict[str, Any]
    ) -> None:
        """Check, save and apply a change of overrides."""
        limits = self._limits
        if problem := checks.check_cell_id(cell_id, limits) or checks.check_settings(
            config, limits
        ):
            raise HTTPException(422, problem.message)
        ue_id = config.ue_id if isinstance(config, UeConfig) else None
        try:
            await self._keeper.change_overrides(cell_id, ue_id, changes)
        except TooManyOverridesError as error:
            raise HTTPException(409, str(error)) from error
        except StoreError as error:
            raise HTTPException(503, f"the change is not confirmed as saved: {error}") from error


async def _manager(request: Request) -> Manager:
    manager: Manager = request.app.state.manager
    return manager


async def _cell_id(
    cell: Annotated[str, Path(description="Percent-encoded.", examples=["demo"])],
) -> str:
    return unquote(cell)  # Routing is on the raw path, so that an ID can hold a slash.


Managing = Annotated[Manager, Depends(_manager)]
CellId = Annotated[str, Depends(_cell_id)]
Ue = Annotated[UeId, Path(description="Decimal, or hex as in 0x4601.", examples=[17921])]
Offset = Annotated[int, Query(ge=0, le=2**31)]
Limit = Annotated[int, Query(ge=1, le=2**31)]

_FAILURES = {
    401: "No valid token.",
    403: "Not allowed for this role or origin.",
    404: "Unknown cell or UE.",
    409: "Too many overrides.",
    413: "The body is too large.",
    422: "A value is not allowed.",
    503: "The store is down.",
}
router = APIRouter(
    prefix="/v1/cells",
    tags=["management"],
    responses={code: {"model": Failure, "description": text} for code, text in _FAILURES.items()},
)


def _listing(name: str, total: int, items: Iterable[BaseModel], pacer: Pacer) -> Response:
    def pieces() -> Iterator[str]:
        yield f'{{"total":{total},"{name}":['
        for index, item in enumerate(items):
            yield ("," if index else "") + item.model_dump_json()
        yield "]}"

    return in_turns(pieces(), "application/json", pacer)


@router.get("", response_model=CellList)
async def list_cells(manager: Managing, offset: Offset = 0, limit: Limit = 1000) -> Response:
    """List the cells that this process schedules, and those that have overrides."""
    cell_ids = manager.cell_ids()
    cells = map(manager.cell, cell_ids[offset : offset + limit])
    return _listing("cells", len(cell_ids), cells, manager.pacer)


@router.get("/{cell}")
async def read_cell(manager: Managing, cell_id: CellId) -> CellView:
    """Read one cell."""
    manager.require(cell_id)
    return manager.cell(cell_id)


@router.patch("/{cell}")
async def override_cell(manager: Managing, cell_id: CellId, body: CellOverrides) -> CellView:
    """Set or clear a cell's overrides. The cell need not exist yet."""
    await manager.change(cell_id, body.config(), body.model_dump(exclude_unset=True))
    return manager.cell(cell_id)


@router.get("/{cell}/ues", response_model=UeList)
async def list_ues(
    manager: Managing,
    cell_id: CellId,
    sort: Annotated[
        Literal["id", "aoi"], Query(description="`aoi` puts the stalest first.")
    ] = "id",
    offset: Offset = 0,
    limit: Limit = 1000,
) -> Response:
    """List a cell's attached UEs, and then those that only have overrides."""
    manager.require(cell_id)
    return _listing(
        "ues", *manager.ues(cell_id, sort, slice(offset, offset + limit)), manager.pacer
    )


@router.get("/{cell}/ues/{ue}")
async def read_ue(manager: Managing, cell_id: CellId, ue: Ue) -> UeView:
    """Read one UE."""
    manager.require(cell_id)
    view = manager.ue(cell_id, ue)
    if view.state is None and not view.overrides:
        raise HTTPException(404, f"there is no UE {ue} in this cell")
    return view


@router.patch("/{cell}/ues/{ue}")
async def override_ue(manager: Managing, cell_id: CellId, ue: Ue, body: UeOverrides) -> UeView:
    """Set or clear a UE's overrides. It need not be attached yet."""
    changes = body.model_dump(mode="json", exclude_unset=True)
    if body.period_slots or body.interval_pmf:  # Each replaces the other.
        changes = {"period_slots": None, "interval_pmf": None} | changes
    await manager.change(cell_id, body.config(ue), changes)
    return manager.ue(cell_id, ue)
