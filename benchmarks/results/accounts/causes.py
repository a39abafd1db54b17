"""Each cause of one UE's lateness, planted among 100 healthy UEs, which are then ranked."""

import sys
from typing import Any, NamedTuple

from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup
from emulator.runs.studies.batch import run_seeds
from emulator.world.scenario import Scenario, load_scenario
from xapp import Cell, Decision, Indication
from xapp.common.terminal import print_table
from xapp.core.cell import diagnosis
from xapp.core.cell.departures import Departure

_SEEDS = 5
_FIRST_SEED = 401
PLANTED_IN = 20_000
_LOOK_SLOTS, _MOST_SLOTS = 500, 20_000  # 10 s.
_ALERTING_SHARE = 0.01  # As in the alert rules.


def _source(period: int, **more: Any) -> dict[str, Any]:
    return {"traffic": {"kind": "periodic", "period_slots": period} | more}


_HEALTHY = [
    _source(40) | {"name": "robot", "count": 10, "max_age_ms": 80},
    _source(200, jitter_slots=4) | {"name": "plc", "count": 30},
    _source(1000, skip=0.05) | {"name": "gauge", "count": 20},
    _source(4000) | {"name": "thermometer", "count": 30},
    {"name": "switch", "count": 10, "traffic": {"kind": "bernoulli", "rate": 0.005}},
]
# Sleep has no start, so that UE is late from the first.
FAULTS: dict[str, dict[str, Any]] = {
    "source_silent": _source(200, pause={"from_slot": PLANTED_IN}),
    "source_too_slow": _source(40, change={"slot": PLANTED_IN, "period_slots": 400})
    | {"max_age_ms": 80},
    "radio": _source(200) | {"dark": {"from_slot": PLANTED_IN}},
    "source_too_fast": _source(200, change={"slot": PLANTED_IN, "period_slots": 2})
    | {"declare_traffic": True, "fifo": {"packet_bytes": 1400, "buffer_bytes": 10**6}},
    "paused": _source(200) | {"gaps": {"cycle_slots": 2560, "gap_slots": 2000}},
    "missing": _source(200) | {"leaves_in_slot": PLANTED_IN},
}


class Finding(NamedTuple):
    """The seconds from which the planted UE stayed first with its cause, and the others' worst."""

    seconds: float | None
    cause: str | None
    others_alerting: int  # In a row, the looks at which one would have counted for an alert.


def planted(cause: str, seed: int) -> Scenario:
    """The cell, with that fault in its last UE."""
    usual = {"declare_traffic": False, "fifo": {"packet_bytes": 80}}
    groups = [usual | group for group in (*_HEALTHY, FAULTS[cause] | {"name": cause})]
    cell = load_scenario("ocudu-sensors").model_dump(exclude_unset=True)
    changes = {"ues": groups, "seed": seed, "slots": PLANTED_IN + _MOST_SLOTS + 1}
    return Scenario.model_validate(cell | changes)


def find(scenario: Scenario, policy: str) -> Finding:
    """Look four times a second."""
    left: list[Departure] = []
    cell, wanted = Cell(on_departures=left.extend), scenario.ues[-1].name
    firsts: list[tuple[int, str | None]] = []
    runs: dict[int, int] = {}
    longest = 0

    def decide(indication: Indication) -> Decision:
        nonlocal runs, longest
        decision = cell.schedule(indication)
        if indication.slot % _LOOK_SLOTS == 0 and indication.slot >= PLANTED_IN:
            ues, ue_id = cell.snapshot().ues, len(scenario.groups)
            first = ues[ues["lateness"].argmax()]
            cause = diagnosis.CAUSES.get(first["cause"]) if first["id"] == ue_id else None
            firsts.append((indication.slot, "missing" if left else cause))
            is_brief = (ues["target_seconds"] > 0) & (
                ues["least_over_target_share"] < _ALERTING_SHARE
            )
            late = ues["id"][(ues["cause"] > 0) & ~is_brief & (ues["id"] != ue_id)]
            runs = {ue: runs.get(ue, 0) + 1 for ue in late.tolist()}
            longest = max(longest, *runs.values(), 0)
        return decision

    Emulation(scenario, Setup(policy=policy)).run(Lockstep(decide, lambda _: None))
    last_wrong = max((slot for slot, cause in firsts if cause != wanted), default=0)
    seconds = max(0, last_wrong + _LOOK_SLOTS - PLANTED_IN) * scenario.cell.slot_us / 1e6
    return Finding(seconds if firsts[-1][1] == wanted else None, firsts[-1][1], longest)


def causes() -> None:
    """It fails if a cause is not found within 10 s, or if a healthy UE is late throughout."""
    policies = ("stock", "assist", "mw-auto")
    cases = {(c, p): (planted(c, _FIRST_SEED), p) for c in FAULTS for p in policies}
    found = run_seeds("causes", find, cases, _SEEDS)
    rows = []
    for cause in FAULTS:
        runs = [found[cause, policy] for policy in policies]
        times = [[f.seconds for f in each if f.seconds is not None] for each in runs]
        worst = [f"{max(t):.2f}" if len(t) == _SEEDS else f"{len(t)} found" for t in times]
        rows.append([cause, *worst, str(max(f.others_alerting for each in runs for f in each))])
    headings = ["cause", "watching, s", "assisting", "steering", "looks with a healthy UE late"]
    print_table("Until it is first with its cause, on the worst seed", headings, rows)
    is_missed = (
        f.seconds is None or f.others_alerting > _MOST_SLOTS // _LOOK_SLOTS
        for each in found.values()
        for f in each
    )
    if any(is_missed):
        sys.exit("a cause was missed, or a healthy UE stayed late")
