"""Everything random, drawn for every UE and slot whether or not it is granted.

No draw depends on a decision, so every policy meets the same realisation of a seed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.world.channel.models import Frames, new_channel
from emulator.world.channel.outages import Outages
from emulator.world.churn import Attendance
from emulator.world.scenario import Scenario
from emulator.world.sleep import Sleepers
from emulator.world.sources.flows import Flows, Packet
from emulator.world.sources.traffic import Sources
from xapp.core.base.arrays import Floats


@dataclass(frozen=True, slots=True)
class Block:
    """Whole frames, from slot `start` up to `end`. The arrays have shape [slots, UEs].

    Draws that no UE needs are left empty.
    """

    start: int
    end: int
    stored: NDArray[np.int64]
    decode_draws: Floats
    delivery_draws: Floats
    report_draws: Floats
    size_draws: Floats
    frames: Frames
    room_draws: Floats
    packets: list[Packet]  # Beside those of `stored`.
    downlink: list[Packet]


class World:
    """One realisation of a scenario."""

    def __init__(self, scenario: Scenario) -> None:
        seeded = np.random.default_rng(scenario.seed)
        *streams, moves, phases, self._rooms, flows, fades = seeded.spawn(12)
        (self.handover_draws,) = seeded.spawn(1)
        traffic, channel, churn, self._decodes, self._deliveries, self._reports, self._sizes = (
            streams
        )
        groups = scenario.groups
        self.count = len(groups)
        self.channel = new_channel(scenario.channel, self.count, channel)
        self.attendance = Attendance(scenario, churn, moves)
        self.sleepers = Sleepers(scenario, phases)
        self.outages = Outages(scenario, fades)
        self._sources = Sources([group.traffic for group in groups], traffic)
        self._flows = Flows(scenario, flows)
        self._frame_slots = scenario.cell.frame_slots
        fifos = (group.fifo for group in groups if group.fifo)
        self._reports_may_err = any(
            fifo.report_loss or fifo.request_loss or fifo.false_requests for fifo in fifos
        )
        self._sizes_vary = any(group.fifo and group.fifo.largest_packet_bytes for group in groups)
        self._rooms_vary = scenario.cell.least_grant_bytes is not None
        self._slot = 0

    def draw(self, frames: int) -> Block:
        """The next frames. The values do not depend on how many are asked for at a time."""
        start, slots = self._slot, frames * self._frame_slots
        self._slot += slots
        return Block(
            start,
            self._slot,
            self._sources.draw(slots),
            self._decodes.random((slots, self.count)),
            self._deliveries.random((slots, self.count)),
            self._reports.random((slots * self._reports_may_err, self.count)),
            self._sizes.random((slots * self._sizes_vary, self.count)),
            self.channel.draw(frames),
            self._rooms.random((slots * self._rooms_vary, self.count)),
            *self._flows.draw(start, self._slot),
        )
