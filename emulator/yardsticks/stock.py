"""The scheduler that a stack already has: proportional fair among the UEs known to hold data.

It does what srsRAN Project (`scheduler_time_qos`) and OpenAirInterface (`pf_ul`) have in common.
A UE's need is its last BSR less the grants in flight. A request with no other need known goes
first, for one grant. The rest go by achievable rate over average served rate.

The paper's UEs never ask, so no stack would serve them. Here they count as always holding data.
"""

from dataclasses import dataclass, field

import numpy as np

from emulator.world.draws import World
from emulator.world.scenario import Scenario
from xapp.core.base.calibration import ReliabilityCurve
from xapp.core.base.clock import slots_between
from xapp.core.base.messages import Indication, Outcome

STOCK = "stock"

# srsRAN's weight for each slot's bytes in the average.
_AVERAGING = 0.01


@dataclass(slots=True)
class _Ue:
    is_polled: bool
    reliability: float = 1.0
    reported_bytes: int = 0
    reported_in: int = -1
    requested_in: int | None = None
    decoded_in: int = -1
    in_flight: set[int] = field(default_factory=set)
    served_rate: float = 0.0
    served_in: int = 0


class Stock:
    """A `Scheduler` that reads the same indications as the service, at the same times."""

    def __init__(self, scenario: Scenario, curve: ReliabilityCurve, world: World) -> None:
        self._grant_bytes = scenario.cell.grant_bytes
        self._curve = curve
        self._ue_of = world.attendance.ue_of
        self._sleepers = world.sleepers
        self._is_polled = [group.fifo is None for group in scenario.groups]
        self._ues: dict[int, _Ue] = {}
        self._plans: dict[int, list[int]] = {}
        self._modulus = self._slot = self._now = 0

    def submit(self, indication: Indication) -> None:
        """See `Scheduler`."""
        if indication.cell is not None:
            self._modulus = indication.cell.slot_modulus or 0
        self._now, self._slot = self._unwrapped(indication.slot), indication.slot
        for rnti in indication.detach:
            self._ues.pop(rnti, None)
        for config in indication.attach:
            self._ues[config.ue_id] = _Ue(self._is_polled[self._ue_of[config.ue_id]])
        if sounding := indication.sounding:
            in_db = np.asarray(sounding.sinr_db)
            odds = self._curve(in_db) if len(in_db) else np.asarray(sounding.reliability)
            for rnti, value in zip(
                np.asarray(sounding.ue_ids).tolist(), odds.tolist(), strict=False
            ):
                self._ues[rnti].reliability = value
        self._read_outcomes(indication)
        self._read_reports(indication)
        first = self._now + indication.grant_offset
        for slot, capacity in enumerate(indication.capacity, start=first):
            if capacity:
                self._plans[slot] = self._choose(slot, capacity)

    def take(self, slot: int, capacity: int) -> list[int]:
        """See `Scheduler`."""
        slot = self._unwrapped(slot)
        planned = self._plans.pop(slot, [])
        for rnti in planned[capacity:]:
            if ue := self._ues.get(rnti):
                ue.in_flight.discard(slot)
        return planned[:capacity]

    def _unwrapped(self, slot: int) -> int:
        return self._now + slots_between(self._slot, slot, self._modulus)

    def _read_outcomes(self, indication: Indication) -> None:
        for reception in indication.receptions:
            if (ue := self._ues.get(reception.ue_id)) is None:
                continue
            slot = self._unwrapped(reception.slot)
            ue.in_flight.discard(slot)
            if reception.outcome in (Outcome.DECODED, Outcome.EMPTY):
                ue.decoded_in = max(ue.decoded_in, slot)
                if slot > ue.reported_in:
                    ue.reported_bytes = max(0, ue.reported_bytes - self._grant_bytes)
                if ue.requested_in is not None and slot > ue.requested_in:
                    ue.requested_in = None

    def _read_reports(self, indication: Indication) -> None:
        for report in indication.buffer_reports:
            slot, ue = self._unwrapped(report.slot), self._ues.get(report.ue_id)
            if ue is None or slot < ue.reported_in:
                continue
            if report.bytes is not None:
                ue.reported_bytes, ue.reported_in = report.bytes, slot
            elif slot >= ue.decoded_in and ue.requested_in is None:
                ue.requested_in = slot

    def _choose(self, slot: int, capacity: int) -> list[int]:
        ranked = []
        for rnti, ue in self._ues.items():
            if not (ue.reported_bytes or ue.is_polled or ue.requested_in is not None):
                continue
            if (
                sleep := self._sleepers.in_slot(self._ue_of[rnti], slot)
            ) and sleep.gnb != "unaware":
                continue  # A stack's own scheduler knows its DRX and gaps.
            flying = sum(sent > ue.reported_in for sent in ue.in_flight)
            if ue.is_polled or ue.reported_bytes > flying * self._grant_bytes:
                ranked.append((1, -ue.reliability / (self._average(ue, slot) + 1e-30), rnti))
            elif ue.requested_in is not None and not flying:
                ranked.append((0, ue.requested_in, rnti))
        chosen = [rnti for *_, rnti in sorted(ranked)[:capacity]]
        for ue in map(self._ues.__getitem__, chosen):
            ue.in_flight.add(slot)
            ue.served_rate, ue.served_in = self._average(ue, slot) + _AVERAGING, slot
        return chosen

    @staticmethod
    def _average(ue: _Ue, slot: int) -> float:
        return ue.served_rate * (1.0 - _AVERAGING) ** (slot - ue.served_in)
