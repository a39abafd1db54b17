"""Cells that keep real time, and how often they have to fall back."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmarks.common import TOY_MAC, child, cpu_seconds, fetch, on_cores, stolen_seconds
from emulator.emulation import Emulation, Setup, emulate
from emulator.local_service import LocalService
from emulator.scenario import load_scenario
from xapp.terminal import print_table

_SECONDS = int(os.environ.get("BENCH_SECONDS", "60"))
_CHROMIUM_FLAGS = (
    "headless disable-gpu disable-quic disable-background-networking disable-component-update "
    "disable-sync no-first-run remote-debugging-port=0"
)


@contextlib.contextmanager
def _service() -> Iterator[LocalService]:
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalService("--state", f"{folder}/state.db") as service,
    ):
        yield service


@contextlib.contextmanager
def _page_open(service: LocalService) -> Iterator[None]:
    browser = shutil.which("chromium") or sys.exit("this benchmark needs chromium")
    flags = [f"--{flag}" for flag in _CHROMIUM_FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0)]
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        # An operator's browser is on another machine, so here it gets only idle time.
        child(
            "chrt",
            "--idle",
            0,
            browser,
            *flags,
            f"--user-data-dir={profile}",
            f"http://{service.http}/",
            stderr=subprocess.DEVNULL,
        ),
    ):
        time.sleep(8)
        yield


def _start_mac(
    stack: contextlib.ExitStack, service: LocalService, *options: object
) -> "subprocess.Popen[str]":
    return stack.enter_context(
        child(TOY_MAC, "--target", service.grpc, *options, stderr=subprocess.DEVNULL)
    )


def _missed(results: list[Any]) -> str:
    return f"{sum(r['misses'] for r in results) / sum(r['slots'] for r in results):.3%}"


def _fallbacks(ues: int, is_watched: bool, is_pinned: bool) -> list[str]:
    cores = os.sched_getaffinity(0)
    slot_path = {min(cores)} if is_pinned else cores
    with contextlib.ExitStack() as stack:
        with on_cores(slot_path):
            service = stack.enter_context(_service())
        stack.enter_context(on_cores(cores - slot_path or cores))
        if is_watched:
            stack.enter_context(_page_open(service))
        stolen = stolen_seconds()
        with on_cores(slot_path):
            mac = _start_mac(stack, service, "--ues", ues, "--ahead", 4, "--slots", _SECONDS * 1000)
        while is_watched and mac.poll() is None:
            due = time.monotonic() + 1.0
            fetch(service, "/metrics")
            time.sleep(max(0.0, due - time.monotonic()))
        result = json.loads(mac.communicate()[0])
        stolen = stolen_seconds() - stolen
    return [
        f"N = {ues:,}" + ", scraped, page open" * is_watched,
        "one" if is_pinned else "any",
        _missed([result]),
        *(
            f"{result[key]['median']:.0f} / {result[key]['p99']:.0f}"
            for key in ("round_trip_us", "slot_call_us")
        ),
        f"{stolen:.1f} s",
    ]


def fallbacks() -> None:
    """The C++ client, with 1 ms slots and grants asked 4 slots ahead.

    Waking an idle virtual core can take a hypervisor milliseconds. So each case is also run with
    the MAC and the service on one core, where they wake each other directly.
    """
    cases = ((40, False), (1000, False), (1000, True))
    rows = [_fallbacks(*case, is_pinned) for is_pinned in (True, False) for case in cases]
    headings = [
        "case",
        "cores",
        "fell back",
        "round trip us, median / p99",
        "slot call us",
        "stolen",
    ]
    print_table(f"Real time for {_SECONDS} s, C++ client", headings, rows)


def cells_per_process() -> None:
    """More and more 40-UE cells, each a C++ client process on this same machine."""
    rows = []
    for plan, ahead, counts in ((1, 4, (1, 2, 3, 4, 6)), (10, 10, (5, 10, 15, 20, 25))):
        for count in counts:
            with _service() as service, contextlib.ExitStack() as stack:
                cpu, started = cpu_seconds(service), time.monotonic()
                options = ["--plan", plan, "--ahead", ahead, "--slots", 10_000]
                macs = [_start_mac(stack, service, "--cell-id", n, *options) for n in range(count)]
                results = [json.loads(mac.communicate()[0]) for mac in macs]
                cores = (cpu_seconds(service) - cpu) / (time.monotonic() - started)
            rows.append(
                [f"{plan}, asked {ahead} ahead", str(count), _missed(results), f"{cores:.2f}"]
            )
    print_table(
        "Cells on one process, for 10 s",
        ["slots per plan", "cells", "fell back", "service cores"],
        rows,
    )


def _recover(seed: int) -> list[str]:
    paper = load_scenario("paper", ["timing.lead_slots=4", "slots=60000", f"seed={seed}"])
    seen: dict[str, int] = {}

    def progress(slot: int) -> None:
        seen["slot"] = slot
        is_back = emulation.client and emulation.client.stats.connections == 2
        if is_back and slot > seen.setdefault("reconnected", slot) + 1000:
            emulation.stop()

    with LocalService() as first, ThreadPoolExecutor(1) as pool:
        emulation = Emulation(paper, Setup(target=first.grpc, realtime=True, keep_paths=True))
        running = pool.submit(emulation.run, progress=progress)
        time.sleep(3)
        first.process.kill()
        killed_in = seen["slot"]
        with LocalService("--grpc", first.grpc):
            result = running.result()
    second = slice(seen["reconnected"], seen["reconnected"] + 1000)
    disturbed, calm = (
        (np.asarray(run.aoi_paths)[second] * paper.priorities).mean(axis=1)
        for run in (result, emulate(paper.but(slots=result.slots), keep_paths=True))
    )
    ratios = [f"{disturbed[first:].mean() / calm[first:].mean():.3f}x" for first in (0, 500)]
    longest = (result.realtime or {})["slot_call_us"]["max"]
    return [str(seed), str(second.start - killed_in), *ratios, f"{longest:.0f}"]


def recovery() -> None:
    """Kill the service under a real-time run and start it again, on several seeds."""
    headings = [
        "seed",
        "slots away",
        "EWSAoI in the next second / undisturbed",
        "in its second half",
        "longest slot call us",
    ]
    print_table("After kill -9, Python client", headings, map(_recover, range(1, 11)))
