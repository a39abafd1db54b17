"""The MACs of standard UEs: their arrivals, their blocks, and the occasions of their requests."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from emulator.world.buffer_status import BufferStatus, ByTheStandard, InEveryBlock
from emulator.world.channel.outages import Outages
from emulator.world.draws import Block
from emulator.world.fifo import FifoQueue, Load, Queued
from emulator.world.recovery import AcknowledgedMode
from emulator.world.scenario import Scenario
from emulator.world.sources.config import Upload
from emulator.world.sources.flows import Packet, is_foreseeable
from xapp.core.observe.queue.buffer_levels import LTE_LEVELS, NR_SHORT_LEVELS

_LEVELS = {"nr": NR_SHORT_LEVELS, "lte": LTE_LEVELS, "exact": ()}
# retxBSR-Timer, at srsRAN's default: a UE whose BSR has brought no grant for this long asks again.
_ASKS_AGAIN_FRAMES = 8


class StandardUes:
    """The UEs of a scenario that have a FIFO, by their numbers."""

    def __init__(self, scenario: Scenario, outages: Outages) -> None:
        groups, cell = scenario.groups, scenario.cell
        header_bytes = scenario.stack.header_bytes if scenario.stack else 0
        self.queues = {
            ue: FifoQueue(group.fifo, group.min_update_bytes or 0, header_bytes)
            for ue, group in enumerate(groups)
            if group.fifo
        }
        self._flows = {ue: groups[ue].flows for ue in self.queues}
        self._uploads = [
            (ue, flow.packet_bytes, flow.traffic)
            for ue, flows in self._flows.items()
            for flow in flows
            if isinstance(flow.traffic, Upload)
        ]
        self._outages = outages
        self._stack = scenario.stack
        self._preparation = scenario.preparation_slots
        self._slot_ms = cell.slot_ms
        self._recoveries: dict[int, AcknowledgedMode] = {}
        self.recovering: dict[int, AcknowledgedMode] = {}  # Those with a timer running.
        self._statuses: dict[int, BufferStatus] = {}
        self._levels = _LEVELS[cell.bsr_table]
        self._asks_again_after = _ASKS_AGAIN_FRAMES * cell.frame_slots
        self._attached_in: dict[int, int] = {}
        self._arrivals: dict[int, list[int]] = {}
        self._packets: dict[int, list[Packet]] = {}
        self._drawn_until = 0
        # By period, and then by place in it. A gNB spreads its UEs over the uplink slots.
        self._occasions: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        uplink = [place for place, share in enumerate(scenario.uplink_shares) if share]
        for turn, (ue, queue) in enumerate(self.queues.items()):
            period, (cycle, place) = queue.config.request_period_slots, divmod(turn, len(uplink))
            self._occasions[period][(cycle * len(cell.tdd) + uplink[place]) % period].append(ue)

    def attach(self, slot: int, ue: int) -> None:
        """A UE arrives with a packet generated in this slot."""
        if ue in self.queues:
            self._attached_in[ue] = slot
            self.queues[ue].clear(slot)
            self.queues[ue].arrive(slot)
            self.reestablish(slot, ue)
            if self._stack and (timers := self._stack.recovery):
                self._recoveries[ue] = AcknowledgedMode(timers, self._slot_ms, self.queues[ue])

    def reestablish(self, slot: int, ue: int) -> None:
        """A UE's MAC starts afresh, and has to ask for whatever it holds."""
        stack, after = self._stack, self._asks_again_after
        self._statuses[ue] = ByTheStandard(stack, slot) if stack else InEveryBlock(after)

    def detach(self, ue: int) -> None:
        """A UE leaves, and its queue is lost."""
        self._attached_in.pop(ue, None)
        self.recovering.pop(ue, None)

    def arrive(self, block: Block, slot: int) -> None:
        """Queue the packets that can first be sent in `slot`."""
        if slot >= self._drawn_until:
            self._drawn_until = block.end
            is_new = block.stored == np.arange(block.start, block.end)[:, None]
            for offset, ue in np.argwhere(is_new).tolist():
                self._arrivals.setdefault(block.start + offset, []).append(ue)
            for packet in block.packets:
                self._packets.setdefault(packet.slot, []).append(packet)
        generated = slot - self._preparation
        for ue in self._arrivals.pop(generated, ()):
            if self._is_sending(ue, generated):
                flow = self._flows[ue][0]
                draw = (
                    block.size_draws.item(slot - block.start, ue) if len(block.size_draws) else 0.0
                )
                self._note_new_data(slot, ue)
                self.queues[ue].arrive(generated, flow.size(draw), is_foreseeable(flow.traffic))
        for packet in self._packets.pop(generated, ()):
            if self._is_sending(packet.ue, generated):
                self._note_new_data(slot, packet.ue)
                self.queues[packet.ue].arrive(generated, packet.size, packet.is_foreseeable)
        for ue, size, upload in self._uploads:
            if upload.from_slot <= slot < upload.until_slot and ue in self._attached_in:
                self._note_new_data(slot, ue)
                self.queues[ue].top_up(slot, size, upload.queued_bytes)

    def fill(self, block: Block, slot: int, ue: int, room: int) -> Load:
        """What a UE puts into a new grant of `room` bytes."""
        queue = self.queues[ue]
        has_bsr, room = self._statuses[ue].on_grant(slot, room, queue.unsent_bytes)
        load = queue.fill(room)
        load.slot = slot
        if load.bytes and (recovery := self._recoveries.get(ue)):
            recovery.on_send(load)
        if has_bsr and self._is_reported(block, slot, ue):
            left = queue.unsent_bytes + load.bytes * queue.config.counts_own_block
            left = max(left, queue.config.least_report_bytes or 0)
            level = bisect_left(self._levels, left)
            load.report = self._levels[level] if level < len(self._levels) else left
        return load

    def acknowledge(self, slot: int, ue: int, load: Load) -> list[Queued]:
        """A block was decoded. Returns the packets that this frees."""
        if load.report is not None:
            self._statuses[ue].on_decode(slot, load.report)
        self.queues[ue].acknowledge(slot, load)
        if load.bytes and (recovery := self._recoveries.get(ue)):
            recovery.on_decode(slot, load)
            if not recovery.is_idle:
                self.recovering[ue] = recovery
        return self.queues[ue].delivered

    def give_up(self, ue: int, load: Load) -> None:
        """HARQ has given a block up. Without timers, the RLC knows that at once."""
        if load.bytes and (recovery := self._recoveries.get(ue)):
            recovery.on_give_up(load)
            self.recovering[ue] = recovery
        else:
            self._put_back(load.slot, ue, load)

    def recover(self, slot: int) -> Iterator[tuple[int, list[Queued]]]:
        """Run the timers of RLC and PDCP. Yields each UE whose packets are no longer held back."""
        for ue, recovery in list(self.recovering.items()):
            for load in recovery.take_resent(slot):
                self._put_back(slot, ue, load)
            if released := recovery.take_released(slot):
                yield ue, released
            if recovery.is_idle:
                del self.recovering[ue]

    def _put_back(self, slot: int, ue: int, load: Load) -> None:
        if load.bytes:
            self._note_new_data(slot, ue)
        self.queues[ue].put_back(load)

    def requests(self, block: Block, slot: int) -> list[int]:
        """The UEs whose scheduling request is heard in `slot`, after its transmissions."""
        return [
            ue
            for period, places in self._occasions.items()
            for ue in places.get(slot % period, ())
            if self.asks(block, slot, ue)
        ]

    def asks(self, block: Block, slot: int, ue: int) -> bool:
        """Whether a request is heard of a UE that has an occasion in `slot`."""
        if ue not in self._attached_in:
            return False
        config = self.queues[ue].config
        if (share := config.false_requests) and block.report_draws[
            slot - block.start, ue
        ] > 1 - share:
            return True  # The gNB has taken another UE's signal for it.
        return (
            self.queues[ue].unsent_bytes > 0
            and self._statuses[ue].asks(slot)
            and not self._outages.is_dark(ue, slot)
            and self._is_reported(block, slot, ue, config.request_loss)
        )

    def _is_sending(self, ue: int, slot: int) -> bool:
        return self._attached_in.get(ue, slot) < slot and not self._outages.is_silent(ue, slot)

    def _note_new_data(self, slot: int, ue: int) -> None:
        if not self.queues[ue].unsent_bytes:
            self._statuses[ue].trigger(slot)

    def _is_reported(self, block: Block, slot: int, ue: int, further_loss: float = 0.0) -> bool:
        config = self.queues[ue].config
        if slot >= config.mute_from_slot:
            return False
        loss = config.report_loss + (1 - config.report_loss) * further_loss
        return not loss or block.report_draws.item(slot - block.start, ue) >= loss
