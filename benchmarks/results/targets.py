"""Targets and the measured gain, against the emulator's truth. The machine has no bearing."""

import sys
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

import numpy as np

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
_SAVED_ERRORS, _MOST_SAVED_AT_RANDOM = {"assist": 0.2, "stock": 0.3}, 0.0005
GAIN_CELLS = ("ocudu-sensors", "oai-sensors", "factory", "answers", "ocudu-events", "oai-measured")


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


def true_saving(assisted: Seen, stock: Seen) -> float:
    """In seconds per packet."""
    slots = (stock.result.packet_delay or 0.0) - (assisted.result.packet_delay or 0.0)
    return slots * stock.result.slot_us / 1e6


def is_saving_close(seen: Seen, true: float) -> bool:
    """A cell with nothing to foresee must show next to none."""
    saved = seen.cell.gain.saved_seconds if seen.cell.gain else np.nan
    if seen.result.foreseeable_delay is None:
        return abs(saved) < _MOST_SAVED_AT_RANDOM
    return abs(saved - true) <= _SAVED_ERRORS[seen.result.policy] * true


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


def _check_gains() -> Iterator[str]:
    rows = []
    for cell in GAIN_CELLS:
        seeds = _seeds(cell, MODES[:2], *WHOLE)
        true = [true_saving(each["assist"], each["stock"]) for each in seeds]
        grants = [s["assist"].result.grants_used - s["stock"].result.grants_used for s in seeds]
        for policy, kind in (("assist", "measured"), ("stock", "forecast")):
            runs = [each[policy] for each in seeds]
            gains = [seen.cell.gain for seen in runs if seen.cell.gain]
            errors = [gain.saved_seconds - truth for gain, truth in zip(gains, true, strict=True)]
            worst = max(
                abs(e) / max(t, _MOST_SAVED_AT_RANDOM) for e, t in zip(errors, true, strict=True)
            )
            said = fmean(gain.extra_grants_per_second for gain in gains)
            rows.append(
                [
                    f"{cell}, {kind}",
                    f"{1000 * fmean(true):.2f}",
                    _span([1000 * error for error in errors], "+.2f"),
                    f"{worst:.0%}",
                    f"{1000 * fmean(gain.margin_seconds for gain in gains):.2f}",
                    f"{said:.0f} / {fmean(grants) / _SECONDS:.0f}",
                ]
            )
            for seen, truth in zip(runs, true, strict=True):
                if not is_saving_close(seen, truth):
                    yield f"{cell}, seed {seen.result.seed}: the {kind} saving"
    headings = [
        "cell",
        "true, ms",
        "error, ms",
        "worst",
        "margin, ms",
        "extra grants/s, said / true",
    ]
    print_table("The saving after 30 s", headings, rows)


def targets() -> None:
    """It fails if a seed misses a limit."""
    if missed := [*_check_steering(), *_check_shares()]:
        sys.exit("\n".join(missed))


def gains() -> None:
    """Likewise."""
    if missed := list(_check_gains()):
        sys.exit("\n".join(missed))
