"""What each price of a grant buys, beside blind grants. The machine has no bearing on these."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from benchmarks.results.devices import sources_in
from benchmarks.sources import cell_of, name_of
from emulator.runs.emulation import Result, emulate, pooled_figures
from emulator.runs.studies.batch import run_seeds
from xapp.common.terminal import print_table

PRICES_MS = (5, 2, 1, 0.5, 0.2)
_SEEDS, _FIRST_SEED = 5, 921
_BLIND, _RANDOM = "blind", "at random"
# Of blind grants' delay, for no more grants: on each source, and on average.
_MOST_DELAY, _MOST_MEAN_DELAY = 1.03, 0.8

# The mean delay, and the grants a second.
Figures = tuple[float, float]


def _figures(runs: Sequence[Result]) -> Figures:
    pooled = pooled_figures(runs)
    return pooled["mean_ms"], pooled["grants_per_second"]


def against_blind(blind: Figures, priced: Mapping[float, Figures]) -> tuple[float, float]:
    """The lowest price that spends no more grants than blind ones, and its delay over theirs."""
    price = min((each for each in priced if priced[each][1] <= blind[1]), default=max(priced))
    return price, priced[price][0] / blind[0]


def misses(ratios: Mapping[str, float]) -> Iterator[str]:
    """By each source's delay over that under blind grants."""
    for source, ratio in ratios.items():
        if ratio > _MOST_DELAY:
            yield f"{name_of(source)} has {ratio:.2f}x the delay of blind grants"
    if fmean(ratios.values()) > _MOST_MEAN_DELAY:
        yield f"on average, the delay is {fmean(ratios.values()):.2f}x that of blind grants"


def prices() -> None:
    """Each habit, each trace in the folder that the variable TRACES names, and a random source."""
    seed = f"seed={_FIRST_SEED}"
    cells = {source: cell_of(source, seed) for source in sources_in(os.environ.get("TRACES", ""))}
    cells[_RANDOM] = cell_of("sleep-loop", seed, "ues.0.traffic={kind: bernoulli, rate: 0.01}")
    cases = {(source, _BLIND): (cell, _BLIND) for source, cell in cells.items()} | {
        (source, str(price)): (
            cell.but(cell=cell.cell.model_copy(update={"grant_price_ms": price})),
            "assist",
        )
        for source, cell in cells.items()
        for price in PRICES_MS
    }
    results, rows, ratios = run_seeds("prices", emulate, cases, _SEEDS), [], {}
    for source in cells:
        blind = _figures(results[source, _BLIND])
        priced = {float(price): _figures(results[source, str(price)]) for price in PRICES_MS}
        price, ratios[source] = against_blind(blind, priced)
        shown = (f"{delay:.1f} / {grants / blind[1]:.2f}" for delay, grants in priced.values())
        rows.append(
            [name_of(source), f"{blind[0]:.1f}", *shown, f"{ratios[source]:.2f}x at {price:g}"]
        )
    del ratios[_RANDOM]
    note = (
        "Each cell has the mean delay in ms, and the grants over those of blind ones every 10 ms.\n"
        f"For no more grants, the delay is {fmean(ratios.values()):.2f}x theirs on average."
    )
    headings = ["source", _BLIND, *(f"{price:g} ms" for price in PRICES_MS), "of blind's delay"]
    print_table("Prices", headings, rows, note)
    if missed := list(misses(ratios)):
        sys.exit("\n".join(missed))
