"""The gain, its grants and each device's p99 delay, when watching and when assisting."""

import itertools
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.results.devices import sources_in
from benchmarks.sources import cell_of, name_of
from benchmarks.verdict import Check, exit_with, print_checks, share_check
from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import Scenario, bundled_names, load_scenario
from xapp import Cell, Decision, Indication
from xapp.common.terminal import print_table
from xapp.core.cell.accounts import Delays, Range
from xapp.core.cell.gain import Gain, Undecided

SECONDS = 60  # All of which count for the gain, and all but the first for the tail.
_LEARNING_SECONDS = 10
_SEEDS, _FIRST_SEED = 2, 44_001
_GRANTS_ERROR, _GRANTS_OF_STOCK = 0.3, 0.05
_TAIL_ERROR, _TAIL_SECONDS = 0.25, 0.003
_LARGE_SECONDS = 0.003
_FEWEST_PACKETS = 400  # With fewer, a p99 rests on two or three packets.


class Seen(NamedTuple):
    """A run's truth in seconds, and what the service said. `tails` has a pair for each device."""

    delay: float
    grants_per_second: float
    gain: Gain | Undecided | None
    tails: list[tuple[float, Range | None]]


def true_tail(delays: Counter[int], scenario: Scenario, ue: int) -> float | None:
    """Its p99 in seconds up to the gNB, unless it has too few packets or some are no updates."""
    group = scenario.groups[ue]
    if delays.total() < _FEWEST_PACKETS or group.min_update_bytes:
        return None
    slots = np.percentile(list(delays.elements()), 99, method="inverted_cdf")
    return float(slots - group.delivery_delay_slots) * scenario.cell.slot_ms / 1000


def see(scenario: Scenario, policy: str) -> Seen:
    """Run it in process. A UE that the service takes for an upload has no tail."""
    cell, emulation = Cell(), Emulation(scenario, Setup(policy=policy))
    slot_seconds = scenario.cell.slot_ms / 1000
    earlier: list[Counter[int]] = []

    def decide(indication: Indication) -> Decision:
        if not earlier and indication.slot >= min(
            _LEARNING_SECONDS / slot_seconds, scenario.slots // 2
        ):
            earlier.extend(each.counts.copy() for each in emulation.uplink.delays_by_ue)
            cell.accounts.take_totals(0, len(scenario.groups))
        return cell.schedule(indication)

    result, tails = emulation.run(Lockstep(decide, lambda _: None)), []
    for totals in cell.accounts.take_totals(0, len(scenario.groups)):
        ue = emulation.world.attendance.ue_of[totals.ue_id]
        if true := true_tail(emulation.uplink.delays_by_ue[ue].counts - earlier[ue], scenario, ue):
            tails.append((true, Delays(totals.delays).quantile(0.99)))
    grants = result.grants_used / result.slots / slot_seconds
    return Seen((result.packet_delay or 0.0) * slot_seconds, grants, cell.snapshot().gain, tails)


def whole(scenario: Scenario, seed: int, seconds: float) -> Scenario:
    """So long, and with no warm-up."""
    return scenario.but(
        seed=seed, warm_up_slots=0, slots=int(1000 * seconds / scenario.cell.slot_ms)
    )


def plcs(period_ms: float, *changes: str, scenario: str = "ocudu-devices") -> Scenario:
    """Sixteen clocks, of which the service is told nothing."""
    traffic = f"ues.0.traffic={{kind: periodic, period_slots: {2 * period_ms}}}"
    return load_scenario(
        scenario, [traffic, "ues.0.count=16", "ues.0.declare_traffic=false", *changes]
    )


def _cells() -> dict[str, Scenario]:
    cells = {name_of(each): cell_of(each) for each in sources_in(os.environ.get("TRACES", ""))}
    cells |= {f"PLCs, {period} ms": plcs(period) for period in (8, 16, 20)}
    for name in sorted(set(bundled_names()) - {"ocudu-devices"}):  # That one is the sleep loop.
        scenario = load_scenario(name)
        if any(group.fifo and not group.is_bulk for group in scenario.ues) and not scenario.site:
            cells[name] = scenario
    # With one seed, all cells would have the same luck with the phases that SRs hide.
    seeds = itertools.count(_FIRST_SEED, _SEEDS)
    return {name: whole(cell, next(seeds), SECONDS) for name, cell in cells.items()}


