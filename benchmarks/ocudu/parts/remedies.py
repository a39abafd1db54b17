"""Assisting, beside what an operator can set in the stack itself. All run in its scheduler."""

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from benchmarks.ocudu.runs import SECOND, SLOT_US, Run, Setup
from benchmarks.ocudu.simulator import RefusedError, Settings
from xapp.common.terminal import print_table

# Runs a cell on every seed.
Runner = Callable[[str, Setup], Sequence[Run]]

CELLS = {"ocudu-sensors": 16, "ocudu-crowd": 96, "ocudu-events": 16, "answers": 16}
_PERIODS_MS = (1, 2, 2.5, 4, 5, 8, 10, 16, 20)
_UPLINK_SLOTS_PER_MS = 0.6
# As in the stack's own samples for large cells.
_MORE_PUCCHS = {"max_pucchs_per_slot": 63, "max_ul_grants_per_slot": 64}
_TRIGGERED_DELAYS_MS = range(1, 11)
_TRIGGERED_BYTES = 128
_CONFIGURED_PERIOD_SLOTS = 10


def shortest_period(runner: Runner, cell: str, may_grow: bool, ues: int = 0) -> Sequence[Run]:
    """The stack itself says which periods it takes, and how many UEs then fit."""
    for period in _PERIODS_MS:
        config: dict[str, dict[str, float]] = {"pucch": {"sr_period_ms": period}}
        if may_grow:
            config["pucch"]["nof_cell_sr_res"] = math.ceil(
                (ues or CELLS[cell]) / (period * _UPLINK_SLOTS_PER_MS)
            )
            config["ul_common"] = dict(_MORE_PUCCHS)
        try:
            return runner(cell, Setup(settings=Settings(config)))
        except RefusedError:
            continue
    raise RefusedError(f"the stack takes no SR period for {cell}")


def own_remedies(runner: Runner, cell: str, ues: int) -> Iterator[tuple[str, Sequence[Run]]]:
    """Those that the stack takes for a cell with so many UEs."""
    shortest = shortest_period(runner, cell, may_grow=False)
    yield "the shortest SR period", shortest
    grown = shortest_period(runner, cell, may_grow=True, ues=ues)
    if grown[0].facts.request_period_slots < shortest[0].facts.request_period_slots:
        yield "the same, with a larger PUCCH", grown
    configured = {"cg": {"periodicity_slots": _CONFIGURED_PERIOD_SLOTS}}
    try:
        yield "configured grants", runner(cell, Setup(settings=Settings(configured)))
    except RefusedError as refusal:
        print(f"{cell}, with configured grants: {refusal}")
    if cell == "answers":  # Only a downlink packet triggers one.
        tried = {
            ms: runner(cell, Setup(settings=Settings(options=options)))
            for ms in _TRIGGERED_DELAYS_MS
            for options in [("--triggered-grant", str(ms), str(_TRIGGERED_BYTES))]
        }
        best = min(tried, key=lambda ms: fmean(run.delay for run in tried[ms]))
        yield f"triggered grants, at their best delay of {best} ms", tried[best]


def _remedies(runner: Runner, cell: str) -> Iterator[tuple[str, Sequence[Run]]]:
    yield "stock", runner(cell, Setup())
    yield "assisted", runner(cell, Setup("assist"))
    yield from own_remedies(runner, cell, CELLS[cell])


def _row(cell: str, name: str, runs: Sequence[Run]) -> list[str]:
    facts, seconds = runs[0].facts, runs[0].seconds
    return [
        f"{cell}, {name}",
        f"{fmean(run.delay for run in runs):.1f}",
        f"{fmean(run.grants for run in runs) / seconds:.0f}",
        f"{fmean(run.prbs for run in runs) / seconds:.0f}",
        f"{facts.request_period_slots * SLOT_US / 1000:g}",
        f"{facts.ues * SECOND / facts.request_period_slots:.0f}",
        f"{facts.pucch_prbs} of {facts.prbs}",
    ]


def compare_remedies(runner: Runner) -> None:
    """It has no limits, and only prints."""
    headings = ["", "delay, ms", "grants/s", "PRBs/s", "SR period, ms", "SR occasions/s"]
    rows = [_row(cell, *remedy) for cell in CELLS for remedy in _remedies(runner, cell)]
    print_table("Beside the stack's own remedies", [*headings, "PRBs for PUCCH"], rows)
