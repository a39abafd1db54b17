"""What a run counted for a group of UEs, and the figures in ms that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulator.world.delays import Histogram, percentile, pooled
from emulator.world.destinations import Destinations
from emulator.world.scenario import Scenario
from emulator.world.uplink import Uplink

ALL = "all"
# The figures that a table shows, with their headings.
HEADINGS = {
    "packets": "packets",
    "mean_ms": "delay",
    "p99_ms": "p99",
    "p999_ms": "p99.9",
    "lost_packets": "lost",
    "aoi_mean_ms": "AoI",
    "aoi_p99_ms": "p99 AoI",
    "aoi_p999_ms": "p99.9 AoI",
    "trips": "trips",
    "missed_share": "missed",
    "grants_per_second": "grants/s",
}


@dataclass(frozen=True, kw_only=True)
class Tally:
    """`grants` and their `bytes` count retransmissions.

    `trips` is None without a target. `due_packets` are those with a deadline, lost ones included.
    """

    name: str
    ues: int
    seconds: float
    slot_ms: float
    delays: Histogram = field(repr=False)
    ages: Histogram = field(repr=False)
    lost_packets: int
    trips: int | None
    grants: int
    bytes: int
    due_packets: int = 0
    missed_packets: int = 0

    @classmethod
    def of_groups(cls, groups: Sequence["Tally"]) -> "Tally":
        """The groups of one run together."""
        return cls._pooled(groups, ALL, sum(each.ues for each in groups), groups[0].seconds)

    @classmethod
    def of_runs(cls, runs: Sequence["Tally"]) -> "Tally":
        """One group's runs together. Percentiles are then of all their packets."""
        return cls._pooled(runs, runs[0].name, runs[0].ues, sum(each.seconds for each in runs))

    @classmethod
    def _pooled(cls, parts: Sequence["Tally"], name: str, ues: int, seconds: float) -> "Tally":
        trips = [part.trips for part in parts if part.trips is not None]
        return cls(
            name=name,
            ues=ues,
            seconds=seconds,
            slot_ms=parts[0].slot_ms,
            delays=pooled([part.delays for part in parts]),
            ages=pooled([part.ages for part in parts]),
            lost_packets=sum(part.lost_packets for part in parts),
            trips=sum(trips) if trips else None,
            grants=sum(part.grants for part in parts),
            bytes=sum(part.bytes for part in parts),
            due_packets=sum(part.due_packets for part in parts),
            missed_packets=sum(part.missed_packets for part in parts),
        )

    def figures(self) -> dict[str, Any]:
        """What `--json` prints. A time of which there is no sample is None."""
        return {
            "name": self.name,
            "ues": self.ues,
            "packets": int(self.delays.sum()),
            **self._times("", self.delays),
            "lost_packets": self.lost_packets,
            **self._times("aoi_", self.ages),
            "trips": self.trips,
            "missed_share": self.missed_packets / self.due_packets if self.due_packets else None,
            "grants_per_second": self.grants / self.seconds,
        }

    def _times(self, prefix: str, counts: Histogram) -> dict[str, float | None]:
        total = int(counts.sum())
        slots = {
            "mean": float(counts @ np.arange(len(counts))) / max(1, total),
            "p99": percentile(counts, 99),
            "p999": percentile(counts, 99.9),
        }
        return {f"{prefix}{k}_ms": v * self.slot_ms if total else None for k, v in slots.items()}


def tally_groups(
    scenario: Scenario, uplink: Uplink, destinations: Destinations, slots: int
) -> list[Tally]:
    """One for each of the scenario's groups, after `slots` have been scored."""
    tallies, lost = [], uplink.lost_by_ue
    for index, (group, members) in enumerate(zip(scenario.ues, scenario.members, strict=True)):
        delays = pooled([delays.histogram for delays in uplink.delays_by_ue[members]])
        due = int(delays.sum()) + sum(lost[members]) if group.max_delay_ms else 0
        longest = (group.max_delay_ms or 0) / scenario.cell.slot_ms + group.delivery_delay_slots
        tallies.append(
            Tally(
                name=group.name or f"ues.{index}",
                ues=group.count,
                seconds=slots * scenario.cell.slot_ms / 1000,
                slot_ms=scenario.cell.slot_ms,
                delays=delays,
                ages=np.trim_zeros(destinations.ages_by_group[index], "b"),
                lost_packets=sum(lost[members]),
                trips=int(destinations.trips_by_ue[members].sum()) if group.max_age_ms else None,
                grants=sum(uplink.grants_by_ue[members]),
                bytes=sum(uplink.cost_by_ue[members]),
                due_packets=due,
                missed_packets=due and due - int(delays[: int(longest) + 1].sum()),
            )
        )
    return tallies
