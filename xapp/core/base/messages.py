"""What goes into a cell and what comes out, as plain Python.

Names and meanings are those of `aoi/v1/scheduler.proto`. `None` is a field left unset.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

UINT32_RANGE = 2**32
UINT64_RANGE = 2**64


class Outcome(IntEnum):
    """What became of one uplink grant."""

    UNSPECIFIED = 0
    DECODED = 1
    EMPTY = 2
    FAILED = 3
    NOT_GRANTED = 4


class Queue(IntEnum):
    """What a UE does with a packet that arrives while it holds another."""

    UNSPECIFIED = 0
    NEWEST = 1
    FIFO = 2


class Mode(IntEnum):
    """How a MAC uses decisions. The higher the value, the less the service does."""

    UNSPECIFIED = 0
    STEER = 1
    ASSIST = 2
    WATCH = 3


class _ReceptionTuple(NamedTuple):
    ue_id: int
    slot: int
    packet_id: int = 0
    outcome: int = Outcome.DECODED


class Reception(_ReceptionTuple):
    """The outcome of the transport block that a UE first sent in `slot`.

    It is a tuple of its first four fields. As with `os.stat_result`, the rest are had by name only.
    """

    bytes: int = 0
    block_bytes: int = 0

    def __new__(
        cls,
        ue_id: int,
        slot: int,
        packet_id: int = 0,
        outcome: int = Outcome.DECODED,
        bytes: int = 0,
        block_bytes: int = 0,
    ) -> Self:
        reception = tuple.__new__(cls, (ue_id, slot, packet_id, outcome))
        if bytes:
            reception.__dict__["bytes"] = bytes
        if block_bytes:
            reception.__dict__["block_bytes"] = block_bytes
        return reception

    def _replace(self, **changes: int) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)

    __replace__ = _replace
    __hash__ = tuple.__hash__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple):
            return NotImplemented
        return tuple.__eq__(self, other) and vars(self) == getattr(other, "__dict__", vars(self))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot set {name}: a Reception does not change")

    def __repr__(self) -> str:
        sizes = "".join(f", {name}={size}" for name, size in vars(self).items())
        return f"{super().__repr__()[:-1]}{sizes})"


@dataclass(frozen=True, slots=True)
class BufferReport:
    """A BSR of what was left after `slot` or, without `bytes`, an SR."""

    ue_id: int
    slot: int
    bytes: int | None = None


@dataclass(frozen=True, slots=True)
class Transfer:
    """A transport block, first sent in `slot`. `bytes` is its data or its room, or 0 if unknown."""

    ue_id: int
    slot: int
    bytes: int = 0


@dataclass(frozen=True, slots=True)
class Pause:
    """Slots in which a UE cannot be granted. It replaces the UE's earlier pause; 0 slots end it."""

    ue_id: int
    first_slot: int
    slots: int


@dataclass(frozen=True, slots=True, kw_only=True)
class CellConfig:
    """A cell's settings. A field left unset keeps its value."""

    policy: str | None = None
    grants_per_slot: int | None = None
    slot_duration_us: int | None = None
    feedback_delay_slots: int | None = None
    slot_modulus: int | None = None
    pf_window_slots: int | None = None
    min_data_probability: float | None = None
    mode: int | None = None
    holdout: float | None = None
    grant_price_ms: float | None = None
    takes_margins: bool | None = None
    gnb_id: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class UeConfig:
    """A UE's settings. A field left unset keeps its value."""

    ue_id: int
    priority: float | None = None
    packet_rate: float | None = None
    delivery_reliability: float | None = None
    delivery_delay_slots: int | None = None
    beta: float | None = None
    interval_pmf: Sequence[float] | None = None
    period_slots: int | None = None
    queue: int | None = None
    request_period_slots: int | None = None
    name: str | None = None
    max_age_ms: float | None = None
    min_update_bytes: int | None = None
    max_delay_ms: float | None = None
    max_miss_share: float | None = None
    is_assisted: bool | None = None
    ran_ue_ngap_id: int | None = None


@dataclass(slots=True, eq=False)
class Sounding:
    """Parallel arrays: `ue_ids` with either `reliability` or `sinr_db`, `grant_bytes`, or both."""

    ue_ids: Sequence[int] | NDArray[Any]
    reliability: Sequence[float] | NDArray[Any] = ()
    sinr_db: Sequence[float] | NDArray[Any] = ()
    grant_bytes: Sequence[int] | NDArray[Any] = ()

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Sounding)
            and np.array_equal(self.ue_ids, other.ue_ids)
            and np.array_equal(self.reliability, other.reliability, equal_nan=True)
            and np.array_equal(self.sinr_db, other.sinr_db, equal_nan=True)
            and np.array_equal(self.grant_bytes, other.grant_bytes)
        )


@dataclass(slots=True)
class Indication:
    """What the gNB knows at the start of a slot. Do not change one after handing it over."""

    cell_id: str
    slot: int
    epoch: int = 0
    cell: CellConfig | None = None
    attach: Sequence[UeConfig] = ()
    detach: Sequence[int] = ()
    sounding: Sounding | None = None
    receptions: Sequence[Reception] = ()
    grant_offset: int = 0
    capacity: Sequence[int] = ()
    want_estimates: bool = False
    buffer_reports: Sequence[BufferReport] = ()
    pauses: Sequence[Pause] = ()
    own_grants: Sequence[Transfer] = ()
    downlink: Sequence[Transfer] = ()
    due_slots: int = 0
    missed_slots: int = 0


@dataclass(frozen=True, slots=True)
class Problem:
    """Why an item was skipped or an indication refused, or what looks miswired."""

    reason: str
    message: str
    ue_id: int | None = None


@dataclass(slots=True)
class SlotGrants:
    """The UEs that transmit in `slot`, highest weight first.

    `bytes` is filled under mw-auto, and `margins_db` if any of the grants has a margin.
    """

    slot: int
    ue_ids: list[int]
    weights: list[float]
    bytes: list[int] = field(default_factory=list)
    margins_db: list[float] = field(default_factory=list)


@dataclass(slots=True)
class Estimates:
    """Parallel lists over all attached UEs, in order of UE ID. Times are in slots."""

    ue_ids: list[int]
    aoi: list[float]
    system_time: list[float]
    weights: list[float]
    packet_rate: list[float]
    period_slots: list[float] = field(default_factory=list)


@dataclass(slots=True)
class Decision:
    """The answer to one indication. `mode` is set while the operator has chosen it."""

    cell_id: str
    slot: int
    grants: Sequence[SlotGrants] = ()
    problems: Sequence[Problem] = ()
    error: Problem | None = None
    needs_config: bool = False
    estimates: Estimates | None = None
    warnings: Sequence[Problem] = ()
    mode: int = Mode.UNSPECIFIED
