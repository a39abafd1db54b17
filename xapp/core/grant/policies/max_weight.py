"""Max-Weight: W = beta pU pD (g_ue - g_dest), the weighted freshness that a grant should gain."""

from xapp.core.base.arrays import Floats, Record, Records
from xapp.core.base.jit import kernel
from xapp.core.observe import link, reach
from xapp.core.paper import timestamps

# The bound and the weight round differently, and a tie must not be lost to that.
ROUNDING_SLACK = 1.0 + 1e-9


@kernel
def clear_leaders(weights: Floats, ues: int, wanted: int) -> None:
    """The `wanted` heaviest so far are kept in rising order, in the room after the UEs' weights."""
    for place in range(ues, ues + min(wanted, ues)):
        weights[place] = 0.0


@kernel
def admit(weights: Floats, ues: int, wanted: int, weight: float) -> float:
    """Put `weight` in place of the lightest leader, and return the weight to beat from now on."""
    place = ues
    while place + 1 < ues + min(wanted, ues) and weights[place + 1] < weight:
        weights[place] = weights[place + 1]
        place += 1
    weights[place] = weight
    return float(weights[ues])


@kernel
def most_gain(ue: Record, slot: int) -> float:
    """No packet is fresher than this slot. That bound rules out most UEs without a logarithm."""
    return float((slot - ue.last_decode + ue.destination_age) * ROUNDING_SLACK - ue.expected_gain)


@kernel
def _weigh(
    ues: Records, cell: Record, models: Floats, weights: Floats, slot: int, wanted: int, srs: bool
) -> None:
    clear_leaders(weights, len(ues), wanted)
    bar = 0.0
    for row in range(len(ues)):
        ue = ues[row]
        if srs:
            reliability = link.reliability(ue, slot, cell.frame_slots)
        else:
            reliability = link.long_term_reliability(ue)
        scale = ue.beta * reliability * ue.delivery_reliability
        if scale * most_gain(ue, slot) < bar:
            weights[row] = 0.0
            continue
        weight = weights[row] = scale * max(0.0, timestamps.predict(ue, models, slot)[0])
        if wanted and weight > bar and not reach.is_barred(ue, cell, slot):
            bar = admit(weights, len(ues), wanted, weight)


@kernel
def weigh(
    ues: Records, cells: Records, models: Floats, weights: Floats, slot: int, wanted: int
) -> None:
    """Weigh with pU from the latest SRS."""
    _weigh(ues, cells[0], models, weights, slot, wanted, True)


@kernel
def weigh_on_mean_reliability(
    ues: Records, cells: Records, models: Floats, weights: Floats, slot: int, wanted: int
) -> None:
    """Weigh as if the channel were i.i.d., with pU at its long-term mean."""
    _weigh(ues, cells[0], models, weights, slot, wanted, False)
