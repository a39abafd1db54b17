"""The emulator's standard UEs and their air, around a scheduler that is not the emulator's."""

from bisect import bisect_left
from collections import defaultdict

from benchmarks.ocudu.simulator import Pusch, Sent, Simulator, Slot
from emulator.world.channel.link_budget import threshold_db, threshold_of
from emulator.world.destinations import Destinations
from emulator.world.draws import World
from emulator.world.scenario import Scenario
from emulator.world.sources.flows import Packet
from emulator.world.uplink import TransportBlock, Uplink
from xapp.core.observe.queue.buffer_levels import NR_SHORT_LEVELS

_SUBHEADER_BYTES = 3
_FIXED_SINR_DB = 25.0


class Ues:
    """A seed gives them the same packets and the same channel as in the emulator.

    Where that fades, a block fails by the MCS that the stack has chosen for it.
    """

    def __init__(self, scenario: Scenario, cell: Simulator) -> None:
        world = World(scenario)
        self.destinations = Destinations(scenario)
        self.uplink = Uplink(scenario, world, self.destinations)
        # All is drawn at once, so that no slot is held up by it.
        self.uplink.block = world.draw(-(-scenario.slots // scenario.cell.frame_slots))
        self._cell = cell
        self._channel, self._frame_slots = scenario.channel, scenario.cell.frame_slots
        self._downlink: dict[int, list[Packet]] = defaultdict(list)
        for packet in self.uplink.block.downlink:
            self._downlink[packet.slot].append(packet)
        self._processes: dict[tuple[int, int], TransportBlock] = {}
        self.lost_blocks = 0
        for ue in range(world.count):
            self.uplink.attach(0, ue)

    def step(self, slot: int) -> Slot:
        """Run one slot."""
        standard, block = self.uplink.standard, self.uplink.block
        self.uplink.begin_slot(slot)
        result = self._cell.run_slot(self._downlink.get(slot, ()))
        sent = [self._send(slot, pusch) for pusch in result.puschs]
        self._cell.answer(sent, [ue for ue in result.occasions if standard.asks(block, slot, ue)])
        return result

    def _give_up(self, block: TransportBlock) -> None:
        self.uplink.give_up(block)
        self.lost_blocks += 1

    def _send(self, slot: int, pusch: Pusch) -> Sent:
        process, uplink = (pusch.ue, pusch.harq_process), self.uplink
        block = self._processes.pop(process, None)
        if block and pusch.is_new:  # The stack has found no room to have it resent.
            self._give_up(block)
        if block is None or pusch.is_new:
            block = uplink.fill(slot, pusch.ue, pusch.size - _SUBHEADER_BYTES)
        sinr_db = _FIXED_SINR_DB
        if self._channel.kind != "fixed":
            block.gain_db = threshold_db(self._channel) - threshold_of(pusch.efficiency / 1000)
            sinr_db = uplink.block.frames.measured_sinr_db.item(slot // self._frame_slots, pusch.ue)
        if uplink.transmit(slot, block) is None:
            if len(block.failed_sinrs_db) < self._cell.facts.harq_tries:
                self._processes[process] = block
            else:
                self._give_up(block)
            return Sent(0, 0, -1, round(10 * sinr_db))
        assert block.load is not None
        report = block.load.report
        index = -1 if report is None else bisect_left(NR_SHORT_LEVELS, report)
        return Sent(1, block.load.bytes, index, round(10 * sinr_db))
