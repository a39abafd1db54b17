"""Ten minutes of faults against two replicas and their Redis. Exits with 1 if anything was lost."""

import contextlib
import itertools
import json
import math
import os
import sys
import threading
import time
import urllib.error
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from benchmarks.common import resident_mb
from benchmarks.harness import child, fetch
from benchmarks.redis_group import RedisGroup
from emulator.runs.local_service import LocalService
from xapp import Indication
from xapp.common.terminal import print_table
from xapp.rpc import Client

_ROUNDS = int(os.environ.get("SOAK_ROUNDS", "10"))
_ROUND_SECONDS = 60
_CELLS = ("north", "south", "west")
_UES = 40
_SCENARIO = [
    "realistic",
    "--set",
    "cell.numerology=0",
    "--set",
    "timing.plan_slots=2",
    "--set",
    "churn.mean_attached_seconds=5",
]
_LONGEST_CALL_US = 100_000
_LONGEST_TRIP_US = 500_000  # Half of the time for which a call to Redis may wait.
_MOST_GROWTH_MB = 5.0
_LONGEST_RECOVERY_SECONDS = 15.0


class _Site:
    """Redis and two replicas, of which `steady` is never killed, so its memory can be watched."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack = stack
        self.recoveries: list[float] = []
        self._down_since: dict[int, float] = {}
        self.counts: Counter[str] = Counter()
        self._acknowledged: dict[str, int] = {}
        self.redis = RedisGroup(stack)
        self.steady, self.victim = self._replica("127.0.0.1:0"), self._replica("127.0.0.1:0")

    def fail_over(self) -> None:
        """Kill Redis's master, and bring it back later as a replica."""
        self.redis.kill(port := self.redis.master())
        self._down_since = dict.fromkeys(range(2), time.monotonic())
        self.counts["kills of Redis's master"] += 1
        self.operate(25)
        self.recoveries += [math.inf] * len(self._down_since)
        self.redis.start(port, self.redis.master())

    def wipe_redis(self) -> None:
        """Kill all of it, as when a RIC's database pods go, each with a server and a Sentinel."""
        for port in self.redis.servers + self.redis.sentinels:
            self.redis.kill(port)
        self.counts["losses of all Redis's data"] += 1
        self.operate(20)
        self.redis.start_all()

    def restart_victim(self) -> None:
        """Kill the second replica, and start it again."""
        self.victim.process.kill()
        self.victim.process.wait()
        self.counts["service kills"] += 1
        self.victim = self._replica(self.victim.grpc)

    def operate(self, seconds: float) -> None:
        """Change a priority twice a second, at each replica in turn."""
        ends = time.monotonic() + seconds
        while time.monotonic() < ends:
            number = self.counts["changes acknowledged"] + self.counts["changes refused"] + 1
            path = f"/v1/cells/{_CELLS[number % len(_CELLS)]}/ues/{number % _UES + 1}"
            try:
                fetch((self.steady, self.victim)[number % 2], path, {"priority": 1 + number % 9})
                self._acknowledged[path] = 1 + number % 9
                self.counts["changes acknowledged"] += 1
                if (since := self._down_since.pop(number % 2, None)) is not None:
                    self.recoveries.append(time.monotonic() - since)
            except urllib.error.HTTPError:
                self.counts["changes refused"] += 1
            time.sleep(0.5)

    def count_lost(self) -> None:
        """Compare both replicas with what was acknowledged."""
        for replica in (self.steady, self.victim):
            for path, priority in self._acknowledged.items():
                try:
                    ue = json.loads(fetch(replica, path))
                    found = [
                        ue["overrides"].get("priority"),
                        (ue["state"] or ue["overrides"]).get("priority"),
                    ]
                except urllib.error.HTTPError:
                    found = []
                self.counts["overrides lost"] += found != [priority, priority]

    def _replica(self, address: str) -> LocalService:
        state = self.redis.url
        return self._stack.enter_context(
            LocalService("--grpc", address, "--state", state, "--cell-idle-seconds", "20")
        )


