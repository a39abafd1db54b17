"""One run of one scenario under one policy."""

import contextlib
import itertools
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.gnb.indications import Reporter
from emulator.gnb.latency import Latencies
from emulator.gnb.mac import Gnb
from emulator.gnb.realtime import DEFAULT_LEAD_US, Pacer, TimedMac
from emulator.gnb.schedulers import Chooser, Lockstep, Scheduler, Steering
from emulator.gnb.site import Site
from emulator.gnb.stock import Stock
from emulator.runs.estimates import EstimateLog
from emulator.runs.tallies import Tally, tally_groups
from emulator.world.destinations import Destinations
from emulator.world.draws import World
from emulator.world.scenario import Scenario
from emulator.world.uplink import Uplink
from emulator.yardsticks.blind import BLIND, Blind
from emulator.yardsticks.genie import GENIE, Genie, without_delays
from emulator.yardsticks.oracle import ORACLE, Oracle
from xapp.common.errors import UserError
from xapp.core.base.arrays import Floats
from xapp.core.base.calibration import DEFAULT_CURVE, ReliabilityCurve
from xapp.core.base.messages import Mode
from xapp.core.base.settings import DEFAULT_POLICIES
from xapp.core.cell.cell import Cell
from xapp.core.cell.warm_up import warm_up
from xapp.core.grant.policies import POLICIES
from xapp.files.schema import no_such_policy
from xapp.rpc import Client, Credentials, MacClient

STOCK, ASSIST = "stock", "assist"
ALL_POLICIES = (*POLICIES, STOCK, GENIE)
# Those that need standard UEs to be of any use.
ASSISTING_POLICIES = (ASSIST, ORACLE, BLIND)
# The names that stand for a mode, under its default policy.
_MODES = {
    STOCK: Mode.WATCH,
    ASSIST: Mode.ASSIST,
    ORACLE: Mode.ASSIST,
    GENIE: Mode.STEER,
    BLIND: Mode.WATCH,
}

# Estimates are asked for in one indication of this many: a prime, to beat against no pattern.
_ESTIMATE_EVERY = 13
_DRAWS_PER_BLOCK = 40_000
_CONNECT_SECONDS = 5.0
_FRAMES_APART = 377  # Between the counters of two cells that do not share one.


@dataclass(frozen=True, kw_only=True)
class Setup:
    """How a scenario is run. Without a `target`, the cell is in this process."""

    policy: str = "mw-lc"
    target: str | None = None
    credentials: Credentials | None = None
    realtime: bool = False
    cell_id: str | None = None
    curve: ReliabilityCurve = DEFAULT_CURVE
    keep_paths: bool = False
    mode: Mode | None = None  # By default the policy's own, or else steering.


@dataclass(kw_only=True)
class Result:
    """What a run measured. Times are in slots, and true unless called estimated."""

    policy: str
    mode: str
    slots: int
    seed: int
    ues: int
    slot_us: int
    ewsaoi: float
    estimated_ewsaoi: float | None
    packet_delay: float | None
    foreseeable_delay: float | None
    upload_mbps: float | None
    over_target_share: float | None
    aoi_p95: int
    aoi_p99: int
    grants_offered: int
    grants_used: int
    grants_repeated: int
    grants_failed: int
    seconds: float
    round_trip_us: dict[str, float] | None
    realtime: dict[str, Any] | None
    warnings: dict[str, str]
    handovers: int = 0
    groups: list[Tally] = field(repr=False)
    mean_aoi_by_ue: Floats = field(repr=False)
    over_target_by_ue: Floats = field(repr=False)
    delay_by_ue: list[float | None] = field(repr=False)
    bytes_by_ue: list[int] = field(repr=False)
    aoi_paths: NDArray[np.int32] | None = field(repr=False)
    estimated_paths: list[list[float]] | None = field(repr=False)

    @property
    def all(self) -> Tally:
        """Its groups together."""
        return Tally.of_groups(self.groups)

    def summary(self) -> dict[str, Any]:
        """The fields that `--json` prints."""
        plain = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return plain | {"all": self.all.figures(), "groups": [g.figures() for g in self.groups]}


def pooled_figures(runs: Sequence[Result]) -> dict[str, Any]:
    """Those of all UEs in all of these runs."""
    return Tally.of_runs([run.all for run in runs]).figures()


def check_policy(policy: str) -> None:
    """Fail unless the emulator can run this policy."""
    if policy not in ALL_POLICIES + ASSISTING_POLICIES:
        raise UserError(no_such_policy(policy, ALL_POLICIES + ASSISTING_POLICIES))


def _mode_of(setup: Setup) -> Mode:
    mode = _MODES.get(setup.policy, setup.mode or Mode.STEER)
    if setup.mode not in (None, mode):
        raise UserError(f"{setup.policy} runs only with --mode {mode.name.lower()}")
    return mode


