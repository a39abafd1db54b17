"""Bounds on what cells can be asked to hold or to do."""

from dataclasses import dataclass, field

from xapp.core.base.columns import Columns
from xapp.core.base.reserve import Reserve

# Far beyond any outage, yet small enough that slot differences stay exact in a float.
LONGEST_GAP_SLOTS = 2**40
# Keeps every product of weights and ages finite.
LARGEST_PRIORITY = 1e12
LONGEST_TARGET_MS = 86_400_000
LEAST_MISS_SHARE, LARGEST_MISS_SHARE = 1e-6, 0.5
LARGEST_HOLDOUT = 0.5
HIGHEST_PRICE_MS = 10_000
MOST_OPEN_GRANTS = 65_536
# A cell starts afresh before its own clock gets here, so that no sum of slots overflows.
LARGEST_SLOT = 2**60
# Beyond any K2, even with a satellite's offset. A grant stays in the ledger until its slot.
FARTHEST_OWN_GRANT = 4096
# What a client accepts, and the service unless it is told otherwise.
MAX_MESSAGE_BYTES = 4 * 2**20


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """Configurable bounds. A refusal names the one that was passed."""

    max_ues: int = 100_000
    max_ues_per_cell: int = 16_384
    max_cell_id_length: int = 128
    max_grants_per_slot: int = 1024
    max_plan_slots: int = 1024
    max_plan_grants: int = 16_384
    max_grant_offset: int = 1024
    max_feedback_delay_slots: int = 1024
    max_interval_pmf_length: int = 1024
    max_period_slots: int = 16_384
    max_request_period_slots: int = 16_384
    max_traffic_model_bytes: int = 128 * 2**20
    max_name_length: int = 128
    max_departed_bytes: int = 64 * 2**20


@dataclass(slots=True)
class Budget:
    """The limits, and what the cells of one process use of those that they share."""

    limits: Limits = Limits()
    ues: int = 0
    model_bytes: int = 0
    departed_bytes: int = 0
    reserve: Reserve = field(default_factory=Reserve, compare=False)
    columns: Columns = field(default_factory=Columns.with_room, compare=False)

    def has_model_bytes(self, more: int) -> bool:
        """Whether traffic models may grow by that much."""
        return more <= 0 or self.model_bytes + more <= self.limits.max_traffic_model_bytes
