"""How RLC AM gets back a block that HARQ gave up, and how long PDCP waits for it.

The UE is not told that a block is lost. It sends the bytes again once the gNB has missed them
behind a later block, or once its own poll has gone unanswered (TS 38.322, 5.2.3.2 and 5.3.3).
Meanwhile PDCP holds later packets back, until it gives the missing ones up (TS 38.323, 5.2.2).
"""

import math

from emulator.world.fifo import FifoQueue, Load, Queued
from emulator.world.scenario import Recovery


class AcknowledgedMode:
    """One UE's timers."""

    def __init__(self, config: Recovery, slot_ms: float, queue: FifoQueue) -> None:
        self._poll_slots = config.poll_retransmit_ms / slot_ms
        self._reassembly_slots = config.reassembly_ms / slot_ms
        self._reordering_slots = config.reordering_ms / slot_ms
        self._queue = queue
        self._lost: list[Load] = []
        self._newest_sent = self._newest_decoded = -1
        self._status_due = math.inf
        self._reordering_due = math.inf
        self._held: Queued | None = None  # The newest packet when the reordering timer started.

    @property
    def is_idle(self) -> bool:
        """Whether no timer runs."""
        return not self._lost and self._held is None

    def on_send(self, load: Load) -> None:
        """A new block has data, and with it a poll."""
        self._newest_sent = load.slot

    def on_give_up(self, load: Load) -> None:
        """HARQ has failed with a block of data."""
        self._lost.append(load)

    def on_decode(self, slot: int, load: Load) -> None:
        """The queue has taken in a block of data."""
        self._newest_decoded = max(self._newest_decoded, load.slot)
        self._follow_gap(slot)

    def take_resent(self, slot: int) -> list[Load]:
        """The loads that the UE learns in `slot` to be lost, newest first."""
        missed = [load for load in self._lost if load.slot < self._newest_decoded]
        if missed:
            self._status_due = min(self._status_due, slot + self._reassembly_slots)
        if slot >= self._newest_sent + self._poll_slots:
            missed = self._lost
        elif slot < self._status_due:
            return []
        self._status_due = math.inf
        self._lost = [load for load in self._lost if all(load is not each for each in missed)]
        return sorted(missed, key=lambda load: -load.slot)

    def take_released(self, slot: int) -> list[Queued]:
        """The packets that PDCP stops holding back in `slot`."""
        if self._held is None or slot < self._reordering_due:
            return []
        released = self._queue.skip_gaps_before(self._held)
        self._follow_gap(slot)
        return released

    def _follow_gap(self, slot: int) -> None:
        if self._held is None or self._held.is_delivered:
            self._held = self._queue.newest_held()
            self._reordering_due = slot + self._reordering_slots
