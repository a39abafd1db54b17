"""Many UEs' settings at once, a list per field, which Python handles far faster than one by one."""

from collections import deque
from collections.abc import Sequence
from itertools import repeat
from operator import attrgetter
from typing import Any

from xapp.core.base.messages import Queue, UeConfig
from xapp.core.base.settings import TRAFFIC_FIELDS

# A field that no UE sets is left out.
Columns = dict[str, list[Any]]


def columns_of(configs: Sequence[UeConfig]) -> Columns:
    """Take configs apart."""
    if isinstance(configs, Configs):
        return configs.columns
    columns = ((name, list(map(attrgetter(name), configs))) for name in UeConfig.__slots__)
    return {name: values for name, values in columns if values.count(None) < len(values)}


class Configs(list[UeConfig]):
    """Configs that were put together from `columns`, and keep them. Do not change one."""

    def __init__(self, columns: Columns) -> None:
        super().__init__(map(object.__new__, repeat(UeConfig, len(columns["ue_id"]))))
        self.columns = columns
        for name in UeConfig.__slots__:
            deque(map(getattr(UeConfig, name).__set__, self, columns.get(name, repeat(None))), 0)


def layered(lower: Columns, upper: Columns) -> Columns:
    """`settings.resolve_ue` for two layers."""
    merged = dict(lower)
    traffic = [upper[name] for name in TRAFFIC_FIELDS if name in upper]
    for name in TRAFFIC_FIELDS:
        for given in traffic if name in merged else ():
            merged[name] = [
                old if new is None else None for old, new in zip(merged[name], given, strict=True)
            ]
    for name, values in upper.items():
        if name == "queue":
            values = [None if value == Queue.UNSPECIFIED else value for value in values]
        if name in merged and None in values:
            values = [
                old if new is None else new for old, new in zip(merged[name], values, strict=True)
            ]
        merged[name] = values
    return merged
