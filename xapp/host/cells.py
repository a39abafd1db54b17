"""The cells of one process: which exist, which stream owns each, and when they expire."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from xapp import __version__
from xapp.common.logs import RateLimitedLog
from xapp.config.a1_policies import Scope
from xapp.config.options import Config
from xapp.config.presets import Presets
from xapp.core.base.calibration import DEFAULT_CURVE, ReliabilityCurve
from xapp.core.base.limits import Budget
from xapp.core.base.messages import CellConfig, Decision, Indication, Problem, UeConfig
from xapp.core.base.settings import Memory
from xapp.core.cell.cell import Cell
from xapp.core.cell.departures import Departure
from xapp.core.grant.policies import POLICIES
from xapp.core.intake import checks
from xapp.files.calibration_file import read_curve
from xapp.host.identity.moves import Moves
from xapp.host.lanes import Lane
from xapp.host.missing import MissingDevices, absences
from xapp.recording.recorder import Recorder
from xapp.rpc import wire
from xapp.store.saved import DEVICE, Saved, Subject

_TAKEN_OVER = Problem("CELL_TAKEN_OVER", "a newer stream has taken over this cell")
_QUIET_SECONDS = 1.0
_UES_PER_STEP = 16
_CLOCK_STEP_SECONDS = 0.1


@dataclass(slots=True, eq=False)
class Stream:
    """One `ScheduleStream` call or socket connection. A higher `number` is a newer stream."""

    number: int
    is_open: bool = True
    hosted: "HostedCell | None" = None  # The last that it spoke of, while it owns that.


@dataclass(slots=True)
class HostedCell:
    """A cell, with what only the service knows of it."""

    cell_id: str
    id_field: bytes  # The ID as a decision has it.
    cell: Cell
    heard_at: float
    checked_at: float
    active_seconds: float = 0.0
    owner: Stream | None = None
    indications: int = 0
    lane: Lane | None = None
    # The latest indication and its answer, and their prefixes' length, if they went by the lane.
    scanned: tuple[bytes, bytes, int] | None = None
    # Where the cell stood at past values of `active_seconds`, which turns an idle time into a slot.
    positions: deque[tuple[float, tuple[int, int]]] = field(default_factory=deque)

    def to_change(self) -> Cell:
        """The cell, for anything but reading. Its lane would keep arrays that are replaced."""
        self.lane = None
        return self.cell


class Cells:
    """Routes indications to cells. All of it runs on the event loop, so there are no locks."""

    def __init__(
        self,
        config: Config,
        saved: Saved,
        clock: Callable[[], float] = time.monotonic,
        log_level: int = logging.INFO,
        curve: ReliabilityCurve = DEFAULT_CURVE,
    ) -> None:
        self.hosted: dict[str, HostedCell] = {}
        self.by_bytes: dict[bytes, HostedCell] = {}
        self.clock = clock
        self._unix_offset = time.time() - clock()
        self._log_level = log_level
        self.heard_at = -math.inf
        self.config = config
        self._budget = Budget(config.limits.of_cell())
        self.recorder: Recorder | None = None
        self._curve = read_curve(config.calibration) if config.calibration else curve
        self.presets = Presets(config)
        self._saved = saved
        self.missing = MissingDevices(saved, config.limits.max_missing_devices)
        self.moves = Moves(self.hosted, self._record)
        self._log = RateLimitedLog(interval_seconds=1.0)

    def record_to(self, recorder: Recorder) -> None:
        """Record from now on. No cell may exist yet, as a replay needs each from its start."""
        self.recorder = recorder
        recorder.start(
            release=__version__,
            limits=self._budget.limits,
            curve=self._curve,
            versions={name: policy.version for name, policy in POLICIES.items()},
        )
        self._record_devices()

    def record_again(self) -> Iterator[None]:
        """Record the cells as they stand, in steps, for a replay that lacks their start."""
        self._record_devices()
        for cell_id in list(self.hosted):
            yield
            if hosted := self.hosted.get(cell_id):
                layers = self._layers(cell_id, hosted.cell.memory())
                self._record_cell("cell_resumed", cell_id, layers)

    def schedule(self, indication: Indication, stream: Stream | None = None) -> Decision:
        """Decide for an indication that came on `stream`, or by a unary call."""
        now = self.heard_at = self.clock()
        hosted = self.hosted.get(indication.cell_id)
        if hosted is None:
            if problem := self._check_new(indication.cell_id):
                return Decision(indication.cell_id[:1024], indication.slot, error=problem)
            id_field = wire.encode_decision(Decision(indication.cell_id, 0))
            cell = self._new_cell(indication.cell_id)
            hosted = HostedCell(indication.cell_id, id_field, cell, now, now)

        owner = hosted.owner
        is_new_stream = stream is not None and stream is not owner
        if stream and owner and owner.number > stream.number and owner.is_open:
            return Decision(indication.cell_id, indication.slot, error=_TAKEN_OVER)
        cell = hosted.to_change()
        if hosted.scanned and indication.slot == cell.slot:
            request, answer, prefix = hosted.scanned
            cell.remind(
                wire.decode_indication(request[prefix:]), wire.decode_decision(answer[prefix:])
            )
        may_restart = is_new_stream or _may_have_wrapped(hosted.cell, now - hosted.heard_at)
        decision = cell.schedule(indication, may_restart=may_restart)
        if decision.error is None:
            if not hosted.indications:
                self._add(indication.cell_id, hosted)
            if may_restart:
                self._record("may_restart", indication.cell_id)
            if is_new_stream:
                hosted.owner = stream
                if owner is not None:
                    owner.hosted = None
                if owner is not None and owner.is_open:
                    self._log.event("cell_taken_over", logging.WARNING, cell=indication.cell_id)
            hosted.heard_at, hosted.scanned = now, None
            hosted.indications += 1
            if indication.attach:
                self.moves.look_at(hosted)
        return decision

    def refill_reserve(self) -> Iterator[None]:
        """Get memory ready for the next large cell, in steps. Run it often."""
        return self._budget.reserve.refill()

    def has_slots(self) -> bool:
        """Whether some gNB is sending indications."""
        return self.clock() - self.heard_at < _QUIET_SECONDS

    def override(self, subject: Subject, config: CellConfig | UeConfig) -> None:
        """Put a saved override in force, in the cells here that it is for."""
        if subject.kind == DEVICE and isinstance(config, UeConfig):
            for each in self.hosted.values():
                if each.cell.named(subject.owner) is not None:
                    each.to_change().override_device(subject.owner, config)
            self._record("device_override", "", name=subject.owner, settings=config)
        elif hosted := self.hosted.get(subject.owner):
            hosted.to_change().override(config)
            self._record("override", subject.owner, settings=config)

    def intend(self, scope: Scope) -> None:
        """Put the saved A1 policies of one scope in force, in the cells here that they are for."""
        intents = self._saved.policies.intents(scope)
        if scope.device:
            cells = [h for h in self.hosted.values() if h.cell.named(scope.device) is not None]
        elif scope.cell in self.hosted:
            cells = [self.hosted[scope.cell]]
        else:
            return
        for hosted in cells:
            hosted.to_change().intend(scope.subject, intents)
        self._record("intents", scope.cell or "", subject=scope.subject, intents=intents)

    def preset(self, config: Config, presets: Presets) -> Iterator[None]:
        """Put a new configuration in force, in steps. Its presets must `reuse` the old ones."""
        old, self.config, self.presets = self.presets, config, presets
        for cell_id, hosted in list(self.hosted.items()):
            if self.hosted.get(cell_id) is not hosted or old.of(cell_id) is presets.of(cell_id):
                continue
            hosted.to_change().preset(presets.of(cell_id))
            self._record("presets", cell_id, presets=presets.of(cell_id))
            ue_ids = hosted.cell.ue_ids()
            yield
            while ue_ids and self.hosted.get(cell_id) is hosted:
                hosted.to_change().reconfigure(some := ue_ids[-_UES_PER_STEP:])
                self._record("ues_reconfigured", cell_id, ue_ids=some)
                del ue_ids[-_UES_PER_STEP:]
                yield

    def is_live(self, hosted: HostedCell) -> bool:
        """Whether its gNB is calling this process."""
        is_connected = hosted.owner is None or hosted.owner.is_open
        return is_connected and self.clock() - hosted.heard_at < _QUIET_SECONDS

    def is_expiring(self, hosted: HostedCell) -> bool:
        """Whether it has been silent for too long."""
        return self.clock() - hosted.heard_at > self.config.cell_idle_seconds

    def last_heard(self, hosted: HostedCell) -> float:
        """In Unix time. It is the same each time, unless the host's clock has been set."""
        if abs((offset := time.time() - self.clock()) - self._unix_offset) > _CLOCK_STEP_SECONDS:
            self._unix_offset = offset
        return hosted.heard_at + self._unix_offset

    def let_go(self, cell_id: str) -> None:
        """Another replica has the cell, and with it its devices."""
        self._remove(self.hosted[cell_id], has_moved=True)
        self._log.event("cell_moved", logging.INFO, cell=cell_id)

    def expire(self, cell_id: str) -> Iterator[None]:
        """Drop the cell if it has been silent too long, else its UEs that have. Run it often.

        It drops a few UEs in each step, and the cell may take indications in between.
        """
        hosted, now = self.hosted[cell_id], self.clock()
        if self.is_expiring(hosted):
            self._remove(hosted, has_moved=False)
            self._log.event("cell_expired", logging.INFO, cell=cell_id)
            return
        # Only time in which the gNB was talking counts against its UEs.
        checked_at, hosted.checked_at = hosted.checked_at, now
        if hosted.heard_at <= checked_at:
            return
        active = hosted.active_seconds = hosted.active_seconds + now - checked_at
        idle_seconds, positions = self.config.ue_idle_seconds, hosted.positions
        if not positions or active - positions[-1][0] >= idle_seconds / 64:
            positions.append((active, hosted.cell.position()))
        while active - positions[0][0] > idle_seconds:
            yield from self._expire_ues(cell_id, hosted, positions.popleft()[1])

    def _remove(self, hosted: HostedCell, has_moved: bool) -> None:
        hosted.to_change().close(has_moved)
        del self.hosted[hosted.cell_id], self.by_bytes[hosted.cell_id.encode()]
        self._record("cell_expired", hosted.cell_id)

    def _record(self, event: str, cell_id: str, **fields: object) -> None:
        if self.recorder:
            self.recorder.event(event, cell_id, **fields)

    def _expire_ues(
        self, cell_id: str, hosted: HostedCell, position: tuple[int, int]
    ) -> Iterator[None]:
        count = 0
        while self.hosted.get(cell_id) is hosted and (
            idle := hosted.cell.idle_since(position, _UES_PER_STEP)
        ):
            hosted.to_change().expire(idle)
            count += len(idle)
            self._record("ues_expired", cell_id, ue_ids=idle, keeps_listed=True)
            yield
        if count:
            self._log.event("ues_expired", logging.INFO, cell=cell_id, count=count)

    def _new_cell(self, cell_id: str) -> Cell:
        tell, layers = partial(self._note_departures, cell_id), self._layers(cell_id)
        return Cell(budget=self._budget, curve=self._curve, on_departures=tell, **layers)

    def _note_departures(self, cell_id: str, departures: list[Departure]) -> None:
        hosted = self.hosted.get(cell_id)
        heard = self.last_heard(hosted) if hosted else time.time()
        self.missing.add(absences(cell_id, departures, heard), heard)

    def _layers(self, cell_id: str, memory: Memory | None = None) -> dict[str, Any]:
        return {
            "presets": self.presets.of(cell_id),
            "overrides": self._saved.overrides_of(cell_id),
            "intents": self._saved.policies.intents_of(cell_id),
            "memory": memory or self._saved.memory_of(cell_id),
        }

    def _add(self, cell_id: str, hosted: HostedCell) -> None:
        self.hosted[cell_id] = self.by_bytes[cell_id.encode()] = hosted
        self._log.event("cell_added", self._log_level, cell=cell_id)
        if self.recorder:
            self._record_cell("cell_added", cell_id, self._layers(cell_id))

    def _record_devices(self) -> None:
        """What all cells share is recorded once, and then each change to it."""
        overrides, intents = self._saved.overrides_of(""), self._saved.policies.intents_of("")
        self._record(
            "devices", "", overrides=dict(overrides.devices), intents=dict(intents.devices)
        )

    def _record_cell(self, event: str, cell_id: str, layers: dict[str, Any]) -> None:
        layers["overrides"].devices, layers["intents"].devices = {}, {}
        self._record(event, cell_id, **layers)

    def _check_new(self, cell_id: str) -> Problem | None:
        most = self.config.limits.max_cells
        if len(self.hosted) >= most:
            message = f"the service already holds {most} cells; the limit max_cells is {most}"
            return Problem("LIMIT_EXCEEDED", message)
        return checks.check_cell_id(cell_id, self._budget.limits)


def _may_have_wrapped(cell: Cell, silent_seconds: float) -> bool:
    """After half a cycle of silence, a later slot looks like an earlier one."""
    modulus = cell.settings.slot_modulus
    return modulus > 0 and silent_seconds * 2e6 > max(modulus * cell.settings.slot_duration_us, 2e6)
