"""When nothing of a UE is heard: in its `dark` stretch, and in its short fades.

In its silences it could be heard, but has nothing to send.
"""

from collections.abc import Iterator

import numpy as np

from emulator.world.scenario import Fades, Scenario


def _fades(config: Fades, slot_ms: float, random: np.random.Generator) -> Iterator[range]:
    end_ms = 0.0
    while True:
        start_ms = end_ms + random.exponential(config.mean_gap_ms)
        end_ms = start_ms + random.uniform(config.min_ms, config.max_ms)
        yield range(round(start_ms / slot_ms), round(end_ms / slot_ms))


class _Stretches:
    """Each UE's have draws of their own, so they do not depend on who asks, or when."""

    def __init__(
        self, configs: list[Fades | None], slot_ms: float, random: np.random.Generator
    ) -> None:
        self.coming = {
            ue: _fades(config, slot_ms, *random.spawn(1))
            for ue, config in enumerate(configs)
            if config
        }
        self._next = {ue: next(stretches) for ue, stretches in self.coming.items()}

    def holds(self, ue: int, slot: int) -> bool:
        while ue in self._next and slot >= self._next[ue].stop:
            self._next[ue] = next(self.coming[ue])
        return slot in self._next.get(ue, ())


class Outages:
    """A `slot` that is asked about must not go back from one call to the next."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        groups, slot_ms = scenario.groups, scenario.cell.slot_ms
        self._dark = {
            ue: range(g.dark.from_slot, g.dark.until_slot) for ue, g in enumerate(groups) if g.dark
        }
        self._fades = _Stretches([group.fades for group in groups], slot_ms, random)
        self._silences = _Stretches([group.silences for group in groups], slot_ms, random)
        self.away: set[int] = set()  # Between two cells, or idle.
        self.ues = self._dark.keys() | self._fades.coming.keys()  # Those that are ever dark.

    def is_dark(self, ue: int, slot: int) -> bool:
        """Whether nothing of the UE is heard."""
        if ue in self.ues and (self._fades.holds(ue, slot) or slot in self._dark.get(ue, ())):
            return True
        return ue in self.away

    def is_silent(self, ue: int, slot: int) -> bool:
        """Whether its sources make nothing."""
        return self._silences.holds(ue, slot)
