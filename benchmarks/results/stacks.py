"""Assisting and steering, in models of the real stacks. The machine has no bearing on these."""

import sys
from collections.abc import Iterator
from statistics import fmean

from emulator.runs.emulation import Result, emulate
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import load_scenario
from xapp.common.terminal import print_table

_SEEDS = 5
_FIRST_SEED = 101
_LARGEST_ERROR = 0.15

# By cell and policy: what it is held against, and the most of that one's AoI and grants.
LIMITS: dict[str, dict[str, tuple[str, float, float]]] = {
    "ocudu-sensors": {"assist": ("oracle", 1.04, 1.1)},
    "oai-sensors": {"assist": ("oracle", 1.04, 1.1)},
    "ocudu-crowd": {"assist": ("oracle", 1.04, 1.1)},
    "ocudu-events": {"assist": ("stock", 1.01, 1.05)},
    "ocudu-segments": {"assist": ("stock", 1.0, 1.2), "mw-auto": ("stock", 1.05, 1.2)},
    "ocudu-just-over": {"assist": ("stock", 1.0, 1.2), "mw-auto": ("stock", 1.05, 1.2)},
    "oai-measured": {"assist": ("stock", 1.0, 1.0)},
}
POLICIES = ("stock", "oracle", "assist", "mw-auto")


def _error(result: Result) -> float:
    return (result.estimated_ewsaoi or 0.0) / result.ewsaoi - 1


def misses(cell: str, results: dict[str, Result]) -> Iterator[str]:
    """The limits that one seed's results, by policy, do not meet."""
    for policy, (against, most_aoi, most_grants) in LIMITS[cell].items():
        ours, theirs = results[policy], results[against]
        for name, most in (("ewsaoi", most_aoi), ("grants_used", most_grants)):
            if (ratio := getattr(ours, name) / getattr(theirs, name)) > most:
                yield f"{cell}, seed {ours.seed}: {policy} has {ratio:.3f}x {against}'s {name}"
    for policy, result in results.items():
        if policy != "oracle" and abs(_error(result)) > _LARGEST_ERROR:
            yield f"{cell}, seed {result.seed}: {policy}'s estimate is {_error(result):+.0%}"


def _ratios(runs: list[Result], others: list[Result], name: str) -> list[float]:
    return [getattr(a, name) / getattr(b, name) for a, b in zip(runs, others, strict=True)]


def _row(cell: str, policy: str, results: dict[tuple[str, str], list[Result]]) -> list[str]:
    runs, stock, oracle = (results[cell, name] for name in (policy, "stock", "oracle"))
    milliseconds = runs[0].slot_us / 1000
    return [
        f"{cell}, {policy}",
        f"{fmean(run.ewsaoi for run in runs) * milliseconds:.1f}",
        f"{fmean(run.packet_delay or 0.0 for run in runs) * milliseconds:.1f}",
        " / ".join(
            f"{fmean(_ratios(runs, stock, n)):.2f}"
            for n in ("ewsaoi", "packet_delay", "grants_used")
        ),
        " / ".join(f"{max(_ratios(runs, oracle, n)):.3f}" for n in ("ewsaoi", "grants_used")),
        "-" if policy == "oracle" else f"{max(map(_error, runs), key=abs):+.1%}",
    ]


def stacks() -> None:
    """Every cell under every policy. It fails if a seed misses a limit."""
    cases = {
        (cell, policy): (load_scenario(cell, [f"seed={_FIRST_SEED}", "cell.holdout=0"]), policy)
        for cell in LIMITS
        for policy in POLICIES
    }
    results = run_seeds("stacks", emulate, cases, _SEEDS)
    headings = ["cell", "AoI, ms", "delay, ms", "AoI / delay / grants, of stock"]
    headings += ["worst AoI / grants, of oracle", "worst estimate"]
    print_table("The stacks' cells", headings, [_row(*case, results) for case in cases])
    if missed := [
        miss
        for cell in LIMITS
        for run in range(_SEEDS)
        for miss in misses(cell, {policy: results[cell, policy][run] for policy in POLICIES})
    ]:
        sys.exit("\n".join(missed))
