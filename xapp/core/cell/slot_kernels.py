"""The kernels that run in every slot, bound to one cell's arrays."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xapp.core.base.arrays import EVENT_LENGTH, Floats, Records
from xapp.core.base.jit import address_of, bind
from xapp.core.estimators.period import search
from xapp.core.scheduling import allocator, ledger, outcomes, planning
from xapp.core.scheduling.planning import Plan
from xapp.core.scheduling.policies import Policy, kernel_named

_pack_event = struct.Struct(f"{EVENT_LENGTH}q").pack_into


@dataclass
class SlotKernels:
    """Each kernel takes its remaining, whole-number arguments.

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
    plan: Plan

    def record(
        self, row: int, slot: int, packet_id: int, what: int, size: int, left: int, room: int = 0
    ) -> None:
        """Apply one event."""
        event, apply = self._recorder
        _pack_event(event, 0, row, slot, packet_id, what, size, left, room)
        apply(1)

    @cached_property
    def make_plan(self) -> Callable[[int, int, int], int]:
        """See `planning.make_plan`."""
        return bind(planning.make_plan, self.planning_state, tuple(self.plan))

    @cached_property
    def search(self) -> Callable[[int], bool]:
        """See `search.step`."""
        return bind(search.step, self.ues, self.histories, self.searches)

    @cached_property
    def begin_plan(self) -> Callable[[int, int, int], None]:
        """See `ledger.begin_plan`."""
        return bind(ledger.begin_plan, self.ues, self.cells, self.grants, self.models)

    @cached_property
    def weigh(self) -> Callable[[int, int], None]:
        """See `Policy`."""
        arrays = (self.ues, self.cells, self.models, self.weights)
        return bind(kernel_named(self.policy.weigh), *arrays)

    @property
    def recording_state(self) -> tuple[Any, ...]:
        """The first arguments of `outcomes.apply`."""
        arrays = (self.ues, self.cells, self.grants, self.models, self.decodes, self.rate_beliefs)
        return *arrays, self.curves, self.histories

    @cached_property
    def planning_state(self) -> planning.State:
        """The first argument of `planning.make_plan`."""
        ues, cells, grants, models = state = (self.ues, self.cells, self.grants, self.models)
        policy, plan, searching = self.policy, self.plan, (ues, self.histories, self.searches)
        size = policy.size_grants and kernel_named(policy.size_grants)
        steps = (
            address_of(ledger.begin_plan, *state),
            address_of(search.step, *searching) if policy.learns_periods else 0,
            address_of(kernel_named(policy.weigh), ues, cells, models, self.weights),
            address_of(
                allocator.allocate, ues, cells, grants, self.weights, plan.rows, plan.ue_ids
            ),
            address_of(size, ues, cells, plan.rows, plan.sizes) if size else 0,
            address_of(ledger.assume, *state),
        )
        return (
            *state,
            self.histories,
            self.searches,
            self.weights,
            np.array([steps], planning.STEPS),
        )

    @cached_property
    def _recorder(self) -> tuple[Any, Callable[[int], None]]:
        event = np.zeros((1, EVENT_LENGTH), np.int64)
        return event.data, bind(outcomes.apply, *self.recording_state, event)
