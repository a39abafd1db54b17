"""What `mw-auto` reaches on every bundled scenario, which a change to it must not fall below."""

import csv
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from emulator.runs.emulation import ASSIST, Result, emulate, pooled_figures
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import Scenario, bundled_names, load_scenario
from xapp.common.terminal import print_table
from xapp.files.csv_file import format_table

FILE = Path(__file__).with_suffix(".csv")
_SEEDS, _FIRST_SEED = 3, 801
_STEER = "mw-auto"
_MOST_RATIO, _MOST_ADDED_ERROR = 1.03, 0.03

# A scenario and a policy.
Case = tuple[str, str]


def _ratio(ours: float, theirs: float) -> float:
    return ours / theirs if theirs else 1.0


class Figures(NamedTuple):
    """Of all seeds, and 0 where a cell has none. The error is that of the estimated AoI."""

    ewsaoi_ms: float
    mean_ms: float
    p99_ms: float
    grants_per_second: float
    upload_mbps: float
    estimate_error: float

    @classmethod
    def of(cls, runs: Sequence[Result]) -> "Figures":
        """Sum up the runs of one case."""
        pooled = pooled_figures(runs)
        return cls(
            fmean(run.ewsaoi * run.slot_us / 1000 for run in runs),
            pooled["mean_ms"] or 0.0,
            pooled["p99_ms"] or 0.0,
            pooled["grants_per_second"],
            fmean(run.upload_mbps or 0.0 for run in runs),
            fmean(_ratio(run.estimated_ewsaoi or 0.0, run.ewsaoi) - 1 for run in runs),
        )


def cases() -> dict[Case, tuple[Scenario, str]]:
    """Every scenario is steered, and assisted too if its UEs ask for grants."""
    cells = {name: load_scenario(name, [f"seed={_FIRST_SEED}"]) for name in bundled_names()}
    return {
        (name, policy): (cell, policy)
        for name, cell in cells.items()
        for policy in ((ASSIST, _STEER) if cell.has_standard_ues else (_STEER,))
    }


def read_floor() -> dict[Case, Figures]:
    """As it was last frozen."""
    _, *rows = csv.reader(FILE.read_text().splitlines())
    return {(name, policy): Figures(*map(float, figures)) for name, policy, *figures in rows}


def _measure() -> dict[Case, Figures]:
    results = run_seeds("floor", emulate, cases(), _SEEDS)
    return {case: Figures.of(runs) for case, runs in results.items()}


def misses(frozen: Mapping[Case, Figures], now: Mapping[Case, Figures]) -> Iterator[str]:
    """The tail and the grants have no limit, as a change may trade them for the mean on purpose."""
    for case, ours in now.items():
        theirs, label = frozen[case], ", ".join(case)
        for name in ("ewsaoi_ms", "mean_ms"):
            if (ratio := _ratio(getattr(ours, name), getattr(theirs, name))) > _MOST_RATIO:
                yield f"{label}: {name} is {ratio:.3f}x the floor"
        if (ratio := _ratio(ours.upload_mbps, theirs.upload_mbps)) < 1 / _MOST_RATIO:
            yield f"{label}: upload_mbps is {ratio:.3f}x the floor"
        if abs(ours.estimate_error) > abs(theirs.estimate_error) + _MOST_ADDED_ERROR:
            error = f"{ours.estimate_error:+.1%}, and was {theirs.estimate_error:+.1%}"
            yield f"{label}: the estimate is {error}"


def freeze() -> None:
    """Make today's results the floor."""
    rows = ([*case, *(round(each, 4) for each in found)] for case, found in _measure().items())
    FILE.write_text(format_table([["scenario", "policy", *Figures._fields], *rows]))


def floor() -> None:
    """Today's results over the floor. It fails if any has fallen below it."""
    frozen, now = read_floor(), _measure()
    rows = [
        [
            ", ".join(case),
            *(f"{_ratio(a, b):.3f}x" for a, b in zip(ours[:-1], frozen[case][:-1], strict=True)),
            f"{ours.estimate_error:+.1%} ({frozen[case].estimate_error:+.1%})",
        ]
        for case, ours in now.items()
    ]
    headings = ["", "AoI", "delay", "p99", "grants", "uploads", "estimate (floor's)"]
    print_table("Over the floor", headings, rows)
    if missed := list(misses(frozen, now)):
        sys.exit("\n".join(missed))
