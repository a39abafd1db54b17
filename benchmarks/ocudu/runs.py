"""One run of one cell in the stack's scheduler."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import on_cores
from benchmarks.harness import metric
from benchmarks.ocudu.reading import Reader, Reading
from benchmarks.ocudu.service import CELL_CORES, SERVICE_CORES, Service, service
from benchmarks.ocudu.simulator import Facts, RefusedError, Settings, Simulator, simulator
from benchmarks.ocudu.ues import Ues
from benchmarks.prometheus import fired_alerts, prometheus
from emulator.gnb.realtime import Pacer
from emulator.runs.tallies import Tally, tally_groups
from emulator.world.scenario import Scenario, load_scenario
from xapp.core.base.arrays import Floats
from xapp.core.base.messages import Outcome
from xapp.recording.files import read_records
from xapp.rpc import wire

SLOT_US = 500
SECOND = 1_000_000 // SLOT_US
FIRST_RNTI = 0x4601
_CELL_ID = "trial"
_PROMISES = {"max_delay_ms", "max_miss_share", "max_age_ms"}
# A frozen service is hung up on after 3 s, so this is long enough for that too.
FAULT_SECONDS = 5
# Time for a killed service to start, and then for its gain to come back.
_AFTER_FAULT_SECONDS = 20


@dataclass(frozen=True)
class Setup:
    """Without a `mode` there is no service, and the plug-in does nothing."""

    mode: str | None = None
    settings: Settings = field(default_factory=Settings)
    fault: str | None = None
    source: str | None = None  # A habit or a trace, which all UEs then have.
    takes_margins: bool = True
    is_recorded: bool = False
    is_read: bool = False  # What the service says is held against the truth.
    is_monitored: bool = False  # By Prometheus.


@dataclass
class Run:
    """What was measured after the warm-up. Times are in ms."""

    facts: Facts
    # For each slot: the packets delivered so far, and the sum of their delays.
    deliveries: Floats = field(repr=False)
    seconds: float = 0.0
    delay: float = 0.0
    delays: Sequence[float] = field(default=(), repr=False)
    lost_packets: int = 0
    groups: Sequence[Tally] = field(default=(), repr=False)
    flagged_ues: int = 0  # At the end, with a deadline that the service does not call met.
    foreseeable_delay: float | None = None
    delay_by_ue: list[float | None] = field(default_factory=list, repr=False)
    packets_by_ue: list[int] = field(default_factory=list, repr=False)
    age_by_ue: list[float] = field(default_factory=list, repr=False)
    age: float = 0.0
    estimated_age: float | None = None
    upload_bytes: int = 0
    grants: int = 0  # With retransmissions.
    prbs: int = 0
    wrong_buffers: int = 0
    slot_us: float = 0.0  # The scheduler's mean.
    pdu_us: float = 0.0  # Per slot, for the PDUs. In a gnb, other threads read those.
    missed_slots: int = 0  # Those with no decision in time.
    paused_ues: int = 0
    lost_blocks: int = 0  # These two count from the start.
    blocks_called_failed: int = 0  # By the plug-in, if it `is_recorded`.
    fault_slot: int = 0
    return_slot: int = 0
    reading: Reading | None = field(default=None, repr=False)
    alerts: dict[str, int] = field(default_factory=dict)  # If it `is_monitored`.

    def delay_between(self, first_slot: int, end_slot: int) -> float:
        """The mean of the packets that were delivered then."""
        count, total = self.deliveries[end_slot] - self.deliveries[first_slot]
        return float(total / count) * SLOT_US / 1000


def scenario_of(cell: str, seed: int, has_fault: bool = False) -> Scenario:
    """As nothing is declared, every packet counts as an update in the truth too."""
    scenario = load_scenario(cell, [f"seed={seed}"])
    ues = [group.model_copy(update={"min_update_bytes": None}) for group in scenario.ues]
    slots = scenario.warm_up_slots + (FAULT_SECONDS + _AFTER_FAULT_SECONDS) * SECOND
    return scenario.but(ues=ues, slots=slots if has_fault else scenario.slots)


def _config_of(scenario: Scenario) -> dict[str, Any]:
    """The service is told the deadlines and the targets, and nothing else."""
    ues = [
        {"ue_id": FIRST_RNTI + ue, **group.model_dump(include=_PROMISES)}
        for ue, group in enumerate(scenario.groups)
        if group.max_delay_ms or group.max_age_ms
    ]
    return {"cells": {_CELL_ID: {"ues": ues}}} if ues else {}


def run(program: Path, scenario: Scenario, setups: Sequence[Setup], folder: Path) -> list[Run]:
    """The cells take turns slot by slot, so that all meet the same noise of the host.

    If one has a service, they keep real time. The stack's configurations and logs go to `folder`.
    """
    with contextlib.ExitStack() as stack:
        config, recording = _config_of(scenario), folder / "recording"
        config |= {"record": str(recording)} if any(s.is_recorded for s in setups) else {}
        services = [
            stack.enter_context(service(s.fault, config)) if s.mode else None for s in setups
        ]
        monitors = [
            stack.enter_context(prometheus(helper.running.http))
            if helper and s.is_monitored
            else ""
            for s, helper in zip(setups, services, strict=True)
        ]
        if any(services):
            stack.enter_context(on_cores(CELL_CORES))
        players = []
        for setup, helper in zip(setups, services, strict=True):
            variables = {"AOI_XAPP_MODE": setup.mode or "", "AOI_XAPP_CELL_ID": _CELL_ID}
            variables["AOI_XAPP_MARGINS"] = "on" if setup.takes_margins else "off"
            variables["AOI_XAPP_CPUS"] = ",".join(map(str, SERVICE_CORES))
            variables |= {"AOI_XAPP_SOCKET": str(helper.socket)} if helper else {}
            count, here = len(scenario.groups), folder / (setup.mode or "stock")
            cell = stack.enter_context(simulator(program, count, setup.settings, here, variables))
            if cell.facts.ues < count:
                raise RefusedError(f"the PUCCH has room for only {cell.facts.ues} of {count} UEs")
            players.append(_Player(scenario, cell, helper, setup))
        pacer = Pacer(SLOT_US, spins=True) if any(services) else None  # A DU's cores never sleep.
        for slot in range(scenario.slots):
            if pacer:
                pacer.wait()
            for player in players:
                player.step(slot)
        alerts = [fired_alerts(monitor) if monitor else {} for monitor in monitors]
        results = [replace(p.finish(), alerts=a) for p, a in zip(players, alerts, strict=True)]
    for setup, result in zip(setups, results, strict=True):
        if setup.mode and setup.is_recorded:
            result.blocks_called_failed = _count_failures(recording)
    return results


def _count_failures(recording: Path) -> int:
    requests = (record[0] for record in read_records(recording) if isinstance(record, tuple))
    heard = (each for request in requests for each in wire.decode_indication(request).receptions)
    return sum(each.outcome == Outcome.FAILED for each in heard)


class _Player:
    def __init__(
        self, scenario: Scenario, cell: Simulator, helper: Service | None, setup: Setup
    ) -> None:
        self._scenario, self._ues, self._service = scenario, Ues(scenario, cell), helper
        self._setup, self._result = setup, Run(cell.facts, np.zeros((scenario.slots + 1, 2)))
        self._scored = [ue for ue, group in enumerate(scenario.groups) if not group.is_bulk]
        self._scored_from = self._missed_before = 0
        self._sums = np.zeros((2, len(self._scored)))
        self._reader = Reader(scenario, self._ues.uplink, FIRST_RNTI) if setup.is_read else None
        self._times: list[tuple[int, int]] = []

    def step(self, slot: int) -> None:
        result, uplink, warm_up = self._result, self._ues.uplink, self._scenario.warm_up_slots
        if slot == warm_up:
            uplink.start_over()
            self._start_ages(slot)
        if self._service and self._setup.fault:
            self._follow_fault(self._service, slot)
        done = self._ues.step(slot)
        if self._reader:
            self._reader.look(slot)
        result.wrong_buffers += done.wrong_buffers
        if slot >= warm_up:
            result.prbs += sum(pusch.prbs for pusch in done.puschs)
            result.deliveries[slot + 1] = uplink.delays.count, uplink.delays.total
            self._times.append((done.scheduler_ns, done.pdu_ns))

    def _follow_fault(self, helper: Service, slot: int) -> None:
        result, first = self._result, self._scenario.warm_up_slots
        if slot == first:
            result.fault_slot = slot
            helper.fail()
        elif slot == first + FAULT_SECONDS * SECOND:
            helper.mend()
        elif slot > first + FAULT_SECONDS * SECOND and not result.return_slot and helper.is_back:
            result.return_slot = slot
        elif result.return_slot and slot == result.return_slot + SECOND:
            self._start_ages(slot)  # By now the service has been told what it missed.

    def _start_ages(self, slot: int) -> None:
        """To score the truth so far would stop the clock, so the first slot is only noted."""
        self._scored_from = slot
        self._sums, self._missed_before = self._age_sums(), self._missed_slots()

    def _missed_slots(self) -> int:
        return int(metric(self._service.running, "cell_missed_slots_total")) if self._service else 0

    def _age_sums(self) -> Floats:
        names = ("ue_aoi_sum_seconds_total", "ue_slots_total")
        found = [self._service.by_ue(name) if self._service else {} for name in names]
        return np.array([[each.get(FIRST_RNTI + ue, 0.0) for ue in self._scored] for each in found])

    def finish(self) -> Run:
        result, uplink, truth = self._result, self._ues.uplink, self._ues.destinations
        # The host holds the process up now and then, for far longer than any slot takes.
        mean_ns = np.minimum(self._times, 1000 * SLOT_US).mean(axis=0)
        result.slot_us, result.pdu_us = (mean_ns / 1000).tolist()
        if self._service:
            seconds, slots = self._age_sums() - self._sums
            result.estimated_age = 1000 * float(np.mean(seconds / np.maximum(slots, 1)))
            result.missed_slots = self._missed_slots() - self._missed_before
            if self._reader:
                result.reading = self._reader.read(self._service.running.http, _CELL_ID)
            result.paused_ues = int(metric(self._service.running, "cell_paused_ues"))
            flags = map(self._service.by_ue, ("ue_deadline_missed", "ue_deadline_unreachable"))
            result.flagged_ues = len({ue for each in flags for ue, flag in each.items() if flag})
        truth.start_over(self._scored_from)
        truth.score_until(self._scenario.slots)
        ms = SLOT_US / 1000
        result.seconds = (self._scenario.slots - self._scenario.warm_up_slots) / SECOND
        result.age_by_ue = (truth.mean_aoi_by_ue * ms).tolist()
        result.age = float(np.mean([result.age_by_ue[ue] for ue in self._scored]))
        result.delay = (uplink.delays.mean or 0.0) * ms
        result.delays = [delay * ms for delay in uplink.delays.counts.elements()]
        result.lost_packets = sum(uplink.lost_by_ue)
        result.groups = tally_groups(self._scenario, uplink, truth, round(result.seconds * SECOND))
        if foreseeable := uplink.foreseeable_delays.mean:
            result.foreseeable_delay = foreseeable * ms
        result.delay_by_ue = [each.mean and each.mean * ms for each in uplink.delays_by_ue]
        result.packets_by_ue = [each.count for each in uplink.delays_by_ue]
        sent = zip(uplink.ues, uplink.bytes_by_ue, strict=True)
        result.upload_bytes = sum(size for ue, size in sent if ue.is_bulk)
        result.grants, result.lost_blocks = uplink.transmissions, self._ues.lost_blocks
        return result
