"""One arm: a clock, a real device and an upload, each on a UE of its own."""

import contextlib
import math
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.namespaces import Namespace
from benchmarks.oai import traffic
from benchmarks.oai.air import SLOT_SECONDS, Air
from benchmarks.oai.programs import new_host, wait_for
from benchmarks.oai.runs import ASSISTED, FLAG, FLAG_OPTIONS, SERVICE_NICENESS
from benchmarks.oai.site import core, network
from benchmarks.oai.testbed import FRAME_SLOTS, LOG_SLOTS, Tree
from emulator.runs.local_service import LocalService
from emulator.world.sources.packet_tables import Track
from emulator.world.sources.replay import Replay
from xapp.cli.api import Api

CLOCK, DEVICE, UPLOAD, RESTARTED = "plc", "sensor", "camera", "plc, restarted"
DEADLINE_MS = 15.0
IMSIS = {
    name: f"{core.MCC}{core.MNC}{7001 + n:010}" for n, name in enumerate((CLOCK, DEVICE, UPLOAD))
}
# As a spreadsheet has it, with the leading zeros lost.
_SHEET = f"""Device,IMSI,max_delay_ms
{CLOCK},{int(IMSIS[CLOCK])},{DEADLINE_MS:g} ms
{DEVICE},imsi-{IMSIS[DEVICE]},{DEADLINE_MS:g} ms
{UPLOAD},{IMSIS[UPLOAD]},
"""
_PERIOD_SLOTS = 200 / 3
_LEARNING_LOGS, _RELEARNING_LOGS, _RESTARTED_LOGS = 8, 2, 6  # Each is 1.28 s.
_LAST_PACKETS_SLOTS = 20 * FRAME_SLOTS


@dataclass(frozen=True)
class Setup:
    """What the runs of all arms share. `sctp` is a library that stands in for it, if needed."""

    tree: Tree
    core: core.Core
    plug_in: Path
    sctp: Path | None
    track: Track
    seed: int
    pace: float
    measured_logs: int


@dataclass(frozen=True)
class Figures:
    """Of one device in one run. Times are the air's."""

    delays_ms: list[float]
    lost: int
    packets_per_second: float
    grants_per_second: float


@dataclass
class Run:
    """`naming` has each device's time from its first RNTI to its name, on the air and the wall."""

    figures: dict[str, Figures] = field(default_factory=dict)
    naming: dict[str, tuple[float, float]] = field(default_factory=dict)
    deadlines_ms: dict[str, float | None] = field(default_factory=dict)
    pace: float = 0.0
    leaks: list[str] = field(default_factory=list)  # Where an IMSI has turned up.


class _Operator:
    """Looks at the service as its API shows it."""

    def __init__(self, service: LocalService, host: Namespace, air: Air) -> None:
        self.ues: dict[int, dict[str, Any]] = {}
        self._url, self._host, self._air = service.http, host, air
        self._first_seen: dict[int, tuple[int, float]] = {}
        self.naming: dict[int, tuple[float, float]] = {}

    def look(self) -> None:
        with self._host.entered():
            api = Api(self._url, None, None)  # The service closes a connection that has been idle.
            cells = list(api.items("/v1/cells", "cells"))
            found = [ue for c in cells for ue in api.items(f"/v1/cells/{c['cell_id']}/ues", "ues")]
        self.ues = {ue["ue_id"]: ue for ue in found}
        slot, now = self._air.slot, time.monotonic()
        for rnti, ue in self.ues.items():
            first_slot, first_time = self._first_seen.setdefault(rnti, (slot, now))
            if ue["name"]:
                self.naming.setdefault(rnti, ((slot - first_slot) * SLOT_SECONDS, now - first_time))

    def newest(self) -> dict[str, Any]:
        """The UE that has attached last."""
        return self.ues[max(self.ues, key=self._first_seen.__getitem__)]


@contextlib.contextmanager
def _service(host: Namespace, folder: Path, socket_path: Path) -> Iterator[LocalService]:
    (sheet := socket_path.with_name("devices.csv")).write_text(_SHEET)
    arguments = ["--socket", str(socket_path), "--ues-csv", str(sheet)]
    arguments += ["--core", f"open5gs://{core.AMF_HOST}:{core.AMF_METRICS_PORT}"]
    arguments += ["--record", str(folder / "service.recording")]
    arguments += ["--state", str(folder / "service.db")]
    with host.entered():
        service = LocalService(*arguments)
    try:
        with service:
            os.setpriority(os.PRIO_PROCESS, service.process.pid, SERVICE_NICENESS)
            yield service
    finally:
        (folder / "service.log").write_text("".join(service.log))


