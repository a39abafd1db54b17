"""One run of a gNB, in one arm, through every case in turn."""

import contextlib
import itertools
import json
import math
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.harness import samples
from benchmarks.oai import traffic
from benchmarks.oai.air import SLOT_SECONDS, Noise
from benchmarks.oai.testbed import FRAME_SLOTS, LOG_SLOTS, Counts, Testbed, Tree, testbed
from emulator.runs.local_service import LocalService
from emulator.world.sources.packet_tables import Track
from emulator.world.sources.replay import Replay

FAST, SLOW, RANDOM, UPLOAD = "every 20 ms", "every 33.3 ms", "random", "upload"
PING, STREAM, DOWNLOAD = "ping", "33.3 ms, beside a stream", "33.3 ms, beside a download"
KILLED, BACK = "20 ms, service killed", "20 ms, service back"
STOCK, FLAG, ASSISTED = "stock", "the stack's flag", "assisted"
NO_MARGINS = "assisted, no margins"
# The stack's own remedy: it takes every UE for idle, and grants it three times a frame.
FLAG_OPTIONS = ("--MACRLCs.[0].ulsch_max_frame_inactivity", "0")

_LEARNING_SLOTS = 3 * LOG_SLOTS
# In units of `LOG_SLOTS`, or 1.28 s. A random source takes longest to give a steady mean.
_MEASURED = {FAST: 4, KILLED: 2, BACK: 2, SLOW: 4, RANDOM: 16, UPLOAD: 3, PING: 10}
_MEASURED |= {STREAM: 6, DOWNLOAD: 6}
# A habit or a trace is learned for 10 s, as in a forecast, and then measured for 17 s.
_SOURCE_LEARNING_SLOTS, _SOURCE_MEASURED = 8 * LOG_SLOTS, 13
_TDD_SLOTS = 10
# The service would have a core of its own. Here it shares two with two software radios.
SERVICE_NICENESS = -10


@dataclass(frozen=True)
class Round:
    """What the runs of all arms share. `sources` are further cases, by their names."""

    cases: list[str]
    seed: int
    phase: float  # Of the periodic sources in the TDD period, from 0 to 1.
    pace: float
    sources: Mapping[str, Track] = field(default_factory=dict)
    max_delay_ms: float | None = None  # The service is told this deadline.
    noise: float = 0.0  # In the uplink, once the UE has attached.


@dataclass(frozen=True)
class Figures:
    """One case of one run. Times are in seconds of the air's clock."""

    delay: float
    age: float
    estimated_age: float | None
    grants: int
    packets: int
    pace: float  # The air's seconds per second.
    median_delay: float = 0.0
    downloaded: int = 0  # Bytes.
    is_bulk: bool = False
    seconds: float = 0.0
    lost: int = 0
    first_tries: int = 0
    failed_first_tries: int = 0
    delays: Sequence[float] = field(default=(), repr=False)
    unheld_delays: Sequence[float] = field(default=(), repr=False)


@dataclass(frozen=True)
class Run:
    """`lost_packets` counts from the service's death until it has learned again.

    `stayed` says that the UE was in sync, under one RNTI, whenever the gNB was looked at.
    """

    cases: dict[str, Figures]
    lost_packets: int
    stayed: bool


class _Service:
    """It can be killed, and started again while the air runs on."""

    def __init__(self, path: Path, recording: Path, max_delay_ms: float | None) -> None:
        self.running: LocalService | None = None
        config = path.with_name("config.yaml")
        config.write_text(json.dumps({"defaults": {"ue": {"max_delay_ms": max_delay_ms}}}))
        self._arguments = "--socket", str(path), "--config", str(config)
        self._recordings = (f"{recording}-{start}.recording" for start in itertools.count(1))

    def start(self) -> None:
        service = LocalService(*self._arguments, "--record", next(self._recordings))
        service.__enter__()
        os.setpriority(os.PRIO_PROCESS, service.process.pid, SERVICE_NICENESS)
        self.running = service

    def kill(self) -> None:
        if service := self.running:
            self.running = None
            service.process.kill()
            service.stop()

    def age_sums(self) -> tuple[float, float] | None:
        if self.running is None:
            return None
        names = ("ue_aoi_sum_seconds_total", "ue_slots_total")
        total, slots = (sum(each.value for each in samples(self.running, name)) for name in names)
        return total, slots

    def has_bulk(self) -> bool:
        return bool(self.running and any(s.value for s in samples(self.running, "ue_bulk")))


