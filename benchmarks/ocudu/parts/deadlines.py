"""Deadlines in the stack's scheduler, with fading and its own link adaptation."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from benchmarks.ocudu.parts.remedies import Runner, own_remedies
from benchmarks.ocudu.runs import Run, Setup
from benchmarks.verdict import Check, at_least, seldom_late
from emulator.runs.tallies import Tally
from emulator.world.scenario import Scenario, UeGroup, load_scenario
from emulator.world.sources.habits import HABITS
from xapp.common.terminal import print_table
from xapp.core.measure.delay.misses import USUAL_MISS_SHARE

_MIXED = {f"{count} mixed habits": count for count in (96, 24)}
CLOCKS, BESIDE_UPLOAD = "16 clocks", "16 clocks and an upload"
CELLS = (*_MIXED, CLOCKS, BESIDE_UPLOAD)
_LEAST_UPLOAD = 0.9
_STOCK, _ASSISTED = "stock", "assisted"


def scenario_of(cell: str, seed: int) -> Scenario:
    """One of `CELLS`."""
    if cell in _MIXED:
        scenario = load_scenario("ocudu-deadlines", [f"seed={seed}"])
        like = {"count": _MIXED[cell] // len(HABITS)}
        changes = (like | {"traffic": habit()} for habit in HABITS.values())
        return scenario.but(ues=[scenario.ues[0].model_copy(update=each) for each in changes])
    scenario = load_scenario("tight-clocks", [f"seed={seed}", "ues.0.max_delay_ms=8"])
    upload = UeGroup.model_validate({"traffic": {"kind": "upload"}, "fifo": {"packet_bytes": 1400}})
    return scenario.but(ues=[*scenario.ues, upload]) if cell == BESIDE_UPLOAD else scenario


def _with_deadlines(runs: Sequence[Run]) -> Tally:
    by_run = ([group for group in run.groups if group.due_packets] for run in runs)
    return Tally.of_runs([Tally.of_groups(groups) for groups in by_run])


def _row(cell: str, arm: str, runs: Sequence[Run]) -> list[str]:
    tally = _with_deadlines(runs)
    figures = tally.figures()
    return [
        f"{cell}, {arm}",
        f"{tally.due_packets:,}",
        f"{figures['missed_share']:.3%}",
        *(f"{figures[key]:.1f}" for key in ("mean_ms", "p99_ms", "p999_ms")),
        f"{figures['grants_per_second']:,.0f}",
        f"{fmean(run.prbs / run.seconds for run in runs):,.0f}",
        f"{fmean(run.upload_bytes / run.seconds for run in runs) / 125e3:.1f}",
        f"{fmean(run.flagged_ues for run in runs):.1f}",
        f"{sum(run.missed_slots for run in runs):,}",
    ]


def _checks(cell: str, arms: Mapping[str, Sequence[Run]]) -> Iterator[Check]:
    theirs, ours = (_with_deadlines(arms[arm]) for arm in (_STOCK, _ASSISTED))
    shares = (each.missed_packets / each.due_packets for each in (theirs, ours))
    most = scenario_of(cell, 0).ues[0].max_miss_share or USUAL_MISS_SHARE
    yield seldom_late(cell, next(shares), next(shares), ours.due_packets, most)
    if cell == BESIDE_UPLOAD:
        sent = (fmean(run.upload_bytes for run in arms[arm]) / 1e6 for arm in (_STOCK, _ASSISTED))
        yield at_least(cell, "the upload, MB", next(sent), next(sent), _LEAST_UPLOAD)


def keep_deadlines(runner: Runner) -> list[Check]:
    """Print each cell beside the stack's own remedies, and return the checks."""
    rows: list[list[str]] = []
    checks: list[Check] = []
    for cell in CELLS:
        arms = {_STOCK: runner(cell, Setup())}
        arms |= own_remedies(runner, cell, len(scenario_of(cell, 0).groups))
        arms[_ASSISTED] = runner(cell, Setup("assist"))
        arms["assisted, no margins"] = runner(cell, Setup("assist", takes_margins=False))
        rows += [_row(cell, arm, runs) for arm, runs in arms.items()]
        checks += _checks(cell, arms)
    headings = ["", "packets", "missed", "mean, ms", "p99", "p99.9", "grants/s", "PRBs/s"]
    note = "The habits have 15 ms for 99% of their packets, and the clocks 8 ms for 99.9%."
    headings += ["upload, Mb/s", "UEs flagged", "slots with no decision"]
    print_table("Deadlines", headings, rows, note)
    return checks
