"""The core and the emulator, in process."""

import statistics
import time
from collections.abc import Callable, Sequence

from benchmarks.common import workload
from benchmarks.numpy_baseline import NumpyMwLc
from emulator.emulation import emulate
from emulator.scenario import load_scenario
from xapp import Cell, Indication
from xapp.terminal import print_table

_SLOTS = 12_000
_BLOCK = 500


def _microseconds(
    schedulers: Sequence[Callable[[Indication], object]], indications: Sequence[Indication]
) -> list[float]:
    """Each scheduler's median for a slot without SRS. They take turns, to meet the same machine."""
    times: list[list[int]] = [[] for _ in schedulers]
    for first in range(0, len(indications), _BLOCK):
        for schedule, own in zip(schedulers, times, strict=True):
            for indication in indications[first : first + _BLOCK]:
                started = time.perf_counter_ns()
                schedule(indication)
                elapsed = time.perf_counter_ns() - started
                if indication.sounding is None and first >= len(indications) // 2:
                    own.append(elapsed)
    return [statistics.median(own) / 1000 for own in times]


def one_slot() -> None:
    """Two receptions in and grants out, beside the NumPy baseline."""
    rows = []
    for ues in (40, 100, 1000, 10_000):
        indications = workload(ues, _SLOTS)
        ours, baseline = _microseconds(
            [Cell().schedule, NumpyMwLc(indications[0]).schedule], indications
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
        (ours,) = _microseconds([Cell().schedule], workload(ues, _SLOTS, policy, traffic))
        rows.append([name, f"{ours:.1f}", "-", "-"])
    print_table("One slot of the core, median", ["case", "us", "NumPy us", "faster"], rows)


def emulator() -> None:
    """Slots per second, the median of three runs."""
    rows = []
    for name in ("paper", "prototype", "realistic"):
        results = [emulate(load_scenario(name)) for _ in range(3)]
        rows.append([name, f"{statistics.median(r.slots / r.seconds for r in results):,.0f}"])
    print_table("The emulator in process, N = 40", ["scenario", "slots per second"], rows)
