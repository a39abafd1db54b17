"""The kernels that run in every slot, bound to one cell's arrays."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from xapp.core.base.arrays import STEPS, CellArrays
from xapp.core.base.columns import Columns
from xapp.core.base.jit import address_of, bind
from xapp.core.grant import allocator, ledger
from xapp.core.grant.policies import Policy, kernel_named
from xapp.core.intake import outcomes, step
from xapp.core.traffic import model

_COLUMNS = Columns.with_room()
# What a step takes after the cell's arrays, beside whole numbers.
_THEN = {"check": (_COLUMNS,), "apply": (_COLUMNS.events,)}


class SlotKernels:
    """Each of the `STEPS` that a policy has, with its first arguments."""

    def __init__(self, policy: Policy, arrays: CellArrays) -> None:
        self.arrays = arrays
        ues, cells, grants, models = arrays.ues, arrays.cells, arrays.ledger, arrays.models
        weights, rows = arrays.weights, arrays.rows
        self._steps: dict[str, tuple[Any, ...]] = {
            "check": (step.check, arrays.rules, arrays.index_by_id),
            "apply": (outcomes.apply, arrays),
            "begin": (ledger.begin_plan, ues, cells, grants, models),
            "weigh": (kernel_named(policy.weigh), ues, cells, models, weights),
            "allocate": (allocator.allocate, ues, cells, grants, weights, rows, arrays.ue_ids),
            "assume": (ledger.assume, ues, cells, grants, models),
        }
        if policy.learns_periods:
            self._steps["search"] = (model.search_on, ues, arrays.histories, arrays.searches)
        if policy.size_grants:
            size = kernel_named(policy.size_grants)
            self._steps["size"] = (size, ues, cells, rows, arrays.sizes, arrays.margins)

    def run(self, name: str, *arguments: object) -> Any:
        """Take one step from Python."""
        return bind(*self._steps[name], *arguments)()

    def address(self, name: str) -> int:
        """Where a step is, or 0."""
        return address_of(*self._steps[name], *_THEN.get(name, ())) if name in self._steps else 0

    @cached_property
    def linked(self) -> CellArrays:
        """The arrays, with the addresses in their rules by which `step.decide` finds the steps."""
        self.arrays.rules.view("i8")[-len(STEPS) :] = list(map(self.address, STEPS))
        return self.arrays

    @cached_property
    def decide(self) -> Callable[[Columns, int], int]:
        """See `step.decide`."""
        return bind(step.decide, self.linked, then=(_COLUMNS,))
