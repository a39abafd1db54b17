"""C and C++ clients that keep real time, compared by running them in turns.

A shared host has good minutes and bad ones. Cases that take turns every few seconds meet the same
host, which cases that run one after the other do not.
"""

import contextlib
import json
import os
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.common import on_cores, stolen_seconds
from benchmarks.harness import child
from xapp.rpc.wire.frames import SCHEME

BUILD = Path(__file__).parent.parent / "build"
# `inf` runs each case in one piece. A pause of over 20 s would trip the service's keepalive.
_TURN_SECONDS = float(os.environ.get("BENCH_TURN_SECONDS", "2"))

Process = subprocess.Popen[str]
# Does something beside a running MAC, for as long as its argument returns true.
Load = Callable[[Callable[[], bool]], None]


def start_mac(stack: contextlib.ExitStack, target: str, *options: object) -> Process:
    """Run a toy MAC until it ends, or until `stack` does: in C for a socket, else in C++."""
    if target.startswith(SCHEME):
        command = (BUILD / "c" / "example" / "toy_mac_c", "--socket", target.removeprefix(SCHEME))
    else:
        command = (BUILD / "cpp" / "toy_mac", "--target", target)
    return stack.enter_context(child(*command, *options, stderr=subprocess.DEVNULL))


def result_of(mac: Process) -> dict[str, Any]:
    """Wait for a MAC's counts. Fails unless it was connected throughout."""
    result: dict[str, Any] = json.loads(mac.communicate()[0])
    if result["connections"] != 1 or result["refused"]:
        raise RuntimeError(f"the MAC did not run cleanly: {result}")
    return result


def fell_back(*results: dict[str, Any]) -> str:
    """The share of these MACs' slots that had no decision in time."""
    return f"{sum(r['misses'] for r in results) / sum(r['slots'] for r in results):.3%}"


def _no_load(is_on: Callable[[], bool]) -> None:
    while is_on():
        time.sleep(0.1)


@dataclass
class Case:
    """One MAC and what goes on beside it. `companions` are paused along with it."""

    name: str
    target: str
    ues: int
    load: Load = _no_load
    companions: list[Process] = field(default_factory=list)


CASE_HEADINGS = ["case", "fell back", "slot call us, median / p99", "stolen"]


def run_in_turns(cases: Sequence[Case], seconds: int, cores: set[int]) -> list[list[str]]:
    """Give each case `seconds` of 1 ms slots, with its MAC on `cores`."""
    macs: dict[str, Process] = {}
    stolen = dict.fromkeys((case.name for case in cases), 0.0)
    for case in cases:
        _signal(case.companions, signal.SIGSTOP)
    with contextlib.ExitStack() as stack:
        while not macs or any(mac.poll() is None for mac in macs.values()):
            for case in cases:
                before = stolen_seconds()
                if case.name not in macs:
                    with on_cores(cores):
                        options = (
                            "--cell-id",
                            case.name,
                            "--ues",
                            case.ues,
                            "--slots",
                            seconds * 1000,
                        )
                        macs[case.name] = start_mac(stack, case.target, *options)
                _take_turn(case, macs[case.name])
                stolen[case.name] += stolen_seconds() - before
        results = {name: result_of(mac) for name, mac in macs.items()}
    return [
        [
            name,
            fell_back(result),
            "{median:.1f} / {p99:.0f}".format_map(result["slot_call_us"]),
            f"{stolen[name]:.1f} s",
        ]
        for name, result in results.items()
    ]


def _take_turn(case: Case, mac: Process) -> None:
    if mac.poll() is None:
        ends = time.monotonic() + _TURN_SECONDS
        _signal([*case.companions, mac], signal.SIGCONT)
        case.load(lambda: mac.poll() is None and time.monotonic() < ends)
        _signal([mac, *case.companions], signal.SIGSTOP)


def _signal(processes: list[Process], number: int) -> None:
    for process in processes:
        if process.poll() is None:
            os.killpg(process.pid, number)
