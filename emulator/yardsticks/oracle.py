"""The best that assisting could do: a grant at the first chance after each foreseeable packet.

A periodic source's packets are foreseeable, jitter and all, and so are answers to requests and
every packet of a habit or a trace. Events are not, nor is any other source. The MAC's own scheduler
does the rest, as under `stock`.
"""

from collections import deque

import numpy as np

from emulator.world.churn import Attendance
from emulator.world.draws import World
from emulator.world.fifo import FifoQueue
from emulator.world.scenario import Scenario
from emulator.world.sources.config import Periodic
from emulator.world.sources.flows import Packet
from emulator.world.sources.timeline import Timeline
from xapp.core.base.messages import Indication, Mode, Outcome, SlotGrants

ORACLE = "oracle"

_FRAMES_PER_DRAW = 20


def _without_events(scenario: Scenario) -> Scenario:
    groups = [
        group.model_copy(update={"traffic": group.traffic.model_copy(update={"event_rate": None})})
        if isinstance(group.traffic, Periodic)
        else group
        for group in scenario.ues
    ]
    return scenario.but(ues=groups)


class Oracle:
    """A `Scheduler` that draws the same world again, ahead of the cell."""

    mode: int = Mode.ASSIST

    def __init__(
        self, scenario: Scenario, attendance: Attendance, queues: dict[int, FifoQueue]
    ) -> None:
        self._world = World(_without_events(scenario))
        self._block = self._world.draw(_FRAMES_PER_DRAW)
        self._attendance = attendance
        self._preparation = scenario.preparation_slots
        self._bytes = [
            group.fifo.largest_packet_bytes or group.fifo.packet_bytes
            if group.fifo and isinstance(group.traffic, Periodic)
            else 0
            for group in scenario.groups
        ]
        self._is_foreseen = np.array(self._bytes) > 0
        self._mixed = {
            ue: queues[ue]
            for ue, group in enumerate(scenario.groups)
            if group.also or isinstance(group.traffic, Timeline)
        }
        self._packets = deque(self._block.packets)
        self._recent: deque[Packet] = deque()  # Those that may not be in their queues yet.
        self._k2 = scenario.timing.k2
        self._latest = np.zeros(len(self._bytes), np.int64)  # Of the foreseeable ones among those.
        self._granted_in = np.zeros(len(self._bytes), np.int64)

    def submit(self, indication: Indication) -> None:
        """See `Scheduler`. A grant that was not issued is made again."""
        ue_of = self._attendance.ue_of
        for grant in indication.own_grants:
            if (ue := ue_of.get(grant.ue_id)) is not None:
                self._granted_in[ue] = max(self._granted_in[ue], grant.slot)
        for reception in indication.receptions:
            ue = ue_of.get(reception.ue_id)
            is_last = ue is not None and self._granted_in[ue] == reception.slot
            if is_last and reception.outcome == Outcome.NOT_GRANTED:
                self._granted_in[ue] = -1

    def take_grants(self, slot: int, capacity: int) -> SlotGrants:
        """See `Scheduler`. The oldest packets go first."""
        ready = max(0, slot - self._preparation)
        self._advance(ready)
        stored = self._block.stored[ready - self._block.start]
        newest = np.maximum(stored * self._is_foreseen, self._latest)
        is_foreseen, rnti_of = self._is_foreseen | (self._latest > 0), self._attendance.rnti_of
        due = np.flatnonzero(is_foreseen & (newest + self._preparation > self._granted_in)).tolist()
        chosen = sorted((newest[ue], ue, rnti) for ue in due if (rnti := rnti_of[ue]) is not None)
        grants = SlotGrants(slot, [], [])
        for _, ue, rnti in chosen[:capacity]:
            self._granted_in[ue] = slot
            grants.ue_ids.append(rnti)
            grants.bytes.append(self._most_bytes(ue))
        return grants

    def _advance(self, ready: int) -> None:
        while ready >= self._block.end:
            self._block = self._world.draw(_FRAMES_PER_DRAW)
            self._packets += self._block.packets
        while self._packets and self._packets[0].slot <= ready:
            self._recent.append(packet := self._packets.popleft())
            if packet.is_foreseeable:
                self._latest[packet.ue] = packet.slot
                self._bytes[packet.ue] = max(self._bytes[packet.ue], packet.size)
        while self._recent and self._recent[0].slot < ready - self._k2:
            self._recent.popleft()

    def _most_bytes(self, ue: int) -> int:
        """Where packets may pile up, there is room for whatever is ahead of the packet too."""
        if ue not in self._mixed:
            return self._bytes[ue]
        coming = sum(packet.size for packet in self._recent if packet.ue == ue)
        return self._bytes[ue] + self._mixed[ue].unsent_bytes + coming
