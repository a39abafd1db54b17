"""Policies side by side on one scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from emulator.runs.emulation import (
    ALL_POLICIES,
    ASSISTING_POLICIES,
    STOCK,
    Emulation,
    Result,
    Setup,
    check_policy,
    emulate,
    pooled_figures,
)
from emulator.runs.studies.batch import Mean, run_seeds
from emulator.runs.tallies import HEADINGS, Tally
from emulator.world.scenario import Scenario
from emulator.yardsticks.bound import lower_bound
from xapp.common.errors import UserError
from xapp.reports.sections import Line, Panel, Section, Value

LOWER_BOUND = "lower bound"
_PER_RUN = (
    "policy",
    "seed",
    "ewsaoi",
    "estimated_ewsaoi",
    "aoi_p95",
    "aoi_p99",
    "grants_offered",
    "grants_used",
    "grants_repeated",
    "grants_failed",
    "packet_delay",
)
_HEADINGS = {
    "policy": "policy",
    "ewsaoi": "EWSAoI",
    "ewsaoi_interval": "95% +/-",
    "change_percent": "change %",
    "aoi_p95": "p95 AoI",
    "aoi_p99": "p99 AoI",
    "grants_used_percent": "used %",
    "grants_repeated_percent": "repeats %",
    "grants": "grants",
    "grants_change_percent": "grants change %",
    "estimated_ewsaoi": "estimated",
    "packet_delay": "delay",
}
_SHOWN = (
    {key: _HEADINGS[key] for key in ("policy", "ewsaoi", "ewsaoi_interval", "change_percent")}
    | {"estimated_ewsaoi": "estimated"}
    | {key: name for key, name in HEADINGS.items() if key not in ("packets", "aoi_mean_ms")}
    | {key: _HEADINGS[key] for key in ("grants_change_percent", "grants_repeated_percent")}
)


def _of_bound(bound: Mean) -> dict[str, Any]:
    return {"policy": LOWER_BOUND, "ewsaoi": bound.value, "ewsaoi_interval": bound.half_width}


def _telling(headings: Mapping[str, str], rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Trips are left out where no UE has a target, and losses where there were none."""
    has = {
        "trips": any(row.get("trips") is not None for row in rows),
        "lost_packets": any(row.get("lost_packets") for row in rows),
    }
    return [key for key in headings if has.get(key, True)]


def _group_figures(runs: Sequence[Result]) -> list[dict[str, Any]]:
    groups = zip(*(run.groups for run in runs), strict=True)
    return [Tally.of_runs(group).figures() for group in groups]


def by_group(results: Mapping[str, Sequence[Result]]) -> Section:
    """A row for each group of UEs under each policy."""
    policies = [[f | {"policy": p} for f in _group_figures(runs)] for p, runs in results.items()]
    figures = [row for group in zip(*policies, strict=True) for row in group]
    headings = {"name": "group", "policy": "policy", "ues": "UEs"} | HEADINGS
    keys = _telling(headings, figures)
    return Section(
        "groups",
        "By group of UEs",
        [headings[key] for key in keys],
        [[row[key] for key in keys] for row in figures],
        ["Times are in ms. A p99 needs some hundreds of packets, and a p99.9 some thousands."],
    )