class _Cases:
    def __init__(self, bed: Testbed, service: _Service | None, setup: Round) -> None:
        self.figures: dict[str, Figures] = {}
        self.lost_packets = 0
        self.states: set[tuple[str, bool]] = set()
        self._bed, self._service = bed, service
        self._seed, self._phase = setup.seed, setup.phase * _TDD_SLOTS

    def run(self, only: list[str]) -> None:
        sources: dict[str, Callable[[int], Iterator[float] | None]] = {
            FAST: lambda start: traffic.periodic(start + self._phase, 40),
            SLOW: lambda start: traffic.periodic(start + self._phase, 200 / 3),
            RANDOM: lambda start: traffic.poisson(start, 100, self._seed),
            PING: lambda start: traffic.uniform(start, 100, 300, self._seed),
            STREAM: lambda start: traffic.periodic(start + self._phase, 200 / 3),
            DOWNLOAD: lambda start: traffic.periodic(start + self._phase, 200 / 3),
            UPLOAD: lambda _: None,
        }
        for name, source in sources.items():
            if name not in only:
                continue
            if name in (STREAM, DOWNLOAD):
                self._meanwhile(self._bed.download.connect)
                segments = traffic.poisson(self._bed.air.slot, 60, self._seed)
                self._bed.download.use(segments if name == STREAM else None)
            start = self._next_log()
            self._flow(name).use(source(start))
            self._bed.run_until(start + _LEARNING_SLOTS)
            self._measure(name, self._flow(name), _MEASURED[name])
            if name == FAST:
                self._lose_the_service()
            self._flow(name).use(iter([math.inf]))
            self._bed.download.use(iter([math.inf]))
            self._bed.run_until(self._bed.air.slot + 50 * FRAME_SLOTS)

    def play(self, name: str, track: Track) -> None:
        bed, start = self._bed, self._next_log()
        events = Replay.of(track, 0.0).events(np.random.default_rng(self._seed), math.inf)
        bed.replayed.play(events, start + self._phase)
        bed.run_until(start + _SOURCE_LEARNING_SLOTS)
        self._measure(name, bed.replayed, _SOURCE_MEASURED)
        bed.replayed.play(iter(()), 0.0)

    def _flow(self, name: str) -> traffic.Flow:
        return self._bed.ping if name == PING else self._bed.flow

    def _meanwhile(self, task: Callable[[], None]) -> None:
        """Keep the air running until it is done."""
        with ThreadPoolExecutor(1) as thread:
            doing = thread.submit(task)
            while not doing.done():
                self._bed.run_until(self._bed.air.slot + FRAME_SLOTS)
            doing.result()

    def _next_log(self) -> int:
        """The next slot in which the gNB logs its counts."""
        return (self._bed.air.slot // LOG_SLOTS + 1) * LOG_SLOTS

    def _lose_the_service(self) -> None:
        service, bed = self._service, self._bed
        bed.run_until(self._next_log())
        first_packet = bed.flow.sent
        if service:
            service.kill()
        self._measure(KILLED, bed.flow, _MEASURED[KILLED])
        if service:
            self._meanwhile(service.start)
        bed.run_until(self._next_log() + _LEARNING_SLOTS)
        last_packet = bed.flow.sent
        self._measure(BACK, bed.flow, _MEASURED[BACK])
        self.lost_packets = bed.flow.lost(first_packet, last_packet)

    def _look(self, slot: int) -> tuple[Counts, tuple[float, float] | None]:
        self._bed.run_until(slot + FRAME_SLOTS)
        counts = self._bed.counts(slot)
        self.states.add((counts.rnti, counts.is_in_sync))
        return counts, self._service.age_sums() if self._service else None

    def _measure(self, name: str, flow: traffic.Flow, logs: int) -> None:
        bed, slots, started = self._bed, logs * LOG_SLOTS, time.monotonic()
        start, downloaded, first_packet = bed.air.slot, bed.download.received_bytes, flow.sent
        (counts, sums), (later, later_sums) = self._look(start), self._look(start + slots)
        end, seconds = start + slots, time.monotonic() - started
        downloaded, end_packet = bed.download.received_bytes - downloaded, flow.sent
        bed.run_until(end + 20 * FRAME_SLOTS)  # For the last packets, which PDCP may hold back.
        estimate = None
        if sums and later_sums and later_sums[1] > sums[1]:
            estimate = (later_sums[0] - sums[0]) / (later_sums[1] - sums[1])
        deliveries = flow.deliveries
        self.figures[name] = Figures(
            deliveries.mean_delay(start, end) * SLOT_SECONDS,
            deliveries.mean_age(start, end) * SLOT_SECONDS,
            estimate,
            later.grants - counts.grants,
            deliveries.count(start, end),
            slots * SLOT_SECONDS / seconds,
            deliveries.median_delay(start, end) * SLOT_SECONDS,
            downloaded,
            bool(self._service and self._service.has_bulk()),
            slots * SLOT_SECONDS,
            flow.lost(first_packet, end_packet),
            later.first_tries - counts.first_tries,
            later.second_tries - counts.second_tries,
            [delay * SLOT_SECONDS for delay in deliveries.delays(start, end)],
            [delay * SLOT_SECONDS for delay in deliveries.unheld_delays(start, end)],
        )


@contextlib.contextmanager
def _started(tree: Tree, plug_in: Path, arm: str, folder: Path, setup: Round) -> Iterator[_Cases]:
    with contextlib.ExitStack() as stack:
        service, environment = None, {}
        if arm in (ASSISTED, NO_MARGINS):
            # A socket's path must be short.
            path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "aoi.sock"
            service = _Service(path, folder, setup.max_delay_ms)
            stack.callback(service.kill)
            service.start()
            environment = {"LD_PRELOAD": str(plug_in), "AOI_XAPP_SOCKET": str(path)}
            environment["AOI_XAPP_MARGINS"] = "on" if arm == ASSISTED else "off"
        options = FLAG_OPTIONS if arm == FLAG else ()
        bed = stack.enter_context(testbed(tree, folder, environment, setup.pace, options))
        if setup.noise:
            bed.air.disturb_uplink(Noise(setup.noise, setup.seed))
        yield _Cases(bed, service, setup)


def run(tree: Tree, plug_in: Path, arm: str, folder: Path, setup: Round) -> Run:
    """Each source gets a gNB and a service of its own, as it is another device."""
    done = []
    if setup.cases:
        with _started(tree, plug_in, arm, folder, setup) as cases:
            cases.run(setup.cases)
        done.append(cases)
    for number, (name, track) in enumerate(setup.sources.items(), start=1):
        with _started(tree, plug_in, arm, Path(f"{folder}-source-{number}"), setup) as cases:
            cases.play(name, track)
        done.append(cases)
    return Run(
        {name: figures for cases in done for name, figures in cases.figures.items()},
        sum(cases.lost_packets for cases in done),
        all([in_sync for _, in_sync in cases.states] == [True] for cases in done),
    )
