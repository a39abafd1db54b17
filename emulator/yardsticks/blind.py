"""What operators do today: the stock scheduler, plus a grant to each UE at a steady beat."""

from emulator.gnb.stock import Stock, Wish
from emulator.world.draws import World
from emulator.world.scenario import Scenario
from xapp.core.base.calibration import ReliabilityCurve

BLIND = "blind"


class Blind(Stock):
    """Beats are spread evenly over the UEs. They rank after requests, the longest overdue first."""

    def __init__(self, scenario: Scenario, curve: ReliabilityCurve, world: World) -> None:
        super().__init__(scenario, curve, world)
        self._beat_slots = scenario.blind.every_ms / scenario.cell.slot_ms
        self._beat_bytes = scenario.blind.bytes
        self._count = world.count
        self._due: dict[int, float] = {}

    def attach(self, slot: int, rnti: int, ue: int) -> None:
        """See `Stock`."""
        super().attach(slot, rnti, ue)
        self._due[rnti] = slot + self._beat_slots * ue / self._count

    def detach(self, rnti: int) -> None:
        """See `Stock`."""
        super().detach(rnti)
        del self._due[rnti]

    def wishes(self, slot: int) -> tuple[list[Wish], list[Wish]]:
        """See `Stock`. A UE that the stock scheduler wants too gets one grant, the larger."""
        asking, holding = super().wishes(slot)
        due = sorted((when, rnti) for rnti, when in self._due.items() if when <= slot)
        first, needs = dict(asking), dict(holding)
        for _, rnti in due:
            if self.is_awake(rnti, slot):
                need = (first[rnti] or self.request_bytes) if rnti in first else needs.pop(rnti, 0)
                first[rnti] = max(need, self._beat_bytes)
        return list(first.items()), list(needs.items())

    def note_grant(self, rnti: int, slot: int, room: int) -> None:
        """See `Stock`. Beats that found no room are not made up."""
        super().note_grant(rnti, slot, room)
        if (overdue := slot - self._due[rnti]) >= 0:
            self._due[rnti] += (overdue // self._beat_slots + 1) * self._beat_slots
