"""When nothing of a UE is heard: in its `dark` stretch, and in its short fades."""

from collections.abc import Iterator

import numpy as np

from emulator.world.scenario import Fades, Scenario


def _fades(config: Fades, slot_ms: float, random: np.random.Generator) -> Iterator[range]:
    end_ms = 0.0
    while True:
        start_ms = end_ms + random.exponential(config.mean_gap_ms)
        end_ms = start_ms + random.uniform(config.min_ms, config.max_ms)
        yield range(round(start_ms / slot_ms), round(end_ms / slot_ms))


class Outages:
    """Each UE's fades have draws of their own, so they do not depend on who asks, or when."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        groups = list(enumerate(scenario.groups))
        self._dark = {ue: range(g.dark.from_slot, g.dark.until_slot) for ue, g in groups if g.dark}
        self._coming = {
            ue: _fades(group.fades, scenario.cell.slot_ms, *random.spawn(1))
            for ue, group in groups
            if group.fades
        }
        self._fade = {ue: next(fades) for ue, fades in self._coming.items()}
        self.ues = self._dark.keys() | self._fade.keys()  # Those that have any.

    def is_dark(self, ue: int, slot: int) -> bool:
        """`slot` must not go back from one call to the next."""
        if ue not in self.ues:
            return False
        while ue in self._fade and slot >= self._fade[ue].stop:
            self._fade[ue] = next(self._coming[ue])
        return slot in self._dark.get(ue, ()) or slot in self._fade.get(ue, ())
