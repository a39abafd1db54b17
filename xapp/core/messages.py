"""What goes into a cell and what comes out, as plain Python.

Names and meanings are those of `aoi/v1/scheduler.proto`. `None` is a field left unset.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

UINT64_RANGE = 2**64


class Outcome(IntEnum):
    """What became of one uplink grant."""

    UNSPECIFIED = 0
    DECODED = 1
    EMPTY = 2
    FAILED = 3
    NOT_GRANTED = 4


class Reception(NamedTuple):
    """The outcome of the transport block that a UE first sent in `slot`."""

    ue_id: int
    slot: int
    packet_id: int = 0
    outcome: int = Outcome.DECODED


@dataclass(frozen=True, slots=True, kw_only=True)
class CellConfig:
    """A cell's settings. A field left unset keeps its value."""

    policy: str | None = None
    grants_per_slot: int | None = None
    slot_duration_us: int | None = None
    feedback_delay_slots: int | None = None
    slot_modulus: int | None = None
    pf_window_slots: int | None = None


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


@dataclass(slots=True, eq=False)
class Sounding:
    """Parallel arrays: `ue_ids` with either `reliability` or `sinr_db`."""

    ue_ids: Sequence[int] | NDArray[Any]
    reliability: Sequence[float] | NDArray[Any] = ()
    sinr_db: Sequence[float] | NDArray[Any] = ()

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Sounding)
            and np.array_equal(self.ue_ids, other.ue_ids)
            and np.array_equal(self.reliability, other.reliability, equal_nan=True)
            and np.array_equal(self.sinr_db, other.sinr_db, equal_nan=True)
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


@dataclass(frozen=True, slots=True)
class Problem:
    """Why an item was skipped or an indication refused."""

    reason: str
    message: str
    ue_id: int | None = None


@dataclass(slots=True)
class SlotGrants:
    """The UEs that transmit in `slot`, highest weight first."""

    slot: int
    ue_ids: list[int]
    weights: list[float]


@dataclass(slots=True)
class Estimates:
    """Parallel lists over all attached UEs, in order of UE ID. Times are in slots."""

    ue_ids: list[int]
    aoi: list[float]
    system_time: list[float]
    weights: list[float]
    packet_rate: list[float]


@dataclass(slots=True)
class Decision:
    """The answer to one indication."""

    cell_id: str
    slot: int
    grants: Sequence[SlotGrants] = ()
    problems: Sequence[Problem] = ()
    error: Problem | None = None
    needs_config: bool = False
    estimates: Estimates | None = None
