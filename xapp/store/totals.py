"""What each named device has had while it was watched, assisted and steered, as that is stored.

Devices are dealt out among a fixed number of entries by their names. So an entry stays small, and
saving all of them takes a bounded number of writes.
"""

import json
import zlib
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter

from xapp.core.base.arrays import BOUNDS, DELAY_BINS, Floats

SHARDS = 128

_Amount = Annotated[float, Field(ge=0, le=1e18)]
_Row = Annotated[list[_Amount], Field(min_length=DELAY_BINS + 1, max_length=DELAY_BINS + 1)]


@dataclass(frozen=True, slots=True)
class ArmTotals:
    """From `first` to `last`, in Unix time. The rest is as in `accounts.Totals`."""

    first: float
    last: float
    delays: Floats
    seconds: float
    grants: float
    trips: int
    judged: float
    missed: float

    def __add__(self, other: Self) -> Self:
        sums = {name: getattr(self, name) + getattr(other, name) for name in self.__slots__[2:]}
        return replace(
            self, first=min(self.first, other.first), last=max(self.last, other.last), **sums
        )


class _Stored(BaseModel):
    first: Annotated[_Amount, Field(le=2**35)]
    last: Annotated[_Amount, Field(le=2**35)]
    delays: Annotated[list[_Row], Field(min_length=BOUNDS, max_length=BOUNDS)]
    seconds: _Amount
    grants: _Amount
    trips: int
    judged: _Amount
    missed: _Amount

    def totals(self) -> ArmTotals:
        fields: dict[str, Any] = vars(self) | {"delays": np.array(self.delays)}
        return ArmTotals(**fields)


# By arm.
Arms = dict[str, ArmTotals]
_Shard = TypeAdapter(dict[str, dict[str, _Stored]])


def shard_of(name: str) -> str:
    """The owner in the key of the entry that holds it."""
    return str(zlib.crc32(name.encode(errors="replace")) % SHARDS)


def added(arms: Arms, more: Arms) -> Arms:
    """Their sum, arm by arm."""
    return arms | {arm: arms[arm] + each if arm in arms else each for arm, each in more.items()}


def read_shard(value: str) -> dict[str, Arms]:
    """By name. Raises `ValueError` for a damaged one."""
    return {
        name: {arm: each.totals() for arm, each in arms.items()}
        for name, arms in _Shard.validate_json(value).items()
    }


def shard_json(devices: dict[str, Arms]) -> str:
    """The value of an entry."""

    def plain(totals: ArmTotals) -> dict[str, object]:
        rows = [[count or 0 for count in row] for row in totals.delays.clip(0).round(5).tolist()]
        return {name: getattr(totals, name) for name in totals.__slots__} | {"delays": rows}

    return json.dumps(devices, default=plain, separators=(",", ":"))
