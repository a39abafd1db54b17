"""The six experiments of the paper. Every finding in their notes is computed from the runs."""

from collections.abc import Callable, Iterator
from statistics import fmean

import numpy as np

from emulator.runs.studies import measures
from emulator.runs.studies.batch import Mean, run_seeds
from emulator.runs.studies.comparison import LOWER_BOUND
from emulator.runs.studies.sweeps import Effort, Sweep, lines_of, reductions, rows_of
from emulator.world.draws import World
from emulator.world.scenario import Scenario
from emulator.world.sources.config import Bernoulli, Periodic, Traffic, Uniform
from xapp.reports.sections import Line, Panel, Section, Value

TITLE = "Toward Practical Age-of-Information Scheduling in 5G Cellular (arXiv:2605.13012), rerun"

_PUBLISHED_REDUCTIONS = {"pf": 63, "rr": 44, "mw-o": 21}
_ESTIMATORS = ("mw-lc", "mw-lc-exact", "mw-enf")
_INTERVALS = (5, 10, 20, 30, 40)
_RADII_M = (250, 500, 750, 1000, 1250)
_EWSAOI = "EWSAoI (slots)"
_INTERVAL = "E[X] (slots)"
_TRAFFIC: dict[str, Callable[[int], Traffic]] = {
    "uniform": lambda mean: Uniform(min_slots=mean * 4 // 5, max_slots=mean * 6 // 5),
    "Bernoulli": lambda mean: Bernoulli(rate=1 / mean),
    "periodic": lambda mean: Periodic(period_slots=mean),
}


def _gaps(sweep: Sweep) -> str:
    parts = []
    for policy in ("mw-lc", "mw-lc-exact"):
        gaps = [round(-fmean(reductions(sweep, x, "mw-enf", policy))) for x in _INTERVALS]
        parts.append(f"{policy} is {min(gaps):+d}% to {max(gaps):+d}%")
    return ", and ".join(parts)


def _runtime(effort: Effort) -> Section:
    counts, policies = range(5, 51, 5), ("mw-lc", "mw-enf")
    # One after the other, so that no run disturbs the timing of another.
    times = {
        (count, policy): measures.decision_microseconds(
            effort.small_cell(Uniform(min_slots=1, max_slots=100), 1.0, 1, count).but(
                slots=min(effort.slots, 5000)
            ),
            policy,
        )
        for count in counts
        for policy in policies
    }
    lines = lines_of({key: [time["median"]] for key, time in times.items()})
    slowest = max(time["p99"] for time in times.values())
    return Section(
        "1-runtime",
        "1. Runtime per slot",
        ["UEs", *(f"{policy} (us)" for policy in policies)],
        rows_of(lines),
        [
            "The median of one call from Python, with intervals uniform on 1 to 100 slots.",
            f"In the paper only LC fits 1 ms. The worst 99th percentile here is {slowest:.0f} us.",
        ],
        [
            Panel(
                "UEs",
                "microseconds per slot",
                [*lines, Line("1 ms slot", [5, 50], [1000, 1000])],
                log_y=True,
            )
        ],
    )


def _baselines(effort: Effort) -> Iterator[Section]:
    shown = ("mw-lc", "mw-o", "rr", "pf")
    cells = {radius: effort.paper_cell(f"channel.radius_m={radius}") for radius in _RADII_M}
    sweep = effort.sweep("baselines", cells, [*shown, "mw-lc-exact"])
    paper = effort.paper_cell()
    radius = next(radius for radius, cell in cells.items() if cell == paper)
    paths = run_seeds("paths", measures.weighted_path, {p: (paper, p) for p in shown}, 1)
    shares = np.linspace(0.002, 0.998, 250)
    tails = {policy: path[-1000:].tolist() for policy, (path,) in paths.items()}
    label = "mean of priority x AoI (slots)"
    rows: list[list[Value]] = []
    for policy in (*shown, "mw-lc-exact"):
        mean, cut = Mean.of(sweep[radius, policy]), Mean.of(reductions(sweep, radius, policy))
        rows.append(
            [
                policy,
                mean.value,
                mean.half_width,
                cut.value,
                cut.half_width,
                _PUBLISHED_REDUCTIONS.get(policy),
            ]
        )
    yield Section(
        "2-baselines",
        "2. MW-LC against the baselines, N = 40, K = 2",
        ["policy", "EWSAoI", "95% +/-", "mw-lc lower by %", "95% +/- (points)", "in the paper %"],
        rows,
        [f"{effort} The plots show the first run."],
        [
            Panel(
                "slot, near the end",
                label,
                [Line(p, range(len(y)), y) for p, y in tails.items()],
                "Sample path",
                "path",
            ),
            Panel(
                label,
                "share of slots",
                [
                    Line(p, np.quantile(y, shares).tolist(), shares.tolist())
                    for p, (y,) in paths.items()
                ],
                "Distribution",
                "path",
            ),
        ],
    )

    cuts = lines_of(
        {(x, b): reductions(sweep, x, b) for x in _RADII_M for b in _PUBLISHED_REDUCTIONS}
    )
    probability = [
        fmean(
            World(cell.but(seed=cell.seed + run)).channel.draw(500).decode_probability.mean()
            for run in range(effort.runs)
        )
        for cell in cells.values()
    ]
    published = ", ".join(f"{cut}% below {name}" for name, cut in _PUBLISHED_REDUCTIONS.items())
    yield Section(
        "2-radius",
        "2. How the reductions depend on the channel",
        ["radius (m)", *(f"below {line.label} %" for line in cuts), "mean pU"],
        [[*row, mean] for row, mean in zip(rows_of(cuts), probability, strict=True)],
        [f"The paper has mw-lc {published}. A negative figure means that mw-lc loses."],
        [
            Panel("cell radius (m)", "mw-lc lower by (%)", cuts),
            Panel("cell radius (m)", _EWSAOI, lines_of(sweep)),
        ],
    )


def _mixed_arrivals(effort: Effort) -> Section:
    def cell(mean: int) -> Scenario:
        paper = effort.paper_cell()
        kinds = zip(paper.ues, ("periodic", "Bernoulli") * 2, strict=True)
        return paper.but(
            ues=[g.model_copy(update={"traffic": _TRAFFIC[kind](mean)}) for g, kind in kinds]
        )

    sweep = effort.sweep("mixed arrivals", {mean: cell(mean) for mean in _INTERVALS}, _ESTIMATORS)
    lines = lines_of(sweep)
    return Section(
        "3-mixed-arrivals",
        "3. Half periodic and half Bernoulli arrivals, N = 40",
        ["E[X]", *_ESTIMATORS],
        rows_of(lines),
        [f"The paper finds a small gap to mw-enf. Here {_gaps(sweep)}."],
        [Panel(_INTERVAL, _EWSAOI, lines)],
    )


def _arrival_kinds(effort: Effort) -> Section:
    policies = (*_ESTIMATORS, LOWER_BOUND)
    rows, panels = [], []
    notes = [
        "pD = 0.8 and theta = 5. The paper finds mw-lc very similar to mw-enf. Against mw-enf here:"
    ]
    for kind, traffic in _TRAFFIC.items():
        cells = {mean: effort.small_cell(traffic(mean), 0.8, 5) for mean in _INTERVALS}
        sweep = effort.sweep(f"{kind} arrivals", cells, policies)
        rows += rows_of(lines := lines_of(sweep), kind)
        panels.append(Panel(_INTERVAL, _EWSAOI, lines, kind))
        notes.append(f"Under {kind} arrivals, {_gaps(sweep)}.")
    title = "4. Uniform, Bernoulli and periodic arrivals, N = 10"
    return Section("4-arrivals", title, ["arrivals", "E[X]", *policies], rows, notes, panels)


def _sample_paths(effort: Effort) -> Section:
    rows: list[list[Value]] = []
    panels = []
    window = range(300, 420)
    for delivery in (0.8, 1.0):
        cell = effort.small_cell(Uniform(min_slots=4, max_slots=8), delivery, 5)
        true, estimated = (paths[:, 0] for paths in measures.true_and_estimated(cell, "mw-lc"))
        rows.append(
            [
                str(delivery),
                float(true.mean()),
                float(estimated.mean()),
                float(np.corrcoef(true, estimated)[0, 1]),
            ]
        )
        lines = [
            Line(name, window, path[window].tolist())
            for name, path in (("true", true), ("estimated", estimated))
        ]
        panels.append(Panel("slot", "AoI of UE 1 (slots)", lines, f"pD = {delivery}", "path"))
    return Section(
        "5-paths",
        "5. True and estimated AoI",
        ["pD", "mean true AoI", "mean estimate", "correlation"],
        rows,
        ["UE 1 of 10 under mw-lc, with intervals uniform on 4 to 8 slots and theta = 5."],
        panels,
    )


def _estimation_error(effort: Effort) -> Section:
    policies = ("mw-lc", "mw-enf")
    rows, panels = [], []
    for delivery in (0.8, 1.0):
        cells = {
            mean: effort.small_cell(_TRAFFIC["uniform"](mean), delivery, 1) for mean in _INTERVALS
        }
        lines = lines_of(effort.sweep(f"NMSE, pD = {delivery}", cells, policies, measures.nmse))
        rows += rows_of(lines, str(delivery))
        panels.append(Panel(_INTERVAL, "NMSE", lines, f"pD = {delivery}"))
    note = "NMSE is the mean of (estimate - AoI)^2 over the mean of AoI^2. N = 10 and theta = 1."
    return Section("6-nmse", "6. Estimation error", ["pD", "E[X]", *policies], rows, [note], panels)


def run_all(effort: Effort) -> Iterator[Section]:
    """Yield each experiment's findings as it finishes."""
    yield _runtime(effort)
    yield from _baselines(effort)
    yield _mixed_arrivals(effort)
    yield _arrival_kinds(effort)
    yield _sample_paths(effort)
    yield _estimation_error(effort)
