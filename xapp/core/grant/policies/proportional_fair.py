"""Proportional fair: achievable rate over served rate, both in blocks per slot.

Every grant carries one block, so the achievable rate is pU. The served rate is an exponential
average of decoded blocks over `pf_window_slots`.
"""

from xapp.core.base.arrays import Floats, Records
from xapp.core.base.jit import kernel
from xapp.core.grant import fairness
from xapp.core.observe import link

# Keeps the weight of a UE that was never served finite.
_LEAST_RATE = 1e-30


@kernel
def weigh(
    ues: Records, cells: Records, models: Floats, weights: Floats, slot: int, wanted: int
) -> None:
    """Weigh by the channel and by past service, blind to traffic and priorities."""
    cell = cells[0]
    for row in range(len(ues)):
        ue = ues[row]
        idle_slots = max(0, slot - 1 - ue.planned_slot)
        served = fairness.decayed(ue.planned_rate, idle_slots, cell.pf_window)
        weights[row] = link.reliability(ue, slot, cell.frame_slots) / (served + _LEAST_RATE)
