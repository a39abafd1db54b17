"""`python -m benchmarks.ocudu TREE`, which `make ocudu-trial` calls."""

import argparse
import itertools
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from benchmarks import sources
from benchmarks.ocudu import verdict
from benchmarks.ocudu.parts import deadlines
from benchmarks.ocudu.parts.accounts import check_accounts
from benchmarks.ocudu.parts.alerts import check_alerts
from benchmarks.ocudu.parts.likeness import likeness
from benchmarks.ocudu.parts.remedies import compare_remedies
from benchmarks.ocudu.parts.whole_gnb import whole_gnb
from benchmarks.ocudu.runs import Run, Setup, run, scenario_of
from benchmarks.ocudu.service import FAULTS
from benchmarks.ocudu.simulator import Settings
from benchmarks.ocudu.tree import Tree
from benchmarks.ocudu.verdict import CROWD, DRX, FACTORY, GAPS, RANDOM, SENSORS
from benchmarks.verdict import Check, Tail, exit_with, print_checks, print_tails
from xapp.common.errors import UserError

_PARTS = {
    "cells": "the stack's real scheduler around the emulator's UEs, stock and assisted",
    "sleep": "the same with DRX and with measurement gaps",
    "pdus": "the same with late PDUs",
    "faults": "the same with a service that fails",
    "deadlines": "deadlines on a fading channel",
    "accounts": "what the service says against the truth, also for the folder in TRACES",
    "alerts": "twenty minutes of healthy devices, and one trip, under a real Prometheus",
    "remedies": "the stack's own ways to cut delay",
    "emulator": "the emulator's model of the stock scheduler, beside the real one",
    "gnb": "the whole gnb in its test mode, whose UEs have no data",
}
_SOURCE_UES = 16
_LATE_PDUS = Setup(settings=Settings(options=["--pdu-delay", "20"]), is_recorded=True)
_SLEEPS = {
    DRX: Settings({"drx": {"long_cycle": 40, "on_duration_timer": 10, "inactivity_timer": 10}}),
    GAPS: Settings(options=["--gaps"]),
}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="make ocudu-trial",
        epilog="parts:\n" + "\n".join(f"  {name:<11}{what}" for name, what in _PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("tree", type=Path, help="an OCUDU tree that was built with the plug-in")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 21), metavar="N")
    parser.add_argument("--seed", type=int, default=1, help="that of the first round")
    parser.add_argument(
        "--only", nargs="+", choices=_PARTS, help="default: all, or only the sources"
    )
    parser.add_argument("--source", nargs="+", default=[], help=sources.HELP)
    return parser.parse_args()


class _Runs:
    """Makes each run once."""

    def __init__(self, tree: Tree, seeds: Sequence[int], folder: Path) -> None:
        self._tree, self._seeds, self._folder = tree, seeds, folder
        self._numbers = itertools.count(1)
        self._done: dict[tuple[str, int, str], Run] = {}
        self.tails: list[Tail] = []

    def __call__(self, cell: str, setup: Setup) -> list[Run]:
        return [self._together(cell, seed, setup)[0] for seed in self._seeds]

    def pair(self, cell: str, setup: Setup, case: str = "") -> tuple[list[Run], list[Run]]:
        """Stock and assisted. Their delays are kept under the name of the case, or of the cell."""
        assisted = replace(setup, mode="assist")
        pairs = [self._together(cell, seed, assisted, setup) for seed in self._seeds]
        arms = {"stock": [pair[1] for pair in pairs], "assisted": [pair[0] for pair in pairs]}
        for arm, runs in arms.items():
            delays = [delay for each in runs for delay in each.delays]
            grants = fmean(each.grants / each.seconds for each in runs)
            lost = sum(each.lost_packets for each in runs)
            self.tails.append(Tail(case or cell, arm, delays, lost, grants))
        return arms["stock"], arms["assisted"]

    def _together(self, cell: str, seed: int, *setups: Setup) -> list[Run]:
        keys = [(cell, seed, repr(setup)) for setup in setups]
        if not all(key in self._done for key in keys):
            folder = self._folder / f"{next(self._numbers)}-{cell}-{seed}"
            if source := setups[0].source:
                scenario = sources.cell_of(source, f"seed={seed}", f"ues.0.count={_SOURCE_UES}")
            elif cell in deadlines.CELLS:
                scenario = deadlines.scenario_of(cell, seed)
            else:
                scenario = scenario_of(cell, seed, setups[0].fault is not None)
            runs = run(self._tree.cell, scenario, setups, folder)
            self._done |= zip(keys, runs, strict=True)
            if setups[0].mode:
                late = f"{runs[0].missed_slots} slots had no decision in time"
                print(f"{folder.name}: {runs[0].delay:.1f} ms; {late}", flush=True)
        return [self._done[key] for key in keys]


