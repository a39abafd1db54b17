"""When UEs come and go, and which RNTI each one holds."""

import heapq
from collections import deque

import numpy as np

from emulator.world.scenario import MOST_SLOTS, Churn

FIRST_RNTI = 1


class Attendance:
    """UEs are numbered from 0. All attach in slot 0; with churn, each then leaves and returns."""

    def __init__(
        self, count: int, churn: Churn | None, slot_us: int, random: np.random.Generator
    ) -> None:
        self.rnti_of: list[int | None] = [None] * count
        self.ue_of: dict[int, int] = {}
        self.next_change = 0
        self._free = deque(range(FIRST_RNTI, FIRST_RNTI + count))
        self._changes = [(0, ue) for ue in range(count)]
        self._churn = churn
        self._slots_per_second = 1e6 / slot_us
        self._random = random

    def advance(self, slot: int) -> list[tuple[int, int, bool]]:
        """Make the changes of `slot`, and return the UE, its RNTI and whether it came, for each."""
        changes = []
        while self._changes and self._changes[0][0] <= slot:
            ue = heapq.heappop(self._changes)[1]
            rnti = self.rnti_of[ue]
            came = rnti is None
            if rnti is None:
                rnti = self.rnti_of[ue] = self._free.popleft()
                self.ue_of[rnti] = ue
            else:
                self.rnti_of[ue] = None
                del self.ue_of[rnti]
                self._free.append(rnti)
            changes.append((ue, rnti, came))
            if churn := self._churn:
                mean = churn.mean_attached_seconds if came else churn.mean_detached_seconds
                stay = 1 + int(self._random.exponential(mean * self._slots_per_second))
                heapq.heappush(self._changes, (slot + stay, ue))
        self.next_change = self._changes[0][0] if self._changes else MOST_SLOTS
        return changes
