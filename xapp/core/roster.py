"""Who is attached to a cell, and with which settings."""

from xapp.core import checks, settings
from xapp.core.limits import Limits
from xapp.core.messages import Problem, UeConfig
from xapp.core.settings import Layer, Memory
from xapp.core.table import UeTable

_DEPARTURES_KEPT = 4096


class Roster:
    """Attaches, reconfigures and detaches the UEs of one `UeTable`."""

    def __init__(self, limits: Limits, presets: Layer, overrides: Layer, memory: Memory) -> None:
        self.table = UeTable()
        # When each recent UE was detached: its last outcomes are still on their way.
        self.detached_in: dict[int, int] = {}
        # The UEs attached by the current indication, of which no estimate has been given yet.
        self.newcomers: set[int] = set()
        self.lost_settings = False
        self.changes = 0
        self._expired: dict[int, int] = {}
        self._limits = limits
        self._memory = memory
        self._presets = presets
        self._overrides = overrides
        self._declared: dict[int, UeConfig] = {}

    def attach(self, config: UeConfig, slot: int) -> Problem | None:
        """Take in what the gNB says of a UE, new or attached."""
        if problem := checks.check_ue(config, self._limits):
            return problem
        ue_id, table, limits = config.ue_id, self.table, self._limits
        is_new = ue_id not in table.rows
        if is_new and len(table.rows) >= limits.max_ues_per_cell:
            count = len(table.rows) + 1
            return checks.over_limit("the number of UEs", count, limits, "max_ues_per_cell", ue_id)

        declared = settings.updated(self._declared.get(ue_id) or UeConfig(ue_id=ue_id), config)
        resolved = self._resolve(ue_id, declared)
        growth = settings.model_slots(resolved)
        growth -= 0 if is_new else settings.model_slots(table.configs[ue_id])
        if growth > 0 and (total := table.model_slots + growth) > limits.max_traffic_model_slots:
            what = "the length of the cell's traffic models together"
            return checks.over_limit(what, total, limits, "max_traffic_model_slots", ue_id)

        self.changes += declared != self._declared.get(ue_id)
        self._declared[ue_id] = declared
        self._memory.ues.pop(ue_id, None)
        self._expired.pop(ue_id, None)
        if is_new:
            self.newcomers.add(ue_id)
            table.add(resolved, slot, self._memory.rates.pop(ue_id, None))
        else:
            table.configure(resolved)
        return None

    def meet(self, ue_id: int, slot: int) -> Problem | None:
        """Attach a UE that turns up unannounced, with its saved settings or with defaults."""
        had_expired = ue_id in self._expired
        problem = self.attach(self._memory.ues.get(ue_id) or UeConfig(ue_id=ue_id), slot)
        self.lost_settings |= had_expired and problem is None
        return problem

    def detach(self, ue_id: int, slot: int) -> None:
        """Forget a UE. Detaching an unknown one is harmless, so that a gNB can resend."""
        self.changes += 1
        self._memory.rates.pop(ue_id, None)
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

    def _resolve(self, ue_id: int, declared: UeConfig) -> UeConfig:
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
