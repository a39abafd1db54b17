"""What a scenario file can say."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from emulator.world.channel.config import ChannelConfig, UrbanMacro
from emulator.world.sources.config import (
    LIMITS,
    MOST_SLOTS,
    Answers,
    Bytes,
    Delay,
    Flow,
    Outage,
    Rate,
    Seconds,
    Slot,
    Timer,
    Traffic,
    Upload,
)
from emulator.world.sources.habits import Ms, MsOrZero
from emulator.world.sources.timeline import Timeline
from xapp.common.errors import UserError
from xapp.config.overrides import MissShare
from xapp.core.base.limits import (
    HIGHEST_PRICE_MS,
    LARGEST_HOLDOUT,
    LONGEST_TARGET_MS,
)
from xapp.files.schema import REAL, WHOLE, OneOrMore, Strict, suggestion
from xapp.files.yaml_file import load_yaml

_BUNDLED = {file.stem: file for file in Path(__file__).parents[1].glob("scenarios/**/*.yaml")}


class Fifo(Strict):
    """A standard UE: packets wait in order, and it asks for grants. The last six are faults."""

    packet_bytes: Bytes = 60
    largest_packet_bytes: Bytes | None = None
    buffer_bytes: Bytes = 10_240
    request_period_slots: Annotated[int, Field(ge=1, le=LIMITS.max_request_period_slots), WHOLE] = (
        40
    )
    declare: bool = False
    report_loss: Annotated[float, Field(ge=0, le=1), REAL] = 0.0
    request_loss: Annotated[float, Field(ge=0, le=1), REAL] = 0.0
    false_requests: Annotated[float, Field(ge=0, le=1), REAL] = 0.0
    report_delay_slots: Delay = 0
    mute_from_slot: Slot = MOST_SLOTS
    least_report_bytes: Bytes | None = None
    counts_own_block: bool = False

    @model_validator(mode="after")
    def _check_room(self) -> Self:
        if (
            not self.packet_bytes
            <= (self.largest_packet_bytes or self.packet_bytes)
            <= self.buffer_bytes
        ):
            raise ValueError(
                "packet_bytes, largest_packet_bytes and buffer_bytes must be in rising order"
            )
        return self


class Sleep(Strict):
    """Slots of every cycle in which a UE takes no grant, and what its gNB does about them."""

    cycle_slots: Annotated[int, Field(ge=2, le=10**6), WHOLE]
    gnb: Literal["tells", "refuses", "unaware"] = "tells"

    @property
    def asleep_slots(self) -> int:
        """How many of a cycle's slots those are."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if not 0 < self.asleep_slots < self.cycle_slots:
            raise ValueError("cycle_slots must be the larger of the two numbers")
        return self


class Drx(Sleep):
    """Discontinuous reception: the UE listens only for part of each cycle."""

    awake_slots: Annotated[int, Field(ge=1), WHOLE]

    @property
    def asleep_slots(self) -> int:
        """See `Sleep`."""
        return self.cycle_slots - self.awake_slots


class Gaps(Sleep):
    """Measurement gaps: the UE tunes away for part of each cycle."""

    gap_slots: Annotated[int, Field(ge=1), WHOLE]

    @property
    def asleep_slots(self) -> int:
        """See `Sleep`."""
        return self.gap_slots


class Fades(Strict):
    """Short stretches with exponential gaps between them, as of a UE's fades or silences."""

    mean_gap_ms: Ms
    min_ms: Ms = 40.0
    max_ms: Ms = 150.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_ms > self.max_ms:
            raise ValueError("min_ms must not exceed max_ms")
        return self


