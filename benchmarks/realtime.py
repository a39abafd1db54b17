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
    child,
    cpu_seconds,
    fetch,
    metric,
    on_cores,
    saving_service,
    stolen_seconds,
)
from benchmarks.macs import (
    CASE_HEADINGS,
    Case,
    Process,
    fell_back,
    result_of,
    run_in_turns,
    start_mac,
)
from emulator.local_service import LocalService
from xapp.terminal import print_table

_SECONDS = int(os.environ.get("BENCH_SECONDS", "60"))
_CHROMIUM_FLAGS = (
    "headless disable-gpu disable-quic disable-background-networking disable-component-update "
    "disable-sync no-first-run remote-debugging-port=0"
)


def _open_page(stack: contextlib.ExitStack, service: LocalService) -> Process:
    chromium = shutil.which("chromium") or sys.exit("this benchmark needs chromium")
    flags = [f"--{flag}" for flag in _CHROMIUM_FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0)]
    profile = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    command = [chromium, *flags, f"--user-data-dir={profile}", f"http://{service.http}/"]
    # An operator's browser is on another machine, so here it gets only idle time.
    browser = stack.enter_context(child("chrt", "--idle", 0, *command, stderr=subprocess.DEVNULL))
    time.sleep(8)
    return browser


def _fallbacks(slot_path: set[int], others: set[int], title: str) -> None:
    scrapes = 0

    def scrape_every_second(is_on: Callable[[], bool]) -> None:
        nonlocal scrapes
        while is_on():
            due = time.monotonic() + 1.0
            time.sleep(0.3)
            fetch(watched, "/metrics")
            scrapes += 1
            time.sleep(max(0.0, due - time.monotonic()))

    with contextlib.ExitStack() as stack:
        with on_cores(slot_path):
            bare = stack.enter_context(bare_server("fixed"))
            small, large, watched = (stack.enter_context(saving_service()) for _ in range(3))
        stack.enter_context(on_cores(others))
        browser = _open_page(stack, watched)
        cases = [
            Case("bare grpc.aio, N = 40", bare, 40),
            Case("N = 40", small.grpc, 40),
            Case("N = 1,000", large.grpc, 1000),
            Case("N = 1,000, watched", watched.grpc, 1000, scrape_every_second, [browser]),
        ]
        requests = metric(watched, "http_requests_total")
        rows = run_in_turns(cases, _SECONDS, slot_path)
        polls = metric(watched, "http_requests_total") - requests - scrapes - 1
    print_table(f"Real time for {_SECONDS} s each, {title}", CASE_HEADINGS, rows)
    print(f"Watched: {scrapes} scrapes, and {polls:.0f} requests from the live page.\n")


def fallbacks() -> None:
    """The C++ client against the service, and against a server that only sends a fixed answer.

    Waking an idle virtual core can take a hypervisor milliseconds. So each case is also run with
    the MAC and the service on one core, where they wake each other directly.
    """
    cores = os.sched_getaffinity(0)
    first = {min(cores)}
    _fallbacks(first, cores - first or cores, "MAC and service on one core")
    _fallbacks(cores, cores, "on any cores")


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
