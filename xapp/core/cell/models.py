"""One array for the traffic models of a cell's UEs, each of which owns a block of it."""

import numpy as np

from xapp.core.base.arrays import Floats, Records
from xapp.core.base.limits import Budget


class ModelPool:
    """`floats` is replaced when it is repacked, and the UEs' `model_start` then moves."""

    def __init__(self, budget: Budget, rows: dict[int, int]) -> None:
        self.floats: Floats = np.zeros(0)
        self._budget = budget
        self._rows = rows
        self._sizes: dict[int, int] = {}
        self._end = self._in_use = 0

    def has_room(self, size: int) -> bool:
        """Whether the budget allows a block of that many floats."""
        return self._budget.has_model_bytes(size * self.floats.itemsize)

    def add(self, ues: Records, ue_id: int, block: Floats) -> None:
        """Give a UE that has none a block."""
        self._budget.model_bytes += block.nbytes
        if self._end + len(block) > len(self.floats):
            self._repack(ues, len(block))
        self._store(ues, ue_id, block)

    def block_of(self, ues: Records, ue_id: int) -> Floats:
        """A view of the UE's block, which is empty if it has none."""
        start = ues[self._rows[ue_id]]["model_start"]
        return self.floats[start : start + self._sizes.get(ue_id, 0)]

    def drop(self, ues: Records, ue_id: int) -> None:
        """Free the UE's block, if it has one."""
        if size := self._sizes.pop(ue_id, 0):
            self._budget.model_bytes -= size * self.floats.itemsize
            self._in_use -= size
            if 4 * self._in_use < len(self.floats):
                self._repack(ues, 0)

    def release(self) -> None:
        """Give the pool's share of the budget back."""
        self._budget.model_bytes -= self.floats.itemsize * self._in_use

    def _store(self, ues: Records, ue_id: int, block: Floats) -> None:
        ues[self._rows[ue_id]]["model_start"] = self._end
        self.floats[self._end : self._end + len(block)] = block
        self._end += len(block)
        self._in_use += len(block)
        self._sizes[ue_id] = len(block)

    def _repack(self, ues: Records, extra: int) -> None:
        """Close the holes that departed UEs left, and leave room to grow."""
        old = self.floats
        self.floats = np.zeros((self._in_use + extra) * 3 // 2)
        self._end = self._in_use = 0
        for ue_id, size in self._sizes.items():
            start = ues[self._rows[ue_id]]["model_start"]
            self._store(ues, ue_id, old[start : start + size])
