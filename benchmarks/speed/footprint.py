"""Memory, and the time to start."""

import statistics
import tempfile
import time
from collections.abc import Iterator

from benchmarks.common import resident_mb, saving_service, workload
from benchmarks.harness import fetch
from emulator.runs.local_service import LocalService
from xapp import CellConfig, Indication, Reception, Sounding, UeConfig
from xapp.common.terminal import print_table
from xapp.host.warm_up import warm_up
from xapp.rpc import Client, wire
from xapp.rpc.channel import Dialer

_CHURN_SLOTS = 1_000_000


def _churning() -> Iterator[bytes]:
    """A cell of 40 UEs. Every 20 slots the oldest leaves, and one with an ID never seen arrives."""
    for slot in range(_CHURN_SLOTS):
        oldest = slot // 20 + 1
        indication = Indication("churn", slot, cell=None if slot else CellConfig(policy="mw-enf"))
        if slot:
            indication.receptions = [
                Reception(oldest + (slot + k) % 39, slot - 1, slot // 90) for k in (0, 20)
            ]
        if slot % 20 == 0:
            indication.detach = [oldest - 1]
            indication.attach = [UeConfig(ue_id=oldest + 39, period_slots=10 + oldest % 90)]
            indication.sounding = Sounding(range(oldest, oldest + 40), [0.8] * 40)
        yield wire.encode_indication(indication)


def memory() -> None:
    """The resident size of the real service, which is scraped and saves its state meanwhile."""
    with saving_service() as service, Client(service.grpc) as gnb:
        rows = [["no cells", f"{resident_mb(service):.1f}"]]
        for indication in workload(10_000, 6000):
            gnb.schedule(indication)
            if indication.slot % 2000 == 1999:
                fetch(service, "/metrics")
        rows.append(["10,000 UEs", f"{resident_mb(service):.1f}"])
    with (
        saving_service() as service,
        (dialer := Dialer(service.grpc, None)).channel(service.grpc) as channel,
    ):
        for done, _ in enumerate(dialer.stream(channel, _churning()), start=1):
            if done % 20_000 == 0:
                fetch(service, "/metrics")
            if done in (100_000, 500_000, _CHURN_SLOTS):
                rows.append([f"churn, after {done:,} slots", f"{resident_mb(service):.1f}"])
    print_table("Memory", ["case", "resident MB"], rows)


def _seconds_to_ready(environment: dict[str, str]) -> float:
    started = time.perf_counter()
    with LocalService(environment=environment):
        return time.perf_counter() - started


def start() -> None:
    """From starting the process to its `ready` line."""
    warm_up()
    cached = statistics.median(_seconds_to_ready({}) for _ in range(5))
    with tempfile.TemporaryDirectory() as empty:
        cold = _seconds_to_ready({"NUMBA_CACHE_DIR": empty})
    print_table(
        "Start to ready",
        ["kernels", "seconds"],
        [["cached", f"{cached:.1f}"], ["compiled", f"{cold:.1f}"]],
    )
