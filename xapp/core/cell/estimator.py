"""The AoI estimator for one source, on its own: no cell, no gRPC, no 5G."""

import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xapp.core.base.arrays import HISTORY_DEPTH
from xapp.core.base.columns import EVENT
from xapp.core.base.limits import Budget, Limits
from xapp.core.base.messages import Outcome, UeConfig
from xapp.core.base.settings import CellSettings
from xapp.core.cell import snapshot
from xapp.core.grant.policies import POLICIES
from xapp.core.intake import checks
from xapp.core.observe.queue import queues
from xapp.core.traffic import model
from xapp.core.ues.table import UeTable

_METHODS = {"lc": POLICIES["mw-lc"], "exact": POLICIES["mw-enf"], "auto": POLICIES["mw-auto"]}


@dataclass(frozen=True, slots=True)
class Estimate:
    """What is expected at the start of a slot t. Times are in slots."""

    aoi: float
    """A(t + theta): the age of the destination's freshest packet."""
    system_time: float
    """a(t): the age of the packet that the source holds."""
    packet_rate: float
    """Packets per slot, as declared or as learned so far."""
    period_slots: float | None = None
    """With the method "auto", the period in use, if there is one."""


class AoiEstimator:
    """Estimates the age of a source's updates from when they were fetched, without timestamps.

    The source keeps only its newest packet. Each time you fetch it, call `observe` with anything
    that tells one packet from the next. It is then taken to be forwarded to a destination, which
    it reaches with probability `delivery_reliability` after `delivery_delay_slots`.

    `method` is "lc" for the published estimator or "exact" for the true posterior, of a Bernoulli
    source or, given `period_slots` or `interval_pmf`, of that renewal source. With no
    `packet_rate` (packets per slot) and no traffic model, the rate is learned. "auto" is "exact",
    and also learns the period and phase of a source that turns out to be periodic.
    """

    def __init__(
        self,
        packet_rate: float | None = None,
        *,
        delivery_reliability: float = 1.0,
        delivery_delay_slots: int = 0,
        period_slots: int | None = None,
        interval_pmf: Sequence[float] | None = None,
        method: Literal["lc", "exact", "auto"] = "lc",
        start_slot: int = 0,
    ) -> None:
        if method not in _METHODS:
            raise ValueError(f"method is {method!r}; it must be 'lc', 'exact' or 'auto'")
        config = UeConfig(
            ue_id=0,
            packet_rate=packet_rate,
            delivery_reliability=delivery_reliability,
            delivery_delay_slots=delivery_delay_slots,
            period_slots=period_slots,
            interval_pmf=None if interval_pmf is None else tuple(interval_pmf),
        )
        if problem := checks.check_ue(config, Limits()):
            raise ValueError(problem.message)
        self._table = UeTable(Budget())
        self._table.configure_cell(CellSettings(), _METHODS[method])
        self._table.add([config], 0)
        self._event = np.zeros(1, EVENT)
        self._start_slot = operator.index(start_slot)
        self._earliest_estimate = 0
        self._observations = self._search_clock = 0
        self._recent_ids: dict[Hashable, int] = {}

    def observe(self, slot: int, packet_id: Hashable) -> None:
        """Record that the packet `packet_id` was fetched in `slot`. Slots may come out of order."""
        elapsed = self._elapsed(slot, earliest=0, why="start_slot")
        self._observations += 1
        number = self._recent_ids.pop(packet_id, self._observations)
        self._recent_ids[packet_id] = number
        if len(self._recent_ids) > 2 * HISTORY_DEPTH:
            del self._recent_ids[next(iter(self._recent_ids))]
        self._event[0] = (0, elapsed, number, Outcome.DECODED, 0, queues.NO_BSR, 0, False, 0)
        self._table.kernels.run("apply", self._event, 1)
        # No slot is waiting here, so a search runs to its end, on a clock of its own.
        is_searching = self._table.learns_periods
        while is_searching:
            self._search_clock += model.REST_SLOTS
            is_searching = bool(self._table.kernels.run("search", self._search_clock))
        self._earliest_estimate = max(self._earliest_estimate, elapsed + 1)

    def estimate(self, slot: int) -> Estimate:
        """Estimate at the start of `slot`, which must come after every slot observed."""
        elapsed = self._elapsed(slot, self._earliest_estimate, "the first slot not yet observed")
        view = snapshot.view_ues(self._table, elapsed)[0]
        aoi, age, rate, period = map(
            float, view[["aoi", "system_time", "packet_rate", "period"]].item()
        )
        return Estimate(aoi, age, rate, period or None)

    def _elapsed(self, slot: int, earliest: int, why: str) -> int:
        elapsed = operator.index(slot) - self._start_slot
        if elapsed < earliest:
            raise ValueError(
                f"slot is {slot}; it must be at least {self._start_slot + earliest}, {why}"
            )
        if elapsed >= 2**60:
            raise ValueError(f"slot is {slot}; it must be within 2^60 slots of start_slot")
        return elapsed
