"""The UEs and the air: what happens to each grant. This is where the truth is."""

from dataclasses import dataclass

from emulator.world.delays import Delays
from emulator.world.destinations import Destinations
from emulator.world.draws import Block, World
from emulator.world.fifo import Load, Queued
from emulator.world.scenario import Scenario
from emulator.world.standard_ues import StandardUes
from xapp.core.base.messages import Outcome

_PADDING = -1
_NOTHING_YET = -2
_DECODED, _EMPTY = int(Outcome.DECODED), int(Outcome.EMPTY)


@dataclass(slots=True)
class Ue:
    """One UE. Timestamps are the slots in which packets were generated."""

    pads: bool
    delivery_reliability: float
    delivery_delay: int
    is_bulk: bool
    attached_in: int = 0
    sent: int = _NOTHING_YET
    packet_id: int = 0  # Counts packets sent, not generated, so it gives no timestamp away.
    decoded: int = _NOTHING_YET
    delivered: int = _NOTHING_YET
    resumed_in: int = _NOTHING_YET  # After a handover, or after it was idle.


@dataclass(slots=True)
class TransportBlock:
    """A packet or padding, from its first transmission until it is decoded or given up."""

    ue: int
    first_slot: int
    generated: int
    packet_id: int
    failed_sinrs_db: tuple[float, ...] = ()
    load: Load | None = None  # From a standard UE, in place of `generated`.
    cost: int = 0  # What its grant takes of a slot's bytes.
    gain_db: float = 0.0  # Of an MCS that was lowered for a margin.


