"""What one UE's trouble, or a miswired gNB, costs a cell."""

from typing import Any

import numpy as np

from emulator.runs.emulation import emulate
from emulator.world.scenario import Scenario
from xapp.common.terminal import print_table
from xapp.core.grant.policies import POLICIES

_SEEDS = (101, 102, 103)
_LATE = {"feedback_delay_slots": 6}


def _drx(cycle: int, awake: int, gnb: str) -> dict[str, Any]:
    return {"drx": {"cycle_slots": cycle, "awake_slots": awake, "gnb": gnb}}


def _gaps(gnb: str) -> dict[str, Any]:
    return {"count": 11, "gaps": {"cycle_slots": 40, "gap_slots": 6, "gnb": gnb}}


_CASES: dict[str, dict[str, Any]] = {
    "never granted": _drx(10**6, 1, "refuses"),
    "awake 10 slots in 80, with pauses": _drx(80, 10, "tells"),
    "the same, refused while asleep": _drx(80, 10, "refuses"),
    "the same, failing while asleep": _drx(80, 10, "unaware"),
    "awake 10 in 320, refused": _drx(320, 10, "refuses"),
    "11 UEs with gaps of 6 in 40, with pauses": _gaps("tells"),
    "the same, refused in a gap": _gaps("refuses"),
    "the same, failing in a gap": _gaps("unaware"),
    "sounded at -65.5 dB": {"stuck_sinr_db": -65.5},
    "its source stops": {
        "traffic": {"kind": "bernoulli", "rate": 0.2, "change": {"slot": 100, "rate": 1e-9}}
    },
    "a new RNTI every 0.2 s, named": {"name": "sensor", "mean_rnti_seconds": 0.2},
}


def _aoi(odd: dict[str, Any], policy: str, timing: dict[str, int]) -> tuple[float, float]:
    """The mean AoI of the ordinary UEs, and of the odd ones."""
    ue, count = {"traffic": {"kind": "bernoulli", "rate": 0.2}}, odd.get("count", 1)
    cell = {
        "slots": 20_000,
        "cell": {"grants_per_slot": 1},
        "timing": timing,
        "channel": {"kind": "fixed", "reliability": 1.0},
        "ues": [ue | {"count": 12 - count}, ue | odd],
    }
    runs = [emulate(Scenario.model_validate(cell | {"seed": seed}), policy) for seed in _SEEDS]
    aoi = np.mean([run.mean_aoi_by_ue for run in runs], axis=0)
    return float(aoi[:-count].mean()), float(aoi[-count:].mean())


def _worst(odd: dict[str, Any], timing: dict[str, int], normal: dict[str, float]) -> list[str]:
    ratios = [np.divide(_aoi(odd, policy, timing), normal[policy]) for policy in POLICIES]
    return [f"{ratio:.2f}x" for ratio in np.max(ratios, axis=0)]


def faults() -> None:
    """A dozen UEs that share one grant per slot, under the policy that does worst."""
    normal, late = ({p: _aoi({}, p, timing)[0] for p in POLICIES} for timing in ({}, _LATE))
    rows = [[name, *_worst(odd, {}, normal)] for name, odd in _CASES.items()]
    undeclared = _LATE | {"declared_feedback_delay_slots": 0}
    rows.append(["outcomes 6 slots late, undeclared", *_worst({}, undeclared, late)])
    print_table("True AoI over a healthy cell's", ["one UE", "the others", "that UE"], rows)
