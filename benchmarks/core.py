"""The core and the emulator, in process."""

import statistics
import time
from collections.abc import Callable, Sequence

from benchmarks.common import workload
from benchmarks.numpy_baseline import NumpyMwLc
from emulator.runs.emulation import emulate
from emulator.world.scenario import load_scenario
from xapp import Cell, Indication
from xapp.common.terminal import print_table

_SLOTS = 12_000
_BLOCK = 500


def _microseconds(
    *cases: tuple[Callable[[Indication], object], Sequence[Indication]],
) -> list[float]:
    """Each scheduler's median for a slot without SRS. They take turns, to meet the same machine."""
    times: list[list[int]] = [[] for _ in cases]
    for first in range(0, _SLOTS, _BLOCK):
        for (schedule, indications), own in zip(cases, times, strict=True):
            for indication in indications[first : first + _BLOCK]:
                started = time.perf_counter_ns()
                schedule(indication)
                elapsed = time.perf_counter_ns() - started
                if indication.sounding is None and first >= _SLOTS // 2:
                    own.append(elapsed)
    return [statistics.median(own) / 1000 for own in times]


def one_slot() -> None:
    """Two receptions in and grants out, beside the NumPy baseline."""
    rows = []
    for ues in (40, 100, 1000, 10_000):
        indications = workload(ues, _SLOTS)
        ours, baseline = _microseconds(
            (Cell().schedule, indications), (NumpyMwLc(indications[0]).schedule, indications)
        )
        rows.append(
            [f"mw-lc, N = {ues:,}", f"{ours:.1f}", f"{baseline:.1f}", f"{baseline / ours:.1f}x"]
        )
    for name, ues, policy, traffic in (
        ("mw-lc, N = 1,000, rates 0.001", 1000, "mw-lc", "{kind: bernoulli, rate: 0.001}"),
        ("pf, N = 1,000", 1000, "pf", None),
        (
            "mw-enf, N = 50, intervals 1 to 100",
            50,
            "mw-enf",
            "{kind: uniform, min_slots: 1, max_slots: 100}",
        ),
    ):
        (ours,) = _microseconds((Cell().schedule, workload(ues, _SLOTS, policy, traffic)))
        rows.append([name, f"{ours:.1f}", "-", "-"])
    print_table("One slot of the core, median", ["case", "us", "NumPy us", "faster"], rows)
    _mw_auto()


def _mw_auto() -> None:
    """Beside mw-lc on the same cell, and on the paper's, where it is quickest."""
    rows, fifo = [], "{request_period_slots: 80}"
    quickest = workload(1000, _SLOTS)
    for name, traffic, queue in (
        ("the paper's UEs", None, ""),
        ("standard UEs, half load", "{kind: bernoulli, rate: 0.001}", fifo),
        ("standard UEs, overloaded", "{kind: bernoulli, rate: 0.02}", fifo),
    ):
        runs = [workload(1000, _SLOTS, policy, traffic, queue) for policy in ("mw-auto", "mw-lc")]
        ours, *others = _microseconds(*((Cell().schedule, run) for run in (*runs, quickest)))
        rows.append(
            [name, f"{ours:.1f}", *(f"{other:.1f} ({ours / other:.1f}x)" for other in others)]
        )
    headings = ["N = 1,000", "mw-auto", "mw-lc", "mw-lc on the paper's UEs"]
    print_table("One slot of mw-auto, median us", headings, rows)


def emulator() -> None:
    """Slots per second, the median of three runs."""
    rows = []
    for name in ("paper", "prototype", "realistic"):
        results = [emulate(load_scenario(name)) for _ in range(3)]
        rows.append([name, f"{statistics.median(r.slots / r.seconds for r in results):,.0f}"])
    print_table("The emulator in process, N = 40", ["scenario", "slots per second"], rows)
