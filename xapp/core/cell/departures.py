"""What is last known of named devices, as they leave a cell."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from xapp.core.base.arrays import Records


class Departure(NamedTuple):
    """`limit_seconds` is its target or its highest normal age, or 0."""

    name: str
    ue_id: int
    unheard_seconds: float
    aoi_seconds: float
    limit_seconds: float


def of_views(views: Records, names: Mapping[int, str], slot_seconds: float) -> Iterator[Departure]:
    """Of those `UE_VIEW` records that have a name. The names must not change meanwhile."""
    times = (
        (views[name] * slot_seconds).tolist() for name in ("unheard_slots", "aoi", "age_limit")
    )
    rows = zip(views["id"].tolist(), *times, strict=True)
    return (Departure(names[row[0]], *row) for row in rows if row[0] in names)
