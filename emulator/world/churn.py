"""When UEs come and go, and which RNTI each one holds."""

import heapq
from collections import deque
from typing import NamedTuple

import numpy as np

from emulator.world.scenario import Scenario
from emulator.world.sources.config import MOST_SLOTS

FIRST_RNTI = 1


class Change(NamedTuple):
    """A UE comes, goes or, with both RNTIs, stays and re-establishes its connection."""

    ue: int
    old_rnti: int | None
    new_rnti: int | None


class Attendance:
    """UEs are numbered from 0. All attach in slot 0; with churn, each then leaves and returns."""

    def __init__(
        self, scenario: Scenario, churn: np.random.Generator, moves: np.random.Generator
    ) -> None:
        self._rnti_seconds = [group.mean_rnti_seconds for group in scenario.groups]
        count = len(self._rnti_seconds)
        self.rnti_of: list[int | None] = [None] * count
        self.ue_of: dict[int, int] = {}
        self.visits = [0] * count
        self.next_change = 0
        # With one to spare, an RNTI that is given up goes to the next UE that needs one.
        spare = any(self._rnti_seconds) or scenario.site is not None
        self._free = deque(range(FIRST_RNTI, FIRST_RNTI + count + spare))
        self._churn = scenario.churn
        self._slots_per_second = 1e6 / scenario.cell.slot_us
        self._churn_draws, self._move_draws = churn, moves
        self._due = [(0, ue, False) for ue in range(count)]
        for ue, group in enumerate(scenario.groups):
            if group.leaves_in_slot:
                heapq.heappush(self._due, (group.leaves_in_slot, ue, False))
        for ue, mean in enumerate(self._rnti_seconds):
            self._plan(0, ue, mean, is_move=True)

    def advance(self, slot: int) -> list[Change]:
        """Make the changes of `slot`."""
        changes = []
        while self._due and self._due[0][0] <= slot:
            _, ue, is_move = heapq.heappop(self._due)
            old = self.rnti_of[ue]
            if is_move:
                self._plan(slot, ue, self._rnti_seconds[ue], is_move)
            elif churn := self._churn:
                mean = churn.mean_attached_seconds if old is None else churn.mean_detached_seconds
                self._plan(slot, ue, mean, is_move)
            if not (is_move and old is None):
                self.visits[ue] += old is None
                changes.append(self.change(ue, is_move or old is None))
        self.next_change = self._due[0][0] if self._due else MOST_SLOTS
        return changes

    def change(self, ue: int, takes_one: bool) -> Change:
        """A UE gives up any RNTI that it has, and may take another. No two cells use the same."""
        old = self.rnti_of[ue]
        new = self.rnti_of[ue] = self._free.popleft() if takes_one else None
        if old is not None:
            del self.ue_of[old]
            self._free.append(old)
        if new is not None:
            self.ue_of[new] = ue
        return Change(ue, old, new)

    def _plan(self, slot: int, ue: int, mean_seconds: float | None, is_move: bool) -> None:
        if mean_seconds:
            random = self._move_draws if is_move else self._churn_draws
            stay = 1 + int(random.exponential(mean_seconds * self._slots_per_second))
            heapq.heappush(self._due, (slot + stay, ue, is_move))
