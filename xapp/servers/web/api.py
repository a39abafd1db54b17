"""The management API: read cells and estimates, set and clear overrides."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal
from urllib.parse import unquote

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response
from pydantic import BaseModel

from xapp import __version__
from xapp.common.pacing import Pacer
from xapp.config.overrides import CellOverrides, UeId, UeOverrides
from xapp.servers.web.manager import Manager
from xapp.servers.web.streaming import in_turns
from xapp.servers.web.views import (
    CellList,
    CellView,
    DeviceList,
    DeviceView,
    Failure,
    UeList,
    UeView,
)
from xapp.store.saved import DEVICE, OVERRIDE, Subject


async def _manager(request: Request) -> Manager:
    manager: Manager = request.app.state.manager
    return manager


async def _cell_id(
    cell: Annotated[str, Path(description="Percent-encoded.", examples=["demo"])],
) -> str:
    return unquote(cell)  # Routing is on the raw path, so that an ID can hold a slash.


async def _name(
    name: Annotated[str, Path(description="Percent-encoded.", examples=["crane-3"])],
) -> str:
    return unquote(name)


Managing = Annotated[Manager, Depends(_manager)]
CellId = Annotated[str, Depends(_cell_id)]
Name = Annotated[str, Depends(_name)]
Ue = Annotated[UeId, Path(description="Decimal, or hex as in 0x4601.", examples=[17921])]
Offset = Annotated[int, Query(ge=0, le=2**31)]
Limit = Annotated[int, Query(ge=1, le=2**31)]

_FAILURES = {
    401: "No valid token.",
    403: "Not allowed for this role or origin.",
    404: "Unknown cell, UE or device.",
    409: "Too many overrides.",
    413: "The body is too large.",
    422: "A value is not allowed.",
    503: "The store is down.",
}
router = APIRouter(
    prefix="/v1",
    tags=["management"],
    responses={code: {"model": Failure, "description": text} for code, text in _FAILURES.items()},
)


def _listing(name: str, total: int, items: Iterable[BaseModel], pacer: Pacer) -> Response:
    release = f'"version":"{__version__}",' if name == "cells" else ""

    def pieces() -> Iterator[str]:
        yield f'{{"total":{total},{release}"{name}":['
        for index, item in enumerate(items):
            yield ("," if index else "") + item.model_dump_json()
        yield "]}"

    return in_turns(pieces(), "application/json", pacer)


@router.get("/cells", response_model=CellList)
async def list_cells(manager: Managing, offset: Offset = 0, limit: Limit = 1000) -> Response:
    """List the cells that this process schedules, and those that have overrides."""
    cell_ids = manager.cell_ids()
    cells = map(manager.cell, cell_ids[offset : offset + limit])
    return _listing("cells", len(cell_ids), cells, manager.pacer)


@router.get("/cells/{cell}")
async def read_cell(manager: Managing, cell_id: CellId) -> CellView:
    """Read one cell."""
    manager.require(cell_id)
    return manager.cell(cell_id)


@router.patch("/cells/{cell}")
async def override_cell(manager: Managing, cell_id: CellId, body: CellOverrides) -> CellView:
    """Set or clear a cell's overrides. The cell need not exist yet."""
    await manager.change(
        Subject(OVERRIDE, cell_id), body.config(), body.model_dump(exclude_unset=True)
    )
    return manager.cell(cell_id)


@router.get("/cells/{cell}/ues", response_model=UeList)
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


@router.get("/cells/{cell}/ues/{ue}")
async def read_ue(manager: Managing, cell_id: CellId, ue: Ue) -> UeView:
    """Read one UE."""
    manager.require(cell_id)
    view = manager.ue(cell_id, ue)
    if view.state is None and not view.overrides:
        raise HTTPException(404, f"there is no UE {ue} in this cell")
    return view


@router.patch("/cells/{cell}/ues/{ue}")
async def override_ue(manager: Managing, cell_id: CellId, ue: Ue, body: UeOverrides) -> UeView:
    """Set or clear a UE's overrides. It need not be attached yet."""
    await manager.change(Subject(OVERRIDE, cell_id, ue), body.config(ue), _changes(body))
    return manager.ue(cell_id, ue)


@router.get("/devices", response_model=DeviceList)
async def list_devices(manager: Managing, offset: Offset = 0, limit: Limit = 1000) -> Response:
    """List the named devices that are attached to this process, and those that have overrides."""
    total, cells_of = await manager.device_names(slice(offset, offset + limit))
    devices = (manager.device(name, cell_ids) for name, cell_ids in cells_of.items())
    return _listing("devices", total, devices, manager.pacer)


@router.get("/devices/{name}")
async def read_device(manager: Managing, name: Name) -> DeviceView:
    """Read one device."""
    view = manager.device(name)
    if view.state is None and not view.overrides:
        raise HTTPException(404, f"there is no device {name[:200]!r}")
    return view


@router.patch("/devices/{name}")
async def override_device(manager: Managing, name: Name, body: UeOverrides) -> DeviceView:
    """Set or clear overrides that follow a name into any cell, above those by UE ID."""
    await manager.change(Subject(DEVICE, name), body.config(0), _changes(body))
    return manager.device(name)


def _changes(body: UeOverrides) -> dict[str, Any]:
    changes = body.model_dump(mode="json", exclude_unset=True)
    if body.period_slots or body.interval_pmf:  # Each replaces the other.
        return {"period_slots": None, "interval_pmf": None} | changes
    return changes
