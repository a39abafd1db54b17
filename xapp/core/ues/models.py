"""One array for the traffic models of a cell's UEs, each of which owns a block of it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from xapp.core.base import settings
from xapp.core.base.arrays import Floats, Records
from xapp.core.base.limits import Budget
from xapp.core.base.messages import UeConfig
from xapp.core.paper import renewal


class ModelPool:
    """`floats` is replaced when it is repacked, and the UEs' `model_start` then moves."""

    def __init__(self, budget: Budget, rows: dict[int, int]) -> None:
        self.floats: Floats = np.zeros(0)
        self._budget = budget
        self._rows = rows
        self._sizes: dict[int, int] = {}
        self._end = self._in_use = 0

    def add(self, ues: Records, configs: Sequence[UeConfig]) -> list[int]:
        """Give a block to each of these that has a model. Returns those that find no room."""
        alike: dict[object, list[UeConfig]] = defaultdict(list)
        for config in configs:
            if model := config.period_slots or config.interval_pmf:
                alike[model if isinstance(model, int) else tuple(model)].append(config)
        left_out, groups = [], []
        for group in alike.values():
            pmf, ue_ids = settings.interval_pmf(group[0]), [config.ue_id for config in group]
            shape = renewal.intervals(pmf)
            size = renewal.block_length(*shape[:2])
            free = self._budget.limits.max_traffic_model_bytes - self._budget.model_bytes
            fitting = ue_ids[: max(0, free // (size * self.floats.itemsize))]
            left_out += ue_ids[len(fitting) :]
            self._budget.model_bytes += len(fitting) * size * self.floats.itemsize
            if fitting:
                groups.append((fitting, shape, renewal.new_block(pmf[: shape[1]], size)))
        needed = sum(len(ue_ids) * len(block) for ue_ids, _, block in groups)
        if self._end + needed > len(self.floats):
            self._repack(ues, needed)
        for ue_ids, shape, block in groups:
            self._store(ues, ue_ids, block)
            renewal.start(ues, [self._rows[ue_id] for ue_id in ue_ids], *shape)
        return left_out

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

    def _store(self, ues: Records, ue_ids: list[int], block: Floats) -> None:
        end = self._end + len(ue_ids) * len(block)
        ues["model_start"][[self._rows[ue_id] for ue_id in ue_ids]] = range(
            self._end, end, len(block)
        )
        self.floats[self._end : end].reshape(len(ue_ids), -1)[:] = block
        self._in_use += end - self._end
        self._end = end
        self._sizes.update(dict.fromkeys(ue_ids, len(block)))

    def _repack(self, ues: Records, extra: int) -> None:
        """Close the holes that departed UEs left, and leave room to grow."""
        old = self.floats
        self.floats = np.zeros((self._in_use + extra) * 3 // 2)
        self._end = self._in_use = 0
        for ue_id, size in self._sizes.items():
            start = ues[self._rows[ue_id]]["model_start"]
            self._store(ues, [ue_id], old[start : start + size])
