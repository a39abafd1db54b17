"""What a device takes along to another cell: its settings, its age and its learned traffic.

Its `Lesson` holds in any cell and in any release. Its *rhythm* is the traffic stage's own record,
with its times counted from the old cell's present slot. That has the phases, but holds only in
the same release and with slots of the same length.
"""

import base64
import zlib
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from xapp.core.base.arrays import NEVER, Records
from xapp.core.base.messages import UeConfig
from xapp.core.base.settings import TRAFFIC_FIELDS, Lesson, NameSource
from xapp.core.intake.registry import UE
from xapp.core.traffic.searching.history import HISTORY
from xapp.core.ues import lessons
from xapp.core.ues.departed import Device
from xapp.core.ues.table import UeTable

_LONGEST_AGE_SLOTS = 2**32
# Beside its traffic: what follows from that, the sizes of its packets, and its account of misses.
_CARRIED = (
    *("traffic", "last_downlink", "is_foreseen", "period", "suspicion"),
    *("credit", "was_foreseen", "untested_blocks", "hits_in_a_row"),
    *("packet_bytes", "single_bytes", "byte_rate", "update_bytes"),
    *("met_windows", "spilled_windows", "first_tries", "failed_first_tries"),
    *("balance", "bursts", "burst_gap"),
)
_RHYTHM = np.dtype([*((name, UE[name]) for name in _CARRIED), ("history", HISTORY)])
_LAYOUT = f"{zlib.crc32(str(_RHYTHM.descr).encode()):08x}"


@dataclass(frozen=True, slots=True)
class Traveller:
    """A device as its old cell knows it. Times are in that cell's slots, before its present one."""

    declared: UeConfig
    slot_seconds: float
    age_slots: float
    lesson: Lesson
    name_source: NameSource | None = None
    gone_slots: int | None = None  # None while it is attached there.
    rhythm: str = field(default="", repr=False)


class Journey(NamedTuple):
    """From the old cell's present slot to the new one's, and how well that is known, if at all."""

    seconds: float | None
    error_seconds: float | None = None


def _shift(rhythm: Records, slots: int) -> None:
    traffic = rhythm["traffic"]
    flows = traffic["flows"]
    whole = traffic["seen_until"], traffic["polls"]["slots"], rhythm["last_downlink"]
    for times in (*whole, rhythm["history"]["entries"]["until"]):
        times += slots * (times != NEVER)
    for times in (flows["tick"], flows["quiet_from"], traffic["strays"]["last"]):
        times += slots


def pack(device: Device, now: int, slot_seconds: float, is_attached: bool) -> Traveller:
    """`now` is the present slot of its cell."""
    ues, *_, history = device.imprint.rows
    ue, rhythm = ues[0], np.zeros(1, _RHYTHM)
    for name in _CARRIED:
        rhythm[name] = ues[name]
    rhythm["history"] = history
    _shift(rhythm, -now)
    updated = ue["update_stamp"] if ue["has_queue"] else ue["last_decode"] - ue["packet_age"]
    return Traveller(
        replace(device.declared, name=device.imprint.config.name),
        slot_seconds,
        now - float(updated),
        lessons.of_one(ues, 1000 * slot_seconds),
        device.name_source,
        None if is_attached else now - device.left_in,
        _LAYOUT + base64.b64encode(rhythm.tobytes()).decode(),
    )


def settings_of(traveller: Traveller, slot_seconds: float) -> UeConfig:
    """What the old cell's gNB had said of it, as far as that holds in a cell with these slots."""
    of_its_cell = ["ran_ue_ngap_id", "name", "request_period_slots"]
    if slot_seconds != traveller.slot_seconds:
        of_its_cell += [*TRAFFIC_FIELDS, "delivery_delay_slots"]
    return replace(traveller.declared, **dict.fromkeys(of_its_cell))  # type: ignore[arg-type]


def _rescaled(lesson: Lesson, factor: float) -> Lesson:
    rate, period, habits, gaps = lesson
    gaps = gaps and (gaps[0] * factor, gaps[1] * factor, gaps[2], gaps[3] * factor)
    return Lesson(rate and min(rate / factor, 1.0), period * factor, habits, gaps)


def unpack(table: UeTable, ue_id: int, traveller: Traveller, journey: Journey, now: int) -> None:
    """Let an attached UE go on from there. A packet that it has had here is better evidence."""
    slot_seconds = table.slot_seconds
    lesson = _rescaled(traveller.lesson, traveller.slot_seconds / slot_seconds)
    if journey.seconds is None or table.has_packets(ue_id):
        table.teach(ue_id, lesson)
        return
    age = (traveller.age_slots * traveller.slot_seconds + journey.seconds) / slot_seconds
    table.backdate(ue_id, now + 1 - round(min(max(age, 1.0), _LONGEST_AGE_SLOTS)), now, lesson)
    ues = table.ues[table.rows[ue_id] :][:1]
    fits = traveller.rhythm.startswith(_LAYOUT) and traveller.slot_seconds == slot_seconds
    if not fits or journey.error_seconds is None or not ues["learns_traffic"][0]:
        return
    rhythm = np.frombuffer(base64.b64decode(traveller.rhythm[len(_LAYOUT) :]), _RHYTHM).copy()
    _shift(rhythm, now - round(journey.seconds / slot_seconds))
    traffic, error = rhythm["traffic"], journey.error_seconds / slot_seconds
    if traffic["seen_until"].item() == NEVER:
        return
    traffic["flows"]["tick_variance"] += error**2
    traffic["flows"]["unproven"] += error
    # The old cell's clock may be a little ahead.
    ues["seen_until"] = traffic["seen_until"] = min(traffic["seen_until"].item(), now - 1)
    for name in _CARRIED:
        ues[name] = rhythm[name]
    table.histories[table.rows[ue_id]] = rhythm["history"][0]