@dataclass(frozen=True)
class Comparison:
    """Each policy's results, seed by seed."""

    name: str
    scenario: Scenario
    results: dict[str, list[Result]]
    bound: Mean | None

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "scenario": self.name,
            "slots": self.scenario.slots,
            "slot_us": self.scenario.cell.slot_us,
            "seeds": [result.seed for result in self._first],
            "lower_bound": self.bound and self.bound.value,
            "policies": [self._figures(policy) for policy in self.results],
        }

    def sections(self) -> list[Section]:
        """The table of all UEs, and that of their groups if there are several."""
        first = self._first[0]
        figures = [self._in_ms(policy) for policy in self.results]
        if bound := self.bound:
            figures.append(self._scaled(_of_bound(bound)))
        bars = [
            Line(f["policy"], [0], [f["ewsaoi"]], [f["ewsaoi_interval"] or 0.0]) for f in figures
        ]
        tails = [Line(f["policy"], [0], [f["aoi_p99_ms"]]) for f in figures if f.get("aoi_p99_ms")]
        keys = _telling(_SHOWN, figures)
        means = Section(
            "summary",
            f"{self.name}: {first.ues} UEs, {len(self._first)} runs of {first.slots:,} slots",
            [_SHOWN[key] for key in keys],
            [[row.get(key) for key in keys] for row in figures],
            [
                "Times are in ms. EWSAoI is the mean of priority x AoI. Delay is the mean per "
                "packet. Percentiles are unweighted, and they and any counts are of all runs.",
                f"Changes are against {first.policy}, seed by seed. Repeats are the grants that "
                "brought nothing new. Grants include retransmissions.",
            ],
            [
                Panel("EWSAoI (ms), with 95% interval", "", bars, style="bars"),
                Panel("99th percentile AoI (ms)", "", tails, style="bars"),
            ],
        )
        return [means, by_group(self.results)] if len(first.groups) > 1 else [means]

    def tables(self) -> dict[str, list[list[Value]]]:
        """For programs to read. `summary` and `runs` are in slots, and `policies` in ms."""
        shown = self.sections()[0]
        figures = [self._figures(policy) for policy in self.results]
        figures += [_of_bound(self.bound)] if self.bound else []
        runs = [result for case in self.results.values() for result in case]
        return {
            "policies": [[*shown.headings], *map(list, shown.rows)],
            "summary": [[*_HEADINGS.values()], *([f.get(k) for k in _HEADINGS] for f in figures)],
            "runs": [[*_PER_RUN], *([getattr(run, key) for key in _PER_RUN] for run in runs)],
        }

    def _in_ms(self, policy: str) -> dict[str, Any]:
        figures = self._figures(policy)
        return self._scaled(figures) | dict(figures["all"])

    def _scaled(self, figures: dict[str, Any]) -> dict[str, Any]:
        ages = ("ewsaoi", "ewsaoi_interval", "estimated_ewsaoi")
        slot_ms = self.scenario.cell.slot_ms
        return figures | {key: figures[key] * slot_ms for key in ages if figures.get(key)}

    @property
    def _first(self) -> list[Result]:
        return next(iter(self.results.values()))

    def _figures(self, policy: str) -> dict[str, Any]:
        results = self.results[policy]
        mean = Mean.of([result.ewsaoi for result in results])
        pairs = list(zip(results, self._first, strict=True))
        ratios = [own.ewsaoi / first.ewsaoi if first.ewsaoi else 1.0 for own, first in pairs]
        spent = [max(1, own.grants_used) / max(1, first.grants_used) for own, first in pairs]
        estimates = [r.estimated_ewsaoi for r in results if r.estimated_ewsaoi is not None]
        delays = [r.packet_delay for r in results if r.packet_delay is not None]
        return {
            "policy": policy,
            "ewsaoi": mean.value,
            "ewsaoi_interval": mean.half_width,
            "change_percent": 100 * (fmean(ratios) - 1),
            "aoi_p95": fmean(result.aoi_p95 for result in results),
            "aoi_p99": fmean(result.aoi_p99 for result in results),
            "grants_used_percent": fmean(
                100 * r.grants_used / max(1, r.grants_offered) for r in results
            ),
            "grants_repeated_percent": fmean(
                100 * r.grants_repeated / max(1, r.grants_used) for r in results
            ),
            "grants": round(fmean(result.grants_used for result in results)),
            "grants_change_percent": 100 * (fmean(spent) - 1),
            "estimated_ewsaoi": fmean(estimates) if estimates else None,
            "packet_delay": fmean(delays) if delays else None,
            "all": pooled_figures(results),
            "groups": _group_figures(results),
        }


def choose_policies(names: str | None, scenario: Scenario | None = None) -> list[str]:
    """Read `--policies`. The first is the baseline: `stock` by default, where UEs ask."""
    if names is None:
        others = [policy for policy in ALL_POLICIES if policy != STOCK]
        if scenario and scenario.has_standard_ues:
            return [STOCK, *others, *(ASSISTING_POLICIES if scenario.stack else ())]
        return others
    policies = list(dict.fromkeys(name.strip() for name in names.split(",") if name.strip()))
    if not policies:
        raise UserError(
            f"--policies is empty; choose from {', '.join(ALL_POLICIES + ASSISTING_POLICIES)}"
        )
    for policy in policies:
        check_policy(policy)
    return policies


def compare(name: str, scenario: Scenario, policies: list[str], runs: int) -> Comparison:
    """Run each policy on the same `runs` seeds."""
    Emulation(scenario, Setup())  # Reads the scenario's files here, where errors can be shown.
    results = run_seeds(
        "comparing", emulate, {policy: (scenario, policy) for policy in policies}, runs
    )
    bounds = [lower_bound(scenario.but(seed=scenario.seed + run)) for run in range(runs)]
    known = [bound for bound in bounds if bound is not None]
    return Comparison(name, scenario, results, Mean.of(known) if known else None)
