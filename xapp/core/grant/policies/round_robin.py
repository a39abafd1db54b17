"""Round robin: the weight is the number of grants handed out since the UE's last turn, plus 1."""

from xapp.core.base.arrays import Floats, Records
from xapp.core.base.jit import kernel


@kernel
def weigh(
    ues: Records, cells: Records, models: Floats, weights: Floats, slot: int, wanted: int
) -> None:
    """Weigh blind to the channel, the traffic and the priorities."""
    for row in range(len(ues)):
        weights[row] = cells[0].next_turn + 1 - ues[row].planned_turn
