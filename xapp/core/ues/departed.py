"""What a cell remembers of devices that have left, in case they come back."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from xapp.core.base import settings
from xapp.core.base.limits import Budget
from xapp.core.base.messages import UeConfig
from xapp.core.base.settings import NameSource
from xapp.core.ues.table import Imprint

# Python's own objects around the arrays, as measured with tracemalloc.
_OVERHEAD_BYTES = 1500


class Device(NamedTuple):
    """What the gNB had said of it, and what the cell knew in the slot in which it left."""

    declared: UeConfig
    imprint: Imprint
    name_source: NameSource | None
    left_in: int

    @property
    def size(self) -> int:
        """Its memory, in bytes."""
        arrays = sum(array.nbytes for array in (*self.imprint.rows, self.imprint.model))
        pmfs = settings.pmf_bytes(self.declared) + settings.pmf_bytes(self.imprint.config)
        return arrays + pmfs + _OVERHEAD_BYTES


class Departed:
    """Cells share `max_departed_bytes`. Past it, a cell forgets its own longest gone.

    A device is kept by a name or a number. It always keeps the latest, so a change of RNTI works
    however much other cells hold.
    """

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._devices: OrderedDict[str | int, Device] = OrderedDict()

    def get(self, name: str | int | None) -> Device | None:
        """The device of that name, if it is remembered."""
        return self._devices.get(name) if name is not None else None

    def has_any(self, names: Iterable[str | int]) -> bool:
        """Whether one of these is remembered."""
        return not self._devices.keys().isdisjoint(names)

    def add(self, name: str | int, device: Device) -> None:
        """Remember a device that is leaving."""
        budget = self._budget
        self.forget(name)
        self._devices[name] = device
        budget.departed_bytes += device.size
        while budget.departed_bytes > budget.limits.max_departed_bytes and len(self._devices) > 1:
            self.forget(next(iter(self._devices)))

    def forget(self, name: str | int) -> None:
        """Drop a device, if it is remembered."""
        if device := self._devices.pop(name, None):
            self._budget.departed_bytes -= device.size

    def forget_before(self, slot: int) -> None:
        """Drop those that left earlier."""
        while self._devices and (oldest := next(iter(self._devices.items())))[1].left_in < slot:
            self.forget(oldest[0])

    def release(self) -> None:
        """Forget all."""
        for name in list(self._devices):
            self.forget(name)
