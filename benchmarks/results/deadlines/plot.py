"""Draws the plot of missed deadlines against grants, for the README."""

import os
from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure

from benchmarks.results.deadlines import CELL, SEED, group_of, missed_share, play
from benchmarks.results.devices import sources_in
from benchmarks.sources import cell_of
from emulator.runs.studies.batch import run_seeds

_ROOT = Path(__file__).parents[3]
# Each arm's policy and its change to the cell, from the fewest grants up.
_CURVES = {
    "stock": [("stock", SEED)],
    "a shorter SR period: 10 and 5 ms": [
        ("stock", f"ues.0.fifo.request_period_slots={slots}") for slots in (20, 10)
    ],
    "blind grants: every 20, 15, 10 and 5 ms": [
        ("blind", f"blind.every_ms={ms}") for ms in (20, 15, 10, 5)
    ],
    "aoi-xapp, told the deadline": [("assist", SEED)],
    "aoi-xapp, with no margins": [("assist", "stack.takes_margins=false")],
}


def deadlines_plot() -> None:
    """Write docs/images/deadlines.png, from the habits and the traces together."""
    sources = sources_in(os.environ.get("TRACES", ""))
    cases = {
        (source, policy, change): (cell_of(source, SEED, change, scenario=CELL), policy)
        for source in sources
        for curve in _CURVES.values()
        for policy, change in curve
    }
    results = run_seeds("plot", play, cases, 1)
    figure = Figure(figsize=(8, 4.2), dpi=100, layout="constrained")
    axes = figure.subplots()
    colours = ("#000000", "#0072B2", "#999999", "#D55E00", "#E69F00")
    for (label, curve), colour, marker in zip(_CURVES.items(), colours, "s^o*P", strict=True):
        arms = [[group_of(results[source, *point]) for source in sources] for point in curve]
        grants = [fmean(each.grants / each.seconds / each.ues for each in arm) for arm in arms]
        missed = [100 * fmean(map(missed_share, arm)) for arm in arms]
        print(label, *(f"{x:.0f} grants/s, {y:.2f}%;" for x, y in zip(grants, missed, strict=True)))
        size = 15 if marker == "*" else 7
        axes.plot(grants, missed, marker=marker, markersize=size, color=colour, label=label)
    axes.axhline(1, color="black", linewidth=1, linestyle=":")
    axes.set(xlabel="Grants a second for each device", ylabel="Packets later than 15 ms, %")
    axes.set(yscale="log", xlim=(0, None))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(_ROOT / "docs" / "images" / "deadlines.png", metadata={"Software": None})
