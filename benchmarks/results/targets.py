"""Targets, against the emulator's truth. The machine has no bearing."""

import sys
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Result, Setup
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import Scenario, load_scenario
from xapp import Cell
from xapp.common.terminal import print_table
from xapp.core.cell.snapshot import Snapshot

_SEEDS = 5
_FIRST_SEED = 501
_SECONDS = 30  # All of which count.
WHOLE = (f"slots={2000 * _SECONDS}", "warm_up_slots=0")
MODES = ("stock", "assist", "mw-auto")
_MOST_OVER, _MOST_OTHERS = 0.005, 1.25
_SHARE_ERROR, _SHARE_POINTS = 0.2, 0.01


class Seen(NamedTuple):
    """A run's truth, and what its cell made of it."""

    result: Result
    cell: Snapshot


def see(scenario: Scenario, policy: str) -> Seen:
    """Run it in process."""
    cell = Cell()
    result = Emulation(scenario, Setup(policy=policy)).run(Lockstep(cell.schedule, lambda _: None))
    return Seen(result, cell.snapshot())


def steering_figures(ours: Seen, stock: Seen) -> tuple[float, float]:
    """The time over target, and the AoI of the UEs that have none over stock's."""
    others = ours.cell.ues["target_seconds"][ours.cell.ues["id"].argsort()] == 0
    ages = (float(each.result.mean_aoi_by_ue[others].mean()) for each in (ours, stock))
    return ours.result.over_target_share or 0.0, next(ages) / next(ages)


def estimated_share(seen: Seen) -> float:
    """The mean `over_target_share` of the UEs that have a target."""
    ues = seen.cell.ues
    return float(ues["over_target_share"][ues["target_seconds"] > 0].mean())


def is_share_close(seen: Seen) -> bool:
    """Within a fifth of the truth, or a point."""
    true = seen.result.over_target_share or 0.0
    return abs(estimated_share(seen) - true) <= max(_SHARE_ERROR * true, _SHARE_POINTS)


def _seeds(cell: str, policies: tuple[str, ...], *changes: str) -> list[dict[str, Seen]]:
    scenario = load_scenario(cell, [f"seed={_FIRST_SEED}", *changes])
    runs = run_seeds(cell, see, {policy: (scenario, policy) for policy in policies}, _SEEDS)
    return [{policy: runs[policy][run] for policy in policies} for run in range(_SEEDS)]


def _span(values: list[float], form: str) -> str:
    return f"{fmean(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def _check_steering() -> Iterator[str]:
    seeds = _seeds("full-cell", ("stock", "mw-auto"))
    figures = [steering_figures(each["mw-auto"], each["stock"]) for each in seeds]
    over, others = ([pair[place] for pair in figures] for place in range(2))
    theirs = [each["stock"].result.over_target_share or 0.0 for each in seeds]
    print_table(
        "Steering the full cell",
        ["over target, stock", "steered", "the others' AoI, of stock"],
        [[_span(theirs, ".1%"), _span(over, ".2%"), _span(others, ".2f")]],
    )
    if max(over) > _MOST_OVER or max(others) > _MOST_OTHERS:
        yield "steering misses a limit in the full cell"


def _check_shares() -> Iterator[str]:
    seeds, rows = _seeds("full-cell", MODES, *WHOLE), []
    for policy in MODES:
        runs = [each[policy] for each in seeds]
        true = [seen.result.over_target_share or 0.0 for seen in runs]
        errors = [
            100 * (estimated_share(seen) - share) for seen, share in zip(runs, true, strict=True)
        ]
        rows.append([policy, _span(true, ".1%"), _span(errors, "+.1f")])
        yield from (
            f"{policy}, seed {s.result.seed}: the share" for s in runs if not is_share_close(s)
        )
    print_table("Time over target in the full cell", ["policy", "true", "error, in points"], rows)


def targets() -> None:
    """It fails if a seed misses a limit."""
    if missed := [*_check_steering(), *_check_shares()]:
        sys.exit("\n".join(missed))
