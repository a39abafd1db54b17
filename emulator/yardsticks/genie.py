"""A yardstick that no real scheduler can be: Max-Weight on the true timestamps."""

import numpy as np

from emulator.world.churn import Attendance
from emulator.world.scenario import Scenario
from emulator.world.uplink import Uplink
from xapp.core.base.messages import Indication
from xapp.core.observe.link import RELIABILITY_FLOOR

GENIE = "genie"


def without_delays(scenario: Scenario) -> Scenario:
    """The genie decides in the slot of the transmission, whatever the MAC's timing."""
    at_once = {"k2": 0, "lead_slots": 0, "plan_slots": 1, "wrap": False}
    return scenario.but(timing=scenario.timing.model_copy(update=at_once))


class Genie:
    """A `Chooser` that sees queues and destinations, but knows the channel only by its SRS."""

    def __init__(self, scenario: Scenario, uplink: Uplink, attendance: Attendance) -> None:
        self._uplink = uplink
        self._attendance = attendance
        self._frame_slots = scenario.cell.frame_slots
        self._grant_bytes = scenario.cell.grant_bytes
        delivery = np.array([ue.delivery_reliability for ue in uplink.ues])
        self._worth = np.array(scenario.priorities) * delivery
        self._reliability_sums = np.zeros(len(delivery))
        self._scale = np.zeros(len(delivery))

    def submit(self, indication: Indication) -> None:
        """Work out beta pU pD at the start of each frame."""
        frames, offset = divmod(indication.slot, self._frame_slots)
        if offset == 0:
            block = self._uplink.block
            reliability = block.frames.reliability[frames - block.start // self._frame_slots]
            self._reliability_sums += reliability
            mean = np.maximum(self._reliability_sums / (frames + 1), RELIABILITY_FLOOR)
            self._scale = reliability * np.sqrt(self._worth / mean)

    def take(self, slot: int, capacity: int) -> list[int]:
        """See `Chooser`."""
        block, ranked = self._uplink.block, []
        stored = block.stored[slot - block.start].tolist()
        queues = self._uplink.standard.queues
        rows = zip(
            self._uplink.ues, self._attendance.rnti_of, stored, self._scale.tolist(), strict=True
        )
        for index, (ue, rnti, generated, scale) in enumerate(rows):
            is_dark = self._uplink.outages.is_dark(index, slot)
            if rnti is None or is_dark or self._uplink.sleepers.in_slot(index, slot):
                continue
            gain: float
            if index in queues:
                gain = queues[index].gain(self._grant_bytes)
            else:
                held = generated if generated > ue.attached_in else ue.attached_in
                gain = 0 if ue.pads and held == ue.sent else held - ue.delivered
            if gain > 0 and scale > 0:
                ranked.append((-scale * gain, rnti))
        return [rnti for _, rnti in sorted(ranked)[:capacity]]
