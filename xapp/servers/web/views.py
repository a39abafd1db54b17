"""What the management API says about cells and UEs."""

from dataclasses import asdict
from typing import Any, Literal

from pydantic import BaseModel, Field

from xapp import __version__
from xapp.config.overrides import CellOverrides, UeOverrides
from xapp.core.base.arrays import Record
from xapp.core.base.messages import UeConfig
from xapp.core.base.settings import CellSettings
from xapp.core.estimators.queue import bias
from xapp.host.cells import HostedCell

_Bias = Literal["counts_own_block", "never_zero"]
_BIASES: dict[int, _Bias] = {
    bias.COUNTS_OWN_BLOCK: "counts_own_block",
    bias.NEVER_ZERO: "never_zero",
}

_EMPTY_GRANT_RATIO = Field(
    description="Of the blocks decoded so far, those with no new data.", examples=[0.04]
)

_UNASKED_HIT_RATIO = Field(
    description="Of the decoded grants that a UE could have asked for and had not, those with data."
)


class WarningView(BaseModel):
    """A sign that the gNB is miswired."""

    reason: str = Field(examples=["FEEDBACK_DELAY_TOO_SHORT"])
    message: str = Field(description="What was seen, and what to change.")
    ue_id: int | None


class CellState(BaseModel):
    """A cell as of its latest indication."""

    settings: CellSettings = Field(description="In force, from all sources together.")
    slot: int
    epoch: int
    ues: int = Field(examples=[40])
    dark_ues: int
    weighted_aoi_seconds: float = Field(description="Mean of priority x AoI.", examples=[0.144])
    max_aoi_seconds: float = Field(examples=[0.118])
    silence_seconds: float = Field(description="Since the last indication.", examples=[0.001])
    backlog_bytes: int = Field(description="What its UEs are known to hold.", examples=[1260])
    empty_grant_ratio: float | None = _EMPTY_GRANT_RATIO
    periodic_ues: int = Field(description="Scheduled by a period, declared or learned.")
    unasked_hit_ratio: float | None = _UNASKED_HIT_RATIO
    refused_ues: int = Field(description="Backed off, as the gNB does not issue their grants.")
    paused_ues: int
    quiet_ues: int = Field(
        description="Held to a fair share, as their sources seem to have stopped."
    )
    feedback_delay_slots: int = Field(description="In use: as declared, or longer if seen to be.")
    warnings: list[WarningView]
    grants: int = Field(description="Planned by the service so far.")
    own_grants: int = Field(description="Made by the MAC's own scheduler so far, if it says.")
    bulk_ues: int = Field(description="Uploads. They are left out of the cell's two ages.")
    answering_ues: int = Field(description="Known to answer downlink requests.")


class CellView(BaseModel):
    """A cell that this process schedules, or that has overrides waiting."""

    cell_id: str = Field(examples=["gnb-1/cell-0"])
    state: CellState | None = Field(description="Null unless its gNB is talking to this process.")
    overrides: dict[str, Any] = Field(examples=[{"policy": "mw-lc-exact"}])


class FlowView(BaseModel):
    """One of a UE's periodic sources."""

    period_seconds: float = Field(examples=[0.05])
    bytes: int | None = Field(description="Of each period, if the gNB gives sizes.", examples=[60])


