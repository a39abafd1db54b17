"""Deadlines in a model of OCUDU's MAC with a fading channel. The machine has no bearing."""

import os
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from benchmarks.results.devices import sources_in
from benchmarks.sources import cell_of, name_of
from benchmarks.verdict import Check, at_least, at_most, exit_with, print_checks, seldom_late
from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.runs.studies.batch import run_seeds
from emulator.runs.tallies import Tally
from emulator.world.scenario import Scenario, load_scenario
from xapp import Cell
from xapp.common.terminal import print_table
from xapp.core.cell import diagnosis

CELL = "ocudu-deadlines"
_SEEDS, SEED = 5, "seed=9101"
_RANDOM = "ues.0.traffic={kind: bernoulli, rate: 0.01}"


class Outcome(NamedTuple):
    """Of one run. The last two are by UE with a deadline, and only of an assisted run."""

    groups: list[Tally]
    upload_mbps: float
    packets: list[tuple[int, int]]  # those that missed, and all
    states: Sequence[str | None]


def play(scenario: Scenario, policy: str) -> Outcome:
    """Run it in process."""
    if policy != "assist":
        result = emulate(scenario, policy)
        return Outcome(result.groups, result.upload_mbps or 0.0, [], [])
    cell, emulation = Cell(), Emulation(scenario, Setup(policy=policy))
    result = emulation.run(Lockstep(cell.schedule, lambda _: None))
    ues = cell.snapshot().ues
    packets, states = [], []
    for group, delays, ue in zip(
        scenario.groups, emulation.uplink.delays_by_ue, ues[ues["id"].argsort()], strict=True
    ):
        if group.max_delay_ms:
            late = delays.histogram[int(group.max_delay_ms / scenario.cell.slot_ms) + 1 :]
            packets.append((int(late.sum()), delays.count))
            states.append(diagnosis.deadline_state(ue))
    return Outcome(result.groups, result.upload_mbps or 0.0, packets, states)


def group_of(runs: Sequence[Outcome], index: int = 0) -> Tally:
    return Tally.of_runs([run.groups[index] for run in runs])


def missed_share(tally: Tally) -> float:
    return tally.missed_packets / tally.due_packets


def _row(name: str, arms: Mapping[str, Tally], baseline: str) -> list[str]:
    figures = {arm: tally.figures() for arm, tally in arms.items()}
    return [
        name,
        f"{arms['assist'].due_packets:,}",
        *(
            f"{found['missed_share']:.2%} / {found['mean_ms']:.1f} / {found['p999_ms']:.1f} / "
            f"{arms[arm].grants / arms[baseline].grants:.2f}"
            for arm, found in figures.items()
        ),
        f"{arms['assist'].bytes / arms[baseline].bytes:.2f}",
    ]


def _table(title: str, cells: Mapping[str, Scenario], baseline: str) -> dict[str, dict[str, Tally]]:
    arms = ("stock", baseline, "assist", "no margins")
    cases: dict[tuple[str, str], tuple[Scenario, str]] = {}
    for name, cell in cells.items():
        assert cell.stack
        without = cell.but(stack=cell.stack.model_copy(update={"takes_margins": False}))
        cases |= {(name, arm): (cell, arm) for arm in arms[:-1]}
        cases[name, arms[-1]] = without, "assist"
    results = run_seeds("deadlines", play, cases, _SEEDS)
    found = {name: {arm: group_of(results[name, arm]) for arm in arms} for name in cells}
    note = (
        "Each cell has the share missed, the mean delay and its p99.9 in ms, and the grants over "
        f"those of {baseline}.\nThe last column is that ratio for the PRBs that assisting takes."
    )
    rows = [_row(name, tallies, baseline) for name, tallies in found.items()]
    print_table(title, ["source", "packets", *arms, "PRBs"], rows, note)
    return found


def _kept(name: str, arms: Mapping[str, Tally], share: float, most: float) -> Iterator[Check]:
    stock, baseline, ours, _ = arms.values()
    yield seldom_late(name, missed_share(stock), missed_share(ours), ours.due_packets, share)
    yield at_most(name, f"grants, of {list(arms)[1]}", baseline.grants, ours.grants, most)


def _devices() -> Iterator[Check]:
    sources = sources_in(os.environ.get("TRACES", ""))
    cells = {name_of(source): cell_of(source, SEED, scenario=CELL) for source in sources}
    found = _table("15 ms", cells | {"random": load_scenario(CELL, [SEED, _RANDOM])}, "blind")
    for name, arms in found.items():
        yield from _kept(name, arms, 0.01, 1.0 if name in cells else 1.05)
    ratio = fmean(found[name]["assist"].grants / found[name]["blind"].grants for name in cells)
    yield at_most("all but random", "mean grants, of blind", 1.0, ratio, 0.65)


def _clocks() -> Iterator[Check]:
    cell = load_scenario("tight-clocks", [SEED, "slots=80000"])
    for name, arms in _table("6 ms for 99.9%", {"tight-clocks": cell}, "oracle").items():
        yield from _kept(name, arms, 0.001, 1.3)


def _crowd() -> Iterator[Check]:
    name = "deadline-crowd"
    cell = load_scenario(name, [SEED])
    found = run_seeds(name, play, {arm: (cell, arm) for arm in ("stock", "assist")}, _SEEDS)
    delays = (group_of(runs, 1).figures()["mean_ms"] for runs in found.values())
    yield at_most(name, "the sensors' delay, ms", next(delays), next(delays), 1.05)
    uploads = (fmean(run.upload_mbps for run in runs) for runs in found.values())
    yield at_least(name, "uploads, Mbit/s", next(uploads), next(uploads), 0.8)
    ues = [ue for run in found["assist"] for ue in zip(run.packets, run.states, strict=True)]
    kept = [packets for packets, state in ues if state == "met"]
    missed, due = (sum(column) for column in zip(*kept, strict=True))
    case = f"{name}: the {len(kept)} of {len(ues)} not flagged"
    yield seldom_late(case, missed_share(group_of(found["stock"])), missed / due, due, 0.01)
    # With some 50 packets each, one that is late is chance, and two are not.
    worst = max(late for late, _ in kept)
    yield Check(case, "most late packets of one", "", str(worst), "", "at most 1", worst <= 1)


def deadlines() -> None:
    """Each habit, each trace in the folder that TRACES names, and three more cells."""
    exit_with(lambda: print_checks("Against the limits", [*_devices(), *_clocks(), *_crowd()]))
