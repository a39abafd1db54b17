"""What learning periods achieves, and what it costs. These depend on seeds, not on the machine."""

import math
from pathlib import Path
from statistics import fmean, median

from matplotlib.figure import Figure

from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Result, Setup, emulate
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import Scenario, load_scenario
from emulator.world.sources.config import Periodic
from xapp import Cell, Decision
from xapp.common.terminal import print_table

_SEEDS = 5
_FIRST_SEED = 11
_RUN = (f"seed={_FIRST_SEED}", "slots=30000")
_UNIFORM = "traffic={{kind: uniform, min_slots: {half}, max_slots: {most}}}"
_PLOT = Path("build", "remedies.png")

# Each is a change to every group of nr-sensors. {period} is the group's own.
IRREGULARITIES = {
    "jitter of 8 slots": "traffic.jitter_slots=8",
    "drift of 0.5%": "traffic.drift_ppm=5000",
    "a fifth of the ticks skipped": "traffic.skip=0.2",
    "a pause of 1 s": "traffic.pause={{from_slot: 12000, until_slot: 14000}}",
    "the period halves": "traffic.change={{slot: 12000, period_slots: {half}}}",
    "the period grows by a third": "traffic.change={{slot: 12000, period_slots: {longer}}}",
    "sizes of 60 to 600 bytes": "fifo.largest_packet_bytes=600",
    "bursts of 3 packets": "traffic.burst_packets=3",
    "a keep-alive every 370 slots": "traffic.keep_alive_slots=370",
    "events on top, a third as many": "traffic.event_rate={events}",
    "not periodic: uniform intervals": _UNIFORM,
}


def irregular_cell(change: str, *others: str) -> Scenario:
    """nr-sensors with one of `IRREGULARITIES`."""
    changes = [
        f"ues.{group}."
        + change.format(
            half=period // 2,
            longer=round(period * 4 / 3),
            most=period * 3 // 2,
            events=1 / 3 / period,
        )
        for group, period in enumerate((40, 100, 128, 200))
    ]
    return load_scenario("nr-sensors", [*changes, *others])


def periods_to_lock(scenario: Scenario, policy: str) -> tuple[list[float], float]:
    """The periods that each periodic UE took to lock to 1%, and how much others were locked."""
    groups = scenario.groups
    truth = {
        ue: g.traffic.period_slots for ue, g in enumerate(groups) if isinstance(g.traffic, Periodic)
    }
    taken = dict.fromkeys(truth, math.inf)
    false_locks: list[bool] = []

    def watch(decision: Decision) -> None:
        for ue, period in enumerate(decision.estimates.period_slots if decision.estimates else ()):
            if ue not in truth:
                false_locks.append(period > 0)
            elif abs(period / truth[ue] - 1) < 0.01:
                taken[ue] = min(taken[ue], decision.slot / truth[ue])

    Emulation(scenario, Setup(policy=policy)).run(Lockstep(Cell().schedule, watch))
    return list(taken.values()), fmean(false_locks or [0])


def locks() -> None:
    """How soon periodic sources are locked, and how often others are."""
    cells = {name: load_scenario(name, _RUN) for name in ("nr-sensors", "nr-crowd", "nr-events")}
    cells["uniform intervals"] = irregular_cell(_UNIFORM, *_RUN)
    cases = {name: (cell, "mw-auto") for name, cell in cells.items()}
    rows = []
    for name, runs in run_seeds("locking", periods_to_lock, cases, _SEEDS).items():
        taken = sorted(periods for run, _ in runs for periods in run)
        spread = (
            [f"{median(taken):.0f}", f"{taken[len(taken) * 9 // 10]:.0f}"] if taken else ["-"] * 2
        )
        rows.append([name, *spread, f"{fmean(share for _, share in runs):.2%}"])
    headings = ["cell", "median", "90th percentile", "time that others are locked"]
    print_table("Periods until a lock", headings, rows)


