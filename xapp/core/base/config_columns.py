"""Many UEs' settings at once, a list per field, which Python handles far faster than one by one."""

from collections import deque
from collections.abc import Iterator, MutableMapping, Sequence
from functools import cached_property
from itertools import repeat
from operator import attrgetter
from typing import Any

from xapp.core.base.messages import Queue, UeConfig
from xapp.core.base.settings import TRAFFIC_FIELDS

# A field that no UE sets is left out.
ConfigColumns = dict[str, list[Any]]


def columns_of(configs: Sequence[UeConfig]) -> ConfigColumns:
    """Take configs apart."""
    if isinstance(configs, Configs):
        return configs.columns
    columns = ((name, list(map(attrgetter(name), configs))) for name in UeConfig.__slots__)
    return {name: values for name, values in columns if values.count(None) < len(values)}


class Configs(Sequence[UeConfig]):
    """Configs that stay `columns`, and are put together only when they are looked at."""

    def __init__(self, columns: ConfigColumns) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns["ue_id"])

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._all[index]
        return UeConfig(**{name: values[index] for name, values in self.columns.items()})

    def __iter__(self) -> Iterator[UeConfig]:
        return iter(self._all)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._all == list(other)

    def __repr__(self) -> str:
        return repr(self._all)

    @cached_property
    def by_id(self) -> dict[int, UeConfig]:
        """All of them."""
        return dict(zip(self.columns["ue_id"], self._all, strict=True))

    @cached_property
    def _all(self) -> list[UeConfig]:
        configs = list(map(object.__new__, repeat(UeConfig, len(self))))
        for name in UeConfig.__slots__:
            values = self.columns.get(name, repeat(None))
            deque(map(getattr(UeConfig, name).__set__, configs, values), 0)
        return configs


class ConfigMap(MutableMapping[int, UeConfig]):
    """Configs by UE ID, which may be added as `Configs` without looking at any."""

    def __init__(self) -> None:
        self._items: dict[int, UeConfig | Configs] = {}

    def add(self, ue_ids: list[int], configs: Sequence[UeConfig]) -> None:
        """Set many."""
        is_lazy = isinstance(configs, Configs)
        self._items.update(zip(ue_ids, repeat(configs) if is_lazy else configs, strict=False))  # type: ignore[arg-type]

    def has_any(self, ue_ids: list[int]) -> bool:
        """Whether one of these is here."""
        return bool(self._items) and not self._items.keys().isdisjoint(ue_ids)

    def plain(self) -> dict[int, UeConfig]:
        """A copy."""
        return {
            ue_id: item if isinstance(item, UeConfig) else item.by_id[ue_id]
            for ue_id, item in self._items.items()
        }

    def __getitem__(self, ue_id: int) -> UeConfig:
        item = self._items[ue_id]
        return item if isinstance(item, UeConfig) else item.by_id[ue_id]

    def __setitem__(self, ue_id: int, config: UeConfig) -> None:
        self._items[ue_id] = config

    def __delitem__(self, ue_id: int) -> None:
        del self._items[ue_id]

    def __contains__(self, ue_id: object) -> bool:
        return ue_id in self._items

    def __iter__(self) -> Iterator[int]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


def layered(lower: ConfigColumns, upper: ConfigColumns) -> ConfigColumns:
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
