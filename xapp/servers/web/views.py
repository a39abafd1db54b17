"""What the management API says about cells and UEs."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from xapp import __version__
from xapp.core.base.provenance import Source
from xapp.core.base.settings import CellSettings, NameSource
from xapp.core.cell.diagnosis import Cause, DeadlineState, Obstacle, TargetState
from xapp.core.cell.gain import Doubt

Bias = Literal["counts_own_block", "never_zero"]
Bounds = tuple[float, float]

_RANGE = Field(None, description="The least and the most that it can be.")
_SOURCES = Field(
    description="Where each setting in force came from.", examples=[{"priority": "gnb"}]
)
_OVERRULED = Field(description="The config file's values that have lost to the gNB's.")
_NOTICE = Field(None, description="After a PATCH: that its subject is not there, and what is.")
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


class GainView(BaseModel):
    """What assisting brings the average packet that is no upload's, over about two minutes."""

    saved_seconds: float = Field(description="How much sooner it arrives.", examples=[0.0095])
    margin_seconds: float = Field(
        description="Of that, either way, 9 times in 10.", examples=[0.0008]
    )
    extra_grants_per_second: float = Field(description="Roughly, in the whole cell.", examples=[14])
    is_forecast: bool = Field(description="No packet has been assisted, so none could be compared.")


class UnknownGainView(BaseModel):
    """Why the gain cannot be told yet."""

    reason: Doubt
    message: str = Field(examples=["Cannot tell yet: too few packets have been seen."])
    range_seconds: Bounds | None = Field(description="What it lies between, if that is known.")


class DelayFields(BaseModel):
    """The estimated delay of updates, as far as the gNB. Each is null until there are enough."""

    delay_updates: int = Field(0, description="How many stand behind these figures.")
    delay_mean_seconds: float | None = None
    delay_p50_seconds: float | None = None
    delay_p99_seconds: float | None = Field(None, examples=[0.0135])
    delay_p999_seconds: float | None = None
    delay_mean_range_seconds: Bounds | None = _RANGE
    delay_p50_range_seconds: Bounds | None = _RANGE
    delay_p99_range_seconds: Bounds | None = _RANGE
    delay_p999_range_seconds: Bounds | None = _RANGE


class DelaysView(BaseModel):
    """A UE's estimated delays of about the last two minutes. The lists go by the edges."""

    updates: int
    edges_seconds: list[float]
    longer: list[float] = Field(description="The share of its updates that took longer than that.")
    least_longer: list[float] = Field(description="The least that this share can be.")
    most_longer: list[float] = Field(description="The most.")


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
    quiet_ues: int = Field(description="Their sources seem to have stopped.")
    feedback_delay_slots: int = Field(description="In use: as declared, or longer if seen to be.")
    warnings: list[WarningView]
    grants: int = Field(description="Planned by the service so far.")
    own_grants: int = Field(description="Made by the MAC's own scheduler so far, if it says.")
    bulk_ues: int = Field(description="Uploads. They are left out of the cell's two ages.")
    answering_ues: int = Field(description="Known to answer polls.")
    mean_aoi_seconds: float = Field(description="The mean AoI, with the priorities as weights.")
    late_ues: int = Field(description="Attached, with a `cause`.")
    gain: GainView | None = Field(
        description="Null when steering, under another than mw-auto, or with a `gain_unknown`."
    )
    gain_unknown: UnknownGainView | None
    missed_slot_share: float | None = Field(
        description="Of the last 30 to 60 s, the slots in which the gNB had no decision in time."
    )
    sources: dict[str, Source] = _SOURCES
    overruled: dict[str, Any] = _OVERRULED


class CellView(BaseModel):
    """A cell that this process schedules, or that has overrides waiting."""

    cell_id: str = Field(examples=["gnb-1/cell-0"])
    state: CellState | None = Field(description="Null unless its gNB is talking to this process.")
    overrides: dict[str, Any] = Field(examples=[{"policy": "mw-lc-exact"}])
    notice: str | None = _NOTICE


class FlowView(BaseModel):
    """One of a UE's periodic sources."""

    period_seconds: float = Field(examples=[0.05])
    bytes: int | None = Field(description="Of each period, if the gNB gives sizes.", examples=[60])


class DeadlineView(BaseModel):
    """What has become of a UE's deadline. Misses are estimated, so they need not be whole."""

    state: DeadlineState
    miss_share: float | None = Field(description="Of its recent updates.", examples=[0.002])
    miss_range: Bounds | None = _RANGE
    recent_updates: int = Field(description="How many those are.")
    reason: Obstacle | None = Field(description="Why it is unreachable, if it is.")
    best_delay_ms: float | None = Field(description="The shortest that could then be kept.")
    evidence: str | None = Field(description="One sentence, unless it is met.")


