"""What the service says of the gain, the tail and incidents, beside the stack's own scheduler."""

import os
from collections.abc import Iterator
from pathlib import Path

from benchmarks.ocudu.runs import Setup, run
from benchmarks.results.accounts import gains, incidents
from benchmarks.results.devices import sources_in
from benchmarks.sources import cell_of, name_of
from benchmarks.verdict import Check
from emulator.world.scenario import Scenario

_SECONDS = 30
_ARMS = {"watching": Setup("watch", is_read=True), "assisting": Setup("assist", is_read=True)}


def _gain_cells() -> Iterator[tuple[str, Scenario]]:
    for source in sources_in(os.environ.get("TRACES", "")):
        if name_of(source) != "webcam":  # Six of those overload the cell.
            yield name_of(source), cell_of(source)
    for period in (8, 16, 41.5):
        yield f"PLCs, {period} ms", gains.plcs(period)


def _planted_cells() -> Iterator[tuple[str, Scenario]]:
    for period in (16, 41.5):
        for cause, fault in incidents.FAULTS.items():
            limits = "ues.0.max_delay_ms=null", f"ues.0.max_age_ms={period + incidents.SLACK_MS}"
            cell = gains.plcs(period, *limits, f"ues.0.{fault}", scenario=incidents.CELL)
            yield f"PLCs, {period} ms: {cause}", cell.but(description=cause)


def check_accounts(program: Path, seed: int, folder: Path) -> list[Check]:
    """Each cell is watched and assisted side by side, in real time."""
    pairs = {}
    scores: dict[tuple[str, str], incidents.Score] = {}
    for number, (name, cell) in enumerate([*_gain_cells(), *_planted_cells()]):
        scenario = gains.whole(cell, seed + number, _SECONDS)
        runs = run(program, scenario, list(_ARMS.values()), folder / f"accounts-{number}")
        print(f"{name}: {runs[1].missed_slots} slots had no decision in time", flush=True)
        watched, assisted = (each.reading for each in runs)
        assert watched
        assert assisted
        if cell.description in incidents.FAULTS:
            scores |= {(name, "watching"): watched.score, (name, "assisting"): assisted.score}
        else:
            pairs[name] = [(watched.seen, assisted.seen)]
    return [
        *gains.print_gains("The gain", pairs),
        *incidents.print_scores("Planted breaches", scores),
    ]