class UeGroup(Strict):
    """UEs that are alike. A list of priorities is dealt out in turn."""

    count: Annotated[int, Field(ge=1, le=LIMITS.max_ues_per_cell), WHOLE] = 1
    traffic: Annotated[Traffic, Field(discriminator="kind")]
    declare_traffic: bool = True
    priority: OneOrMore[Annotated[float, Field(gt=0, le=1e6), REAL]] = [1.0]
    delivery_reliability: Rate = 1.0
    delivery_delay_slots: Annotated[int, Field(ge=0, le=100_000), WHOLE] = 0
    padding: bool = False
    dark: Outage | None = None
    fades: Fades | None = None
    silences: Fades | None = None
    fifo: Fifo | None = None
    drx: Drx | None = None
    gaps: Gaps | None = None
    name: Annotated[str, Field(min_length=1, max_length=LIMITS.max_name_length - 32)] | None = None
    mean_rnti_seconds: Seconds | None = None
    stuck_sinr_db: Annotated[float, Field(ge=-300, le=300), REAL] | None = None
    also: Annotated[list[Flow], Field(max_length=8)] = []
    min_update_bytes: Bytes | None = None
    declare_update_bytes: bool = True
    max_age_ms: Annotated[float, Field(gt=0, le=LONGEST_TARGET_MS), REAL] | None = None
    max_delay_ms: Annotated[float, Field(gt=0, le=LONGEST_TARGET_MS), REAL] | None = None
    max_miss_share: MissShare | None = None
    is_assisted: bool = True
    leaves_in_slot: Timer | None = None
    handover_seconds: Seconds | None = None
    idle_after_ms: Ms | None = None

    @model_validator(mode="after")
    def _check_queue(self) -> Self:
        if self.fifo is None:
            needs_one = isinstance(self.traffic, Answers | Upload | Timeline)
            if self.also or self.min_update_bytes or self.silences or needs_one:
                raise ValueError(
                    "habits, traces, also, min_update_bytes, silences, answers and uploads need "
                    "a fifo"
                )
        elif self.min_update_bytes and not any(
            flow.most_bytes >= self.min_update_bytes for flow in self.flows
        ):
            raise ValueError("min_update_bytes is above every packet, so none would be an update")
        return self

    @property
    def flows(self) -> list[Flow]:
        """All the sources of a UE that has a FIFO. The first is its `traffic`."""
        if self.fifo is None:
            return []
        sizes = self.fifo.model_dump(include={"packet_bytes", "largest_packet_bytes"})
        return [Flow(traffic=self.traffic, **sizes), *self.also]

    @property
    def is_bulk(self) -> bool:
        """Whether it uploads, and so has no age that means anything."""
        return any(isinstance(flow.traffic, Upload) for flow in self.flows)


class Radio(Strict):
    """The cell's frame structure and what the gNB reports."""

    grants_per_slot: Annotated[int, Field(ge=1, le=LIMITS.max_grants_per_slot), WHOLE] = 2
    numerology: Annotated[int, Field(ge=0, le=3), WHOLE] = 0
    tdd: str = "U"
    srs: Literal["reliability", "sinr", "none"] = "reliability"
    harq_transmissions: Annotated[int, Field(ge=1, le=8), WHOLE] = 1
    pf_window_slots: Annotated[int, Field(ge=2, le=10**9), WHOLE] = 50
    min_data_probability: Annotated[float, Field(ge=0, le=1), REAL] | None = None
    holdout: Annotated[float, Field(ge=0, le=LARGEST_HOLDOUT), REAL] | None = None
    grant_price_ms: Annotated[float, Field(ge=0, le=HIGHEST_PRICE_MS), REAL] | None = None
    grant_bytes: Bytes = 240
    least_grant_bytes: Bytes | None = None
    bsr_table: Literal["nr", "lte", "exact"] = "nr"

    @field_validator("tdd")
    @classmethod
    def _check_pattern(cls, pattern: str) -> str:
        pattern = pattern.upper()
        if "U" not in pattern or set(pattern) - set("DSU"):
            raise ValueError(
                "it must be the letters D, S and U, with at least one U, such as DDDSU"
            )
        return pattern

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if (self.least_grant_bytes or 0) > self.grant_bytes:
            raise ValueError("least_grant_bytes must not exceed grant_bytes")
        return self

    @property
    def slot_us(self) -> int:
        """The length of a slot in microseconds."""
        return 1000 >> self.numerology

    @property
    def slot_ms(self) -> float:
        """The same in ms."""
        return self.slot_us / 1000

    @property
    def frame_slots(self) -> int:
        """The slots in 10 ms."""
        return 10 << self.numerology


class Recovery(Strict):
    """The timers of RLC AM and of PDCP. The defaults are OCUDU's for 5QI 9."""

    poll_retransmit_ms: Ms = 100.0
    reassembly_ms: MsOrZero = 20.0
    reordering_ms: MsOrZero = 220.0


