"""The MACs of standard UEs: arrivals, scheduling requests and BSRs (TS 38.321, 5.4.4 and 5.4.5)."""

from bisect import bisect_left
from collections import defaultdict

import numpy as np

from emulator.world.draws import Block
from emulator.world.fifo import FifoQueue, Load
from emulator.world.scenario import Scenario
from xapp.core.estimators.queue.buffer_levels import LTE_LEVELS, NR_SHORT_LEVELS

_LEVELS = {"nr": NR_SHORT_LEVELS, "lte": LTE_LEVELS, "exact": ()}
# retxBSR-Timer, at srsRAN's default: a UE whose BSR has brought no grant for this long asks again.
_ASKS_AGAIN_FRAMES = 8


class StandardUes:
    """The UEs of a scenario that have a FIFO, by their numbers."""

    def __init__(self, scenario: Scenario) -> None:
        groups, cell = scenario.groups, scenario.cell
        self.queues = {ue: FifoQueue(group.fifo) for ue, group in enumerate(groups) if group.fifo}
        self._outages = {ue: group.dark for ue, group in enumerate(groups) if group.dark}
        self._grant_bytes = cell.grant_bytes
        self._levels = _LEVELS[cell.bsr_table]
        self._asks_again_after = _ASKS_AGAIN_FRAMES * cell.frame_slots
        self._attached_in: dict[int, int] = {}
        self._arrivals: dict[int, list[int]] = {}
        self._drawn_until = 0
        # By period, and then by place in it. A gNB spreads its UEs over the uplink slots.
        self._occasions: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        uplink = [place for place, letter in enumerate(cell.tdd) if letter == "U"]
        for turn, (ue, queue) in enumerate(self.queues.items()):
            period, (cycle, place) = queue.config.request_period_slots, divmod(turn, len(uplink))
            self._occasions[period][(cycle * len(cell.tdd) + uplink[place]) % period].append(ue)

    def attach(self, slot: int, ue: int) -> None:
        """A UE arrives with a packet generated in this slot."""
        if ue in self.queues:
            self._attached_in[ue] = slot
            self.queues[ue].clear(slot)
            self.queues[ue].arrive(slot)

    def detach(self, ue: int) -> None:
        """A UE leaves, and its queue is lost."""
        self._attached_in.pop(ue, None)

    def arrive(self, block: Block, slot: int) -> None:
        """Queue the packets that are generated in `slot`."""
        if slot >= self._drawn_until:
            self._drawn_until = block.end
            is_new = block.stored == np.arange(block.start, block.end)[:, None]
            for offset, ue in np.argwhere(is_new).tolist():
                self._arrivals.setdefault(block.start + offset, []).append(ue)
        for ue in self._arrivals.pop(slot, ()):
            if self._attached_in.get(ue, slot) < slot:
                draw = (
                    block.size_draws.item(slot - block.start, ue) if len(block.size_draws) else 0.0
                )
                self.queues[ue].arrive(slot, draw)

    def fill(self, block: Block, slot: int, ue: int) -> Load:
        """What a UE puts into a new grant. The BSR takes no room."""
        queue = self.queues[ue]
        load = queue.fill(self._grant_bytes)
        if self._is_heard(block, slot, ue):
            left = max(queue.unsent_bytes, queue.config.least_report_bytes or 0)
            level = bisect_left(self._levels, left)
            load.report = self._levels[level] if level < len(self._levels) else left
        return load

    def requests(self, block: Block, slot: int) -> list[int]:
        """The UEs whose scheduling request is heard in `slot`, after its transmissions."""
        return [
            ue
            for period, places in self._occasions.items()
            for ue in places.get(slot % period, ())
            if self._wants_a_grant(slot, ue) and self._is_heard(block, slot, ue)
        ]

    def _wants_a_grant(self, slot: int, ue: int) -> bool:
        queue = self.queues[ue]
        if ue not in self._attached_in or not queue.unsent_bytes:
            return False
        return queue.announced_in is None or slot - queue.announced_in >= self._asks_again_after

    def _is_heard(self, block: Block, slot: int, ue: int) -> bool:
        config, outage = self.queues[ue].config, self._outages.get(ue)
        if slot >= config.mute_from_slot or (
            outage and outage.from_slot <= slot < outage.until_slot
        ):
            return False
        loss = config.report_loss
        return not loss or block.report_draws.item(slot - block.start, ue) >= loss