class UeState(DelayFields):
    """An attached UE: its estimates, the settings in force, and counts since it attached.

    Its delays are of about the last two minutes in its present mode.
    """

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
    quiet: bool = Field(description="Its source seems to have stopped.")
    not_granted: int = Field(description="Grants that the gNB did not issue.")
    srs_overruled: bool = Field(description="Its decodes belie its SRS, which is ignored.")
    own_grants: int = Field(description="Made by the MAC's own scheduler, and not among `grants`.")
    bulk: bool = Field(
        description="It uploads, so its queue is never short and its AoI no concern."
    )
    flows: list[FlowView] = Field(description="The periods that are followed, shortest first.")
    answer_delay_seconds: float | None = Field(
        description="From a poll to its answer, if it is known to give one."
    )
    min_update_bytes: int = Field(description="Smaller packets make nothing fresher.")
    report_bias: Bias | None = Field(
        description="How its BSRs are known to be off. They are corrected for it."
    )
    max_age_ms: float | None = Field(description="Its target.", examples=[45])
    over_target_share: float | None = Field(description="Of the last minute.", examples=[0.001])
    over_target_range: Bounds | None = _RANGE
    target_state: TargetState | None
    gain: GainView | None = Field(description="As for a cell. Null for an upload too.")
    gain_unknown: UnknownGainView | None
    max_miss_share: float = Field(description="For its target and for its deadline.")
    max_delay_ms: float | None = Field(description="Its deadline.", examples=[15])
    deadline: DeadlineView | None
    is_assisted: bool = Field(description="False if it is left to the MAC under `assist`.")
    grants_per_second: float = Field(description="The service's, over the last few seconds.")
    age_limit_seconds: float | None = Field(
        description="Its target or, once that is learned, the highest age that is normal for it."
    )
    recent_peak_aoi_seconds: float = Field(description="Over the last 5 to 10 seconds.")
    recent_failure_share: float = Field(description="Of about its last 32 blocks, those lost.")
    period_ms: float | None = Field(description="`period_slots`, in ms.")
    packet_rate_hz: float
    delivery_delay_ms: float
    ran_ue_ngap_id: int | None = Field(description="From 2^32 on, it is the gNB's own number.")
    name_source: NameSource | None = Field(description="Who has named it.")
    sources: dict[str, Source] = _SOURCES
    overruled: dict[str, Any] = _OVERRULED


class MissingView(BaseModel):
    """When and where a named device was last seen."""

    last_seen: datetime
    cell_id: str
    ue_id: int
    aoi_seconds: float = Field(description="It keeps growing.")
    age_limit_seconds: float | None


class Verdict(BaseModel):
    """Whether a UE or a device is late, and why."""

    lateness: float | None = Field(
        None,
        description="Its recent peak AoI over its limit. It is above 1 only if it was surely late.",
        examples=[0.7],
    )
    cause: Cause | None = None
    evidence: str | None = Field(None, description="One sentence on the cause.")
    missing: MissingView | None = None
    silence_seconds: float | None = Field(
        None, description="How old its `state` is: the time since its cell's last indication."
    )
    notice: str | None = _NOTICE


class UeView(Verdict):
    """A UE that is attached, has overrides waiting or, in a list by lateness, is missing."""

    ue_id: int = Field(examples=[17921])
    state: UeState | None = Field(description="Null unless it is attached.")
    overrides: dict[str, Any] = Field(examples=[{"priority": 5}])
    name: str | None = Field(description="Its device's, while attached.", examples=["crane-3"])
    device_overrides: dict[str, Any] = Field(description="Those of that name, which win.")


class DeviceView(Verdict):
    """A named device that is attached to a cell of this process, is missing, or has overrides."""

    name: str = Field(examples=["crane-3"])
    cell_id: str | None = Field(description="Null unless it is attached.")
    ue_id: int | None
    state: UeState | None
    overrides: dict[str, Any] = Field(examples=[{"priority": 5}])


class DeviceList(BaseModel):
    """One page of devices."""

    total: int
    devices: list[DeviceView]


class HomeView(BaseModel):
    """A cell that another replica has lately scheduled."""

    cell_id: str
    replica: str = Field(description="Its host's name, and its HTTP address there.")


class CellList(BaseModel):
    """Cells, in order of ID."""

    total: int
    cells: list[CellView]
    version: str = Field(__version__, description="The service's release.")
    elsewhere: list[HomeView] = Field([], description="Up to 100, if replicas share the store.")
    config_problem: str | None = Field(
        None, description="Why the latest SIGHUP has not put all of the files in force."
    )
    core_problem: str | None = Field(None, description="Why the core cannot name new UEs.")


class UeList(BaseModel):
    """One page of a cell's UEs."""

    total: int
    ues: list[UeView]


class Failure(BaseModel):
    """Why a request was refused."""

    detail: str = Field(examples=["priority: -1 is not allowed; it must be greater than 0"])
