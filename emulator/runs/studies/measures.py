"""What the experiments measure in one run. Each takes a scenario and a policy."""

import numpy as np

from emulator.gnb.latency import Latencies
from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup, emulate
from emulator.runs.studies.comparison import LOWER_BOUND
from emulator.world.scenario import Scenario
from emulator.yardsticks.bound import lower_bound
from xapp.core.base.arrays import Floats
from xapp.core.cell.cell import Cell
from xapp.core.cell.warm_up import warm_up


def ewsaoi(scenario: Scenario, policy: str) -> float:
    """The true EWSAoI, or its lower bound."""
    if policy == LOWER_BOUND:
        return lower_bound(scenario) or 0.0
    return emulate(scenario, policy).ewsaoi


def weighted_path(scenario: Scenario, policy: str) -> Floats:
    """The mean over UEs of priority times true AoI, slot by slot."""
    paths = emulate(scenario, policy, keep_paths=True).aoi_paths
    return np.asarray((np.asarray(paths) * scenario.priorities).mean(axis=1))


def true_and_estimated(scenario: Scenario, policy: str) -> tuple[Floats, Floats]:
    """A(t + theta) and its estimate in slot t, each of shape [slots, UEs]. All share one theta."""
    result = emulate(scenario, policy, keep_paths=True)
    delay = scenario.ues[0].delivery_delay_slots
    true = np.array(result.aoi_paths, dtype=np.float64)[delay:]
    return true, np.array(result.estimated_paths)[: len(true)]


def nmse(scenario: Scenario, policy: str) -> float:
    """The mean squared error of the AoI estimate, over the mean squared AoI."""
    true, estimated = true_and_estimated(scenario, policy)
    return float(((estimated - true) ** 2).mean() / (true**2).mean())


def decision_microseconds(scenario: Scenario, policy: str) -> dict[str, float]:
    """Percentiles of the time that the cell takes for a slot, called from Python."""
    warm_up()
    times = Latencies()
    Emulation(scenario, Setup(policy=policy)).run(Lockstep(Cell().schedule, lambda _: None, times))
    return times.microseconds() or {}
