"""Ten minutes of faults against two replicas and their Redis. Exits with 1 if anything was lost."""

import contextlib
import itertools
import json
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.common import resident_mb
from benchmarks.harness import child, fetch
from benchmarks.soak.site import CELLS, MEDIATOR_FAULTS, Site
from emulator.runs.local_service import LocalService
from xapp import Indication, Mode
from xapp.common.terminal import print_table
from xapp.rpc import Client

_ROUNDS = int(os.environ.get("SOAK_ROUNDS", "10"))
_ROUND_SECONDS = 60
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
_LAPSE_SECONDS = 25.0  # By then, a replica that a cell has left would have let it expire.
_LONGEST_SETTLING_SECONDS = 60.0


def _round(site: Site, number: int) -> tuple[float, int]:
    """One minute with one fault of each kind. Returns the steady replica's memory and series."""
    ends = time.monotonic() + _ROUND_SECONDS
    site.trouble_mediator(MEDIATOR_FAULTS[number % len(MEDIATOR_FAULTS)])
    site.operate(5)
    site.reload((Mode.WATCH, Mode.ASSIST)[number % 2])
    site.operate(2)
    (site.restart_victim, site.fail_over, site.wipe_redis)[number % 3]()
    site.operate(5)
    site.move_plant()
    site.operate(ends - time.monotonic() - 9)
    site.churn(is_on=False)
    site.operate(6)
    time.sleep(1)
    site.count_lost()
    site.counts["devices wrong after a minute"] += len(site.wrong_devices())
    site.churn(is_on=True)
    page = fetch(site.steady, "/metrics").splitlines()
    return resident_mb(site.steady), sum(not line.startswith(b"#") for line in page)


def _settle(site: Site) -> list[str]:
    """End the faults and the churn. Returns what differs from the truth, and goes on doing so."""
    site.trouble_mediator(None)
    site.churn(is_on=False)
    time.sleep(_LAPSE_SECONDS)
    ends = time.monotonic() + _LONGEST_SETTLING_SECONDS
    while site.wrong_policies() and time.monotonic() < ends:
        time.sleep(1)
    return site.wrong_policies() + site.wrong_devices()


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
    """Three real-time cells with churn: one on each replica, and one that can move between them.

    Two more have named devices, and modes that a policy and the config file hold them in.
    """
    with contextlib.ExitStack() as stack:
        site = Site(stack)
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
            for cell, target in zip(CELLS, targets, strict=True)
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
        differences, plants = _settle(site), site.plants

    live = [result["realtime"] for result in results]
    longest = max(cell["slot_call_us"]["max"] for cell in live)
    rows = [[name, str(count)] for name, count in site.counts.items()] + [
        ["s until PATCHes worked again", " ".join(f"{s:.1f}" for s in site.recoveries)],
        ["named devices that left", str(sum(plant.departures for plant in plants))],
        ["missing at the end", str(sum(len(plant.missing) for plant in plants))],
        ["differences from the truth", ", ".join(differences) or "none"],
        ["looks at a mode", ", ".join(f"{plant.looks:,}" for plant in plants)],
        ["modes that nobody had asked for", str(sum(plant.unasked_modes for plant in plants))],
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
        "policies or missing devices differ from the truth": differences,
        "a cell had a mode unasked": any(
            plant.unasked_modes or not plant.looks for plant in plants
        ),
        "a device was wrong on the way": site.counts["devices wrong after a minute"],
        "a failover was slow": max(site.recoveries, default=0) > _LONGEST_RECOVERY_SECONDS,
        "the service stalled": live[0]["reconnections"] or steady_trip > _LONGEST_TRIP_US,
        "a gNB stalled": longest > _LONGEST_CALL_US,
        "memory grew": memory[-1] - memory[0] > _MOST_GROWTH_MB,
        "series grew": max(series) > 1.5 * series[0],
    }
    if failed := [name for name, has_failed in failures.items() if has_failed]:
        sys.exit(f"failed: {', '.join(failed)}")