class UeState(BaseModel):
    """An attached UE: its estimates, the settings in force, and counts since it attached."""

    aoi_seconds: float = Field(description="Estimated now.", examples=[0.027])
    aoi_slots: float = Field(examples=[27.0])
    mean_aoi_seconds: float | None
    peak_aoi_seconds: float = Field(description="Over the last 30 to 60 seconds.")
    system_time_slots: float
    reliability: float = Field(examples=[0.93])
    dark: bool = Field(description="It gets only probes, after an implausible run of failures.")
    priority: float
    beta: float
    packet_rate: float = Field(description="Packets per slot.", examples=[0.05])
    packet_rate_is_learned: bool
    period_slots: int | None
    delivery_reliability: float
    delivery_delay_slots: int
    grants: int
    new: int
    repeated: int
    empty: int
    failed: int
    empty_grant_ratio: float | None = _EMPTY_GRANT_RATIO
    queue: Literal["newest", "fifo"]
    backlog_bytes: int | None = Field(description="Known to be queued. Null if it never reports.")
    grant_bytes: int | None = Field(description="What a grant carries, if the gNB has said.")
    request_period_slots: int | None = Field(description="Declared or learned.", examples=[40])
    reports_doubted: bool = Field(description="Its blocks keep holding less than its BSRs say.")
    period_seconds: float | None = Field(description="In use under mw-auto.", examples=[0.02])
    learned_period_slots: float | None = Field(
        description="While it is followed.", examples=[40.002]
    )
    unasked_hit_ratio: float | None = _UNASKED_HIT_RATIO
    paused: bool = Field(description="The gNB has said that it cannot transmit now.")
    refused: bool = Field(description="Backed off, as the gNB does not issue its grants.")
    quiet: bool = Field(description="Held to a fair share, as its source seems to have stopped.")
    not_granted: int = Field(description="Grants that the gNB did not issue.")
    srs_overruled: bool = Field(description="Its decodes belie its SRS, which is ignored.")
    own_grants: int = Field(description="Made by the MAC's own scheduler, and not among `grants`.")
    bulk: bool = Field(
        description="It uploads, so its queue is never short and its AoI no concern."
    )
    flows: list[FlowView] = Field(description="The periods that are followed, shortest first.")
    answer_delay_seconds: float | None = Field(
        description="From a downlink request to its answer, if it is known to give one."
    )
    min_update_bytes: int = Field(description="Smaller packets make nothing fresher.")
    report_bias: _Bias | None = Field(
        description="How its BSRs are known to be off. They are corrected for it."
    )


class UeView(BaseModel):
    """A UE that is attached, or that has overrides waiting."""

    ue_id: int = Field(examples=[17921])
    state: UeState | None = Field(description="Null unless it is attached.")
    overrides: dict[str, Any] = Field(examples=[{"priority": 5}])
    name: str | None = Field(description="Its device's, while attached.", examples=["crane-3"])
    device_overrides: dict[str, Any] = Field(description="Those of that name, which win.")


class DeviceView(BaseModel):
    """A named device that is attached to a cell of this process, or has overrides waiting."""

    name: str = Field(examples=["crane-3"])
    cell_id: str | None = Field(description="Null unless it is attached.")
    ue_id: int | None
    state: UeState | None
    overrides: dict[str, Any] = Field(examples=[{"priority": 5}])


class DeviceList(BaseModel):
    """Devices, in order of name."""

    total: int
    devices: list[DeviceView]


class CellList(BaseModel):
    """Cells, in order of ID."""

    total: int
    cells: list[CellView]
    version: str = Field(__version__, description="The service's release.")


class UeList(BaseModel):
    """One page of a cell's UEs."""

    total: int
    ues: list[UeView]


class Failure(BaseModel):
    """Why a request was refused."""

    detail: str = Field(examples=["priority: -1 is not allowed; it must be greater than 0"])


def _stated(overrides: CellOverrides | UeOverrides | None) -> dict[str, Any]:
    return overrides.model_dump(exclude_none=True) if overrides else {}


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def cell_view(
    cell_id: str,
    hosted: HostedCell | None,
    overrides: CellOverrides | UeOverrides | None,
    now: float,
) -> CellView:
    """Describe one cell."""
    state = None
    if hosted is not None:
        snapshot = hosted.cell.snapshot()
        state = CellState(
            settings=snapshot.settings,
            slot=snapshot.slot,
            epoch=snapshot.epoch,
            ues=len(snapshot.ues),
            dark_ues=snapshot.ues["dark"].sum(),
            weighted_aoi_seconds=snapshot.weighted_aoi_seconds,
            max_aoi_seconds=snapshot.max_aoi_seconds,
            silence_seconds=now - hosted.heard_at,
            backlog_bytes=snapshot.backlog_bytes,
            empty_grant_ratio=_ratio(snapshot.empty_blocks, snapshot.decoded_blocks),
            periodic_ues=snapshot.periodic_ues,
            unasked_hit_ratio=_ratio(snapshot.unasked_hits, snapshot.unasked_grants),
            refused_ues=snapshot.ues["is_refused"].sum(),
            quiet_ues=snapshot.ues["is_quiet"].sum(),
            paused_ues=snapshot.ues["is_paused"].sum(),
            feedback_delay_slots=snapshot.feedback_delay_slots,
            warnings=[WarningView(**asdict(warning)) for warning in snapshot.warnings],
            grants=snapshot.offered_grants - snapshot.unused_grants,
            own_grants=snapshot.own_grants,
            bulk_ues=snapshot.bulk_ues,
            answering_ues=snapshot.answering_ues,
        )
    return CellView(cell_id=cell_id, state=state, overrides=_stated(overrides))


