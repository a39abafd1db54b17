"""Cells that keep real time, and how often they have to fall back."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

from benchmarks.common import (
    bare_server,
    cpu_seconds,
    first_and_other_cores,
    on_cores,
    saving_service,
    stolen_seconds,
)
from benchmarks.harness import child, fetch, metric
from benchmarks.macs import (
    CASE_HEADINGS,
    Case,
    fell_back,
    result_of,
    run_in_turns,
    start_mac,
)
from emulator.runs.local_service import LocalService
from xapp.common.terminal import print_table

_SECONDS = int(os.environ.get("BENCH_SECONDS", "60"))
_CHROMIUM_FLAGS = (
    "headless disable-gpu disable-quic disable-background-networking disable-component-update "
    "disable-sync no-first-run remote-debugging-port=0"
)


class _Watchers:
    """A scrape every second, and the live page in a browser."""

    def __init__(self, stack: contextlib.ExitStack, service: LocalService) -> None:
        self._service = service
        self._scrapes = 0
        chromium = shutil.which("chromium") or sys.exit("this benchmark needs chromium")
        flags = _CHROMIUM_FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0)
        profile = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        options = [*(f"--{flag}" for flag in flags), f"--user-data-dir={profile}"]
        # An operator's browser is on another machine, so here it gets only idle time.
        command = ["chrt", "--idle", 0, chromium, *options, f"http://{service.http}/"]
        self._browser = stack.enter_context(child(*command, stderr=subprocess.DEVNULL))
        time.sleep(6)

    def case(self, name: str, ahead: int) -> Case:
        self._earlier_requests = metric(self._service, "http_requests_total")
        return Case(name, self._service.grpc, 1000, self._scrape, [self._browser], ahead)

    def summary(self) -> str:
        requests = metric(self._service, "http_requests_total") - self._earlier_requests - 1
        return f"{self._scrapes} scrapes and {requests - self._scrapes:.0f} requests from the page"

    def _scrape(self, is_on: Callable[[], bool]) -> None:
        while is_on():
            due = time.monotonic() + 1.0
            time.sleep(0.3)
            fetch(self._service, "/metrics")
            self._scrapes += 1
            time.sleep(max(0.0, due - time.monotonic()))


def _fallbacks(slot_path: set[int], others: set[int], title: str) -> None:
    with contextlib.ExitStack() as stack:
        with on_cores(slot_path):
            bare = stack.enter_context(bare_server("fixed"))
            small, large, *watched = (stack.enter_context(saving_service()) for _ in range(4))
        stack.enter_context(on_cores(others))
        near, far = (_Watchers(stack, service) for service in watched)
        cases = [
            Case("bare grpc.aio, N = 40", bare, 40),
            Case("N = 40", small.grpc, 40),
            Case("N = 1,000", large.grpc, 1000),
            near.case("N = 1,000, watched", ahead=4),
            far.case("the same, 8 ahead", ahead=8),
        ]
        rows = run_in_turns(cases, _SECONDS, slot_path)
        print_table(f"Real time for {_SECONDS} s each, {title}", CASE_HEADINGS, rows)
        print(f"Watched: {near.summary()}; {far.summary()}.\n")


def fallbacks() -> None:
    """The C++ client against the service, and against a server that only sends a fixed answer.

    Waking an idle virtual core can take a hypervisor milliseconds. So each case is also run with
    the MAC and the service on one core, where they wake each other directly.
    """
    first, others = first_and_other_cores()
    _fallbacks(first, others, "MAC and service on one core")
    _fallbacks(first | others, first | others, "on any cores")


def _load_with_cells(count: int, *options: object) -> list[str]:
    with saving_service() as service, contextlib.ExitStack() as stack:
        cpu, stolen, started = cpu_seconds(service), stolen_seconds(), time.monotonic()
        macs = [start_mac(stack, service.grpc, "--cell-id", n, *options) for n in range(count)]
        results = [result_of(mac) for mac in macs]
        cores = (cpu_seconds(service) - cpu) / (time.monotonic() - started)
        return [fell_back(*results), f"{cores:.2f}", f"{stolen_seconds() - stolen:.1f} s"]


def cells_per_process() -> None:
    """More and more 40-UE cells, each a C++ client process on this same machine."""
    rows = []
    for plan, ahead, counts in ((1, 4, (1, 2, 3, 4, 6)), (10, 10, (5, 10, 15, 20, 25))):
        options = ["--plan", plan, "--ahead", ahead, "--slots", 10_000]
        rows += [
            [f"{plan}, asked {ahead} ahead", str(count), *_load_with_cells(count, *options)]
            for count in counts
        ]
    headings = ["slots per plan", "cells", "fell back", "service cores", "stolen"]
    print_table("Cells on one process, for 10 s", headings, rows)
