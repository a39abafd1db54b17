"""The MAC: asks a scheduler ahead of time, issues grants, and runs HARQ."""

from collections import defaultdict

from emulator.gnb.indications import Reporter
from emulator.gnb.schedulers import Scheduler
from emulator.world.draws import World
from emulator.world.scenario import Scenario
from emulator.world.uplink import TransportBlock, Uplink
from xapp.core.base.messages import Outcome

_FAILED, _NOT_GRANTED = int(Outcome.FAILED), int(Outcome.NOT_GRANTED)


class Gnb:
    """Steps one cell through its slots."""

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        uplink: Uplink,
        reporter: Reporter,
        scheduler: Scheduler,
        estimate_every: int,
    ) -> None:
        cell, timing = scenario.cell, scenario.timing
        self.offered_grants = 0
        self._attendance = world.attendance
        self._sleepers = world.sleepers
        self._uplink = uplink
        self._reporter = reporter
        self._scheduler = scheduler
        self._estimate_every = estimate_every * timing.plan_slots
        self._room = [cell.grants_per_slot if letter == "U" else 0 for letter in cell.tdd]
        self._frame_slots = cell.frame_slots
        self._most_transmissions = cell.harq_transmissions
        self._has_standard_ues = scenario.has_standard_ues
        self._k2 = timing.k2
        self._plan_slots = timing.plan_slots
        self._grant_offset = timing.k2 + (timing.lead_slots or 0)
        # From a failure to the first slot that has not been offered when its CRC is known.
        self._harq_round_trip = timing.feedback_delay_slots + self._grant_offset + timing.plan_slots
        self._granted: dict[int, list[int]] = {}
        self._retransmissions: dict[int, list[tuple[int, TransportBlock]]] = defaultdict(list)

    def step(self, slot: int) -> None:
        """Run one slot."""
        reporter = self._reporter
        if slot >= self._attendance.next_change:
            self._churn(slot)
        if self._has_standard_ues:
            self._uplink.standard.arrive(self._uplink.block, slot)
        if slot % self._frame_slots == 0:
            block = self._uplink.block
            reporter.sound(slot, block.frames, (slot - block.start) // self._frame_slots)
        if slot % self._plan_slots == 0:
            first = slot + self._grant_offset
            capacity = tuple(map(self._capacity, range(first, first + self._plan_slots)))
            wanted = slot % self._estimate_every == 0
            self._scheduler.submit(reporter.indication(slot, self._grant_offset, capacity, wanted))
        due = slot + self._k2
        if due >= self._grant_offset and (room := self._capacity(due)):
            self._granted[due] = self._scheduler.take(reporter.on_wire(due), room)
        if room := self._room[slot % len(self._room)]:
            self.offered_grants += room
            self._receive(slot)
            if self._has_standard_ues:
                for ue in self._uplink.standard.requests(self._uplink.block, slot):
                    self._sleepers.awakened.add(ue)
                    reporter.buffer_report(slot, ue, slot, None)

    def _capacity(self, slot: int) -> int:
        room = self._room[slot % len(self._room)]
        return room - len(self._retransmissions[slot]) if slot in self._retransmissions else room

    def _churn(self, slot: int) -> None:
        for ue, old, new in self._attendance.advance(slot):
            if old is not None:
                self._release(old)
            if new is None:
                self._uplink.detach(slot, ue)
                continue
            if old is None:
                self._uplink.attach(slot, ue)
            else:
                self._uplink.reestablish(ue)
            self._reporter.attach(ue, new)

    def _release(self, rnti: int) -> None:
        self._reporter.detach(rnti)
        for due, rntis in self._granted.items():
            self._granted[due] = [other for other in rntis if other != rnti]
        for _, waiting in sorted(self._retransmissions.items(), reverse=True):
            for block in [block for other, block in waiting if other == rnti]:
                self._uplink.give_up(block)
            waiting[:] = [entry for entry in waiting if entry[0] != rnti]

    def _receive(self, slot: int) -> None:
        busy = []
        for rnti, block in self._retransmissions.pop(slot, ()):
            busy.append(rnti)
            self._transmit(slot, rnti, block)
        for rnti in self._granted.pop(slot, ()):
            ue = self._attendance.ue_of.get(rnti)
            if rnti in busy:  # A UE sends one block per slot, and the retransmission goes first.
                self._reporter.outcome(slot, rnti, slot, 0, _NOT_GRANTED)
            elif ue is not None:
                self._grant(slot, rnti, ue)

    def _grant(self, slot: int, rnti: int, ue: int) -> None:
        sleep = self._sleepers.in_slot(ue, slot)
        if sleep is None:
            self._transmit(slot, rnti, self._uplink.fill(slot, ue))
        elif sleep.gnb == "unaware":
            self._uplink.miss()
            self._reporter.outcome(slot, rnti, slot, 0, _FAILED)
        else:
            self._reporter.outcome(slot, rnti, slot, 0, _NOT_GRANTED)

    def _transmit(self, slot: int, rnti: int, block: TransportBlock) -> None:
        outcome = self._uplink.transmit(slot, block)
        if outcome is not None:
            size, left = (block.load.bytes, block.load.report) if block.load else (0, None)
            self._reporter.outcome(slot, rnti, block.first_slot, block.packet_id, outcome, size)
            if left is not None:
                self._reporter.buffer_report(slot, block.ue, block.first_slot, left)
        elif len(block.failed_sinrs_db) >= self._most_transmissions:
            self._uplink.give_up(block)
            self._reporter.outcome(slot, rnti, block.first_slot, 0, _FAILED)
        else:
            due = slot + self._harq_round_trip
            while not self._capacity(due) or any(
                other == rnti for other, _ in self._retransmissions.get(due, ())
            ):
                due += 1
            self._retransmissions[due].append((rnti, block))