class Verdict(NamedTuple):
    """On what was said in one arm. The first three are None if it could not tell."""

    is_inside: bool | None
    is_false_zero: bool | None
    has_grants: bool | None
    tails: list[bool]


def _is_tail_right(true: float, said: Range | None, is_assisted: bool) -> bool:
    if said is None:
        return False
    if is_assisted:
        return abs(said.estimate - true) <= max(_TAIL_ERROR * true, _TAIL_SECONDS)
    return said.least <= true <= said.most


def judge(stock: Seen, assisted: Seen, is_assisted: bool) -> Verdict:
    """What one of the two runs said, against the difference between them."""
    seen = assisted if is_assisted else stock
    tails = [_is_tail_right(*each, is_assisted) for each in seen.tails]
    if not isinstance(gain := seen.gain, Gain):
        return Verdict(None, None, None, tails)
    saved = stock.delay - assisted.delay
    grants = assisted.grants_per_second - stock.grants_per_second
    allowed = max(_GRANTS_ERROR * abs(grants), _GRANTS_OF_STOCK * stock.grants_per_second)
    return Verdict(
        abs(gain.saved_seconds - saved) <= gain.margin_seconds,
        gain.saved_seconds <= gain.margin_seconds and saved > _LARGE_SECONDS,
        abs(gain.extra_grants_per_second - grants) <= allowed,
        tails,
    )


def _said(gain: Gain | Undecided | None, verdict: Verdict) -> list[str]:
    tails = f"{sum(verdict.tails)}/{len(verdict.tails)}"
    if not isinstance(gain, Gain):
        return [gain.reason if gain else "-", "-", tails]
    saved = f"{1000 * gain.saved_seconds:z.1f} ± {1000 * gain.margin_seconds:.1f}"
    grants = f"{gain.extra_grants_per_second:z.0f}"
    return [saved + " !" * (not verdict.is_inside), grants + " !" * (not verdict.has_grants), tails]


def _checks(arm: str, verdicts: Sequence[Verdict]) -> Iterator[Check]:
    told = [each for each in verdicts if each.is_inside is not None]
    tails = [each for verdict in verdicts for each in verdict.tails]
    yield share_check(arm, "gain inside its margin", [bool(v.is_inside) for v in told], least=0.9)
    yield share_check(arm, "cannot tell", [v.is_inside is None for v in verdicts], most=0.2)
    yield share_check(arm, "a confident 0", [bool(v.is_false_zero) for v in told], most=0.0)
    yield share_check(arm, "extra grants close", [bool(v.has_grants) for v in told], least=1.0)
    tail = "p99 close" if arm == "assisting" else "p99 inside its range"
    yield share_check(arm, tail, tails, least=1.0)


def print_gains(title: str, cases: Mapping[str, Sequence[tuple[Seen, Seen]]]) -> list[Check]:
    """Each case has pairs of a watched run and an assisted one. Returns the checks."""
    rows, watching, assisting = [], [], []
    for name, pairs in cases.items():
        for stock, ours in pairs:
            watching.append(judge(stock, ours, False))
            assisting.append(judge(stock, ours, True))
            true = f"{1000 * (stock.delay - ours.delay):z.1f}"
            grants = f"{ours.grants_per_second - stock.grants_per_second:z.0f}"
            said = *_said(stock.gain, watching[-1]), *_said(ours.gain, assisting[-1])
            rows.append([name, true, f"{grants} on {stock.grants_per_second:.0f}", *said])
    headings = ["", "true gain, ms", "extra grants/s", "forecast", "grants", "p99s", "assisting"]
    print_table(
        title, [*headings, "grants", "p99s"], rows, "A figure with a ! is outside its limit."
    )
    return [*_checks("watching", watching), *_checks("assisting", assisting)]


def gains() -> None:
    """Each habit, each trace in the folder that TRACES names, and each cell of standard UEs."""
    cells = _cells()
    cases = {(name, p): (cell, p) for name, cell in cells.items() for p in ("stock", "assist")}
    runs = run_seeds("gains", see, cases, _SEEDS)
    pairs = {n: list(zip(runs[n, "stock"], runs[n, "assist"], strict=True)) for n in cells}
    exit_with(lambda: print_checks("Against the limits", print_gains("The gain", pairs)))
