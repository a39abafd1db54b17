"""What assisting saves, or would save, the packets of a UE or of a cell.

The margin has three independent parts: chance, the phases that SRs hide, and the error of the
method, which is alike for all UEs. Where it is too wide to be of use, no figure is given.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xapp.core.base.arrays import ASSIST, STEER, Floats, Record
from xapp.core.measure import load
from xapp.core.measure.gain import savings
from xapp.core.ues.table import UeTable

Doubt = Literal[
    "few_packets", "still_learning", "sr_timing", "hidden_phase", "crowded", "irregular"
]

WIDEST_SHARE, WIDEST_SECONDS = 0.35, 0.0015  # A margin may be the larger of these.

_DEVIATIONS = 1.645  # For 90%.
_FEWEST_PACKETS = 30
_MOST_UNKNOWN = 0.25  # Of the packets.
_SPREAD = 0.6  # Of one packet's saving, over the mean of those that are caught.
_LEAST_ERROR_SECONDS = 0.0002
_QUEUE_ERROR, _LEAST_QUEUE_ERROR_SECONDS = 0.04, 0.0008  # A full cell's waits vary by chance.
_CAUTION_SLOTS = 1.0  # A grant comes a little after its tick, to be sure of its packet.
_CROWDING_ERROR = 0.5  # Of what a crowded cell is taken to leave or to take away.

REASONS: dict[Doubt, str] = {
    "few_packets": "too few packets have been seen",
    "still_learning": "it is too soon to say whether the traffic has a rhythm",
    "sr_timing": "the SR period or the MAC's time to answer has not been seen",
    "hidden_phase": "packets keep step with the SR occasions, which hides how long they wait",
    "crowded": "the cell is so crowded that the MAC's own waits would change",
    "irregular": "only assisting would show how well this traffic can be foreseen",
}


@dataclass(frozen=True, slots=True)
class Gain:
    """Over about the last two minutes, for the average packet that is no upload's."""

    saved_seconds: float
    margin_seconds: float
    extra_grants_per_second: float
    is_forecast: bool


@dataclass(frozen=True, slots=True)
class Undecided:
    """Why the gain cannot be told yet, and what it lies between, if that much is known."""

    reason: Doubt
    between: tuple[float, float] | None = None


def _wait_for_uplink(cell: Record) -> float:
    gaps = cell["uplink_gaps"].astype(float)
    return float(gaps @ (gaps - 1) / 2 / max(gaps.sum(), 1.0))


def _crowding(cell: Record, is_assisted: bool) -> float:
    """From 0 for a cell with room to 1 for a full one, as it is or would be without the service."""
    blocks = cell["tallied_blocks"] - cell["tallied_extra"] * is_assisted
    share = blocks / max(cell["tallied_capacity"], 1.0)
    return float(min(max((share - load.CROWDED_FROM) / (load.FULL - load.CROWDED_FROM), 0.0), 1.0))


def _gain_of(
    table: UeTable, rows: slice, now: int, is_assisted: bool, is_for_cell: bool
) -> Gain | Undecided:
    ues, cell = table.ues[rows], table.cells[0]
    tallies: Floats = ues["savings"] * ~ues["is_bulk"][:, None]
    packets, slot_seconds = tallies[:, savings.PACKETS].sum(), float(cell["slot_seconds"])
    if packets < _FEWEST_PACKETS:
        return Undecided("few_packets")
    if is_for_cell and is_assisted:  # One that is left to the MAC saves nothing.
        tallies *= (ues["arm"] == ASSIST)[:, None]
    total = tallies.sum(axis=0)
    if total[savings.YOUNG] > _MOST_UNKNOWN * packets:
        return Undecided("still_learning")
    crowding = _crowding(cell, is_assisted)
    is_blind = total[savings.BLIND] > _MOST_UNKNOWN * max(total[savings.CAUGHT], packets / 2)
    if is_blind and crowding < 1.0:
        return Undecided("sr_timing")

    slots = np.maximum(tallies[:, savings.SLOTS] + now - ues["faded_in"], 1.0)
    grants = float((tallies[:, savings.EXTRA_GRANTS] / slots).sum()) / slot_seconds
    saved = total[savings.SAVED] / packets
    left = 1.0 if is_assisted else 1.0 - crowding
    if not is_assisted:
        prompt = _wait_for_uplink(cell) + _CAUTION_SLOTS
        saved = max(0.0, saved - prompt * total[savings.CAUGHT] / packets)
    queued = total[savings.QUEUED] / packets
    by_chance = max(_QUEUE_ERROR * queued, crowding * _LEAST_QUEUE_ERROR_SECONDS / slot_seconds)
    by_crowding = _CROWDING_ERROR * saved * crowding * (1.0 if is_assisted else 2.0 * left)
    errors: dict[Doubt, float] = {
        "few_packets": left * _SPREAD * saved / math.sqrt(max(total[savings.CAUGHT], 1.0)),
        "hidden_phase": left
        * float(np.linalg.norm(tallies[:, savings.HIDDEN]))
        / 12**0.5
        / packets,
        "irregular": left * total[savings.DOUBT] / packets,
        "crowded": math.hypot(by_chance, by_crowding),
    }
    saved, error = float(left * saved * slot_seconds), math.hypot(*errors.values()) * slot_seconds
    margin = _DEVIATIONS * math.hypot(error, _LEAST_ERROR_SECONDS)
    if margin > max(WIDEST_SHARE * abs(saved), WIDEST_SECONDS):
        doubt = max(errors, key=errors.__getitem__)
        # Only where there is no room for all can one UE's grant cost another its turn.
        may_lose = saved < 0.0 or doubt == "crowded"
        least = saved - margin if may_lose else max(saved - margin, 0.0)
        return Undecided(doubt, (least, saved + margin))
    is_compared = is_assisted and total[savings.CAUGHT] >= 1.0
    return Gain(saved, margin, left * grants, not is_compared)


def _has_gain(table: UeTable) -> bool:
    return bool(table.cells[0]["mode"] != STEER and table.learns_periods)


def of_cell(table: UeTable, now: int) -> Gain | Undecided | None:
    """None if the cell is steered, or has a policy that foresees nothing."""
    is_assisted = bool(table.cells[0]["mode"] == ASSIST)
    return _gain_of(table, slice(None), now, is_assisted, True) if _has_gain(table) else None


def of_ue(table: UeTable, row: int, now: int) -> Gain | Undecided | None:
    """Likewise, and for an upload. For a UE that is left to the MAC, it is a forecast."""
    if not _has_gain(table) or table.ues["is_bulk"][row]:
        return None
    return _gain_of(table, slice(row, row + 1), now, bool(table.ues["arm"][row] == ASSIST), False)
