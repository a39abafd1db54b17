"""The core and the emulator, in process."""

import statistics
import time
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.common import workload
from benchmarks.numpy_baseline import NumpyMwLc
from emulator.runs.emulation import emulate
from emulator.world.scenario import load_scenario
from xapp import Cell, Indication
from xapp.common.terminal import print_table

_SLOTS = 12_000
_BLOCK = 500


Case = tuple[Callable[[Indication], object], Sequence[Indication]]


def _timings(*cases: Case) -> list[tuple[float, float]]:
    """Each scheduler's median and 99.9th percentile in us. They take turns, to meet one machine.

    The median is of the later slots without SRS. The tail is of all but the first of each turn,
    which attaches the UEs or finds the caches filled by another case.
    """
    times: list[list[float]] = [[] for _ in cases]
    for first in range(0, _SLOTS, _BLOCK):
        for (schedule, indications), own in zip(cases, times, strict=True):
            for indication in indications[first : first + _BLOCK]:
                started = time.perf_counter_ns()
                schedule(indication)
                own.append((time.perf_counter_ns() - started) / 1000)
    later = range(_SLOTS // 2, _SLOTS)
    return [
        (
            statistics.median(own[slot] for slot in later if indications[slot].sounding is None),
            float(np.percentile(np.delete(own, slice(0, None, _BLOCK)), 99.9)),
        )
        for (_, indications), own in zip(cases, times, strict=True)
    ]


def _microseconds(*cases: Case) -> list[float]:
    return [median for median, _ in _timings(*cases)]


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
    undeclared = ("declare_traffic=false",)
    standard = (*undeclared, "fifo={request_period_slots: 80}")
    periodic = "{kind: periodic, period_slots: 600}"
    rows, quickest = [], workload(1000, _SLOTS)
    for name, traffic, changes in (
        ("the paper's UEs", None, ()),
        ("the paper's, periodic", "{kind: periodic, period_slots: 1000}", undeclared),
        ("standard, half load", "{kind: bernoulli, rate: 0.001}", standard),
        ("standard, overloaded", "{kind: bernoulli, rate: 0.02}", standard),
        ("standard, periodic", periodic, standard),
    ):
        runs = [
            workload(1000, _SLOTS, policy, traffic, *changes) for policy in ("mw-auto", "mw-lc")
        ]
        ours, same, least = _timings(*((Cell().schedule, run) for run in (*runs, quickest)))
        ratios = [f"{ours[0] / other:.1f}x" for other, _ in (same, least)]
        rows.append([name, f"{ours[0]:.1f}", *ratios, f"{ours[1]:.0f}", f"{same[1]:.0f}"])
    headings = ["median us", "of mw-lc", "of mw-lc at its quickest", "p99.9 us", "mw-lc's"]
    print_table("One slot of mw-auto", ["N = 1,000", *headings], rows)


def emulator() -> None:
    """Slots per second, the median of three runs."""
    rows = []
    for name in ("paper", "prototype", "realistic"):
        results = [emulate(load_scenario(name)) for _ in range(3)]
        rows.append([name, f"{statistics.median(r.slots / r.seconds for r in results):,.0f}"])
    print_table("The emulator in process, N = 40", ["scenario", "slots per second"], rows)