class Stack(Strict):
    """A real stack's MAC: it sizes each grant, and its UEs send BSRs only as TS 38.321 has them.

    The defaults are OCUDU's, in slots of 0.5 ms.
    """

    slot_bytes: Annotated[int, Field(ge=16, le=10**9), WHOLE] = 4000
    request_grant_bytes: Annotated[int, Field(ge=2, le=10**7), WHOLE] = 512
    idle_grant_slots: Timer | None = None
    # That time counts from the first whole uplink slot in the frame of its last grant, as in
    # OpenAirInterface.
    idle_from_frame: bool = False
    periodic_bsr_slots: Timer = 20
    retx_bsr_slots: Timer = 160
    # The part of an S slot that carries PUSCH.
    special_slot_share: Annotated[float, Field(ge=0, le=1), REAL] = 0.0
    # How long before its block a UE must have a packet, and how long before it asks for it.
    preparation_slots: Delay = 0
    request_lag_slots: Delay = 0
    # What an added grant had no room for is granted in the next slot, as the plug-in does.
    carries_over: bool = False
    # SRs always go first, as in OCUDU, so a known backlog can starve. Otherwise a UE that has gone
    # `retx_bsr_slots` without a grant counts as asking, which makes `stock` stronger.
    starves_backlogs: bool = False
    # A block with no BSR leaves the last one in force, as in OCUDU. Otherwise its bytes are taken
    # off, and the end of a burst may wait for `retx_bsr_slots`.
    keeps_last_bsr: bool = False
    # Grants are whole PRBs, and at least so many. A real one has about 118 bytes on a good link.
    prb_bytes: Annotated[int, Field(ge=1, le=10**6), WHOLE] = 1
    least_prbs: Annotated[int, Field(ge=1, le=275), WHOLE] = 1
    # A UE's MCS follows how often it is granted, as in OpenAirInterface. The sizes are then those
    # at the highest MCS.
    lowers_quiet_mcs: bool = False
    # What PDCP, the RLC and the MAC add to each packet.
    header_bytes: Annotated[int, Field(ge=0, le=1000), WHOLE] = 0
    # Whether the gNB sends these fields, and lowers the MCS for a margin if the packet still fits.
    reports_block_bytes: bool = True
    reports_own_grants: bool = True
    takes_margins: bool = True
    recovery: Recovery | None = None


class Beat(Strict):
    """The grants that the yardstick `blind` adds for each UE."""

    every_ms: Ms = 10.0
    bytes: Bytes = 256


class Timing(Strict):
    """How far the MAC is from the paper's, where grants act at once and outcomes follow."""

    k2: Delay = 0
    lead_slots: Delay | None = None
    feedback_delay_slots: Delay = 0
    declared_feedback_delay_slots: Delay | None = None
    plan_slots: Annotated[int, Field(ge=1, le=LIMITS.max_plan_slots), WHOLE] = 1
    wrap: bool = False


class Churn(Strict):
    """Each UE leaves and returns after exponential times, with the RNTI that is free longest."""

    mean_attached_seconds: Seconds
    mean_detached_seconds: Seconds


class Site(Strict):
    """Cells of one gNB that are all alike. It sends NGAP IDs, and a core names its UEs."""

    cells: Annotated[int, Field(ge=1, le=64), WHOLE] = 1
    shares_counter: bool = True
    interruption_ms: MsOrZero = 40.0
    setup_ms: MsOrZero = 80.0
    naming_ms: MsOrZero = 300.0


