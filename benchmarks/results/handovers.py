"""Devices that hand over among three cells, beside devices that stay."""

import os
from collections import Counter
from typing import NamedTuple

import numpy as np

from benchmarks.results.devices import sources_in
from benchmarks.sources import cell_of, name_of
from benchmarks.verdict import Check, at_most, exit_with, print_checks
from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup
from emulator.runs.local_site import LocalSite
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import Scenario, load_scenario
from xapp import Decision, Indication
from xapp.common.terminal import print_table

_SEED, _SEEDS, _MOST_DELAY = 3701, 2, 1.2
_MOVERS, _SECONDS = 20, 5.0


class Followed(NamedTuple):
    """One run. Each list of delays is in ms, and leaves out what an interruption has held up."""

    staying: list[float]
    moving: list[float]
    grants: tuple[float, float]  # For each second and device, of those two.
    handovers: int
    faults: Counter[str]


def _faults(site: LocalSite, emulation: Emulation, named: set[int]) -> list[str]:
    """What is wrong between two slots. A device that is `named` once must stay so."""
    scenario, attendance = emulation.scenario, emulation.world.attendance
    groups, found = scenario.groups, []
    names = {
        attendance.ue_of[ue_id]: name
        for hosted in site.cells.hosted.values()
        for name in hosted.cell.names()
        if (ue_id := hosted.cell.named(name)) is not None
    }
    found += ["a wrong name" for ue, name in names.items() if name != f"{groups[ue].name}-{ue + 1}"]
    found += ["missing" for ue in named - names.keys() if not groups[ue].idle_after_ms]
    named |= names.keys()
    return found


def follow(scenario: Scenario, policy: str) -> Followed:
    """Run it in process, and look at the names after each slot in which any has changed."""
    site, emulation = LocalSite(scenario), Emulation(scenario, Setup(policy=policy))
    faults: Counter[str] = Counter()
    named: set[int] = set()
    slot: list[Indication] = []

    def decide(indication: Indication) -> Decision:
        decision = site.schedule(indication)
        slot.append(indication)
        if len(slot) == scenario.cell_count:
            if any(each.attach or each.detach for each in slot):
                faults.update(_faults(site, emulation, named))
            slot.clear()
        return decision

    result = emulation.run([Lockstep(decide, lambda _: None) for _ in range(scenario.cell_count)])
    uplink, slot_ms = emulation.uplink, scenario.cell.slot_ms
    seconds = (scenario.slots - scenario.warm_up_slots) * slot_ms / 1000
    delays, grants = [], []
    for moves in (False, True):
        groups = enumerate(scenario.groups)
        ues = [ue for ue, g in groups if bool(g.handover_seconds) == moves and not g.idle_after_ms]
        counts = (uplink.settled_delays_by_ue[ue].counts for ue in ues)
        delays.append([slot_ms * each for of_ue in counts for each in of_ue.elements()])
        grants.append(sum(uplink.grants_by_ue[ue] for ue in ues) / len(ues) / seconds)
    return Followed(delays[0], delays[1], (grants[0], grants[1]), result.handovers, faults)


def _cases() -> dict[str, Scenario]:
    site = load_scenario("handovers")
    cases = {
        "handovers": site,
        "with a deadline of 15 ms": load_scenario(
            "handovers", [f"ues.{group}.max_delay_ms=15" for group in range(4)]
        ),
        "with counters apart": load_scenario("handovers", ["site.shares_counter=false"]),
    }
    for source in set(sources_in(os.environ.get("TRACES", ""))) - set(sources_in("")):
        if name_of(source) in ("can-wind", "can-compass", "modbus"):
            stays = cell_of(source).ues[0].model_copy(update={"count": _MOVERS, "name": "fixed"})
            moves = stays.model_copy(update={"name": "mobile", "handover_seconds": _SECONDS})
            cases[name_of(source)] = site.but(ues=[stays, moves, site.ues[-1]])
    return {name: scenario.but(seed=_SEED) for name, scenario in cases.items()}


def handovers() -> None:
    """The bundled site, and three of the traces in the folder that TRACES names."""
    runs = run_seeds("handovers", follow, {n: (s, "assist") for n, s in _cases().items()}, _SEEDS)
    rows, checks = [], []
    for name, seeds in runs.items():
        arms = [np.concatenate([run[place] for run in seeds]) for place in (0, 1)]
        grants = np.mean([run.grants for run in seeds], axis=0)
        figures = (
            f"{each.mean():.1f} / {np.percentile(each, 99):.0f} / {count:.0f}"
            for each, count in zip(arms, grants, strict=True)
        )
        rows.append([name, str(sum(run.handovers for run in seeds)), *figures])
        staying, moving = (float(each.mean()) for each in arms)
        checks.append(at_most(name, "delay, of those that stay", staying, moving, _MOST_DELAY))
        for fault in ("a wrong name", "missing"):
            count = sum(run.faults[fault] for run in seeds)
            checks.append(Check(name, fault, "", "", f"{count} times", "never", not count))
    note = "Each triple is the mean delay, its p99, and a device's grants a second."
    print_table("Handovers", ["", "handovers", "those that stay", "those that move"], rows, note)
    exit_with(lambda: print_checks("Against the limits", checks, "move", "stay"))
