"""What junk on RMR's ports costs a decision."""

import contextlib
import os
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.a1.junk import KINDS
from benchmarks.a1.stand_in import Mediator
from benchmarks.common import first_and_other_cores, on_cores, saving_service, workload
from benchmarks.harness import child
from emulator.runs.local_service import LocalService
from xapp import Indication
from xapp.common.terminal import print_table
from xapp.rpc import Client

_TURNS, _SLOTS_PER_TURN, _SLOT_SECONDS = 10, 2000, 0.0005
_LEAD_IN_SLOTS = 300
_MOST_RATIO = 1.5
_QUIET = "none"


class _Case:
    """A service of its own, which is stopped between its turns, as is its flood."""

    def __init__(self, stack: contextlib.ExitStack, kind: str, slots: Iterator[Indication]) -> None:
        first, others = first_and_other_cores()
        with on_cores(first):
            self.service: LocalService = stack.enter_context(saving_service("--rmr", "127.0.0.1:0"))
        self.seconds: list[list[float]] = []
        self._gnb, self._slots = stack.enter_context(Client(self.service.socket)), slots
        self._processes = [self.service.process.pid]
        self._gnb.schedule(next(slots))
        if kind != _QUIET:
            command = sys.executable, "-m", "benchmarks.a1.junk", self.service.rmr, kind
            with on_cores(others):
                self._processes.append(
                    stack.enter_context(child(*command, stdin=subprocess.PIPE)).pid
                )
        stack.callback(self.signal, signal.SIGCONT)
        self.signal(signal.SIGSTOP)

    def signal(self, number: int) -> None:
        for pid in self._processes:
            os.kill(pid, number)

    def _decide(self, slots: int) -> list[float]:
        seconds = []
        for _ in range(slots):
            indication, started = next(self._slots), time.perf_counter()
            self._gnb.schedule(indication)
            seconds.append(time.perf_counter() - started)
            time.sleep(max(0.0, started + _SLOT_SECONDS - time.perf_counter()))
        return seconds

    def _resume(self) -> None:
        """A stopped service earns credit for junk, which one under a steady flood never has."""
        self.signal(signal.SIGCONT)
        self._decide(_LEAD_IN_SLOTS)

    def take_turn(self) -> None:
        self._resume()
        self.seconds.append(self._decide(_SLOTS_PER_TURN))
        self.signal(signal.SIGSTOP)

    def percentile(self, percent: float) -> float:
        return statistics.median(float(np.percentile(turn, percent)) for turn in self.seconds)

    def policy_seconds(self) -> float:
        """How long a good policy takes, on a new connection, while slots and junk go on."""
        self._resume()
        with Mediator() as mediator, ThreadPoolExecutor(1) as pool:
            policy, started = (
                {"scope": {"device": "d"}, "settings": {"priority": 2}},
                time.monotonic(),
            )
            answer = pool.submit(mediator.put, self.service.rmr, "p", policy)
            while not answer.done():
                self._gnb.schedule(next(self._slots))
                time.sleep(0.01)
            return time.monotonic() - started if answer.result() == "OK" else float("nan")


def flood() -> None:
    """The cases take turns of a second. It fails if junk raises the 99th percentile too far."""
    indications = workload(40, (_TURNS + 2) * (_SLOTS_PER_TURN + _LEAD_IN_SLOTS))
    with contextlib.ExitStack() as stack:
        cases = {kind: _Case(stack, kind, iter(indications)) for kind in (_QUIET, *KINDS)}
        with on_cores(first_and_other_cores()[0]):
            for _ in range(_TURNS):
                for case in cases.values():
                    case.take_turn()
        quiet, rows = cases[_QUIET].percentile(99), []
        for kind, case in cases.items():
            median, tail = case.percentile(50), case.percentile(99)
            rows.append([kind, f"{median * 1e6:.0f}", f"{tail * 1e6:.0f}", f"{tail / quiet:.2f}x"])
            rows[-1].append(f"{case.policy_seconds():.2f}")
            case.signal(signal.SIGSTOP)
    headings = ["junk", "median, us", "p99, us", "of quiet", "a good policy takes, s"]
    print_table("A decision for 40 UEs, over the socket, while RMR is flooded", headings, rows)
    if worst := [kind for kind, case in cases.items() if case.percentile(99) > _MOST_RATIO * quiet]:
        sys.exit(
            f"The 99th percentile is over {_MOST_RATIO}x that of a quiet run: {', '.join(worst)}"
        )
