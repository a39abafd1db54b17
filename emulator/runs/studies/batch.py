"""Runs many emulations on all cores, and averages over seeds."""

import logging
import math
import multiprocessing
import os
import signal
import statistics
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from emulator.world.scenario import Scenario
from xapp.common.progress import progress_bar
from xapp.core.cell.warm_up import warm_up

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

# Student's t at 97.5%, for 1 to 5 degrees of freedom.
_FEW_RUNS_T = (12.706, 4.303, 3.182, 2.776, 2.571)


@dataclass(frozen=True, slots=True)
class Mean:
    """A mean over seeds, with the half-width of its 95% interval if there were several."""

    value: float
    half_width: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Mean":
        """Average `values`."""
        freedom = len(values) - 1
        if freedom == 0:
            return cls(values[0], None)
        # Fisher's expansion about the normal quantile is within 0.2% from 6 degrees on.
        expansion = 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3
        quantile = _FEW_RUNS_T[freedom - 1] if freedom <= len(_FEW_RUNS_T) else expansion
        return cls(
            statistics.fmean(values), quantile * statistics.stdev(values) / math.sqrt(len(values))
        )


def _start_worker() -> None:
    logging.disable(logging.WARNING)  # The parent has read the same files, and has warned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@cache
def _pool() -> ProcessPoolExecutor:
    warm_up()  # Compile once here, so that the workers find the kernels cached.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _start_worker)


def run_seeds(
    label: str,
    measure: Callable[[Scenario, str], Value],
    cases: Mapping[Key, tuple[Scenario, str]],
    runs: int,
) -> dict[Key, list[Value]]:
    """Call `measure(scenario, policy)` for each case, with `runs` seeds from the scenario's own."""
    pool = _pool()
    try:
        futures = {
            key: [
                pool.submit(measure, scenario.but(seed=scenario.seed + run), policy)
                for run in range(runs)
            ]
            for key, (scenario, policy) in cases.items()
        }
        every = [future for case in futures.values() for future in case]
        with progress_bar(label, len(every)) as progress:
            for done, future in enumerate(as_completed(every), start=1):
                future.result()
                progress(done)
    except BaseException:
        pool.shutdown(cancel_futures=True)
        _pool.cache_clear()
        raise
    return {key: [future.result() for future in case] for key, case in futures.items()}