def _round(site: _Site, number: int) -> tuple[float, int]:
    """One minute with one fault. Returns the steady replica's memory and series."""
    ends = time.monotonic() + _ROUND_SECONDS
    site.operate(10)
    (site.restart_victim, site.fail_over, site.wipe_redis)[number % 3]()
    site.operate(ends - time.monotonic() - 3)
    time.sleep(1)
    site.count_lost()
    page = fetch(site.steady, "/metrics").splitlines()
    return resident_mb(site.steady), sum(not line.startswith(b"#") for line in page)


def _longest_round_trip_us(replica: LocalService, done: threading.Event) -> float:
    """A MAC's client hides a stalled service by falling back, so one that waits calls too."""
    longest, slots = 0.0, itertools.count()
    with Client(replica.grpc) as gnb:
        while not done.wait(0.02):
            started = time.monotonic()
            gnb.schedule(Indication("probe", next(slots)))
            longest = max(longest, time.monotonic() - started)
    return longest * 1e6


def soak() -> None:
    """Three real-time cells with churn: one on each replica, and one that can move between them."""
    with contextlib.ExitStack() as stack:
        site = _Site(stack)
        targets = (site.steady.grpc, site.victim.grpc, f"{site.victim.grpc},{site.steady.grpc}")
        run = [
            sys.executable,
            "-m",
            "emulator",
            "run",
            *_SCENARIO,
            "--realtime",
            "--json",
            "--slots",
            10**9,
        ]
        gnbs = [
            stack.enter_context(child(*run, "--cell-id", cell, "--target", target))
            for cell, target in zip(_CELLS, targets, strict=True)
        ]
        with ThreadPoolExecutor(1) as pool:
            probe = pool.submit(_longest_round_trip_us, site.steady, done := threading.Event())
            try:
                rounds = [_round(site, number) for number in range(_ROUNDS)]
            finally:
                done.set()
        steady_trip, (memory, series) = probe.result(), zip(*rounds, strict=True)
        for gnb in gnbs:
            gnb.terminate()
        results = [json.loads(gnb.communicate()[0]) for gnb in gnbs]

    live = [result["realtime"] for result in results]
    longest = max(cell["slot_call_us"]["max"] for cell in live)
    rows = [[name, str(count)] for name, count in site.counts.items()] + [
        ["s until PATCHes worked again", " ".join(f"{s:.1f}" for s in site.recoveries)],
        ["slots run", ", ".join(f"{result['slots']:,}" for result in results)],
        ["reconnections", ", ".join(str(cell["reconnections"]) for cell in live)],
        [
            "fell back",
            ", ".join(f"{cell['fallback_slots'] / cell['uplink_slots']:.2%}" for cell in live),
        ],
        ["indications refused", str(sum(cell["refused"] for cell in live))],
        ["longest slot call, us", f"{longest:.0f}"],
        ["longest round trip to the steady replica, us", f"{steady_trip:.0f}"],
        ["resident MB, by minute", " ".join(f"{mb:.1f}" for mb in memory)],
        ["series, by minute", " ".join(map(str, series))],
    ]
    print_table(f"Soak, {_ROUNDS} minutes", ["what", "found"], rows)
    failures = {
        "an override was lost": site.counts["overrides lost"],
        "a failover was slow": max(site.recoveries, default=0) > _LONGEST_RECOVERY_SECONDS,
        "the service stalled": live[0]["reconnections"] or steady_trip > _LONGEST_TRIP_US,
        "a gNB stalled": longest > _LONGEST_CALL_US,
        "memory grew": memory[-1] - memory[0] > _MOST_GROWTH_MB,
        "series grew": max(series) > 1.5 * series[0],
    }
    if failed := [name for name, has_failed in failures.items() if has_failed]:
        sys.exit(f"failed: {', '.join(failed)}")
