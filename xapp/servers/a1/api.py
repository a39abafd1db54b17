"""The A1 policies in the REST API: each with where it holds, and whether its target is met."""

from datetime import UTC, datetime
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import APIRouter, HTTPException, Path, Response
from pydantic import BaseModel, Field

from xapp.common.pacing import Pacer
from xapp.config.a1_policies import Scope, plain
from xapp.core.base.settings import settled_by, stated
from xapp.core.base.units import IN_SLOTS
from xapp.core.cell.cell import Cell
from xapp.core.cell.diagnosis import TargetState
from xapp.host.a1_keeper import A1Keeper
from xapp.host.cells import Cells
from xapp.servers.web.api import FAILURES, Limit, Offset, listing
from xapp.servers.web.manager import Manager
from xapp.servers.web.views import DeadlineView
from xapp.store.a1_policies import SavedPolicy
from xapp.store.base import StoreError

_InstanceId = Annotated[str, Path(description="Percent-encoded.", examples=["crane-3-target"])]


class PolicyView(BaseModel):
    """An A1 policy that is saved, or that this process has lately refused."""

    instance_id: str = Field(examples=["crane-3-target"])
    refusal: str | None = Field(
        default=None, description="Why its latest version was refused, if it was."
    )
    scope: dict[str, Any] | None = Field(
        default=None, description="Null if no version was taken.", examples=[{"device": "crane-3"}]
    )
    settings: dict[str, Any] | None = Field(default=None, examples=[{"max_age_ms": 45}])
    since: datetime | None = Field(
        default=None, description="When it last changed. The newest wins."
    )
    cell_id: str | None = Field(
        default=None, description="Null unless its subject is at this process."
    )
    ue_id: int | None = None
    outranked: list[str] = Field(
        default=[],
        description="Its settings that have lost there, to an override or a newer policy.",
    )
    target_met: bool | None = Field(
        default=None,
        description="Null unless its target or its deadline is in force for a UE that is here.",
    )
    target_state: TargetState | None = None
    over_target_share: float | None = Field(default=None, description="Of the last minute.")
    deadline: DeadlineView | None = None
    unconfirmed: bool = Field(
        default=False,
        description="The mediator has not sent it when asked for all. It stays in force.",
    )


class PolicyList(BaseModel):
    """One page of A1 policies, in order of ID."""

    total: int
    policies: list[PolicyView]


def _outranked(saved: SavedPolicy, cell: Cell, ue_id: int | None) -> list[str]:
    rivals = cell.intents.cell if ue_id is None else cell.intents.for_ue(ue_id, cell.name_of(ue_id))
    newer = [stated(each.settings) for each in rivals if each.rank > saved.intent.rank]
    lost = settled_by(name for names in newer for name in names)
    sources = cell.provenance(ue_id).sources
    return [
        name
        for name in plain(saved.policy)["settings"]
        if name in lost or sources.get(IN_SLOTS.get(name, name)) != "a1_policy"
    ]


class _Describer:
    def __init__(self, policies: A1Keeper, cells: Cells, manager: Manager) -> None:
        self._policies, self._cells, self._manager = policies, cells, manager

    def view(self, instance_id: str) -> PolicyView:
        view = PolicyView(instance_id=instance_id, refusal=self._policies.refusals.get(instance_id))
        if (saved := self._policies.saved.by_id.get(instance_id)) is None:
            return view
        view.scope, view.settings = plain(saved.policy).values()
        view.unconfirmed = self._policies.saved.is_unconfirmed(instance_id)
        view.since = datetime.fromtimestamp(saved.intent.rank / 1e6, UTC)
        view.cell_id, view.ue_id = self._place(saved.scope)
        if view.cell_id is None:
            return view
        view.outranked = _outranked(saved, self._cells.hosted[view.cell_id].cell, view.ue_id)
        in_force = {name for name, value in view.settings.items() if value} - set(view.outranked)
        if view.ue_id is None or in_force.isdisjoint(("max_age_ms", "max_delay_ms")):
            return view
        state = self._manager.ue(view.cell_id, view.ue_id).state
        if state and state.target_state and "max_age_ms" in in_force:
            view.target_state, view.over_target_share = state.target_state, state.over_target_share
        if state and state.deadline and "max_delay_ms" in in_force:
            view.deadline = state.deadline
        unmet = {view.target_state, view.deadline and view.deadline.state} - {None, "met"}
        if (view.target_state or view.deadline) and unmet != {"unknown"}:
            view.target_met = not unmet
        return view

    def _place(self, scope: Scope) -> tuple[str | None, int | None]:
        if scope.device:
            return self._manager.place_of(scope.device) or (None, None)
        hosted = self._cells.hosted.get(scope.cell or "")
        if hosted and (scope.ue_id is None or hosted.cell.ue_settings(scope.ue_id)):
            return scope.cell, scope.ue_id
        return None, None


def policy_routes(policies: A1Keeper, cells: Cells, manager: Manager, pacer: Pacer) -> APIRouter:
    """Policies are made through the mediator, and can only be read or dropped here."""
    router = APIRouter(prefix="/v1", tags=["A1 policies"], responses=FAILURES)
    describer = _Describer(policies, cells, manager)

    def known(instance: str) -> str:
        instance_id = unquote(instance)
        if instance_id not in policies.saved.by_id and instance_id not in policies.refusals:
            raise HTTPException(404, f"there is no policy {instance_id[:200]!r}")
        return instance_id

    @router.get("/policies", response_model=PolicyList)
    async def list_policies(offset: Offset = 0, limit: Limit = 1000) -> Response:
        """List the A1 policies, and the last 100 that this process has refused."""
        ids = sorted(policies.saved.by_id.keys() | policies.refusals.keys())
        return listing("policies", len(ids), map(describer.view, ids[offset:][:limit]), pacer)

    @router.get("/policies/{instance}")
    async def read_policy(instance: _InstanceId) -> PolicyView:
        """Read one."""
        return describer.view(known(instance))

    @router.delete("/policies/{instance}", status_code=204)
    async def drop_policy(instance: _InstanceId) -> None:
        """Drop one, such as an unconfirmed one. If the mediator has it, it soon comes back."""
        try:
            await policies.delete(known(instance), "the operator has dropped it")
        except StoreError as error:
            raise HTTPException(503, f"the change is not confirmed as saved: {error}") from error

    return router
