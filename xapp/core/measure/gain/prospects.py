"""What assisting would do for a packet that has only been watched.

It goes by how well the packet could be foreseen, as `dating` has it, and by what the UE's flows
show. The numbers are what mw-auto reaches in the emulator, on habits with random periods.
"""

import numpy as np

from xapp.core.base.arrays import Record
from xapp.core.base.jit import kernel
from xapp.core.measure.delay import dating
from xapp.core.traffic.records import POLL

# By foresight: the share of a wait that is saved, its standard error, and the grants that find
# nothing for each that finds the packet, before what its flows add.
_SHARES = np.array([0.0, 0.3, 0.6, 0.85, 0.8, 0.93])
_SHARE_ERRORS = np.array([0.02, 0.15, 0.2, 0.15, 0.13, 0.08])
_WASTED = np.array([0.0, 0.2, 0.4, 0.04, 0.18, 0.03])

_GRANTED_FROM = 0.3  # The probability of a packet at a tick.
_PER_EMPTY_TICK, _PER_UNANSWERED_POLL = 0.45, 2.2
_PER_LATE_PACKET, _MOST_LATE, _PUNCTUAL_FROM = 2.2, 0.2, 0.975
_BURST_EXPONENT = 0.3  # The packets of one tick take time, and so more than one grant.
_FOR_A_DEADLINE = 0.18


@kernel
def share_saved(foresight: int) -> tuple[float, float]:
    """Of its wait, and the standard error of that."""
    return _SHARES[foresight], _SHARE_ERRORS[foresight]


@kernel
def _wasted_by(flow: Record) -> float:
    late = min(max(_PUNCTUAL_FROM - flow.residual_shares[0], 0.0), _MOST_LATE)
    wasted = _PER_LATE_PACKET * late
    if flow.anchor == POLL:
        usual = 0
        for size in range(len(flow.trials)):
            usual = size if flow.trials[size] > flow.trials[usual] else usual
        return float(wasted + _PER_UNANSWERED_POLL * (1.0 - flow.probabilities[usual]))
    is_reached = 1.0
    for probability in flow.probabilities:
        is_reached *= 1.0 - probability
        wasted += _PER_EMPTY_TICK * is_reached * (probability > _GRANTED_FROM)
    return float(wasted)


@kernel
def added_grants(ue: Record, foresight: int, packets: float, bursts: float) -> float:
    """For each burst of a window, beyond those that its bytes need."""
    # Where a window has several, its flows are only the beat of the source against its SRs.
    has_flows = foresight > dating.DENSE or (foresight == dating.DENSE and bursts < 1.5)
    grants, weight = 0.0, 0.0
    for flow in ue.traffic[0].flows:
        if flow.is_locked and has_flows:
            grants, weight = grants + flow.packets * _wasted_by(flow), weight + flow.packets
    for_burst = (packets / bursts) ** _BURST_EXPONENT - 1.0
    for_deadline = _FOR_A_DEADLINE * (ue.deadline_seconds > 0.0)
    return float(_WASTED[foresight] + grants / max(weight, 1.0) + for_burst + for_deadline)
