"""Policies side by side on one scenario."""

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
)
from emulator.runs.studies.batch import Mean, run_seeds
from emulator.runs.studies.sections import Line, Panel, Section, Value
from emulator.world.scenario import Scenario
from emulator.yardsticks.bound import lower_bound
from xapp.common.errors import UserError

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
            "seeds": [result.seed for result in self._first],
            "lower_bound": self.bound and self.bound.value,
            "policies": [self._figures(policy) for policy in self.results],
        }

    def sections(self) -> list[Section]:
        """The table of means, and then every run."""
        figures = [self._figures(policy) for policy in self.results]
        if bound := self.bound:
            figures.append(
                {"policy": LOWER_BOUND, "ewsaoi": bound.value, "ewsaoi_interval": bound.half_width}
            )
        bars = [
            Line(f["policy"], [0], [f["ewsaoi"]], [f["ewsaoi_interval"] or 0.0]) for f in figures
        ]
        tails = [Line(f["policy"], [0], [f["aoi_p99"]]) for f in figures if "aoi_p99" in f]
        first = self._first[0]
        means = Section(
            "summary",
            f"{self.name}: {first.ues} UEs, {len(self._first)} runs of {first.slots:,} slots",
            list(_HEADINGS.values()),
            [[row.get(key) for key in _HEADINGS] for row in figures],
            [
                f"AoI is in slots of {first.slot_us / 1000:g} ms. EWSAoI is the mean of priority x "
                "AoI; the percentiles are unweighted. Delay is the mean per packet, in slots.",
                f"Changes are against {first.policy}, seed by seed. Used is of the grants on "
                "offer, and repeats, which bring nothing new, are of those used. Grants are per "
                "run, with retransmissions.",
            ],
            [
                Panel("EWSAoI (slots), with 95% interval", "", bars, style="bars"),
                Panel("99th percentile AoI (slots)", "", tails, style="bars"),
            ],
        )
        runs: list[list[Value]] = [
            [getattr(result, key) for key in _PER_RUN]
            for case in self.results.values()
            for result in case
        ]
        return [means, Section("runs", "Every run", _PER_RUN, runs)]

    @property
    def _first(self) -> list[Result]:
        return next(iter(self.results.values()))

    def _figures(self, policy: str) -> dict[str, Any]:
        results = self.results[policy]
        mean = Mean.of([result.ewsaoi for result in results])
        pairs = list(zip(results, self._first, strict=True))
        ratios = [own.ewsaoi / first.ewsaoi for own, first in pairs]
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
