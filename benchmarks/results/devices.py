"""Real devices' traffic, in a model of OCUDU's MAC. The machine has no bearing on these."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

from benchmarks.sources import cell_of, name_of
from emulator.runs.emulation import Result, emulate, pooled_figures
from emulator.runs.studies.batch import run_seeds
from emulator.world.sources.habits import HABITS
from xapp.common.errors import UserError
from xapp.common.terminal import print_table

POLICIES = ("stock", "oracle", "blind", "assist")
_SEEDS, _FIRST_SEED = 5, 701
# In a full cell even the oracle saves next to nothing, and a share of that is only noise.
_WORTH_SHARING = 0.9


def sources_in(folder: str) -> list[str]:
    """The habits, and then the traces of a folder, if one is named."""
    traces = sorted(
        str(path) for end in ("csv", "csv.gz") for path in Path(folder).glob(f"*.{end}")
    )
    if folder and not traces:
        raise UserError(f"TRACES is {folder!r}; it must be a folder with .csv or .csv.gz files")
    return [*HABITS, *(traces if folder else ())]


def row_of(source: str, results: Mapping[str, Sequence[Result]]) -> tuple[list[str], float | None]:
    """Its cells, and the share of the oracle's saving that assisting gets, if there is one."""
    pooled = {p: pooled_figures(runs) for p, runs in results.items()}
    stock, oracle, ours = (pooled[p]["mean_ms"] for p in ("stock", "oracle", "assist"))
    share = (stock - ours) / (stock - oracle) if oracle < _WORTH_SHARING * stock else None
    grants = pooled["stock"]["grants_per_second"]
    cells = [
        f"{f['mean_ms']:.1f} / {f['p99_ms']:.0f} / {f['p999_ms']:.0f} / "
        f"{f['grants_per_second'] / grants:.1f}"
        for f in (pooled[policy] for policy in POLICIES)
    ]
    error = fmean((run.estimated_ewsaoi or 0.0) / run.ewsaoi - 1 for run in results["assist"])
    packets = f"{pooled['stock']['packets']:,}"
    shown = "-" if share is None else f"{share:z.2f}"
    return [name_of(source), packets, *cells, shown, f"{error:+z.0%}"], share


def devices() -> None:
    """Each habit, and each trace in the folder that the variable TRACES names. It only prints."""
    sources = sources_in(os.environ.get("TRACES", ""))
    cells = {source: cell_of(source, f"seed={_FIRST_SEED}") for source in sources}
    cases = {(source, p): (cell, p) for source, cell in cells.items() for p in POLICIES}
    results = run_seeds("devices", emulate, cases, _SEEDS)
    found = {
        source: row_of(source, {p: results[source, p] for p in POLICIES}) for source in sources
    }
    note = (
        "Each cell has the mean delay, its p99 and its p99.9 in ms, and then the grants over "
        "stock's.\nThe share is the part of the oracle's saving that assisting gets."
    )
    for kind, is_habit in (("habits", True), ("traces", False)):
        own = (share for source, (_, share) in found.items() if (source in HABITS) == is_habit)
        if shares := [share for share in own if share is not None]:
            note += f" For the {kind} it is {fmean(shares):.2f} on average."
    headings = ["source", "packets", *POLICIES, "share", "estimated AoI"]
    print_table("Real devices", headings, [row for row, _ in found.values()], note)
