"""Who is attached to a cell, and with which settings."""

from dataclasses import replace

from xapp.core.base import settings
from xapp.core.base.limits import Budget
from xapp.core.base.messages import Problem, UeConfig
from xapp.core.base.settings import Layer, Memory
from xapp.core.cell import checks
from xapp.core.cell.table import UeTable

_DEPARTURES_KEPT = 4096


class Roster:
    """Attaches, reconfigures and detaches the UEs of one `UeTable`."""

    def __init__(self, budget: Budget, presets: Layer, overrides: Layer, memory: Memory) -> None:
        self.table = UeTable(budget)
        # When each recent UE was detached: its last outcomes are still on their way.
        self.detached_in: dict[int, int] = {}
        # The UEs attached by the current indication, of which no estimate has been given yet.
        self.newcomers: set[int] = set()
        self._lost_settings = False
        self.changes = 0
        self._expired: dict[int, int] = {}
        self._budget = budget
        self._memory = memory
        self._presets = presets
        self._has_defaults = presets.every_ue != UeConfig(ue_id=0)
        self._overrides = overrides
        self._declared: dict[int, UeConfig] = {}

    def attach(self, config: UeConfig, slot: int) -> Problem | None:
        """Take in what the gNB says of a UE, new or attached."""
        if config.interval_pmf is not None:
            config = replace(config, interval_pmf=tuple(config.interval_pmf))
        if config == self._declared.get(config.ue_id):
            return None  # A gNB that reconnects describes every UE again.
        if problem := checks.check_ue(config, self._budget.limits):
            return problem
        ue_id, table = config.ue_id, self.table
        is_new = ue_id not in table.rows
        if is_new and (problem := self._check_room(ue_id)):
            return problem
        declared = config if is_new else settings.updated(self._declared[ue_id], config)
        if not is_new and declared == self._declared[ue_id]:
            return None
        resolved = self._resolve(ue_id, declared)
        growth = settings.pmf_bytes(resolved) - settings.pmf_bytes(table.configs.get(ue_id))
        if not self._budget.has_model_bytes(growth):
            what, total = "the size of all traffic models", self._budget.model_bytes + growth
            return checks.over_limit(
                what, total, self._budget.limits, "max_traffic_model_bytes", ue_id
            )

        self.changes += 1
        self._declared[ue_id] = declared
        self._memory.ues.pop(ue_id, None)
        self._expired.pop(ue_id, None)
        if is_new:
            self.newcomers.add(ue_id)
            rate, period = self._memory.rates.pop(ue_id, None), self._memory.periods.pop(ue_id, 0.0)
            table.add(resolved, slot, rate, period)
        else:
            table.configure(resolved)
        return None

    def meet(self, ue_id: int, slot: int) -> Problem | None:
        """Attach a UE that turns up unannounced, with its saved settings or with defaults."""
        had_expired = ue_id in self._expired
        problem = self.attach(self._memory.ues.get(ue_id) or UeConfig(ue_id=ue_id), slot)
        self._lost_settings |= had_expired and problem is None
        return problem

    def settle(self) -> bool:
        """End an indication that had newcomers. Returns whether one had expired with settings."""
        self.newcomers.clear()
        lost_settings, self._lost_settings = self._lost_settings, False
        return lost_settings

    def detach(self, ue_id: int, slot: int) -> None:
        """Forget a UE. Detaching an unknown one is harmless, so that a gNB can resend."""
        self.changes += 1
        self._memory.rates.pop(ue_id, None)
        self._memory.periods.pop(ue_id, None)
        self._memory.ues.pop(ue_id, None)
        self._expired.pop(ue_id, None)
        if ue_id in self.table.rows:
            self.table.remove(ue_id)
            del self._declared[ue_id]
        _remember(self.detached_in, ue_id, slot)

    def expire(self, ue_id: int, slot: int) -> None:
        """Forget a UE that the gNB may still know, and may have to describe again."""
        had_settings = self._declared[ue_id] != UeConfig(ue_id=ue_id)
        self.detach(ue_id, slot)
        if had_settings:
            _remember(self._expired, ue_id, slot)

    def override(self, config: UeConfig) -> None:
        """Replace the operator's overrides for one UE, attached or not."""
        ue_id = config.ue_id
        self._overrides.ues[ue_id] = config
        if config == UeConfig(ue_id=ue_id):
            del self._overrides.ues[ue_id]
        if ue_id in self._declared:
            self.table.configure(self._resolve(ue_id, self._declared[ue_id]))

    def declared(self) -> dict[int, UeConfig]:
        """What the gNB has said of each UE."""
        return self._memory.ues | self._declared

    def _check_room(self, ue_id: int) -> Problem | None:
        limits = self._budget.limits
        if (count := len(self.table.rows) + 1) > limits.max_ues_per_cell:
            return checks.over_limit("the number of UEs", count, limits, "max_ues_per_cell", ue_id)
        if (count := self._budget.ues + 1) > limits.max_ues:
            return checks.over_limit(
                "the number of UEs in all cells", count, limits, "max_ues", ue_id
            )
        return None

    def _resolve(self, ue_id: int, declared: UeConfig) -> UeConfig:
        is_listed = ue_id in self._presets.ues or ue_id in self._overrides.ues
        if not (is_listed or self._has_defaults):
            return declared
        return settings.resolve_ue(
            ue_id,
            self._presets.every_ue,
            self._presets.ues.get(ue_id),
            declared,
            self._overrides.ues.get(ue_id),
        )


def _remember(departures: dict[int, int], ue_id: int, slot: int) -> None:
    departures.pop(ue_id, None)
    departures[ue_id] = slot
    if len(departures) > _DEPARTURES_KEPT:
        del departures[next(iter(departures))]
