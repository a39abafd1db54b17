"""Max-Weight: W = beta pU pD (g_ue - g_dest), the weighted freshness that a grant should gain."""

from xapp.core import link, timestamps
from xapp.core.jit import kernel
from xapp.core.state import Floats, Record, Records

# The bound and the weight round differently, and a tie must not be lost to that.
_ROUNDING_SLACK = 1.0 + 1e-9


@kernel
def _admit(leaders: Floats, wanted: int, weight: float) -> None:
    """Put `weight` in place of the lightest of `leaders[:wanted]`, which are in rising order."""
    place = 0
    while place + 1 < wanted and leaders[place + 1] < weight:
        leaders[place] = leaders[place + 1]
        place += 1
    leaders[place] = weight


@kernel
def _weigh(
    ues: Records, cell: Record, models: Floats, weights: Floats, slot: int, wanted: int, srs: bool
) -> None:
    leaders = weights[len(ues) :]  # The array is twice as long as needed, to leave this room.
    wanted = min(wanted, len(ues))
    for place in range(wanted):
        leaders[place] = 0.0
    bar = 0.0
    for row in range(len(ues)):
        ue = ues[row]
        if srs:
            reliability = link.reliability(ue, slot, cell.frame_slots)
        else:
            reliability = link.long_term_reliability(ue)
        scale = ue.beta * reliability * ue.delivery_reliability
        # No packet is fresher than this slot. That bound rules out most UEs without a logarithm.
        most_gain = (slot - ue.last_decode + ue.destination_age) * _ROUNDING_SLACK
        if scale * (most_gain - ue.expected_gain) < bar:
            weights[row] = 0.0
            continue
        weight = weights[row] = scale * max(0.0, timestamps.predict(ue, models, slot)[0])
        if wanted and weight > bar and not link.is_backed_off(ue, slot):
            _admit(leaders, wanted, weight)
            bar = leaders[0]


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
