"""The settings that an operator can give, in the config file or over HTTP.

The names are the contract's. The core has the last word on what is allowed.
"""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from xapp.core.base.limits import (
    HIGHEST_PRICE_MS,
    LARGEST_HOLDOUT,
    LARGEST_MISS_SHARE,
    LARGEST_PRIORITY,
    LEAST_MISS_SHARE,
    LONGEST_TARGET_MS,
)
from xapp.core.base.messages import UINT64_RANGE, CellConfig, Mode, Queue, UeConfig
from xapp.core.base.settings import ModeName, ue_config
from xapp.core.base.units import IN_SLOTS
from xapp.core.grant.policies import POLICIES
from xapp.files.schema import REAL, WHOLE, Strict, no_such_policy

_UE_ID = re.compile(
    r"(?P<hex>0[xX][0-9a-fA-F]{1,16})|(?P<decimal>\d{1,20})(?:[.,]0{1,2})?", re.ASCII
)


def _ue_id(value: Any) -> int:
    # Stricter than other numbers: the RNTI 46E1 must not be read as 460.
    match = _UE_ID.fullmatch(str(value).strip())
    number = match and (int(match["hex"], 16) if match["hex"] else int(match["decimal"]))
    if number is None or number >= UINT64_RANGE:
        raise ValueError(f"{value!r:.40} is not a UE ID; write it as 17921, or in hex as 0x4601")
    return number


def _known_policy(name: str) -> str:
    if name not in POLICIES:
        raise ValueError(no_such_policy(name, POLICIES))
    return name


def _queue_name(name: Any) -> Any:
    """The contract's own spelling, QUEUE_FIFO, will do as well."""
    return name.strip().lower().removeprefix("queue_") if isinstance(name, str) else name


def _mode_name(name: Any) -> Any:
    """Likewise MODE_WATCH."""
    return name.strip().lower().removeprefix("mode_") if isinstance(name, str) else name


QueueName = Annotated[Literal["newest", "fifo"], BeforeValidator(_queue_name)]
UeId = Annotated[int, Field(ge=0), BeforeValidator(_ue_id)]
PolicyName = Annotated[
    str, Field(json_schema_extra={"enum": [*POLICIES]}), AfterValidator(_known_policy)
]
Count = Annotated[int, Field(ge=1, le=2**31 - 1), WHOLE]
MissShare = Annotated[float, Field(ge=LEAST_MISS_SHARE, le=LARGEST_MISS_SHARE), REAL]
_Uint32 = Annotated[int, Field(ge=0, le=2**32 - 1), WHOLE]
_Weight = Annotated[float, Field(gt=0, le=LARGEST_PRIORITY), REAL]
_Probability = Annotated[float, Field(gt=0, le=1), REAL]
_Share = Annotated[float, Field(ge=0, le=1), REAL]
_Milliseconds = Annotated[float, Field(ge=0, le=LONGEST_TARGET_MS), REAL]

# One of each group replaces the others.
RIVALS = (("period_slots", "period_ms", "interval_pmf"), *list(IN_SLOTS.items())[1:])


class CellOverrides(Strict):
    """An operator's settings for a cell. In a PATCH, null clears one and absence keeps it."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"policy": "mw-lc-exact"}]})

    policy: PolicyName | None = None
    grants_per_slot: Count | None = Field(
        default=None, description="K. As an override, it also caps `capacity`."
    )
    pf_window_slots: Annotated[int, Field(ge=2, le=2**31 - 1), WHOLE] | None = None
    min_data_probability: _Share | None = Field(
        default=None,
        description="The probability of data that mw-auto wants before it grants unasked.",
    )
    mode: Annotated[ModeName, BeforeValidator(_mode_name)] | None = Field(
        default=None, description="How the MAC uses decisions. Its client tells it of a change."
    )
    holdout: Annotated[float, Field(ge=0, le=LARGEST_HOLDOUT), REAL] | None = Field(
        default=None, description="The share of foreseen packets left to the MAC, to measure gain."
    )
    grant_price_ms: Annotated[float, Field(ge=0, le=HIGHEST_PRICE_MS), REAL] | None = Field(
        default=None, description="The waiting that an extra grant must be expected to save."
    )

    def config(self) -> CellConfig:
        """The same, for the core."""
        values = {name: getattr(self, name) for name in CellOverrides.model_fields}
        values["mode"] = self.mode and Mode[self.mode.upper()]
        return CellConfig(**values)


class UeOverrides(Strict):
    """An operator's settings for a UE. In a PATCH, null clears one and absence keeps it."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"max_age_ms": 45, "period_ms": 15}]})

    priority: _Weight | None = None
    packet_rate: _Probability | None = Field(default=None, description="Packets per slot.")
    delivery_reliability: _Probability | None = None
    delivery_delay_slots: _Uint32 | None = None
    beta: _Weight | None = None
    interval_pmf: tuple[_Share, ...] | None = Field(
        default=None, description="P(interval = index + 1)."
    )
    period_slots: Count | None = None
    queue: QueueName | None = Field(default=None, description="Default: fifo once it reports.")
    request_period_slots: Count | None = Field(default=None, description="Between SR occasions.")
    min_update_bytes: _Uint32 | None = Field(
        default=None, description="Smaller packets are served, but make nothing fresher."
    )
    max_age_ms: _Milliseconds | None = Field(
        default=None, description="The AoI that it should not exceed. 0: no target."
    )
    max_delay_ms: _Milliseconds | None = Field(
        default=None, description="From an update's arrival to its decoding. 0: no deadline."
    )
    max_miss_share: MissShare | None = Field(
        default=None, description="The share that may miss its deadline or its target."
    )
    is_assisted: bool | None = Field(
        default=None, description="False leaves it to the MAC while the cell is assisted."
    )
    period_ms: Annotated[_Milliseconds, Field(gt=0)] | None = None
    packet_rate_hz: Annotated[float, Field(ge=1e-6, le=1e6), REAL] | None = None
    delivery_delay_ms: _Milliseconds | None = None

    @model_validator(mode="after")
    def _check_forms(self) -> Self:
        for timed, other in (*IN_SLOTS.items(), ("period_ms", "interval_pmf")):
            if None not in (getattr(self, timed), getattr(self, other)):
                raise ValueError(f"{timed} and {other} are both set; set one")
        return self

    def config(self, ue_id: int) -> UeConfig:
        """The same, for the core."""
        values = {name: getattr(self, name) for name in UeOverrides.model_fields}
        values["queue"] = self.queue and Queue[self.queue.upper()]
        return ue_config(ue_id=ue_id, **values)
