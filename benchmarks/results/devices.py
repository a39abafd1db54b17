"""Real devices' traffic, in a model of OCUDU's MAC. The machine has no bearing on these."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean

from benchmarks.sources import cell_of, name_of
from emulator.runs.emulation import Result, emulate, pooled_figures
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import Scenario, load_scenario
from emulator.world.sources.habits import HABITS
from xapp.common.errors import UserError
from xapp.common.terminal import print_table

POLICIES = ("stock", "oracle", "blind", "assist")
_SEEDS, _FIRST_SEED = 5, 721
# In a full cell even the oracle saves next to nothing, and a share of that is only noise.
_WORTH_SHARING = 0.9
# On average, and for each.
_LEAST_SHARES = {
    "habits": (0.75, 0.5),
    "habits with other numbers": (0.75, 0.5),
    "traces": (0.7, 0.45),
    "clocks": (0.8, 0.8),
}
_MOST_GRANTS, _LARGEST_ERROR = 1.7, 0.15
_OTHER_NUMBERS = {
    "sleep-loop": "sleep_ms=83 min_work_ms=2 max_work_ms=10",
    "late-now-and-then": "period_ms=77 scale_ms=2 max_late_ms=60",
    "coarse-timer": "period_ms=70 tick_ms=15.625",
    "on-a-grid": "gaps_ms=[70,105]",
    "twins": "period_ms=173 gap_ms=57",
    "spurts": "period_ms=30 on_ms=750 off_ms=1130",
    "trains": "period_ms=310 packets=15 gap_ms=8.7",
    "two-answers": "period_ms=83.7 quick_ms=9 slow_ms=37 quick_share=0.55",
}


def sources_in(folder: str) -> list[str]:
    """The habits, and then the traces of a folder, if one is named."""
    traces = sorted(
        str(path) for end in ("csv", "csv.gz") for path in Path(folder).glob(f"*.{end}")
    )
    if folder and not traces:
        raise UserError(f"TRACES is {folder!r}; it must be a folder with .csv or .csv.gz files")
    return [*HABITS, *(traces if folder else ())]


def share_of(results: Mapping[str, Sequence[Result]]) -> float | None:
    """The part of the oracle's saving in mean delay that assisting gets, if there is one."""
    stock, oracle, ours = (
        pooled_figures(results[p])["mean_ms"] for p in ("stock", "oracle", "assist")
    )
    return (stock - ours) / (stock - oracle) if oracle < _WORTH_SHARING * stock else None


def _error(runs: Sequence[Result]) -> float:
    return fmean((run.estimated_ewsaoi or 0.0) / run.ewsaoi - 1 for run in runs)


def row_of(source: str, results: Mapping[str, Sequence[Result]]) -> list[str]:
    """Its cells in the table."""
    pooled, share = {p: pooled_figures(runs) for p, runs in results.items()}, share_of(results)
    grants = pooled["stock"]["grants_per_second"]
    cells = [
        f"{f['mean_ms']:.1f} / {f['p99_ms']:.0f} / {f['p999_ms']:.0f} / "
        f"{f['grants_per_second'] / grants:.1f}"
        for f in (pooled[policy] for policy in POLICIES)
    ]
    packets = f"{pooled['stock']['packets']:,}"
    shown = "-" if share is None else f"{share:z.2f}"
    return [name_of(source), packets, *cells, shown, f"{_error(results['assist']):+z.0%}"]


def misses(found: Mapping[str, Mapping[str, Sequence[Result]]], kind: str) -> Iterator[str]:
    """The limits that the sources of one kind do not meet, by their results under each policy."""
    least_mean, least = _LEAST_SHARES[kind]
    shares = {source: share_of(results) for source, results in found.items()}
    for source, share in shares.items():
        if share is None:
            continue
        ours, oracle = (pooled_figures(found[source][policy]) for policy in ("assist", "oracle"))
        if share < least:
            yield f"{name_of(source)} has a share of {share:.3f}"
        if (grants := ours["grants_per_second"] / oracle["grants_per_second"]) > _MOST_GRANTS:
            yield f"{name_of(source)} takes {grants:.2f}x the oracle's grants"
        if abs(error := _error(found[source]["assist"])) > _LARGEST_ERROR:
            yield f"{name_of(source)} has an estimate of {error:+.0%}"
    known = [share for share in shares.values() if share is not None]
    if known and fmean(known) < least_mean:
        yield f"the {kind} have a mean share of {fmean(known):.3f}"


def _cells(sources: Sequence[str]) -> dict[str, dict[str, Scenario]]:
    seed = f"seed={_FIRST_SEED}"
    lossy = [f"ues.{group}.fifo.request_loss=0.5" for group in range(4)]
    return {
        "habits": {source: cell_of(source, seed) for source in HABITS},
        "habits with other numbers": {
            f"{source}, other": cell_of(
                source, seed, *(f"ues.0.traffic.{n}" for n in numbers.split())
            )
            for source, numbers in _OTHER_NUMBERS.items()
        },
        "traces": {source: cell_of(source, seed) for source in sources if source not in HABITS},
        "clocks": {"half of all SRs lost": load_scenario("ocudu-sensors", [seed, *lossy])},
    }


def devices() -> None:
    """Each habit, and each trace in the folder that the variable TRACES names, against limits."""
    kinds = _cells(sources_in(os.environ.get("TRACES", "")))
    cells = {source: cell for of_kind in kinds.values() for source, cell in of_kind.items()}
    cases = {(source, p): (cell, p) for source, cell in cells.items() for p in POLICIES}
    results = run_seeds("devices", emulate, cases, _SEEDS)
    found = {source: {policy: results[source, policy] for policy in POLICIES} for source in cells}
    note = (
        "Each cell has the mean delay, its p99 and its p99.9 in ms, and then the grants over "
        "stock's.\nThe share is the part of the oracle's saving that assisting gets."
    )
    missed: list[str] = []
    for kind, sources in kinds.items():
        missed += misses({source: found[source] for source in sources}, kind)
        shares = [share_of(found[source]) for source in sources]
        if known := [share for share in shares if share is not None]:
            note += f"\nFor the {kind} it is {fmean(known):.2f} on average."
    headings = ["source", "packets", *POLICIES, "share", "estimated AoI"]
    print_table("Real devices", headings, [row_of(*each) for each in found.items()], note)
    if missed:
        sys.exit("\n".join(missed))
