"""The management API: read cells and estimates, set and clear overrides."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal
from urllib.parse import unquote

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from xapp import __version__
from xapp.common.pacing import Pacer
from xapp.config.overrides import RIVALS, CellOverrides, UeId, UeOverrides
from xapp.servers.web.manager import Manager
from xapp.servers.web.streaming import in_turns
from xapp.servers.web.views import (
    CellList,
    CellView,
    DelaysView,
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
Search = Annotated[
    str, Query(max_length=1024, description="Only names that hold this, in any case.")
]

_FAILURES = {
    401: "No valid token.",
    403: "Not allowed for this role or origin.",
    404: "Unknown cell, UE, device or policy.",
    409: "Too many overrides, or a name that cannot be given.",
    413: "The body is too large.",
    422: "A value is not allowed.",
    503: "The store is down.",
}
FAILURES: dict[int | str, dict[str, Any]] = {
    code: {"model": Failure, "description": text} for code, text in _FAILURES.items()
}
router = APIRouter(prefix="/v1", tags=["management"], responses=FAILURES)


class UeChange(UeOverrides):
    """The same, and a name for a UE that is attached."""

    name: str | None = Field(
        default=None, min_length=1, description="It holds for as long as the UE stays."
    )


def listing(
    name: str, total: int, items: Iterable[BaseModel], pacer: Pacer, **more: object
) -> Response:
    """A JSON object with `items` under `name`, which are described in turns."""

    def pieces() -> Iterator[str]:
        yield f'{to_json({"total": total} | more).decode()[:-1]},"{name}":['
        for index, item in enumerate(items):
            yield ("," if index else "") + item.model_dump_json()
        yield "]}"

    return in_turns(pieces(), "application/json", pacer)


@router.get("/cells", response_model=CellList)
async def list_cells(manager: Managing, offset: Offset = 0, limit: Limit = 1000) -> Response:
    """List the cells that this process schedules, and those that have overrides."""
    cell_ids = manager.cell_ids()
    cells = map(manager.cell, cell_ids[offset : offset + limit])
    more: dict[str, Any] = {"version": __version__, "elsewhere": manager.elsewhere()}
    more["config_problem"] = manager.config_problem
    more["core_problem"] = manager.naming and manager.naming.problem
    return listing("cells", len(cell_ids), cells, manager.pacer, **more)


@router.get("/cells/{cell}")
async def read_cell(manager: Managing, cell_id: CellId) -> CellView:
    """Read one cell."""
    await manager.require(cell_id)
    return manager.cell(cell_id)


@router.patch("/cells/{cell}")
async def override_cell(manager: Managing, cell_id: CellId, body: CellOverrides) -> CellView:
    """Set or clear a cell's overrides. The cell need not exist yet."""
    await manager.change(
        Subject(OVERRIDE, cell_id), body.config(), body.model_dump(exclude_unset=True)
    )
    view = manager.cell(cell_id)
    if view.state is None:
        view.notice = _saved_but(await manager.lacking_cell(cell_id))
    return view


@router.get("/cells/{cell}/ues", response_model=UeList)
async def list_ues(
    manager: Managing,
    cell_id: CellId,
    sort: Annotated[
        Literal["id", "aoi", "lateness"],
        Query(description="`lateness` puts the latest first, and `aoi` the oldest."),
    ] = "id",
    search: Search = "",
    offset: Offset = 0,
    limit: Limit = 1000,
) -> Response:
    """List a cell's attached UEs, and then those that only have overrides.

    By lateness, the devices that went missing from it come before them.
    """
    await manager.require(cell_id)
    total, ues = await manager.ues(cell_id, sort, search, slice(offset, offset + limit))
    return listing("ues", total, ues, manager.pacer)


@router.get("/cells/{cell}/ues/{ue}")
async def read_ue(manager: Managing, cell_id: CellId, ue: Ue) -> UeView:
    """Read one UE."""
    await manager.require(cell_id)
    view = manager.ue(cell_id, ue)
    if view.state is None and not view.overrides:
        raise HTTPException(404, f"there is no UE {ue} in this cell")
    return view


@router.get("/cells/{cell}/ues/{ue}/delays")
async def read_delays(manager: Managing, cell_id: CellId, ue: Ue) -> DelaysView:
    """Read the distribution of an attached UE's recent delays."""
    await manager.require(cell_id)
    return manager.delays(cell_id, ue)


@router.patch("/cells/{cell}/ues/{ue}")
async def override_ue(manager: Managing, cell_id: CellId, ue: Ue, body: UeChange) -> UeView:
    """Set or clear a UE's overrides, or its name. For overrides it need not be attached yet."""
    subject, changes = Subject(OVERRIDE, cell_id, ue), _changes(body)
    manager.check(subject, body.config(ue))
    if has_name := "name" in changes:
        await manager.bind(cell_id, ue, changes.pop("name"))
    if changes or not has_name:
        await manager.change(subject, body.config(ue), changes)
    view = manager.ue(cell_id, ue)
    if not manager.has_cell(cell_id):
        view.notice = _saved_but(await manager.lacking_cell(cell_id))
    elif view.state is None:
        view.notice = _saved_but(f"there is no UE {ue} in this cell")
    return view


@router.get("/devices", response_model=DeviceList)
async def list_devices(
    manager: Managing,
    sort: Literal["name", "lateness"] = "name",
    search: Search = "",
    offset: Offset = 0,
    limit: Limit = 1000,
) -> Response:
    """List the named devices that are attached to this process, are missing, or have overrides."""
    total, devices = await manager.devices(sort, search, slice(offset, offset + limit))
    return listing("devices", total, devices, manager.pacer)


@router.get("/devices/{name}")
async def read_device(manager: Managing, name: Name) -> DeviceView:
    """Read one device."""
    view = manager.device(name)
    if not (view.state or view.missing or view.overrides):
        raise HTTPException(404, await manager.lacking_device(name))
    return view


@router.patch("/devices/{name}")
async def override_device(manager: Managing, name: Name, body: UeOverrides) -> DeviceView:
    """Set or clear overrides that follow a name into any cell, above those by UE ID."""
    await manager.change(Subject(DEVICE, name), body.config(0), _changes(body))
    view = manager.device(name)
    if not (view.state or view.missing):
        view.notice = _saved_but(await manager.lacking_device(name))
    return view


@router.delete("/devices/{name}/missing", status_code=204)
async def dismiss_device(manager: Managing, name: Name) -> None:
    """Stop listing a device as missing, and end its alert. Its overrides stay."""
    await manager.dismiss(name)


@router.delete("/cells/{cell}/missing", status_code=204)
async def dismiss_devices(manager: Managing, cell_id: CellId) -> None:
    """The same for every device that went missing from a cell, as when that is gone for good."""
    await manager.dismiss_all(cell_id)


def _saved_but(lack: str) -> str:
    return f"saved, but for now {lack}"


def _changes(body: UeOverrides) -> dict[str, Any]:
    changes = body.model_dump(mode="json", exclude_unset=True)
    for rivals in RIVALS:
        if any(changes.get(name) is not None for name in rivals):
            changes = dict.fromkeys(rivals) | changes
    return changes
