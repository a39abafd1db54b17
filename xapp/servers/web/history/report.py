"""`/v1/report`."""

from datetime import UTC, datetime

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from xapp.common.pacing import Pacer
from xapp.core.base.arrays import DELAY_BINS, ESTIMATE
from xapp.core.cell.accounts import Delays
from xapp.core.measure.delay.distribution import EDGES
from xapp.host.totals import DeviceTotals, Totals
from xapp.servers.web.api import FAILURES, Limit, Offset, Search, listing
from xapp.servers.web.describe import delay_fields
from xapp.servers.web.finding import matches
from xapp.servers.web.views import DelayFields
from xapp.store.totals import ArmTotals


class ArmView(DelayFields):
    """What a device has had in all the time that it was watched, or assisted, or steered."""

    first_seen: datetime
    last_seen: datetime
    seconds: float
    trips: int = Field(description="Sure breaches of its target or its deadline.")
    miss_share: float | None = Field(description="Of its updates while it had a deadline.")
    grants_per_second: float | None = Field(
        description="The MAC's and the service's, with retries."
    )
    histogram: list[tuple[float, float]] = Field(
        description="Each bin's longest delay in seconds, and its updates. Empty bins are left out."
    )


class ReportedDevice(BaseModel):
    """A named device, or an attached UE with no name."""

    name: str | None
    cell_id: str | None = Field(description="Only if it has no name.")
    ue_id: int | None
    watched: ArmView | None = Field(description="Also while it was left to the MAC.")
    assisted: ArmView | None
    steered: ArmView | None


class Report(BaseModel):
    """One page of devices, in order of name."""

    total: int
    devices: list[ReportedDevice]


def _arm_view(totals: ArmTotals | None) -> ArmView | None:
    if totals is None:
        return None
    bins = zip(
        EDGES[1:].tolist(), totals.delays[ESTIMATE, :DELAY_BINS].round(3).tolist(), strict=True
    )
    return ArmView(
        **delay_fields(Delays(totals.delays)),
        first_seen=datetime.fromtimestamp(totals.first, UTC),
        last_seen=datetime.fromtimestamp(totals.last, UTC),
        seconds=totals.seconds,
        trips=totals.trips,
        miss_share=totals.missed / totals.judged if totals.judged else None,
        grants_per_second=totals.grants / totals.seconds if totals.seconds else None,
        histogram=[each for each in bins if each[1]],
    )


def _device_view(device: DeviceTotals) -> ReportedDevice:
    cell_id, ue_id = device.place or (None, None)
    arms = {arm: _arm_view(device.arms.get(arm)) for arm in ("watched", "assisted", "steered")}
    return ReportedDevice(name=device.name, cell_id=cell_id, ue_id=ue_id, **arms)


def report_routes(totals: Totals, pacer: Pacer) -> APIRouter:
    """Replicas that share a store list each other's named devices too."""
    router = APIRouter(prefix="/v1", tags=["history"], responses=FAILURES)

    @router.get("/report", response_model=Report)
    async def read_report(search: Search = "", offset: Offset = 0, limit: Limit = 1000) -> Response:
        """Each device's delays, trips and grants while it was watched and while assisted."""
        devices = [each async for each in totals.all(pacer) if matches(search, each.name)]
        devices.sort(key=lambda each: (each.name is None, each.name or "", each.place or ()))
        page = map(_device_view, devices[offset : offset + limit])
        return listing("devices", len(devices), page, pacer)

    return router
