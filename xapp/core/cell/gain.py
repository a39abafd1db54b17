"""What assisting saves a cell's packets: as measured against the holdout, or else as forecast."""

import math
from dataclasses import dataclass

from xapp.core.base.arrays import ASSIST, STEER, Record
from xapp.core.measure.savings import CROWDED_FROM, FULL, HELD, MODELLED, SERVED

_FEWEST_PACKETS, _FEWEST_HELD = 30, 20
_NEGLIGIBLE = 0.01  # Of the packets. With fewer helped, there is no gain to measure.
_DEVIATIONS = 1.96  # For 95%.
# A forecast is off by more than its samples show, as requests hide a packet's phase.
_FORECAST_ERROR = 0.3
_CAUTION_SLOTS = 1.0  # A grant comes a little after its tick, to be sure of its packet.


@dataclass(frozen=True, slots=True)
class Gain:
    """Over about the last two minutes, for the average packet that is no upload's."""

    saved_seconds: float
    margin_seconds: float
    extra_grants_per_second: float
    is_forecast: bool


def _mean(tally: Record) -> tuple[float, float, float]:
    """Of its slots, then the variance of that mean, and the mean of its grants."""
    count = float(tally["count"])
    mean = tally["slots"] / count
    squares = tally["squares"] - mean**2 * count
    return mean, max(0.0, squares) / count**2, tally["grants"] / count


def _wait_for_uplink(cell: Record) -> float:
    gaps = cell["uplink_gaps"].astype(float)
    return float(gaps @ (gaps - 1) / 2 / max(gaps.sum(), 1.0))


def gain_of(cell: Record, now: int, learns_periods: bool) -> Gain | None:
    """None if the cell is steered, has carried too little, or has a policy that foresees none."""
    packets, tallies = float(cell["tallied_packets"]), cell["tallies"]
    if cell["mode"] == STEER or packets < _FEWEST_PACKETS or not learns_periods:
        return None
    helped = float(tallies[MODELLED]["count"])
    is_measured = min(tallies[HELD]["count"], tallies[SERVED]["count"]) >= _FEWEST_HELD
    saved = variance = grants = 0.0
    if is_measured:
        held, served = _mean(tallies[HELD]), _mean(tallies[SERVED])
        saved, variance, grants = held[0] - served[0], held[1] + served[1], served[2] - held[2]
    elif helped >= 1.0:
        saved, variance, grants = _mean(tallies[MODELLED])
    if cell["mode"] != ASSIST and helped >= 1.0:
        load = cell["tallied_blocks"] / max(cell["tallied_capacity"], 1.0)
        # In a crowded cell, ever fewer grants are left for the service to add.
        helped *= min(max((FULL - load) / (FULL - CROWDED_FROM), 0.0), 1.0)
        saved = max(0.0, saved - _wait_for_uplink(cell) - _CAUTION_SLOTS)
    margin = _DEVIATIONS * math.sqrt(variance) + _FORECAST_ERROR * abs(saved) * (not is_measured)
    scale = helped / packets * cell["slot_seconds"]
    seconds = max(1.0, cell["tallied_slots"] + now - cell["tallied_until"]) * cell["slot_seconds"]
    is_forecast = cell["mode"] != ASSIST or (helped >= _NEGLIGIBLE * packets and not is_measured)
    return Gain(
        float(saved * scale),
        float(margin * scale),
        float(grants * helped / seconds),
        bool(is_forecast),
    )
