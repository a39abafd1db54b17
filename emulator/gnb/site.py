"""All cells together: which of them each UE is in, and how it gets from one to another.

A handover is as in OpenAirInterface. The old cell pauses the UE. After the interruption the new
cell has it under another RNTI and the same NGAP ID, and the old one lets it go. A UE that returns
from idle gets the lowest NGAP ID that is free, and its name comes only a little later.
"""

import heapq
import itertools
from collections import deque
from collections.abc import Callable

from emulator.gnb.mac import Gnb
from emulator.world.churn import Change
from emulator.world.draws import World
from emulator.world.scenario import Scenario
from emulator.world.sources.flows import Packet
from emulator.world.uplink import Uplink

_ID_HELD_BACK_MS = 250.0  # The contract asks for 200.


class NgapIds:
    """The lowest that is free, unless it has only just been given up."""

    def __init__(self, held_back_slots: int) -> None:
        self._held_back_slots = held_back_slots
        self._unused = itertools.count(1)
        self._free: list[int] = []
        self._held_back: deque[tuple[int, int]] = deque()

    def take(self, slot: int) -> int:
        """For a new connection."""
        while self._held_back and self._held_back[0][0] <= slot:
            heapq.heappush(self._free, self._held_back.popleft()[1])
        return heapq.heappop(self._free) if self._free else next(self._unused)

    def give_up(self, slot: int, ngap_id: int) -> None:
        """Its connection has ended."""
        self._held_back.append((slot + self._held_back_slots, ngap_id))