def _ratios(runs: list[Result], baseline: list[Result]) -> tuple[list[float], float]:
    pairs = list(zip(runs, baseline, strict=True))
    grants = fmean(run.grants_used / other.grants_used for run, other in pairs)
    return [run.ewsaoi / other.ewsaoi for run, other in pairs], grants


def irregular() -> None:
    """Whole runs, learning included, against the stock scheduler."""
    cases = {
        (name, policy): (irregular_cell(change, *_RUN), policy)
        for name, change in IRREGULARITIES.items()
        for policy in ("mw-auto", "stock")
    }
    results, rows = run_seeds("irregular", emulate, cases, _SEEDS), []
    for name in IRREGULARITIES:
        ours = results[name, "mw-auto"]
        ages, grants = _ratios(ours, results[name, "stock"])
        error = fmean((run.estimated_ewsaoi or 0) / run.ewsaoi - 1 for run in ours)
        rows.append(
            [name, f"{fmean(ages):.2f}", f"{max(ages):.2f}", f"{grants:.2f}", f"{error:+.0%}"]
        )
    headings = ["nr-sensors with", "EWSAoI x stock", "worst seed", "grants x stock", "estimate"]
    print_table("Irregular sources under mw-auto", headings, rows)


def _remedy_cell(name: str, count: int, request_period: int, *changes: str) -> Scenario:
    groups = range(len(load_scenario(name).ues))
    return load_scenario(
        name,
        [
            *(f"ues.{group}.count={count // len(groups)}" for group in groups),
            *(f"ues.{group}.fifo.request_period_slots={request_period}" for group in groups),
            *(f"seed={_FIRST_SEED}", "slots=20000", "warm_up_slots=10000", *changes),
        ],
    )


def remedies() -> None:
    """AoI against grants, for shorter SR periods, for granting everyone, and for mw-auto."""
    loads = [("nr-sensors", 20), ("nr-sensors", 40), ("nr-sensors", 80), ("nr-events", 40)]
    periods = (5, 10, 40, 160)
    cases = {
        (load, policy, period): (_remedy_cell(*load, period), policy)
        for load in loads
        for policy in ("stock", "mw-auto")
        for period in periods
    }
    cases |= {(load, "pf", 40): (_remedy_cell(*load, 40), "pf") for load in loads}
    points = {
        case: (
            fmean(100 * r.grants_used / r.grants_offered for r in runs),
            fmean(r.ewsaoi for r in runs),
        )
        for case, runs in run_seeds("remedies", emulate, cases, 3).items()
    }
    rows = [
        [f"{name}, {count} UEs", policy, str(period), f"{aoi:.0f}", f"{used:.0f}%"]
        for ((name, count), policy, period), (used, aoi) in points.items()
    ]
    print_table("Remedies", ["cell", "scheduler", "SR period", "EWSAoI", "capacity used"], rows)

    figure = Figure(figsize=(12, 3.9), dpi=100, layout="constrained")
    for axes, load in zip(figure.subplots(1, len(loads)), loads, strict=True):
        for policy, colour, side in (("stock", "black", -1), ("mw-auto", "#D55E00", 1)):
            line = [points[load, policy, period] for period in periods]
            axes.plot(*zip(*line, strict=True), "o-", color=colour, label=policy, markersize=4)
            for period, point in zip(periods, line, strict=True):
                if period == periods[-1] or (policy == "stock" and period != periods[1]):
                    place = {"xytext": (5 * side, 0), "textcoords": "offset points", "va": "center"}
                    axes.annotate(
                        str(period),
                        point,
                        ha="left" if side > 0 else "right",
                        color=colour,
                        size=8,
                        **place,
                    )
        axes.plot(*points[load, "pf", 40], "s", color="#0072B2", label="everyone always, by PF")
        axes.set(title=f"{load[0]}, {load[1]} UEs", xlabel="capacity used, %", xlim=(0, 105))
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("EWSAoI, in slots")
    figure.axes[0].legend(
        title="SR periods of 160, 40, 10 and 5", loc="lower right", fontsize=8, title_fontsize=8
    )
    _PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(_PLOT, metadata={"Software": None})
    print(f"The plot is in {_PLOT}.")