class Uplink:
    """Carries transport blocks from the UEs to the gNB, and packets on to the destinations."""

    block: Block

    def __init__(self, scenario: Scenario, world: World, destinations: Destinations) -> None:
        self.ues = [
            Ue(
                group.padding,
                group.delivery_reliability,
                group.delivery_delay_slots,
                group.is_bulk,
            )
            for group in scenario.groups
        ]
        self.outages = world.outages
        self.standard = StandardUes(scenario, world.outages)
        self.start_over()
        self.sleepers = world.sleepers
        self.channel = world.channel
        self._destinations = destinations
        self._frame_slots = scenario.cell.frame_slots

    def start_over(self) -> None:
        """Leave all that has happened out of the counts."""
        self.repeats = self.failures = 0
        self.delays, self.foreseeable_delays = Delays(), Delays()
        self.delays_by_ue = [Delays() for _ in self.ues]
        # Of the packets that no handover and no return from idle has held up.
        self.settled_delays_by_ue = [Delays() for _ in self.ues]
        self.bytes_by_ue = [0] * len(self.ues)
        self.grants_by_ue = [0] * len(self.ues)  # With retransmissions, as is their cost.
        self.cost_by_ue = [0] * len(self.ues)
        for queue in self.standard.queues.values():
            queue.lost_packets = 0

    @property
    def transmissions(self) -> int:
        """The grants of all UEs."""
        return sum(self.grants_by_ue)

    @property
    def lost_by_ue(self) -> list[int]:
        """The packets that found their queue full, or that PDCP gave up."""
        queues = self.standard.queues
        return [queues[ue].lost_packets if ue in queues else 0 for ue in range(len(self.ues))]

    def begin_slot(self, slot: int) -> None:
        """Queue the standard UEs' new packets, and run their timers."""
        self.standard.arrive(self.block, slot)
        if self.standard.recovering:
            for index, packets in self.standard.recover(slot):
                self._forward(slot, index, packets)

    def attach(self, slot: int, index: int) -> None:
        """A UE arrives with a packet generated in this slot."""
        ue = self.ues[index]
        ue.attached_in = slot
        ue.delivered = slot - 1
        self.standard.attach(slot, index)
        self._destinations.attach(slot, index)

    def detach(self, slot: int, index: int) -> None:
        """A UE leaves."""
        self.standard.detach(index)
        self.sleepers.awakened.discard(index)
        self._destinations.detach(slot, index)

    def reestablish(self, slot: int, index: int) -> None:
        """A UE keeps its data under a new RNTI, but has to ask for it again."""
        if index in self.standard.queues:
            self.standard.reestablish(slot, index)

    def miss(self, index: int, cost: int) -> None:
        """A grant goes to a UE that is not listening."""
        self.grants_by_ue[index] += 1
        self.cost_by_ue[index] += cost
        self.failures += 1

    def fill(self, slot: int, index: int, room: int, cost: int = 0) -> TransportBlock:
        """What a UE puts into a new grant. One of the paper's fits its packet into any."""
        ue = self.ues[index]
        if index in self.standard.queues:
            load = self.standard.fill(self.block, slot, index, room)
            ue.packet_id += load.bytes > 0
            return TransportBlock(index, slot, _PADDING, ue.packet_id, load=load, cost=cost)
        generated = max(self.block.stored.item(slot - self.block.start, index), ue.attached_in)
        if generated == ue.sent:
            return TransportBlock(index, slot, _PADDING if ue.pads else generated, ue.packet_id)
        if not self.outages.is_dark(index, slot):
            ue.sent = generated
        ue.packet_id += 1
        return TransportBlock(index, slot, generated, ue.packet_id)

    def transmit(self, slot: int, sent: TransportBlock) -> int | None:
        """Send a block once. Returns its outcome if the gNB decoded it."""
        block, index = self.block, sent.ue
        ue, offset = self.ues[index], slot - block.start
        frame = offset // self._frame_slots
        self.grants_by_ue[index] += 1
        self.cost_by_ue[index] += sent.cost
        is_dark = self.outages.is_dark(index, slot)
        if sent.failed_sinrs_db or sent.gain_db:
            sinrs_db = [*sent.failed_sinrs_db, block.frames.sinr_db.item(frame, index)]
            probability = self.channel.combined_probability(index, sinrs_db, sent.gain_db)
        else:
            probability = block.frames.decode_probability.item(frame, index)
        if block.decode_draws.item(offset, index) >= probability or is_dark:
            self.failures += 1
            sinr_db = -300.0 if is_dark else block.frames.sinr_db.item(frame, index)
            sent.failed_sinrs_db += (sinr_db,)
            return None

        if sent.load is not None:
            return self._take_in(slot, index, sent.load)
        if sent.generated == _PADDING:
            self.repeats += 1
            return _EMPTY
        self.repeats += sent.generated == ue.decoded
        ue.decoded = sent.generated
        self._forward(slot, index, [Queued(sent.generated, 0, True, False)])
        return _DECODED

    def give_up(self, sent: TransportBlock) -> None:
        """HARQ has failed. A standard UE's RLC takes the bytes back, to send them again."""
        if sent.load is not None:
            self.standard.give_up(sent.ue, sent.load)

    def _take_in(self, slot: int, index: int, load: Load) -> int:
        if not self.standard.queues[index].unsent_bytes:
            self.sleepers.awakened.discard(index)
        self.bytes_by_ue[index] += load.bytes
        packets = self.standard.acknowledge(slot, index, load)
        if packets:
            self._forward(slot, index, packets)
        self.repeats += load.bytes == 0
        return _DECODED if load.bytes else _EMPTY

    def _forward(self, slot: int, index: int, packets: list[Queued]) -> None:
        ue = self.ues[index]
        if ue.is_bulk or (
            self.block.delivery_draws.item(slot - self.block.start, index)
            >= ue.delivery_reliability
        ):
            return
        arrives = slot + ue.delivery_delay + 1
        for packet in packets:
            # One of the paper's UEs sends a packet again, and a queue may have two of one slot.
            if packet.generated > ue.delivered or index in self.standard.queues:
                self.delays.add(delay := arrives - packet.generated)
                self.delays_by_ue[index].add(delay)
                if packet.generated >= ue.resumed_in:
                    self.settled_delays_by_ue[index].add(delay)
                if packet.is_foreseeable:
                    self.foreseeable_delays.add(delay)
            if packet.is_update:
                ue.delivered = max(ue.delivered, packet.generated)
                self._destinations.deliver(arrives, index, packet.generated)
