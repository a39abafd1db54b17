"""Workloads and probes that several benchmarks use."""

import contextlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import child
from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import Emulation, Setup
from emulator.runs.local_service import LocalService
from emulator.world.scenario import load_scenario
from xapp import Cell, Decision, Indication


def workload(
    ues: int, slots: int, policy: str = "mw-lc", traffic: str | None = None, *others: str
) -> list[Indication]:
    """The indications of the paper's cell, scaled to `ues` and with an uplink in every slot.

    They come from a closed loop, so they are in step with any fresh cell that is given them.
    """
    changes = ["cell.tdd=U", f"slots={slots}"]
    for group in range(4):
        changes.append(f"ues.{group}.count={(ues + group) // 4}")
        changes += [f"ues.{group}.traffic={traffic}"] if traffic else []
        changes += [f"ues.{group}.{change}" for change in others]
    cell, indications = Cell(), []

    def decide(indication: Indication) -> Decision:
        indications.append(replace(indication, capacity=(), want_estimates=False, epoch=0))
        return cell.schedule(indications[-1])

    Emulation(load_scenario("paper", changes), Setup(policy=policy)).run(
        Lockstep(decide, lambda _: None)
    )
    return indications


def resident_mb(service: LocalService) -> float:
    """The service's resident memory."""
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    """The CPU time of all a process's threads, from the clock that Linux numbers after its ID."""
    return time.clock_gettime(~pid << 3 | 2)


@contextlib.contextmanager
def saving_service(*arguments: str) -> Iterator[LocalService]:
    """The real service, with its socket, and with its store on disk as in a deployment."""
    with tempfile.TemporaryDirectory() as folder:
        files = ("--state", f"{folder}/state.db", "--socket", f"{folder}/socket")
        with LocalService(*files, *arguments) as service:
            yield service


class Server(NamedTuple):
    """Where a server is, and which process."""

    address: str
    pid: int


@contextlib.contextmanager
def bare_server(kind: str) -> Iterator[Server]:
    """One of the servers in `echo`."""
    with (
        tempfile.TemporaryDirectory() as folder,
        child(sys.executable, "-m", "benchmarks.echo", kind, f"{folder}/socket") as server,
    ):
        yield Server(next(server.stdout or iter(())).strip(), server.pid)


@contextlib.contextmanager
def on_cores(cores: set[int]) -> Iterator[None]:
    """Keep this thread, and the processes that it starts meanwhile, on these cores."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def first_and_other_cores() -> tuple[set[int], set[int]]:
    """One core for the slot path, and the rest, if there are any, for everything else."""
    cores = os.sched_getaffinity(0)
    first = {min(cores)}
    return first, cores - first or cores


def stolen_seconds() -> float:
    """The time for which the hypervisor has kept this machine's cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")
