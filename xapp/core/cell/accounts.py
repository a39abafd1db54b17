"""Reads the delays, gains and incidents of a cell's UEs. None of this bears on a decision."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from xapp.core.base.arrays import BOUNDS, DELAY_BINS, ESTIMATE, Floats, Record, Records
from xapp.core.base.jit import copy, entry_point
from xapp.core.base.messages import Mode
from xapp.core.cell import gain
from xapp.core.cell.diagnosis import CAUSES, Cause
from xapp.core.measure import account, statistics
from xapp.core.measure.breach import incidents, timeline
from xapp.core.measure.delay.distribution import EDGES
from xapp.core.ues.table import UeTable

Arm = Literal["watched", "assisted", "steered"]
Happening = Literal["sr", "bsr", "data", "empty", "failed", "not_granted", "pause"]

_ARMS: dict[int, Arm] = {Mode.WATCH: "watched", Mode.ASSIST: "assisted", Mode.STEER: "steered"}
_HAPPENINGS: dict[int, Happening] = {
    timeline.SR: "sr",
    timeline.BSR: "bsr",
    timeline.DATA: "data",
    timeline.EMPTY: "empty",
    timeline.FAILED: "failed",
    timeline.NOT_GRANTED: "not_granted",
    timeline.PAUSE: "pause",
}
_MOST_TAKEN = 2  # Incidents in one call, as one UE may have. More would hold up a slot.


class Range(NamedTuple):
    """An estimate, and the least and the most that the evidence allows."""

    estimate: float
    least: float
    most: float


@dataclass(slots=True)
class Delays:
    """`counts` has a row of `measure.delay.distribution` for each part of a `Range`."""

    counts: Floats

    @property
    def updates(self) -> float:
        """How many stand behind it."""
        return float(self.counts[ESTIMATE, :DELAY_BINS].sum())

    @property
    def mean(self) -> Range | None:
        """In seconds."""
        updates = self.updates
        return Range(*(self.counts[:, DELAY_BINS] / updates).tolist()) if updates >= 0.5 else None

    def quantile(self, share: float) -> Range | None:
        """In seconds. None until there are enough updates for one to lie beyond it."""
        if (self.updates + 0.5) * (1.0 - share) < 1.0:
            return None
        below = self.counts[:, :DELAY_BINS].cumsum(axis=1)
        wanted, rows = share * below[:, -1], np.arange(BOUNDS)
        bins = (below < wanted[:, None]).sum(axis=1)
        beyond = (below[rows, bins] - wanted) / self.counts[rows, bins]
        found = float((EDGES[bins + 1] - beyond * (EDGES[bins + 1] - EDGES[bins]))[ESTIMATE])
        # Nothing says where in its bin it lies.
        return Range(found, float(EDGES[bins.min()]), float(EDGES[bins.max() + 1]))


class Totals(NamedTuple):
    """What a UE has had in one arm. `judged` are its updates while it had a deadline."""

    ue_id: int
    arm: Arm
    delays: Floats
    seconds: float
    grants: float
    trips: int
    judged: float
    missed: float


class Event(NamedTuple):
    """`slots` is from the start of its incident. `amount` is bytes, or the slots of a pause."""

    slots: int
    what: Happening
    is_by_service: bool
    amount: int
    retry_slots: int


class Incident(NamedTuple):
    """One that is new or has changed, with times in slots. `key` stays the same for it.

    The one with the `earlier_key` will change no more.
    """

    key: tuple[int, int]
    earlier_key: tuple[int, int]
    ue_id: int
    first_slot: float
    slots_ago: float
    slots: float
    peak: float
    limit: float
    is_of_age: bool
    cause: Cause
    breaches: int
    is_brief: bool
    is_severe: bool
    is_open: bool
    events: list[Event]


@entry_point
def _take_incidents(
    ues: Records,
    cells: Records,
    found: Records,
    places: Records,
    first: int,
    kinds_from: int,
    now: int,
) -> tuple[int, int]:
    """Returns how many were found from the row `first` on, and the row to go on from."""
    count = 0
    for row in range(first, len(ues)):
        ue = ues[row]
        if count + len(ue.incidents) > len(found):
            return count, row
        if ue.deadline_seconds or ue.target_seconds:
            account.follow_breach(ue, cells[0], now)
        else:
            incidents.close(ue)
        for kind in range(kinds_from, len(ue.incidents)):
            if ue.incidents[kind].is_unread:
                ue.incidents[kind].is_unread = False
                copy(found[count], ue.incidents[kind])
                places[count, 0], places[count, 1], count = row, kind, count + 1
    return count, len(ues)


@entry_point
def _catch_up(ues: Records, cells: Records, now: int) -> None:
    for ue in ues:
        statistics.sum_until(ue, cells[0], now - cells[0].feedback_delay)
        account.keep_up(ue, cells[0], now)


@entry_point
def _start_new(ues: Records) -> None:
    for ue in ues:
        account.start_new(ue)


def _events_of(incident: Record) -> list[Event]:
    start = int(incident["started"])
    events = (
        Event(
            (slot - start + 2**31) % 2**32 - 2**31,
            _HAPPENINGS[kind % timeline.BY_SERVICE],
            kind > timeline.BY_SERVICE,
            amount,
            retry_slots,
        )
        for slot, amount, retry_slots, kind in incident["events"].tolist()
        if kind
    )
    return sorted(events)


class Accounts:
    """`run` differs after each restart of the cell."""

    def __init__(self, table: UeTable, now: int, run: int) -> None:
        self._table, self._now, self._run = table, now, run

    def __len__(self) -> int:
        return len(self._table.ues)

    def recent_delays(self, ue_id: int) -> Delays | None:
        """Of about the last two minutes in its present arm, if it is attached."""
        row = self._table.rows.get(ue_id)
        return None if row is None else Delays(self._table.ues["recent_delays"][row].astype(float))

    def all_delays(self, ue_id: int | None = None) -> Floats | None:
        """The estimated row of all that a UE has had since it attached, or that the cell has."""
        if ue_id is None:
            return np.array(self._table.cells["all_delays"][0])
        row = self._table.rows.get(ue_id)
        return None if row is None else np.array(self._table.ues["all_delays"][row])

    def gain_of(self, ue_id: int) -> gain.Gain | gain.Undecided | None:
        """See `gain.of_ue`."""
        row = self._table.rows.get(ue_id)
        return None if row is None else gain.of_ue(self._table, row, self._now)

    def take_totals(self, first: int, end: int) -> list[Totals]:
        """What those rows have had since this was last called for them."""
        ues, cells = self._table.ues[first:end], self._table.cells
        _catch_up(ues, cells, self._now)
        seconds = (ues["summed_slots"] - ues["new_from"]) * cells[0]["slot_seconds"]
        counts = (
            ues[name].tolist() for name in ("new_grants", "new_trips", "new_judged", "new_missed")
        )
        arms = (_ARMS[arm] for arm in ues["arm"].tolist())
        columns = ues["id"].tolist(), arms, ues["new_delays"].astype(float), seconds.tolist()
        totals = list(map(Totals, *columns, *counts))
        ues["new_delays"] = 0.0
        _start_new(ues)
        return [each for each, is_bulk in zip(totals, ues["is_bulk"], strict=True) if not is_bulk]

    def take_incidents(self, first: int = 0, with_brief: bool = True) -> tuple[list[Incident], int]:
        """Some that are new or have changed, from the row `first` on, and the row to go on from."""
        table = self._table
        found, places = np.zeros(_MOST_TAKEN, incidents.INCIDENT), np.zeros((_MOST_TAKEN, 2), "i8")
        count, row = _take_incidents(
            table.ues,
            table.cells,
            found,
            places,
            first,
            incidents.BRIEF if with_brief else incidents.LONG,
            self._now,
        )
        return list(self._described(found[:count], places)), row

    def _described(self, found: Records, places: Records) -> Iterator[Incident]:
        for each, (row, kind) in zip(found, places.tolist(), strict=False):
            yield Incident(
                (self._run, int(each["number"])),
                (self._run, int(each["earlier"])),
                int(self._table.ues["id"][row]),
                float(each["started"]),
                float(self._now - each["started"]),
                float(each["ended"] - each["started"]),
                float(each["peak"]),
                float(each["limit"]),
                bool(each["is_of_age"]),
                CAUSES[int(each["cause"])],
                int(each["breaches"]),
                kind == incidents.BRIEF,
                bool(each["is_severe"]),
                bool(each["is_open"]),
                _events_of(each),
            )
