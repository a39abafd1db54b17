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
    first_and_other_cores,
    on_cores,
    saving_service,
)
from benchmarks.harness import child, fetch, metric
from benchmarks.macs import (
    CASE_HEADINGS,
    Case,
    run_in_turns,
)
from emulator.runs.local_service import LocalService
from xapp.common.terminal import print_table

_SECONDS = int(os.environ.get("BENCH_SECONDS", "20"))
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

    def case(self, name: str) -> Case:
        self._earlier_requests = metric(self._service, "http_requests_total")
        return Case(name, self._service.socket, 1000, self._scrape, [self._browser])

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
            bare, bare_grpc = (
                stack.enter_context(bare_server(k)) for k in ("fixed-socket", "fixed")
            )
            small, large, watched = (stack.enter_context(saving_service()) for _ in range(3))
        stack.enter_context(on_cores(others))
        watchers = _Watchers(stack, watched)
        cases = [
            Case("bare socket, N = 40", bare.address, 40),
            Case("socket, N = 40", small.socket, 40),
            Case("socket, N = 1,000", large.socket, 1000),
            watchers.case("the same, watched"),
            Case("bare gRPC, N = 40", bare_grpc.address, 40),
            Case("gRPC, N = 40", small.grpc, 40),
            Case("gRPC, N = 1,000", large.grpc, 1000),
        ]
        rows = run_in_turns(cases, _SECONDS, slot_path)
        print_table(f"Real time for {_SECONDS} s each, {title}", CASE_HEADINGS, rows)
        print(f"Watched: {watchers.summary()}.\n")


def fallbacks() -> None:
    """The C and C++ clients against the service, and against servers that send a fixed answer.

    Waking an idle virtual core can take a hypervisor milliseconds. So each case is also run with
    the MAC and the service on one core, where they wake each other directly.
    """
    first, others = first_and_other_cores()
    _fallbacks(first, others, "MAC and service on one core")
    _fallbacks(first | others, first | others, "on any cores")
