"""The service that each UE has had: its last turn and its averaged throughput.

The cell keeps both under every policy, so that a switch of policy starts from the real past.
"""

import math

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel

FIELDS = Fields(
    hot=(("planned_slot", "i8"),),
    cold=(
        ("served_rate", "f8"),
        ("served_slot", "i8"),
        ("planned_turn", "i8"),
        ("planned_rate", "f8"),
    ),
)


@kernel
def decayed(rate: float, slots: int, window: float) -> float:
    """An exponential average over `window` slots, after `slots` slots without service."""
    return rate * math.pow(1.0 - 1.0 / window, slots) if slots else rate


@kernel
def _served(rate: float, since: int, packets: float, slot: int, window: float) -> tuple[float, int]:
    latest = max(since, slot)
    added = decayed(packets / window, latest - slot, window)
    return decayed(rate, latest - since, window) + added, latest


@kernel
def forget_plan(ue: Record) -> None:
    """Reset the scratch copy to what has really happened."""
    ue.expected_gain = 0.0
    ue.open_grants = 0
    ue.planned_turn = ue.turn
    ue.planned_rate = ue.served_rate
    ue.planned_slot = ue.served_slot


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """A new UE has had no service."""
    ue.served_slot = ue.planned_slot = slot - 1


@kernel
def on_decode(ue: Record, cell: Record, slot: int, has_data: bool) -> None:
    """Count one block decoded in `slot` towards the UE's throughput."""
    window = cell.pf_window
    ue.served_rate, ue.served_slot = _served(ue.served_rate, ue.served_slot, 1.0, slot, window)


@kernel
def assume_grant(ue: Record, grant: Record, reliability: float, window: float) -> None:
    """Count an open grant on the scratch copy, at its expected value."""
    ue.open_grants += 1
    ue.planned_turn = max(ue.planned_turn, grant.turn)
    ue.planned_rate, ue.planned_slot = _served(
        ue.planned_rate, ue.planned_slot, reliability, grant.slot, window
    )
