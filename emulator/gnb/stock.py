"""The scheduler that a stack already has: proportional fair among the UEs known to hold data.

It does what OCUDU (`scheduler_time_qos`) and OpenAirInterface (`nr_ul_proportional_fair`) have in
common. A UE's need is its last BSR less the grants in flight. A request with no other need known
goes first, for one grant. The rest go by achievable rate over average served rate. It lives in the
MAC, so it hears every report at once, and needs no lead.

The paper's UEs never ask, so no stack would serve them. Here they count as always holding data.
"""

from dataclasses import dataclass, field

import numpy as np

from emulator.world.buffer_status import BSR_BYTES
from emulator.world.draws import World
from emulator.world.scenario import Scenario
from xapp.core.base.calibration import ReliabilityCurve
from xapp.core.base.messages import BufferReport, Outcome, Reception, Sounding

# OCUDU's weight for each slot's bytes in the average.
_AVERAGING = 0.01

# An RNTI, and the bytes that its grant should have room for. 0: not known.
Wish = tuple[int, int]


@dataclass(slots=True)
class _Ue:
    is_polled: bool
    granted_in: int
    idle_from: int
    reliability: float = 1.0
    reported_bytes: int = 0
    reported_in: int = -1
    requested_in: int | None = None
    decoded_in: int = -1
    in_flight: dict[int, int] = field(default_factory=dict)  # Bytes, by slot.
    served_rate: float = 0.0


class Stock:
    """It counts every grant as in flight, whoever chose it."""

    def __init__(self, scenario: Scenario, curve: ReliabilityCurve, world: World) -> None:
        self._stack = scenario.stack
        self._starves = scenario.stack is not None and scenario.stack.starves_backlogs
        self._grant_bytes = scenario.cell.grant_bytes
        self._frame_slots = scenario.cell.frame_slots
        self._first_uplink_slot = scenario.cell.tdd.index("U")
        self._curve = curve
        self._ue_of = world.attendance.ue_of
        self._sleepers = world.sleepers
        self._is_polled = [group.fifo is None for group in scenario.groups]
        self._ues: dict[int, _Ue] = {}

    def attach(self, slot: int, rnti: int, ue: int) -> None:
        """Start serving a UE."""
        self._ues[rnti] = _Ue(self._is_polled[ue], slot, slot)

    def detach(self, rnti: int) -> None:
        """Stop serving one."""
        del self._ues[rnti]

    def sound(self, sounding: Sounding) -> None:
        """Take in a frame's SRS."""
        in_db = np.asarray(sounding.sinr_db)
        probability = self._curve(in_db) if len(in_db) else np.asarray(sounding.reliability)
        for rnti, value in zip(
            np.asarray(sounding.ue_ids).tolist(), probability.tolist(), strict=False
        ):
            self._ues[rnti].reliability = value

    def hear_outcome(self, reception: Reception, slot: int) -> None:
        """Take in the outcome of the block of `slot`."""
        if (ue := self._ues.get(reception.ue_id)) is None:
            return
        room = ue.in_flight.pop(slot, 0)
        if reception.outcome in (Outcome.DECODED, Outcome.EMPTY):
            ue.decoded_in = max(ue.decoded_in, slot)
            if slot > ue.reported_in and not (self._stack and self._stack.keeps_last_bsr):
                ue.reported_bytes = max(0, ue.reported_bytes - room)
            if ue.requested_in is not None and slot > ue.requested_in and not self._stack:
                ue.requested_in = None

    def hear_report(self, report: BufferReport, slot: int) -> None:
        """Take in a request or a BSR of `slot`."""
        ue = self._ues.get(report.ue_id)
        if ue is None or slot < ue.reported_in:
            return
        if report.bytes is not None:
            ue.reported_bytes, ue.reported_in = report.bytes, slot
        elif ue.requested_in is None and (self._stack or slot >= ue.decoded_in):
            ue.requested_in = slot

    def wishes(self, slot: int) -> tuple[list[Wish], list[Wish]]:
        """Whom it would grant in `slot`, best first: those that have asked, and those with data."""
        stack, asking, holding = self._stack, [], []
        idle_before = slot - stack.idle_grant_slots if stack and stack.idle_grant_slots else -1
        for rnti, ue in self._ues.items():
            is_idle = ue.idle_from <= idle_before
            if not (ue.reported_bytes or ue.is_polled or ue.requested_in is not None or is_idle):
                continue
            if not self.is_awake(rnti, slot):
                continue
            need = self.need(rnti)
            is_starved = stack is not None and slot - ue.granted_in > stack.retx_bsr_slots
            # Its timer has made it ask. OCUDU takes no notice, and so may never serve it again.
            if need and is_starved and ue.requested_in is not None and not self._starves:
                asking.append((ue.requested_in, rnti, need))
            elif need:
                holding.append((-ue.reliability / (self._average(ue, slot) + 1e-30), rnti, need))
            # A real stack answers a request even if a grant that will serve it is on its way.
            elif ue.requested_in is not None and (stack or not self._flying_bytes(ue)):
                asking.append((ue.requested_in, rnti, 0))
            elif is_idle:
                asking.append((slot, rnti, 0))
        return [wish[1:] for wish in sorted(asking)], [wish[1:] for wish in sorted(holding)]

    def is_awake(self, rnti: int, slot: int) -> bool:
        """As far as it knows. A stack's own scheduler knows its DRX and gaps."""
        sleep = self._sleepers.in_slot(self._ue_of[rnti], slot)
        return sleep is None or sleep.gnb == "unaware"

    @property
    def request_bytes(self) -> int:
        """The size of a grant to a UE of which nothing is known."""
        return self._stack.request_grant_bytes if self._stack else self._grant_bytes

    def need(self, rnti: int) -> int:
        """The room that a UE is known to need, beyond its grants in flight."""
        ue = self._ues[rnti]
        if ue.is_polled:
            return self.request_bytes
        need = ue.reported_bytes - self._flying_bytes(ue)
        return need + BSR_BYTES if need > 0 else 0

    def note_grant(self, rnti: int, slot: int, room: int) -> None:
        """The MAC has issued a grant for `slot`."""
        ue = self._ues[rnti]
        ue.in_flight[slot] = room
        ue.served_rate = self._average(ue, slot) + _AVERAGING * room / self._grant_bytes
        ue.granted_in = ue.idle_from = slot
        if self._stack and self._stack.idle_from_frame:
            ue.idle_from += self._first_uplink_slot - slot % self._frame_slots
        if self._stack:
            ue.requested_in = None

    @staticmethod
    def _flying_bytes(ue: _Ue) -> int:
        return sum(room for sent, room in ue.in_flight.items() if sent > ue.reported_in)

    @staticmethod
    def _average(ue: _Ue, slot: int) -> float:
        return ue.served_rate * (1.0 - _AVERAGING) ** (slot - ue.granted_in)
