"""The cells that the experiments use, and how a sweep over them becomes lines and rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from emulator.runs.studies import measures
from emulator.runs.studies.batch import Mean, run_seeds
from emulator.world.scenario import Scenario, UeGroup, load_scenario
from emulator.world.sources.config import Traffic
from xapp.reports.sections import Line, Value

_PRIORITIES = [1.0, 2.0, 3.0, 4.0, 5.0, 2.0, 4.0, 6.0, 8.0, 10.0]

Sweep = Mapping[tuple[int, str], Sequence[float]]


@dataclass(frozen=True)
class Effort:
    """How long each point is run."""

    runs: int
    slots: int

    def __str__(self) -> str:
        return f"Each point is {self.runs} runs of {self.slots:,} slots."

    def paper_cell(self, *changes: str) -> Scenario:
        """The 40-UE cell."""
        return load_scenario("paper", changes).but(slots=self.slots)

    def small_cell(
        self, traffic: Traffic, delivery: float, delay: int, count: int = 10
    ) -> Scenario:
        """The cell of the paper's MATLAB study: its first UEs, with an uplink in every slot."""
        group = UeGroup(
            count=count,
            traffic=traffic,
            priority=_PRIORITIES,
            delivery_reliability=delivery,
            delivery_delay_slots=delay,
        )
        return self.paper_cell("cell.tdd=U").but(ues=[group])

    def sweep(
        self,
        label: str,
        cells: Mapping[int, Scenario],
        policies: Sequence[str],
        measure: Callable[[Scenario, str], float] = measures.ewsaoi,
    ) -> Sweep:
        """Measure each policy in each cell."""
        cases = {(x, policy): (cell, policy) for x, cell in cells.items() for policy in policies}
        return run_seeds(label, measure, cases, self.runs)


def lines_of(sweep: Sweep) -> list[Line]:
    """One line per label, with 95% intervals."""
    lines = []
    for label in dict.fromkeys(label for _, label in sweep):
        means = {x: Mean.of(values) for (x, own), values in sweep.items() if own == label}
        errors = [mean.half_width or 0.0 for mean in means.values()]
        lines.append(Line(label, list(means), [mean.value for mean in means.values()], errors))
    return lines


def rows_of(lines: Sequence[Line], *first: Value) -> list[list[Value]]:
    """One row per x, each starting with `first`."""
    return [[*first, x, *(line.y[i] for line in lines)] for i, x in enumerate(lines[0].x)]


def reductions(sweep: Sweep, x: int, baseline: str, policy: str = "mw-lc") -> list[float]:
    """By how many percent `policy` is below `baseline`, seed by seed."""
    pairs = zip(sweep[x, policy], sweep[x, baseline], strict=True)
    return [100 * (1 - own / other) for own, other in pairs]