def ue_state(record: Record, config: UeConfig | None, slot_seconds: float) -> UeState:
    """Describe one row of a snapshot."""
    ue = dict(zip(record.dtype.names, record.item(), strict=True))
    without_data = ue["repeats"] + ue["paddings"]
    return UeState(
        aoi_seconds=ue["aoi"] * slot_seconds,
        aoi_slots=ue["aoi"],
        mean_aoi_seconds=ue["aoi_sum_seconds"] / ue["summed_slots"] if ue["summed_slots"] else None,
        peak_aoi_seconds=ue["peak_seconds"],
        system_time_slots=ue["system_time"],
        reliability=ue["reliability"],
        dark=ue["dark"],
        priority=ue["priority"],
        beta=ue["beta"],
        packet_rate=ue["packet_rate"],
        packet_rate_is_learned=ue["learns_rate"],
        period_slots=config.period_slots if config else None,
        delivery_reliability=ue["delivery_reliability"],
        delivery_delay_slots=ue["delivery_delay"],
        grants=ue["grants"],
        new=ue["new_packets"],
        repeated=ue["repeats"],
        empty=ue["paddings"],
        failed=ue["failures"],
        empty_grant_ratio=_ratio(without_data, without_data + ue["new_packets"]),
        queue="fifo" if ue["is_fifo"] else "newest",
        backlog_bytes=ue["backlog_bytes"] if ue["has_queue"] else None,
        grant_bytes=ue["grant_bytes"] or None,
        request_period_slots=ue["request_period"] or None,
        reports_doubted=ue["is_doubted"],
        period_seconds=ue["period"] * slot_seconds or None,
        learned_period_slots=ue["period"] if ue["follows_period"] else None,
        unasked_hit_ratio=_ratio(ue["unasked_hits"], ue["unasked_grants"]),
        paused=ue["is_paused"],
        refused=ue["is_refused"],
        quiet=ue["is_quiet"],
        not_granted=ue["refusals"],
        srs_overruled=ue["overrules_srs"],
        own_grants=ue["own_grants"],
        bulk=ue["is_bulk"],
        flows=[
            FlowView(period_seconds=period * slot_seconds, bytes=round(size) or None)
            for period, size in sorted(zip(ue["flow_periods"], ue["flow_bytes"], strict=True))
            if period
        ],
        answer_delay_seconds=ue["answer_delay"] * slot_seconds or None,
        min_update_bytes=ue["min_update_bytes"],
        report_bias=_BIASES.get(ue["report_bias"]),
    )


def ue_view(
    ue_id: int,
    state: UeState | None,
    overrides: CellOverrides | UeOverrides | None,
    name: str | None = None,
    device_overrides: UeOverrides | None = None,
) -> UeView:
    """Describe one UE."""
    return UeView(
        ue_id=ue_id,
        state=state,
        overrides=_stated(overrides),
        name=name,
        device_overrides=_stated(device_overrides),
    )


def device_view(
    name: str, cell_id: str | None, ue: UeView | None, overrides: UeOverrides | None
) -> DeviceView:
    """Describe one device, which is `ue` in `cell_id` if it is attached."""
    ue_id, state = (ue.ue_id, ue.state) if ue else (None, None)
    return DeviceView(
        name=name, cell_id=cell_id, ue_id=ue_id, state=state, overrides=_stated(overrides)
    )
