"""`/v1/incidents`."""

import bisect
import time
from collections import defaultdict
from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Response
from pydantic import BaseModel, Field

from xapp.common.pacing import Pacer
from xapp.config.overrides import UeId
from xapp.host.incidents import LONGEST_UNSAVED_SECONDS, IncidentLog
from xapp.servers.web.api import FAILURES, Limit, Offset, listing
from xapp.store.incidents import Event, Incident

_AT_ONCE_SECONDS = 0.25
_GRANTS = ("data", "empty", "failed", "not_granted")

_Text = Annotated[str | None, Query(max_length=1024)]
_Moment = Annotated[datetime | None, Query(description="ISO 8601, in UTC unless it has an offset.")]


class EventView(BaseModel):
    """An SR, a BSR, a pause, or a grant with what became of it."""

    at_seconds: float = Field(description="After the incident began.", examples=[-0.012])
    event: str = Field(description="sr, bsr, pause, data, empty, failed or not_granted.")
    granted_by: Literal["service", "mac"] | None
    bytes: int | None = Field(description="Of data, or as a BSR has reported.")
    seconds: float | None = Field(description="What retries took, or the length of a pause.")


class IncidentView(BaseModel):
    """A breach of a target or a deadline, or a run of them."""

    id: str
    device: str | None = Field(description="Its name, if it has one.", examples=["robot-7"])
    cell: str
    ue_id: int
    started_at: datetime = Field(description="When its limit was first passed.")
    duration_seconds: float = Field(description="Until the end of its last breach.")
    peak_seconds: float = Field(description="The worst age or delay.", examples=[0.161])
    limit: Literal["target", "deadline"] = Field(description="The one that that was held against.")
    limit_seconds: float = Field(examples=[0.048])
    cause: str = Field(description="Of the worst breach, as for a UE.", examples=["radio"])
    breaches: int
    severity: Literal["brief", "long", "severe"] = Field(
        description="Under 10 ms over the limit, more than that, or surely 20 ms or more."
    )
    is_ongoing: bool
    others_hit: int = Field(description="The other UEs of its cell that were hit at the same time.")
    timeline: list[EventView] = Field(description="Up to 24 events around the worst breach.")


class IncidentList(BaseModel):
    """One page of incidents, the latest first."""

    total: int
    incidents: list[IncidentView]


def _event_view(event: Event) -> EventView:
    ms = event.amount if event.what == "pause" else event.retry_ms
    by: Literal["service", "mac"] = "service" if event.is_by_service else "mac"
    return EventView(
        at_seconds=round(event.ms / 1000, 6),
        event=event.what,
        granted_by=by if event.what in _GRANTS else None,
        bytes=int(event.amount) if event.what in ("data", "bsr") else None,
        seconds=ms / 1000 or None,
    )


class _Starts:
    """When the incidents of each cell began, but for the brief ones."""

    def __init__(self) -> None:
        self._by_cell: dict[str, list[float]] = defaultdict(list)

    def add(self, incident: Incident) -> None:
        if not incident.is_brief:
            bisect.insort(self._by_cell[incident.cell], incident.started_at)

    def view(self, incident: Incident) -> IncidentView:
        starts, at = self._by_cell[incident.cell], incident.started_at
        near = bisect.bisect(starts, at + _AT_ONCE_SECONDS) - bisect.bisect(
            starts, at - _AT_ONCE_SECONDS
        )
        is_followed = time.time() - incident.noted_at < 2 * LONGEST_UNSAVED_SECONDS
        same = ("id", "device", "cell", "ue_id", "duration_seconds", "peak_seconds", "limit")
        return IncidentView(
            **{
                name: getattr(incident, name)
                for name in (*same, "limit_seconds", "cause", "breaches")
            },
            started_at=datetime.fromtimestamp(at, UTC),
            severity="severe" if incident.is_severe else "brief" if incident.is_brief else "long",
            is_ongoing=incident.is_open and is_followed,
            others_hit=0 if incident.is_brief else max(near - 1, 0),
            timeline=list(map(_event_view, incident.events)),
        )


def _unix_time(moment: datetime | None, default: float) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if moment else default


def incident_routes(log: IncidentLog, pacer: Pacer) -> APIRouter:
    """Replicas that share a store list each other's too."""
    router = APIRouter(prefix="/v1", tags=["history"], responses=FAILURES)

    @router.get("/incidents", response_model=IncidentList)
    async def list_incidents(
        device: _Text = None,
        cell: _Text = None,
        ue: Annotated[UeId | None, Query(description="Decimal, or hex as in 0x4601.")] = None,
        since: _Moment = None,
        until: _Moment = None,
        severity: Annotated[
            Literal["brief", "long", "severe"], Query(description="The least that is listed.")
        ] = "brief",
        offset: Offset = 0,
        limit: Limit = 100,
    ) -> Response:
        """List the incidents that were going on at any time from `since` until `until`."""
        first, last = _unix_time(since, 0.0), _unix_time(until, float("inf"))
        starts, found = _Starts(), []
        async for each in log.all(pacer):
            starts.add(each)
            is_enough = (
                each.is_severe
                or severity == "brief"
                or (severity, each.is_brief) == ("long", False)
            )
            is_then = first - each.duration_seconds <= each.started_at <= last
            if (
                is_enough
                and is_then
                and device in (None, each.device)
                and cell in (None, each.cell)
                and ue in (None, each.ue_id)
            ):
                found.append((each.started_at, each.id))
        found.sort(reverse=True)
        page = filter(None, (log.get(each) for _, each in found[offset : offset + limit]))
        return listing("incidents", len(found), map(starts.view, page), pacer)

    @router.get("/incidents/{incident}")
    async def read_incident(
        incident: Annotated[str, Path(examples=["3fa2c91e-17"])],
    ) -> IncidentView:
        """Read one."""
        if (found := log.get(incident)) is None:
            raise HTTPException(404, f"there is no incident {incident[:200]!r}")
        starts = _Starts()
        async for each in log.all(pacer):
            starts.add(each)
        return starts.view(found)

    return router