class Scenario(Strict):
    """One cell or a site, its UEs and their channel."""

    description: str = ""
    slots: Annotated[int, Field(ge=1, le=MOST_SLOTS), WHOLE] = 100_000
    warm_up_slots: Slot = 0
    seed: Annotated[int, Field(ge=0), WHOLE] = 1
    cell: Radio = Radio()
    stack: Stack | None = None
    timing: Timing = Timing()
    channel: ChannelConfig = UrbanMacro()
    churn: Churn | None = None
    site: Site | None = None
    blind: Beat = Beat()
    ues: Annotated[list[UeGroup], Field(min_length=1)]

    @field_validator("ues")
    @classmethod
    def _check_count(cls, groups: list[UeGroup]) -> list[UeGroup]:
        if (count := sum(group.count for group in groups)) > LIMITS.max_ues_per_cell:
            raise ValueError(f"there are {count} UEs; the limit is {LIMITS.max_ues_per_cell}")
        return groups

    @model_validator(mode="after")
    def _check_leaving(self) -> Self:
        if self.churn and any(group.leaves_in_slot for group in self.ues):
            raise ValueError("under churn every UE comes and goes, so none takes leaves_in_slot")
        return self

    @model_validator(mode="after")
    def _check_mobility(self) -> Self:
        for index, group in enumerate(self.ues):
            if group.handover_seconds and self.cell_count < 2:
                raise ValueError(f"ues.{index}.handover_seconds needs site.cells of 2 or more")
            if group.idle_after_ms and not (self.site and group.fifo):
                raise ValueError(f"ues.{index}.idle_after_ms needs a site, and a fifo")
            comes_and_goes = self.churn or group.leaves_in_slot or group.mean_rnti_seconds
            if (group.handover_seconds or group.idle_after_ms) and comes_and_goes:
                raise ValueError(
                    f"ues.{index} hands over or goes idle, so it takes no churn, leaves_in_slot or "
                    "mean_rnti_seconds"
                )
        return self

    @model_validator(mode="after")
    def _check_occasions(self) -> Self:
        for index, group in enumerate(self.ues):
            pattern = self.cell.tdd
            if (
                group.fifo
                and set(pattern) != {"U"}
                and group.fifo.request_period_slots % len(pattern)
            ):
                raise ValueError(
                    f"ues.{index}.fifo.request_period_slots must be a multiple of {len(pattern)}, "
                    "the length of cell.tdd, so that every occasion falls in an uplink slot"
                )
        return self

    @property
    def cell_count(self) -> int:
        """How many cells there are."""
        return self.site.cells if self.site else 1

    @property
    def has_standard_ues(self) -> bool:
        """Whether any UE has a FIFO."""
        return any(group.fifo for group in self.ues)

    @property
    def uplink_shares(self) -> list[float]:
        """For each slot of the TDD pattern, the share of it that carries PUSCH."""
        special = self.stack.special_slot_share if self.stack else 0.0
        return [{"U": 1.0, "S": special}.get(letter, 0.0) for letter in self.cell.tdd]

    @property
    def preparation_slots(self) -> int:
        """How long before a block its UE must have a packet."""
        return self.stack.preparation_slots if self.stack else 0

    @property
    def groups(self) -> list[UeGroup]:
        """Each UE's group."""
        return [group for group in self.ues for _ in range(group.count)]

    @property
    def members(self) -> list[slice]:
        """Each group's UEs."""
        ends = itertools.accumulate((group.count for group in self.ues), initial=0)
        return list(itertools.starmap(slice, itertools.pairwise(ends)))

    @property
    def priorities(self) -> list[float]:
        """Each UE's priority."""
        return [g.priority[index % len(g.priority)] for g in self.ues for index in range(g.count)]

    @property
    def scored_priorities(self) -> list[float]:
        """The same, with 0 for a UE that uploads, which is left out of every age."""
        pairs = zip(self.groups, self.priorities, strict=True)
        return [0.0 if group.is_bulk else priority for group, priority in pairs]

    @property
    def takes_margins(self) -> bool:
        """Whether its MAC can send a grant more robustly, and any UE could need that."""
        has_promises = any(group.max_delay_ms or group.max_age_ms for group in self.ues)
        return has_promises and self.stack is not None and self.stack.takes_margins

    @property
    def target_slots(self) -> list[float]:
        """The age that each UE should not exceed, which is endless without a target."""
        return [1000 * (g.max_age_ms or math.inf) / self.cell.slot_us for g in self.groups]

    def but(self, **changes: object) -> Self:
        """A copy with some top-level fields replaced."""
        return self.model_copy(update=changes)


def bundled_names() -> list[str]:
    """The scenarios that ship with the package."""
    return sorted(_BUNDLED)


def load_scenario(name: str, changes: Sequence[str] = ()) -> Scenario:
    """Load a bundled scenario or a YAML file, with `changes` such as `timing.k2=4`."""
    if name in bundled_names():
        return load_yaml(_BUNDLED[name], Scenario, changes, folder=Path())
    path = Path(name)
    stem = re.sub(r"\.ya?ml$", "", name).replace("_", "-")
    is_a_name = stem in bundled_names() or re.fullmatch(r"[\w -]{1,99}", name)
    if is_a_name and not path.exists():
        hint = suggestion(stem, bundled_names())
        raise UserError(f"{name!r} is neither a file nor a bundled scenario; {hint}")
    return load_yaml(path, Scenario, changes)
