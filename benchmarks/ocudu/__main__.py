"""`python -m benchmarks.ocudu TREE`, which `make ocudu-trial` calls."""

import argparse
import itertools
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.ocudu import verdict
from benchmarks.ocudu.likeness import likeness
from benchmarks.ocudu.remedies import compare_remedies
from benchmarks.ocudu.runs import Run, Setup, run, scenario_of
from benchmarks.ocudu.service import FAULTS
from benchmarks.ocudu.simulator import Settings
from benchmarks.ocudu.tree import Tree
from benchmarks.ocudu.verdict import CROWD, DRX, FACTORY, GAPS, RANDOM, SENSORS
from benchmarks.ocudu.whole_gnb import whole_gnb
from benchmarks.verdict import Check, exit_with, print_checks
from xapp.common.errors import UserError

_PARTS = ("cells", "sleep", "faults", "remedies", "emulator", "gnb")
_SLEEPS = {
    DRX: Settings({"drx": {"long_cycle": 40, "on_duration_timer": 10, "inactivity_timer": 10}}),
    GAPS: Settings(options=["--gaps"]),
}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make ocudu-trial")
    parser.add_argument("tree", type=Path, help="an OCUDU tree that was built with the plug-in")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 21), metavar="N")
    parser.add_argument("--seed", type=int, default=1, help="that of the first round")
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    return parser.parse_args()


class _Runs:
    """Makes each run once."""

    def __init__(self, tree: Tree, seeds: Sequence[int], folder: Path) -> None:
        self._tree, self._seeds, self._folder = tree, seeds, folder
        self._numbers = itertools.count(1)
        self._done: dict[tuple[str, int, str], Run] = {}

    def __call__(self, cell: str, setup: Setup) -> list[Run]:
        return [self._together(cell, seed, setup)[0] for seed in self._seeds]

    def pair(self, cell: str, setup: Setup) -> tuple[list[Run], list[Run]]:
        """Stock and assisted."""
        assisted = replace(setup, mode="assist")
        pairs = [self._together(cell, seed, assisted, setup) for seed in self._seeds]
        return [pair[1] for pair in pairs], [pair[0] for pair in pairs]

    def _together(self, cell: str, seed: int, *setups: Setup) -> list[Run]:
        keys = [(cell, seed, repr(setup)) for setup in setups]
        if not all(key in self._done for key in keys):
            folder = self._folder / f"{next(self._numbers)}-{cell}-{seed}"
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
        yield from verdict.checks(case, *runs.pair(SENSORS, Setup(settings=settings)))
    for fault in FAULTS if "faults" in parts else ():
        pair = runs.pair(CROWD, Setup(fault=fault))
        yield from verdict.fault_checks(f"the service {fault}", *pair)


def _trial(arguments: argparse.Namespace) -> bool:
    tree, parts = Tree.at(arguments.tree), arguments.only
    if arguments.seed < 0:
        raise UserError(f"--seed is {arguments.seed}; it must not be negative")
    if "gnb" in parts and not tree.gnb.is_file():
        raise UserError(f"there is no {tree.gnb}; without it, leave gnb out of --only")
    folder = Path(tempfile.mkdtemp(prefix="ocudu-trial-"))
    print(f"Configurations and logs go to {folder}.", flush=True)
    seeds = range(arguments.seed, arguments.seed + arguments.rounds)
    runs, is_met = _Runs(tree, seeds, folder), True
    if found := list(_simulated(runs, parts)):
        is_met &= print_checks("OCUDU's scheduler, around the emulator's UEs", found)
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
