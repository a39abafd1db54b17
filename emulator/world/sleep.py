"""When UEs take no grants: DRX (TS 38.321, 5.7) and measurement gaps (5.14).

Soundings, SRs and retransmissions go on meanwhile.
"""

from collections.abc import Iterator

import numpy as np

from emulator.world.scenario import Drx, Gaps, Scenario, Sleep

_HANDOVER = Gaps(cycle_slots=2, gap_slots=1)  # Only its `gnb` counts.


class Sleepers:
    """Each UE's cycles start at random phases. One that has asked stays out of DRX until served."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self.awakened: set[int] = set()
        self.handing_over: set[int] = set()
        self._cycles: dict[int, list[tuple[Sleep, int]]] = {}
        pattern = scenario.cell.tdd
        for ue, group in enumerate(scenario.groups):
            for sleep in filter(None, (group.drx, group.gaps)):
                wakes_in = int(random.integers(sleep.cycle_slots))
                while pattern[wakes_in % len(pattern)] != "U":  # As a gNB would arrange it.
                    wakes_in += 1
                self._cycles.setdefault(ue, []).append((sleep, wakes_in - sleep.asleep_slots))
        self.announced = [
            ue for ue, cycles in self._cycles.items() if any(s.gnb == "tells" for s, _ in cycles)
        ]

    def in_slot(self, ue: int, slot: int) -> Sleep | None:
        """What keeps the UE from taking a grant for `slot`, if anything."""
        if ue in self.handing_over:
            return _HANDOVER
        if ue not in self._cycles:
            return None
        return next((sleep for sleep, slots in self._next(ue, slot) if slot in slots), None)

    def next_announced(self, ue: int, slot: int) -> range:
        """The first stretch that the gNB would tell of and that is not over by `slot`."""
        known = [slots for sleep, slots in self._next(ue, slot) if sleep.gnb == "tells"]
        first, *rest = sorted(known, key=lambda slots: slots.start) or [range(0)]
        if rest and rest[0].start <= first.stop:
            return range(first.start, max(first.stop, rest[0].stop))
        return first

    def _next(self, ue: int, slot: int) -> Iterator[tuple[Sleep, range]]:
        for sleep, phase in self._cycles[ue]:
            if not (ue in self.awakened and isinstance(sleep, Drx)):
                start = slot - (slot - phase) % sleep.cycle_slots
                start += sleep.cycle_slots * (slot >= start + sleep.asleep_slots)
                yield sleep, range(start, start + sleep.asleep_slots)
