"""The kernels that run in every slot, bound to one cell's arrays."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xapp.core.base.arrays import EVENT_LENGTH, Floats, Records
from xapp.core.base.jit import bind
from xapp.core.estimators.period import search
from xapp.core.scheduling import allocator, ledger, outcomes
from xapp.core.scheduling.policies import Policy, kernel_named

_pack_event = struct.Struct(f"{EVENT_LENGTH}q").pack_into


@dataclass
class SlotKernels:
    """Each property takes the kernel's remaining, whole-number arguments.

    Binding saves the type checks of a call, which cost more than most of these kernels' work.
    """

    policy: Policy
    ues: Records
    cells: Records
    grants: Records
    models: Floats
    decodes: Records
    rate_beliefs: Floats
    curves: Records
    histories: Records
    searches: Records
    weights: Floats
    chosen_rows: Records
    chosen_ids: Records
    chosen_bytes: Records

    @cached_property
    def apply(self) -> Callable[[Records, int], None]:
        """See `outcomes.apply`."""
        arrays = (self.ues, self.cells, self.grants, self.models, self.decodes, self.rate_beliefs)
        return bind(outcomes.apply, *arrays, self.curves, self.histories, then=(self._event,))

    def record(self, row: int, slot: int, packet_id: int, what: int, size: int, left: int) -> None:
        """Apply one event."""
        _pack_event(self._event, 0, row, slot, packet_id, what, size, left)
        self.apply(self._event, 1)

    @cached_property
    def _event(self) -> Any:
        return np.zeros((1, EVENT_LENGTH), np.int64)

    @cached_property
    def search(self) -> Callable[[int], bool]:
        """See `search.step`."""
        return bind(search.step, self.ues, self.histories, self.searches)

    @cached_property
    def begin_plan(self) -> Callable[[int, int, int], int]:
        """See `ledger.begin_plan`."""
        return bind(ledger.begin_plan, self.ues, self.cells, self.grants, self.models)

    @cached_property
    def assume(self) -> Callable[[int, int], None]:
        """See `ledger.assume`."""
        return bind(ledger.assume, self.ues, self.cells, self.grants, self.models)

    @cached_property
    def weigh(self) -> Callable[[int, int], None]:
        """See `Policy`."""
        return bind(
            kernel_named(self.policy.weigh), self.ues, self.cells, self.models, self.weights
        )

    @cached_property
    def allocate(self) -> Callable[[int, int], int]:
        """See `allocator.allocate`."""
        arrays = (
            self.ues,
            self.cells,
            self.grants,
            self.weights,
            self.chosen_rows,
            self.chosen_ids,
        )
        return bind(allocator.allocate, *arrays)

    @cached_property
    def size_grants(self) -> Callable[[int, int, int], None]:
        """See `Policy`."""
        arrays = (self.ues, self.cells, self.chosen_rows, self.chosen_bytes)
        return bind(kernel_named(self.policy.size_grants), *arrays)