def _simulated(runs: _Runs, parts: Sequence[str]) -> Iterator[Check]:
    for cell in (SENSORS, CROWD, RANDOM, FACTORY) if "cells" in parts else ():
        pair = runs.pair(cell, Setup())
        yield from verdict.checks(cell, *pair)
        if cell == CROWD:
            yield verdict.cost_check(cell, *pair)
    for case, settings in _SLEEPS.items() if "sleep" in parts else ():
        yield from verdict.checks(case, *runs.pair(SENSORS, Setup(settings=settings), case))
    if "pdus" in parts:
        case = "PDUs up to 10 ms late"
        yield from verdict.late_pdu_checks(case, *runs.pair(CROWD, _LATE_PDUS, case))
    for fault in FAULTS if "faults" in parts else ():
        case = f"the service {fault}"
        yield from verdict.fault_checks(case, *runs.pair(CROWD, Setup(fault=fault), case))


def _played(runs: _Runs, source: str, seeds: range) -> tuple[list[Check], list[Check]]:
    """The checks of assisting, and those of the forecast."""
    name = sources.name_of(source)
    stock, assisted = runs.pair(name, Setup(source=source))
    real = {"stock": fmean(r.delay for r in stock), "assist": fmean(r.delay for r in assisted)}
    cells = [range(seed * _SOURCE_UES, (seed + 1) * _SOURCE_UES) for seed in seeds]
    forecast = sources.forecast_checks("ocudu", source, cells, real)
    return list(verdict.checks(name, stock, assisted)), list(forecast)


def _trial(arguments: argparse.Namespace) -> bool:
    tree, parts = Tree.at(arguments.tree), arguments.only or (() if arguments.source else [*_PARTS])
    sources.check(arguments.source, arguments.seed)
    if "gnb" in parts and not tree.gnb.is_file():
        raise UserError(f"there is no {tree.gnb}; without it, leave gnb out of --only")
    folder = Path(tempfile.mkdtemp(prefix="ocudu-trial-"))
    print(f"Configurations and logs go to {folder}.", flush=True)
    seeds = range(arguments.seed, arguments.seed + arguments.rounds)
    runs, is_met = _Runs(tree, seeds, folder), True
    played = [_played(runs, source, seeds) for source in arguments.source]
    if found := [*_simulated(runs, parts), *(check for own, _ in played for check in own)]:
        print_tails("OCUDU's scheduler, around the emulator's UEs", runs.tails)
        is_met &= print_checks("Against the limits", found)
    if found := [check for _, forecast in played for check in forecast]:
        is_met &= print_checks("The forecast, beside it", found, "forecast", "real")
    if "deadlines" in parts:
        is_met &= print_checks("Deadlines, against the limits", deadlines.keep_deadlines(runs))
    if "accounts" in parts:
        found = check_accounts(tree.cell, arguments.seed, folder)
        is_met &= print_checks("What the service says, against the limits", found)
    if "alerts" in parts:
        found = list(check_alerts(tree.cell, arguments.seed, folder))
        is_met &= print_checks("Alerts, against the limits", found)
    if "remedies" in parts:
        compare_remedies(runs)
    if "emulator" in parts:
        found = list(likeness(runs, seeds))
        is_met &= print_checks("The emulator's stock scheduler, beside it", found, "emulator")
    if "gnb" in parts:
        found = list(whole_gnb(tree.gnb, arguments.rounds, folder))
        is_met &= print_checks("The whole gnb, in its test mode", found)
    return is_met


if __name__ == "__main__":
    exit_with(lambda: _trial(_arguments()))
