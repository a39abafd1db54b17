"""How many real-time cells one process holds, and what a slot call costs a MAC."""

import contextlib
import subprocess
import time
from typing import Any

import numpy as np

from benchmarks.common import Server, bare_server, cpu_seconds, saving_service
from benchmarks.macs import BUILD, fell_back, result_of, start_mac
from xapp.common.terminal import print_table
from xapp.rpc.wire.frames import SCHEME

_TURNS = 3
_SLOTS_PER_TURN = 10_000


def _turn(server: Server, count: int, plan: int) -> tuple[list[dict[str, Any]], float]:
    """Each MAC's counts, and the cores that the server used."""
    options = ["--plan", plan, "--ahead", max(4, plan), "--slots", _SLOTS_PER_TURN]
    with contextlib.ExitStack() as stack:
        macs = [start_mac(stack, server.address, "--cell-id", n, *options) for n in range(count)]
        time.sleep(1.0)
        cpu, started = cpu_seconds(server.pid), time.monotonic()
        time.sleep(_SLOTS_PER_TURN / 2000)
        cores = (cpu_seconds(server.pid) - cpu) / (time.monotonic() - started)
        return [result_of(mac) for mac in macs], cores


def cells_per_process() -> None:
    """40-UE cells, each a process on this same machine. The bare server takes turns with ours.

    In each turn all cells start at once, and what they miss meanwhile is counted.
    """
    rows = []
    for way, plan, counts in (
        ("socket", 1, (10, 20, 30)),
        ("socket", 10, (60, 100)),
        ("gRPC", 1, (2, 4)),
        ("gRPC", 10, (10, 20)),
    ):
        for count in counts:
            is_local = way == "socket"
            with (
                saving_service() as service,
                bare_server("fixed-socket" if is_local else "fixed") as bare,
            ):
                ours = Server(service.socket if is_local else service.grpc, service.process.pid)
                servers = (ours, bare) if plan == 1 else (ours,)  # The bare one plans one slot.
                turns = [[_turn(server, count, plan) for server in servers] for _ in range(_TURNS)]
            shares = [
                fell_back(*(result for results, _ in own for result in results))
                for own in zip(*turns, strict=True)
            ]
            cores = np.mean([turn[0][1] for turn in turns])
            rows.append([way, str(plan), str(count), *[*shares, "-"][:2], f"{cores:.2f}"])
    headings = [
        "way",
        "slots per plan",
        "cells",
        "fell back",
        "with a bare server",
        "service cores",
    ]
    print_table(f"Cells on one process, for {_TURNS * _SLOTS_PER_TURN:,} slots", headings, rows)


def slot_call() -> None:
    """The C client's `aoi_slot`, beside the `recv` and `send` inside the same calls."""
    rows = []
    with saving_service() as service:
        for ues in (40, 1000):
            path = service.socket.removeprefix(SCHEME)
            command = [BUILD / "c" / "timed_mac", "--socket", path, "--ues", ues, "--slots", 10_000]
            lines = subprocess.check_output(list(map(str, command)), text=True).splitlines()
            times = np.loadtxt(lines[101:]) / 1e3
            for name, (whole, system) in (("median", np.median(times, 0)), ("mean", times.mean(0))):
                rows.append(
                    [
                        f"N = {ues:,}, {name}",
                        f"{whole:.1f}",
                        f"{system:.1f}",
                        f"{whole / system:.2f}x",
                    ]
                )
    print_table("The C client's slot call", ["case", "us", "system calls, us", "ratio"], rows)
