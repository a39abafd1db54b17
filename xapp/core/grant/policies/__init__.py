"""The scheduling policies, by name.

A policy is an estimator and one kernel that weighs the UEs for a slot. The cell keeps all state
and the allocator is shared, so plans, late outcomes and switching need nothing from a policy.

The table names its kernels, and does not import them, so that a client can read it without numba.
"""

import functools
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from xapp.core.base.arrays import EXACT_BERNOULLI, EXACT_RENEWAL, PUBLISHED_LC


@dataclass(frozen=True, slots=True)
class Policy:
    """`weigh(ues, cells, models, weights, slot, wanted)` fills `weights[:len(ues)]`.

    A UE that cannot be among the `wanted` heaviest may be given 0, and 0 is never granted.
    With `wanted` = 0, every weight is needed.

    `size_grants(ues, cells, rows, sizes, margins, slot, count, capacity)`, if it has one, fills
    in those for the rows that were chosen. One that `hears_srs` grants a UE because it
    has asked, so the time of a grant says something of its packet. The `version` rises with any
    change to its decisions, so that a replay can say why they differ.
    """

    estimator: int
    weigh: str
    size_grants: str = ""
    learns_periods: bool = False
    hears_srs: bool = False
    version: int = 1


POLICIES: Mapping[str, Policy] = {
    "mw-lc": Policy(PUBLISHED_LC, "max_weight:weigh"),
    "mw-auto": Policy(
        EXACT_RENEWAL,
        "auto:weigh",
        "auto:size_grants",
        learns_periods=True,
        hears_srs=True,
        version=3,
    ),
    "mw-lc-exact": Policy(EXACT_BERNOULLI, "max_weight:weigh"),
    "mw-enf": Policy(EXACT_RENEWAL, "max_weight:weigh"),
    "mw-o": Policy(EXACT_RENEWAL, "max_weight:weigh_on_mean_reliability"),
    "pf": Policy(EXACT_BERNOULLI, "proportional_fair:weigh"),
    "rr": Policy(EXACT_BERNOULLI, "round_robin:weigh"),
}


@functools.cache
def kernel_named(name: str) -> Any:
    """The kernel that the table calls `module:function`."""
    return pkgutil.resolve_name(f"{__name__}.{name}")