class Emulation:
    """Wires a world, a gNB and a scheduler together."""

    def __init__(self, scenario: Scenario, setup: Setup) -> None:
        check_policy(setup.policy)
        if scenario.cell.srs == "sinr" and scenario.channel.kind == "fixed":
            raise UserError("cell.srs is sinr, but a fixed channel has no SINR to report")
        if scenario.warm_up_slots >= scenario.slots:
            raise UserError(f"warm_up_slots must be below the run's {scenario.slots:,} slots")
        if setup.policy in (GENIE, ORACLE) and setup.target:
            cause = "needs the emulator's truth, so it cannot run with --target"
            raise UserError(f"{setup.policy} {cause}")
        if setup.policy in (GENIE, ORACLE) and scenario.site:
            raise UserError(f"{setup.policy} knows of one cell only, so it cannot run with a site")
        if setup.policy == GENIE:
            scenario = without_delays(scenario)
        if setup.policy == ORACLE:
            at_once = {"lead_slots": 0, "plan_slots": 1, "wrap": False}
            scenario = scenario.but(timing=scenario.timing.model_copy(update=at_once))
        if setup.realtime and setup.target and scenario.timing.lead_slots is None:
            lead = {"lead_slots": DEFAULT_LEAD_US // scenario.cell.slot_us}
            scenario = scenario.but(timing=scenario.timing.model_copy(update=lead))
        self.scenario = scenario
        self.world = World(scenario)
        self.cell_id = setup.cell_id or f"emulator-{secrets.token_hex(3)}"
        self.client: MacClient | None = None  # The first cell's.
        self._clients: list[MacClient] = []
        self._setup = setup
        self._mode = _mode_of(setup)
        self._destinations = Destinations(scenario, setup.keep_paths)
        self.uplink = Uplink(scenario, self.world, self._destinations)
        self._estimates = EstimateLog(
            scenario.scored_priorities, self.world.attendance, setup.keep_paths
        )
        self._round_trips = Latencies()
        self._mac_calls = Latencies()
        self._is_stopping = False

    def run(
        self,
        scheduler: Scheduler | Chooser | list[Scheduler] | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> Result:
        """Run to the end, under `scheduler` if one is given, or under one for each cell.

        `progress` gets the slots done.
        """
        scenario, setup = self.scenario, self._setup
        frame_slots = scenario.cell.frame_slots
        # In real time, drawing a large block would hold up the slot in which it happens.
        frames = (
            1 if setup.realtime else max(1, _DRAWS_PER_BLOCK // (frame_slots * self.world.count))
        )
        block = self.world.draw(frames)
        with contextlib.ExitStack() as stack:
            given = scheduler if isinstance(scheduler, list) else scheduler and [scheduler]
            asked: Sequence[Scheduler | Chooser] = given or self._connect(stack)
            if len(asked) != scenario.cell_count:
                raise UserError(f"each of the {scenario.cell_count} cells needs a scheduler")
            gnbs = list(itertools.starmap(self._gnb, enumerate(asked)))
            site = Site(scenario, self.world, self.uplink, gnbs)
            pacer = Pacer(scenario.cell.slot_us) if setup.realtime else None
            started = time.perf_counter()
            while True:
                self.uplink.block = block
                done = min(block.end, scenario.slots)
                for slot in range(block.start, done):
                    if pacer:
                        pacer.wait()
                    if slot == scenario.warm_up_slots:
                        self._start_scoring(site, slot)
                    site.step(slot)
                self._destinations.score_until(done)
                if progress:
                    progress(done)
                if done == scenario.slots or self._is_stopping:
                    return self._result(site, done, time.perf_counter() - started, pacer)
                block = self.world.draw(frames)

    def _gnb(self, number: int, scheduler: Scheduler | Chooser) -> Gnb:
        scenario, setup, mode = self.scenario, self._setup, self._mode
        policy = DEFAULT_POLICIES[mode] if setup.policy in _MODES else setup.policy
        cell_id = f"{self.cell_id}-{number + 1}" if scenario.cell_count > 1 else self.cell_id
        first = number * _FRAMES_APART if scenario.site and not scenario.site.shares_counter else 0
        reporter = Reporter(scenario, self.world, policy, cell_id, time.time_ns(), mode, first)
        # A service's operator may change the mode at any time.
        needs_stock = scenario.stack or setup.target or mode != Mode.STEER
        kind = Blind if setup.policy == BLIND else Stock
        stock = kind(scenario, setup.curve, self.world) if needs_stock else None
        every = 1 if setup.keep_paths and not setup.realtime else _ESTIMATE_EVERY
        asked = scheduler if isinstance(scheduler, Scheduler) else Steering(scheduler)
        return Gnb(scenario, self.world, self.uplink, reporter, asked, every, stock)

    def _start_scoring(self, site: Site, slot: int) -> None:
        self._destinations.start_over(slot)
        self._estimates.start_over()
        self.uplink.start_over()
        site.handovers = 0
        for gnb in site.gnbs:
            gnb.offered_grants = 0

    def stop(self) -> None:
        """Make `run` return early, with the result so far."""
        self._is_stopping = True

    def _connect(self, stack: contextlib.ExitStack) -> Sequence[Scheduler | Chooser]:
        setup, scenario, attendance = self._setup, self.scenario, self.world.attendance
        if setup.policy == GENIE:
            return [Genie(scenario, self.uplink, attendance)]
        if setup.policy == ORACLE:
            return [Oracle(scenario, attendance, self.uplink.standard.queues)]
        if setup.target is not None:
            return [self._call(setup.target, stack) for _ in range(scenario.cell_count)]
        warm_up()
        if scenario.cell_count == 1:
            return [Lockstep(Cell(curve=setup.curve).schedule, self._estimates.add)]
        from emulator.runs.local_site import LocalSite  # It is slow to import.

        decide = LocalSite(scenario, setup.curve).schedule
        return [Lockstep(decide, self._estimates.add) for _ in range(scenario.cell_count)]

    def _call(self, target: str, stack: contextlib.ExitStack) -> Scheduler:
        credentials, log = self._setup.credentials, self._estimates.add
        if not self._setup.realtime:
            decide = stack.enter_context(Client(target, credentials)).schedule
            return Lockstep(decide, log, self._round_trips)
        client = stack.enter_context(MacClient(target, credentials, on_decision=log))
        self._clients.append(client)
        self.client = self._clients[0]
        if not client.wait_connected(_CONNECT_SECONDS):
            problem = client.stats.last_problem
            raise UserError(problem.message if problem else f"no answer from {target}")
        return TimedMac(client, self._mac_calls)

    def _result(self, site: Site, slots: int, seconds: float, pacer: Pacer | None) -> Result:
        uplink = self.uplink
        sent = zip(uplink.ues, uplink.bytes_by_ue, strict=True)
        uploads = [size for ue, size in sent if ue.is_bulk]
        unscored = self.scenario.warm_up_slots
        scored = slots - unscored * (slots > unscored)
        scored_us = scored * self.scenario.cell.slot_us
        realtime: dict[str, Any] | None = None
        if pacer:
            realtime = {"slipped_seconds": pacer.slipped_seconds}
        if realtime and self.client:
            stats = [client.stats for client in self._clients]
            problems = (each.last_problem.message for each in stats if each.last_problem)
            realtime |= {
                "lead_slots": self.scenario.timing.lead_slots,
                "uplink_slots": sum(each.slots for each in stats),
                "fallback_slots": sum(each.misses for each in stats),
                "reconnections": sum(each.connections - 1 for each in stats),
                "refused": sum(each.refused for each in stats),
                "last_problem": next(problems, None),
                "slot_call_us": self._mac_calls.microseconds(),
            }
        return Result(
            policy=self._setup.policy,
            mode=self._mode.name.lower(),
            slots=slots,
            seed=self.scenario.seed,
            ues=self.world.count,
            slot_us=self.scenario.cell.slot_us,
            ewsaoi=self._destinations.ewsaoi,
            estimated_ewsaoi=self._estimates.ewsaoi,
            packet_delay=uplink.delays.mean,
            foreseeable_delay=uplink.foreseeable_delays.mean,
            upload_mbps=8 * sum(uploads) / max(1, scored_us) if uploads else None,
            over_target_share=self._destinations.over_target_share,
            over_target_by_ue=self._destinations.over_target_by_ue,
            aoi_p95=self._destinations.percentile(95),
            aoi_p99=self._destinations.percentile(99),
            grants_offered=sum(gnb.offered_grants for gnb in site.gnbs),
            grants_used=uplink.transmissions,
            grants_repeated=uplink.repeats,
            grants_failed=uplink.failures,
            seconds=seconds,
            round_trip_us=self._round_trips.microseconds(),
            realtime=realtime,
            warnings=self._estimates.warnings,
            handovers=site.handovers,
            groups=tally_groups(self.scenario, uplink, self._destinations, scored),
            mean_aoi_by_ue=self._destinations.mean_aoi_by_ue,
            delay_by_ue=[delays.mean for delays in uplink.delays_by_ue],
            bytes_by_ue=uplink.bytes_by_ue,
            aoi_paths=self._destinations.paths,
            estimated_paths=self._estimates.paths,
        )


def emulate(scenario: Scenario, policy: str = "mw-lc", **setup: Any) -> Result:
    """Run a scenario. The keywords are those of `Setup`."""
    return Emulation(scenario, Setup(policy=policy, **setup)).run()
