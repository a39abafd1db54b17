"""What heavy use of the HTTP side costs a real-time cell in the same process."""

import contextlib
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from benchmarks.common import first_and_other_cores, on_cores, saving_service
from benchmarks.harness import fetch, metric
from benchmarks.macs import CASE_HEADINGS, Case, run_in_turns
from emulator.runs.local_service import LocalService
from xapp import Indication, UeConfig
from xapp.common.terminal import print_table
from xapp.rpc import Client

_SECONDS = 20
_SHORT_PAUSE = "0.001"


@dataclass
class _Readers:
    """`count` clients that each repeat one request, beside a silent cell of `ues`."""

    name: str
    ues: int
    count: int
    path: str
    writes: bool = False
    seconds: list[float] = field(default_factory=list)

    def case(self, service: LocalService) -> Case:
        with Client(service.grpc) as gnb:
            ues = [UeConfig(ue_id=ue_id, packet_rate=0.1) for ue_id in range(self.ues)]
            gnb.schedule(Indication("large", 0, attach=ues))

        def repeat(is_on: Callable[[], bool]) -> None:
            while is_on():
                started = time.perf_counter()
                changes = {"priority": 1 + len(self.seconds) % 9} if self.writes else None
                fetch(service, self.path, changes)
                self.seconds.append(time.perf_counter() - started)

        def load(is_on: Callable[[], bool]) -> None:
            with ThreadPoolExecutor(self.count) as pool:
                list(pool.map(repeat, [is_on] * self.count))

        return Case(self.name, service.socket, 40, load)


def slow_collections(service: LocalService) -> str:
    """How many of its garbage collections have taken over 1 ms."""
    count = metric(service, "gc_pause_seconds_count")
    short = metric(service, "gc_pause_seconds_bucket", le=str(_SHORT_PAUSE))
    return f"{count - short:.0f} of {count:.0f}"


def readers() -> None:
    """The MAC and the services are on one core, and the readers, which never pause, on the rest."""
    crowds = [
        _Readers("1 scrapes 10,000 UEs", 9960, 1, "/metrics"),
        _Readers("16 scrape 1,000 UEs", 960, 16, "/metrics"),
        _Readers("1 lists 10,000 UEs", 10_000, 1, "/v1/cells/large/ues?limit=10000"),
        _Readers("16 read one UE", 960, 16, "/v1/cells/large/ues/1"),
        _Readers("1 saves overrides", 960, 1, "/v1/cells/large/ues/1", writes=True),
    ]
    first, others = first_and_other_cores()
    with contextlib.ExitStack() as stack:
        with on_cores(first):
            unread, *services = (stack.enter_context(saving_service()) for _ in [None, *crowds])
        stack.enter_context(on_cores(others))
        cases = [crowd.case(service) for crowd, service in zip(crowds, services, strict=True)]
        rows = run_in_turns([Case("none", unread.socket, 40), *cases], _SECONDS, first)
        for row, crowd, service in zip(rows[1:], crowds, services, strict=True):
            row += [f"{statistics.median(crowd.seconds) * 1e3:.0f}", slow_collections(service)]
    headings = [*CASE_HEADINGS, "ms per request", "collections over 1 ms"]
    print_table(f"A 40-UE cell beside HTTP clients, for {_SECONDS} s each", headings, rows)
