"""The true AoI at the destinations: A(t) = t - the timestamp of the freshest packet received."""

import numpy as np
from numpy.typing import NDArray

from emulator.world.delays import LONGEST_COUNTED, added, percentile, pooled
from emulator.world.scenario import Scenario
from xapp.core.base.arrays import Floats

_AWAY = -(2**62)


class Destinations:
    """Collects deliveries as they happen, and scores the slots a block at a time.

    A UE that uploads is not scored. A trip is each time that an age passes its target.
    """

    def __init__(self, scenario: Scenario, keep_paths: bool = False) -> None:
        priorities = scenario.scored_priorities
        count = len(priorities)
        self.trips_by_ue = np.zeros(count, np.int64)
        self.ages_by_group = [np.zeros(1, np.int64) for _ in scenario.ues]
        self._members = scenario.members
        self._targets = np.array(scenario.target_slots)
        self._was_over = np.zeros(count, bool)
        self._slots_over = np.zeros(count, np.int64)
        self._priorities = np.array(priorities)
        self._timestamps = np.full(count, _AWAY)
        self._deliveries: list[tuple[int, int, int]] = []
        self._is_attached = np.zeros(count, np.int64)
        self._comings_and_goings: list[tuple[int, int, int]] = []
        self._scored_until = 0
        self._aoi_sums = np.zeros(count)
        self._slots = np.zeros(count, np.int64)
        self._paths: list[NDArray[np.int32]] | None = [] if keep_paths else None

    def deliver(self, slot: int, ue: int, generated: int) -> None:
        """From the start of `slot`, the destination has the packet generated in that slot."""
        self._deliveries.append((slot, ue, generated))

    def attach(self, slot: int, ue: int) -> None:
        """Start scoring a UE, at the paper's A = 1."""
        self.deliver(slot, ue, slot - 1)
        if self._priorities[ue]:
            self._comings_and_goings.append((slot, ue, 1))

    def detach(self, slot: int, ue: int) -> None:
        """Stop scoring a UE."""
        if self._priorities[ue]:
            self._comings_and_goings.append((slot, ue, -1))

    def score_until(self, end: int) -> None:
        """Score the slots before `end`, whose deliveries must all be in."""
        start, self._scored_until = self._scored_until, end
        if end == start:
            return
        timestamps = np.full((end - start, len(self._priorities)), _AWAY)
        timestamps[0] = self._timestamps
        if due := [delivery for delivery in self._deliveries if delivery[0] < end]:
            self._deliveries = [delivery for delivery in self._deliveries if delivery[0] >= end]
            slots, ues, generated = np.array(due).T
            np.maximum.at(timestamps, (slots - start, ues), generated)
        np.maximum.accumulate(timestamps, out=timestamps)
        self._timestamps = timestamps[-1]

        aoi = np.arange(start, end)[:, None] - timestamps
        aoi *= self._is_attached
        self._slots += self._is_attached * (end - start)
        for slot, ue, change in self._comings_and_goings:
            rest = slice(slot - start, None)
            aoi[rest, ue] = np.arange(slot, end) - timestamps[rest, ue] if change > 0 else 0
            self._slots[ue] += change * (end - slot)
            self._is_attached[ue] += change
        self._comings_and_goings.clear()

        self._aoi_sums += aoi.sum(axis=0)
        if np.isfinite(self._targets).any():
            is_over = np.vstack([self._was_over, aoi > self._targets])
            self._slots_over += is_over[1:].sum(axis=0)
            self.trips_by_ue += (is_over[1:] > is_over[:-1]).sum(axis=0)
            self._was_over = is_over[-1]
        self._count_ages(np.minimum(aoi, LONGEST_COUNTED))
        if self._paths is not None:
            self._paths.append(aoi.astype(np.int32))

    def _count_ages(self, aoi: NDArray[np.int64]) -> None:
        for group, members in enumerate(self._members):
            ages = aoi[:, members].ravel()
            least = int(ages.min())
            counts = added(self.ages_by_group[group], np.bincount(ages - least), least)
            counts[0] = 0  # An attached UE's AoI is at least 1.
            self.ages_by_group[group] = counts

    def start_over(self, slot: int) -> None:
        """Leave the slots before `slot` out of the score."""
        self.score_until(slot)
        totals = (self._aoi_sums, self._slots, self._slots_over, self.trips_by_ue, self._was_over)
        for total in (*totals, *self.ages_by_group):
            total[:] = 0

    @property
    def ewsaoi(self) -> float:
        """The mean of priority times AoI, over slots and the UEs attached in them."""
        return float((self._priorities * self._aoi_sums).sum() / max(1, self._slots.sum()))

    @property
    def mean_aoi_by_ue(self) -> Floats:
        """Each UE's mean AoI while it was attached."""
        return self._aoi_sums / np.maximum(self._slots, 1)

    @property
    def over_target_by_ue(self) -> Floats:
        """The share of each UE's time in which its AoI was above its target."""
        return self._slots_over / np.maximum(self._slots, 1)

    @property
    def over_target_share(self) -> float | None:
        """The same for all UEs that have a target together."""
        slots = self._slots[np.isfinite(self._targets)].sum()
        return float(self._slots_over.sum() / slots) if slots else None

    def percentile(self, percent: float) -> int:
        """A percentile of the unweighted AoI, over slots and UEs."""
        return percentile(pooled(self.ages_by_group), percent)

    @property
    def paths(self) -> NDArray[np.int32] | None:
        """AoI by slot and UE, 0 while detached, if it was kept."""
        return np.concatenate(self._paths) if self._paths else None