class Site:
    """Steps the cells through their slots. The UEs are dealt out among them in turn."""

    def __init__(self, scenario: Scenario, world: World, uplink: Uplink, gnbs: list[Gnb]) -> None:
        self.gnbs = gnbs
        self.handovers = 0
        self._config, self._slot_ms = scenario.site, scenario.cell.slot_ms
        self._groups, self._uplink = scenario.groups, uplink
        self._attendance, self._sleepers = world.attendance, world.sleepers
        self._has_standard_ues = scenario.has_standard_ues
        self._is_uplink = [bool(share) for share in scenario.uplink_shares]
        self._cell_of = [ue % len(gnbs) for ue in range(world.count)]
        self._downlink: deque[Packet] = deque()
        self._ids = NgapIds(self._slots(_ID_HELD_BACK_MS))
        self._id_of: dict[int, int] = {}
        self._due: list[tuple[int, int, Callable[[int, int], None], int]] = []
        self._order = itertools.count()
        # Of the UEs that may go idle and are not on their way back: their bytes, and since when.
        self._quiet = {ue: (0, 0) for ue, group in enumerate(self._groups) if group.idle_after_ms}
        for ue, group in enumerate(self._groups):
            if group.handover_seconds:
                first_ms = 1000 * group.handover_seconds * world.handover_draws.random()
                self._plan(1 + self._slots(first_ms), self._start_handover, ue)

    def step(self, slot: int) -> None:
        """Run one slot."""
        uplink = self._uplink
        if slot >= self._attendance.next_change:
            for change in self._attendance.advance(slot):
                self._come_or_go(slot, change)
        while self._due and self._due[0][0] <= slot:
            _, _, act, ue = heapq.heappop(self._due)
            act(slot, ue)
        for ue in list(self._quiet):
            self._mind_idleness(slot, ue)
        if self._has_standard_ues:
            uplink.begin_slot(slot)
        for gnb in self.gnbs:
            gnb.step(slot)
        if self._has_standard_ues and self._is_uplink[slot % len(self._is_uplink)]:
            for ue in uplink.standard.requests(uplink.block, slot):
                self._sleepers.awakened.add(ue)
                self._gnb_of(ue).reporter.buffer_report(slot, ue, slot, None)
        if slot == uplink.block.start:
            self._downlink += uplink.block.downlink
        while self._downlink and self._downlink[0].slot == slot:
            packet = self._downlink.popleft()
            self._gnb_of(packet.ue).reporter.downlink(packet)

    def _slots(self, ms: float) -> int:
        return round(ms / self._slot_ms)

    def _gnb_of(self, ue: int) -> Gnb:
        return self.gnbs[self._cell_of[ue]]

    def _plan(self, slot: int, act: Callable[[int, int], None], ue: int) -> None:
        heapq.heappush(self._due, (slot, next(self._order), act, ue))

    def _come_or_go(self, slot: int, change: Change) -> None:
        ue, old, new = change
        self._release(slot, change)
        if new is None:
            self._uplink.detach(slot, ue)
            return
        (self._uplink.attach if old is None else self._uplink.reestablish)(slot, ue)
        self._attach(slot, ue, new)

    def _release(self, slot: int, change: Change) -> None:
        if change.old_rnti is not None:
            self._gnb_of(change.ue).release(change.old_rnti)
        if change.new_rnti is None and change.ue in self._id_of:
            self._ids.give_up(slot, self._id_of.pop(change.ue))

    def _attach(self, slot: int, ue: int, rnti: int) -> None:
        if self._config and ue not in self._id_of:
            self._id_of[ue] = self._ids.take(slot)
            self._plan(slot + self._slots(self._config.naming_ms), self._name, ue)
        self._gnb_of(ue).attach(slot, ue, rnti, self._id_of.get(ue))

    def _name(self, _: int, ue: int) -> None:
        if (rnti := self._attendance.rnti_of[ue]) is not None:
            self._gnb_of(ue).reporter.name(rnti)

    def _start_handover(self, slot: int, ue: int) -> None:
        assert self._config is not None
        seconds, rnti = self._groups[ue].handover_seconds or 0.0, self._attendance.rnti_of[ue]
        self._plan(slot + max(1, self._slots(1000 * seconds)), self._start_handover, ue)
        if rnti is None:  # An idle UE moves, and nobody knows.
            self._cell_of[ue] = (self._cell_of[ue] + 1) % len(self.gnbs)
        elif ue not in self._uplink.outages.away:
            slots = self._slots(self._config.interruption_ms)
            self._uplink.outages.away.add(ue)
            self._sleepers.handing_over.add(ue)
            self._gnb_of(ue).reporter.pause(rnti, slot, slots)
            self._plan(slot + slots, self._end_handover, ue)

    def _end_handover(self, slot: int, ue: int) -> None:
        self._sleepers.handing_over.discard(ue)
        self._release(slot, change := self._attendance.change(ue, True))
        self._cell_of[ue] = (self._cell_of[ue] + 1) % len(self.gnbs)
        self._resume(slot, change)
        self.handovers += 1

    def _end_setup(self, slot: int, ue: int) -> None:
        self._resume(slot, self._attendance.change(ue, True))
        self._quiet[ue] = self._uplink.bytes_by_ue[ue], slot

    def _resume(self, slot: int, change: Change) -> None:
        ue, _, rnti = change
        assert rnti is not None
        self._uplink.outages.away.discard(ue)
        self._uplink.reestablish(slot, ue)
        self._uplink.ues[ue].resumed_in = slot
        self._attach(slot, ue, rnti)

    def _mind_idleness(self, slot: int, ue: int) -> None:
        assert self._config is not None
        uplink, (size, since) = self._uplink, self._quiet[ue]
        has_data = uplink.standard.queues[ue].oldest_waiting is not None
        if self._attendance.rnti_of[ue] is None:
            if has_data:
                del self._quiet[ue]
                self._plan(slot + self._slots(self._config.setup_ms), self._end_setup, ue)
        elif has_data or size != uplink.bytes_by_ue[ue] or ue in uplink.outages.away:
            self._quiet[ue] = uplink.bytes_by_ue[ue], slot
        elif slot - since >= self._slots(self._groups[ue].idle_after_ms or 0.0):
            uplink.outages.away.add(ue)
            self._release(slot, self._attendance.change(ue, False))
