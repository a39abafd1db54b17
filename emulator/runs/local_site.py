"""The service's cells in this process, for a site whose devices move between them."""

import logging

from emulator.world.scenario import Scenario
from xapp.config.options import Config
from xapp.core.base.calibration import DEFAULT_CURVE, ReliabilityCurve
from xapp.core.base.messages import Decision, Indication
from xapp.host.cells import Cells
from xapp.store.saved import Saved


class LocalSite:
    """Its clock is the emulator's, so runs repeat exactly."""

    def __init__(self, scenario: Scenario, curve: ReliabilityCurve = DEFAULT_CURVE) -> None:
        self._indications, self._cell_count = 0, scenario.cell_count
        self._round_seconds = scenario.timing.plan_slots * scenario.cell.slot_ms / 1000
        self.cells = Cells(Config(), Saved(), self._clock, logging.DEBUG, curve)

    def schedule(self, indication: Indication) -> Decision:
        """Each cell must ask in turn."""
        decision = self.cells.schedule(indication)
        self._indications += 1
        for _ in self.cells.moves.follow():
            pass
        return decision

    def _clock(self) -> float:
        return self._indications // self._cell_count * self._round_seconds
