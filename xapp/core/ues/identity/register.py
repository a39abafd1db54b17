"""Who is who in a cell: the UEs' names and NGAP IDs, and the devices that have left."""

import itertools
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from xapp.core.base.limits import Budget
from xapp.core.base.messages import UeConfig
from xapp.core.base.settings import NameSource
from xapp.core.ues.departed import Departed, Device

# A gNB soon gives a free NGAP ID to a stranger, so one links two UEs only across so short a gap.
LINK_SECONDS = 0.2
FIRST_LOCAL_ID = 2**32  # No core knows of an ID from here on.

_KEPT_SECONDS = 5.0  # For another replica, which may have to be told of the device.
_MOST_LEAVERS = 256


class Connection(NamedTuple):
    """The UE that has an NGAP ID. Its `number` differs each time that the ID is given out."""

    ue_id: int
    number: int


class Register:
    """`departed` is by name, or by UE ID if only a list has named that. `released` is by NGAP ID.

    Whoever follows devices between cells empties `arrivals` and `leavers`.
    """

    def __init__(self, budget: Budget) -> None:
        self.holders: dict[str, int] = {}
        self.connections: dict[int, Connection] = {}
        self.sources: dict[int, NameSource] = {}  # Of the names that the gNB has not sent.
        self.presumed: set[int] = set()  # Named by an NGAP ID that was free for a moment.
        self.moved_names: set[str] = set()  # Of listed devices that have gone to another cell.
        self.departed, self.released = Departed(budget), Departed(budget)
        self.arrivals: dict[int, None] = {}  # UEs with a new name or NGAP ID, in order.
        self.leavers: deque[str | int] = deque(maxlen=_MOST_LEAVERS)  # Names and NGAP IDs.
        self._numbers = itertools.count()

    def holder_of(self, ngap_id: int) -> int | None:
        """The attached UE that has it."""
        return found.ue_id if (found := self.connections.get(ngap_id)) else None

    def is_elsewhere(self, name: str) -> bool:
        """Whether more is known of where that device is than a list's guess at its UE ID."""
        return name in self.holders or name in self.moved_names or bool(self.departed.get(name))

    def are_strangers(self, names: dict[str, int], ngap_ids: dict[int, int]) -> bool:
        """Whether none of these is known."""
        if self.departed.has_any(names) or self.released.has_any(ngap_ids):
            return False
        return names.keys().isdisjoint(self.holders) and ngap_ids.keys().isdisjoint(
            self.connections
        )

    def add_strangers(self, names: dict[str, int], ngap_ids: dict[int, int]) -> None:
        """Each comes with its UE ID."""
        self.holders |= names
        numbered = map(Connection, ngap_ids.values(), self._numbers)
        self.connections.update(zip(ngap_ids, numbered, strict=True))
        self.arrivals |= dict.fromkeys(itertools.chain(names.values(), ngap_ids.values()))

    def update(self, before: UeConfig, declared: UeConfig) -> None:
        """An attached UE may have another name now, or its first NGAP ID."""
        ue_id, ngap_id = declared.ue_id, declared.ran_ue_ngap_id
        if declared.name != before.name:
            self.holders.pop(before.name or "", None)
            self.sources.pop(ue_id, None)
            self.presumed.discard(ue_id)
        if declared.name and declared.name != before.name:
            self.holders[declared.name], self.arrivals[ue_id] = ue_id, None
            self.departed.forget(declared.name)
        if ngap_id is not None and ngap_id != before.ran_ue_ngap_id:
            self.connections[ngap_id] = Connection(ue_id, next(self._numbers))
            self.arrivals[ue_id] = None
            self.released.forget(ngap_id)

    def remove(self, device: Device, slot_seconds: float) -> None:
        """A UE that has a name or an NGAP ID leaves."""
        declared = device.declared
        for known in (self.sources, self.arrivals):
            known.pop(declared.ue_id, None)
        self.presumed.discard(declared.ue_id)
        if declared.name:
            del self.holders[declared.name]
            self.departed.add(declared.name, device)
            self.leavers.append(declared.name)
        if (ngap_id := declared.ran_ue_ngap_id) is not None:
            del self.connections[ngap_id]
            self.released.forget_before(device.left_in - round(_KEPT_SECONDS / slot_seconds))
            self.released.add(ngap_id, device)
            self.leavers.append(ngap_id)

    def release(self) -> None:
        """Give the budget back."""
        self.departed.release()
        self.released.release()


def by_value(values: Sequence[Any] | None, ue_ids: list[int]) -> dict[Any, int] | None:
    """The UE that has each of the values that are set, unless two have the same."""
    if values is None:
        return {}
    found = dict(zip(values, ue_ids, strict=True))
    unset = values.count(None)
    found.pop(None, None)
    return found if len(found) == len(values) - unset and "" not in found else None
