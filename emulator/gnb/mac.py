"""The MAC: asks a scheduler ahead of time, issues grants, and runs HARQ."""

from collections import defaultdict
from typing import NamedTuple

from emulator.gnb.allocation import Allocator, Grant
from emulator.gnb.indications import Reporter
from emulator.gnb.schedulers import Scheduler
from emulator.gnb.stock import Stock
from emulator.world.draws import World
from emulator.world.scenario import Scenario
from emulator.world.uplink import TransportBlock, Uplink
from xapp.core.base.clock import slots_between
from xapp.core.base.messages import Mode, Outcome, SlotGrants

_FAILED, _NOT_GRANTED = int(Outcome.FAILED), int(Outcome.NOT_GRANTED)


class _Resend(NamedTuple):
    rnti: int
    block: TransportBlock
    known_from: int  # The slot in which the MAC learns that it has failed.


class Gnb:
    """Steps one cell through its slots. A cell that is only ever steered needs no `stock`."""

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        uplink: Uplink,
        reporter: Reporter,
        scheduler: Scheduler,
        estimate_every: int,
        stock: Stock | None = None,
    ) -> None:
        cell, timing = scenario.cell, scenario.timing
        self.offered_grants = 0
        self._attendance = world.attendance
        self._sleepers = world.sleepers
        self._uplink = uplink
        self.reporter = reporter
        self._scheduler = scheduler
        self._stock = stock
        ue_of = world.attendance.ue_of
        self._allocator = Allocator(scenario, stock, uplink, ue_of) if stock else None
        self._estimate_every = estimate_every * timing.plan_slots
        self._room = [cell.grants_per_slot if share else 0 for share in scenario.uplink_shares]
        self._frame_slots = cell.frame_slots
        self._grant_bytes = cell.grant_bytes
        self._most_transmissions = cell.harq_transmissions
        self._is_a_stack = scenario.stack is not None
        self._k2 = timing.k2
        self._feedback_delay = timing.feedback_delay_slots
        self._plan_slots = timing.plan_slots
        self._grant_offset = timing.k2 + (timing.lead_slots or 0)
        self._granted: dict[int, list[Grant]] = {}
        self._retransmissions: dict[int, list[_Resend]] = defaultdict(list)

    def step(self, slot: int) -> None:
        """Run one slot, once its packets have come."""
        reporter = self.reporter
        if slot % self._frame_slots == 0:
            block = self._uplink.block
            sounding = reporter.sound(slot, block.frames, (slot - block.start) // self._frame_slots)
            if sounding and self._stock:
                self._stock.sound(sounding)
        if self._stock:
            self._tell_stock(self._stock, slot)
        if slot % self._plan_slots == 0:
            first = slot + self._grant_offset
            capacity = tuple(
                self._capacity(s, slot) for s in range(first, first + self._plan_slots)
            )
            wanted = slot % self._estimate_every == 0
            self._scheduler.submit(reporter.indication(slot, self._grant_offset, capacity, wanted))
        due = slot + self._k2
        dcis = self._capacity(due, slot)
        # Where a stack's retransmissions have taken the whole slot, a plan for it is refused.
        if dcis or (self._is_a_stack and self._room[due % len(self._room)]):
            self._issue(slot, due, dcis)
        if room := self._room[slot % len(self._room)]:
            self.offered_grants += room
            self._receive(slot)

    def _tell_stock(self, stock: Stock, now: int) -> None:
        receptions, reports = self.reporter.hear(now)
        on_wire, modulus = self.reporter.on_wire(now), self.reporter.modulus
        for reception in receptions:
            stock.hear_outcome(reception, now + slots_between(on_wire, reception.slot, modulus))
        for report in reports:
            stock.hear_report(report, now + slots_between(on_wire, report.slot, modulus))

    def _issue(self, now: int, due: int, dcis: int) -> None:
        mode, planned = self._scheduler.mode, SlotGrants(due, [], [])
        if due >= self._grant_offset and mode != Mode.WATCH:
            planned = self._scheduler.take_grants(self.reporter.on_wire(due), dcis)
            planned.slot = due
        if self._allocator is None:
            self._granted[due] = [Grant(rnti, self._grant_bytes) for rnti in planned.ue_ids[:dcis]]
            return
        busy = {each.rnti: each.block.cost for each in self._retransmissions.get(due, ())}
        self._granted[due] = self._allocator.share(now, mode, planned, dcis, busy)
        for rnti, room, is_own, _, _ in self._granted[due]:
            if is_own:
                self.reporter.own_grant(rnti, due, room)

    def _capacity(self, slot: int, now: int) -> int:
        room = self._room[slot % len(self._room)]
        if slot in self._retransmissions:
            room -= sum(each.known_from <= now for each in self._retransmissions[slot])
        return room

    def attach(self, slot: int, ue: int, rnti: int, ngap_id: int | None) -> None:
        """Start serving a UE."""
        self.reporter.attach(ue, rnti, ngap_id)
        if self._stock:
            self._stock.attach(slot, rnti, ue)

    def release(self, rnti: int) -> None:
        """Stop serving one."""
        self.reporter.detach(rnti)
        if self._stock:
            self._stock.detach(rnti)
        for due, grants in self._granted.items():
            self._granted[due] = [grant for grant in grants if grant.rnti != rnti]
        for _, waiting in sorted(self._retransmissions.items(), reverse=True):
            for block in [each.block for each in waiting if each.rnti == rnti]:
                self._uplink.give_up(block)
            waiting[:] = [each for each in waiting if each.rnti != rnti]

    def _receive(self, slot: int) -> None:
        busy = []
        for rnti, block, _ in self._retransmissions.pop(slot, ()):
            busy.append(rnti)
            self._transmit(slot, rnti, block)
        for rnti, room, _, cost, gain_db in self._granted.pop(slot, ()):
            ue = self._attendance.ue_of.get(rnti)
            if rnti in busy or not room:
                self.reporter.outcome(slot, rnti, slot, 0, _NOT_GRANTED)
            elif ue is not None:
                self._grant(slot, rnti, ue, room, cost or room, gain_db)

    def _grant(self, slot: int, rnti: int, ue: int, room: int, cost: int, gain_db: float) -> None:
        sleep = self._sleepers.in_slot(ue, slot)
        if sleep is None:
            block = self._uplink.fill(slot, ue, room, cost)
            block.gain_db = gain_db
            self._transmit(slot, rnti, block)
        elif sleep.gnb == "unaware":
            self._uplink.miss(ue, cost)
            self.reporter.outcome(slot, rnti, slot, 0, _FAILED)
        else:
            self.reporter.outcome(slot, rnti, slot, 0, _NOT_GRANTED)

    def _transmit(self, slot: int, rnti: int, block: TransportBlock) -> None:
        outcome, first = self._uplink.transmit(slot, block), block.first_slot
        if outcome is not None:
            load = block.load
            size, room, left = (load.bytes, load.room, load.report) if load else (0, 0, None)
            self.reporter.outcome(slot, rnti, first, block.packet_id, outcome, size, room)
            if left is not None:
                self.reporter.buffer_report(slot, block.ue, first, left)
        elif len(block.failed_sinrs_db) >= self._most_transmissions:
            self._uplink.give_up(block)
            self.reporter.outcome(slot, rnti, first, 0, _FAILED)
        else:
            self._resend(_Resend(rnti, block, slot + 1 + self._feedback_delay))

    def _resend(self, resend: _Resend) -> None:
        """A stack resends at once, displacing a planned grant. An ideal MAC awaits a new plan."""
        waits = self._scheduler.mode == Mode.STEER and not self._is_a_stack
        due = resend.known_from + (self._grant_offset + self._plan_slots - 1 if waits else self._k2)
        while not self._capacity(due, due) or any(
            each.rnti == resend.rnti for each in self._retransmissions.get(due, ())
        ):
            due += 1
        self._retransmissions[due].append(resend)