class _Cases:
    def __init__(self, net: network.Network, operator: _Operator | None, setup: Setup) -> None:
        self.run = Run()
        self._net, self._operator, self._setup = net, operator, setup
        self._phase = 10 * np.random.default_rng(setup.seed).random()

    def play(self) -> None:
        net, setup = self._net, self._setup
        with contextlib.ExitStack() as others, contextlib.ExitStack() as first:
            clock = self._attach(first, CLOCK, traffic.Flow)
            device = self._attach(others, DEVICE, traffic.Replayed)
            upload = self._attach(others, UPLOAD, traffic.Flow)
            assert isinstance(device, traffic.Replayed)
            start = self._next_log()
            clock.use(traffic.periodic(start + self._phase, _PERIOD_SLOTS))
            events = Replay.of(setup.track, 0.0).events(np.random.default_rng(setup.seed), math.inf)
            # With no service there is nothing to learn, but each arm measures the same packets.
            skipped = 0 if self._operator else (_LEARNING_LOGS - 1) * LOG_SLOTS
            device.play((e for e in events if e.ms >= skipped / 2), start - skipped + self._phase)
            upload.use(None)
            net.run_until(start + _LEARNING_LOGS * LOG_SLOTS - skipped)
            flows = {CLOCK: (1, clock), DEVICE: (2, device), UPLOAD: (3, upload)}
            self._measure(flows, setup.measured_logs)
            if self._operator:
                first.close()
                self._restart(others)

    def _restart(self, stack: contextlib.ExitStack) -> None:
        assert self._operator
        clock = self._attach(stack, CLOCK, traffic.Flow, RESTARTED)
        ngap_id, start = self._operator.newest()["state"]["ran_ue_ngap_id"], self._next_log()
        clock.use(traffic.periodic(start - self._phase, _PERIOD_SLOTS))
        self._net.run_until(start + _RELEARNING_LOGS * LOG_SLOTS)
        self._measure({RESTARTED: (ngap_id, clock)}, _RESTARTED_LOGS)

    def _attach(
        self, stack: contextlib.ExitStack, name: str, kind: network.NewFlow, label: str = ""
    ) -> traffic.Flow:
        net, operator, label = self._net, self._operator, label or name
        flow = stack.enter_context(net.ue(IMSIS[name], kind))
        if operator:
            log = net.folder / "service.log"
            wait_for(
                f"{label} was not named",
                log,
                lambda: operator.newest()["name"] == name,
                net.run_freely,
            )
            self.run.naming[label] = operator.naming[operator.newest()["ue_id"]]
            self.run.deadlines_ms[label] = operator.newest()["state"]["max_delay_ms"]
        return flow

    def _next_log(self) -> int:
        return (self._net.air.slot // LOG_SLOTS + 1) * LOG_SLOTS

    def _measure(self, flows: dict[str, tuple[int, traffic.Flow]], logs: int) -> None:
        net, slots, started = self._net, logs * LOG_SLOTS, time.monotonic()
        start, seconds = net.air.slot, slots * SLOT_SECONDS
        first = {name: flow.sent for name, (_, flow) in flows.items()}
        net.run_until(start + FRAME_SLOTS)
        before = net.grants()
        net.run_until(start + slots)
        self.run.pace = self.run.pace or seconds / (time.monotonic() - started)
        last = {name: flow.sent for name, (_, flow) in flows.items()}
        net.run_until(start + slots + _LAST_PACKETS_SLOTS)
        after = net.grants()
        for name, (ngap_id, flow) in flows.items():
            self.run.figures[name] = Figures(
                [1000 * SLOT_SECONDS * d for d in flow.deliveries.delays(start, start + slots)],
                flow.lost(first[name], last[name]),
                flow.deliveries.count(start, start + slots) / seconds,
                (after[ngap_id] - before[ngap_id]) / seconds,
            )


def _leaks(folder: Path) -> list[str]:
    digits = [str(int(imsi)).encode() for imsi in IMSIS.values()]
    files = folder.glob("service.*")
    return [file.name for file in files if any(map(file.read_bytes().__contains__, digits))]


def run(setup: Setup, arm: str, folder: Path) -> Run:
    """With a core, a gNB and UEs of its own."""
    with contextlib.ExitStack() as stack:
        keep = stack.enter_context
        host, air, operator = keep(new_host()), Air([], setup.pace), None
        preloaded = [str(setup.sctp)] if setup.sctp else []
        variables = {"LD_PRELOAD": ":".join(preloaded)}
        keep(core.running(setup.core, host, folder / "core", list(IMSIS.values()), variables))
        if arm == ASSISTED:
            path = Path(keep(tempfile.TemporaryDirectory())) / "aoi.sock"  # It must be short.
            operator = _Operator(keep(_service(host, folder, path)), host, air)
            preloaded.append(str(setup.plug_in))
            variables = {"LD_PRELOAD": ":".join(preloaded), "AOI_XAPP_SOCKET": str(path)}
        keep(network.gnb(setup.tree, host, folder, variables, FLAG_OPTIONS if arm == FLAG else ()))
        net = network.Network(setup.tree, folder, host, air)
        net.look = operator.look if operator else net.look
        cases = _Cases(net, operator, setup)
        cases.play()
    cases.run.leaks = _leaks(folder)
    return cases.run
