"""One cell's scheduler: indications in, decisions out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xapp.core.base import settings
from xapp.core.base.arrays import Record
from xapp.core.base.calibration import DEFAULT_CURVE, ReliabilityCurve
from xapp.core.base.clock import SlotClock, slots_between
from xapp.core.base.limits import LONGEST_GAP_SLOTS, Budget
from xapp.core.base.messages import (
    UINT32_RANGE,
    UINT64_RANGE,
    CellConfig,
    Decision,
    Indication,
    Mode,
    Problem,
    SlotGrants,
    UeConfig,
)
from xapp.core.base.scan import Scan
from xapp.core.base.settings import Layer, Memory
from xapp.core.cell import checks, planner, snapshot
from xapp.core.cell.reports import ReportReader
from xapp.core.cell.roster import Lessons, Roster
from xapp.core.cell.scanned import LARGEST_SLOT, Stepper
from xapp.core.cell.soundings import SoundingReader
from xapp.core.cell.warnings import Watch
from xapp.core.estimators.rates import OBSERVATIONS_WORTH_KEEPING
from xapp.core.scheduling.planning import State
from xapp.core.scheduling.policies import POLICIES

# Stands for a scanned indication, and equals none that is accepted.
_UNKEPT = (Indication("", -1), Decision("", -1))


class Cell:
    """The state of one cell. It does no I/O, reads no clock, and takes one caller at a time.

    `schedule` is the supported interface; the other members serve the service.
    """

    def __init__(
        self,
        *,
        budget: Budget | None = None,
        curve: ReliabilityCurve = DEFAULT_CURVE,
        presets: Layer | None = None,
        overrides: Layer | None = None,
        memory: Memory | None = None,
    ) -> None:
        self._budget = budget or Budget()
        self._limits = self._budget.limits
        self._curve = curve
        self._presets = presets or Layer()
        self._overrides = overrides or Layer()
        self._memory = memory
        self._declared = CellConfig()
        self._latest: tuple[Indication, Decision] | None = None
        self._starts = self._cell_changes = 0
        # Below these, a step forward can neither wrap nor overflow.
        self._ordinary_below = self._ordinary_step = 0
        self._start_afresh(0, Memory(), {})

    def schedule(self, indication: Indication, *, may_restart: bool = False) -> Decision:
        """Apply an indication and decide. A refused one sets `error` and changes nothing.

        With `may_restart`, an earlier slot is taken for a restart of the gNB, not refused.
        """
        clock, latest = self._clock, self._latest
        elapsed = indication.slot - clock.slot
        problems: list[Problem] = []
        needs_config = False
        if (
            0 < elapsed < self._ordinary_step
            and indication.slot < self._ordinary_below
            and indication.epoch == self._epoch
            and indication.cell is None
        ):
            has_plan = indication.capacity or indication.grant_offset
            if has_plan and (error := checks.check_plan(indication, self._limits)):
                return Decision(indication.cell_id, indication.slot, error=error)
            clock.slot = indication.slot
            clock.now += elapsed
        elif latest is not None and elapsed == 0 and _is_repeat(indication, latest[0]):
            return latest[1]
        else:
            error, needs_config = self._move_clock(indication, may_restart, problems)
            if error is not None:
                return Decision(indication.cell_id, indication.slot, error=error)

        clock = self._clock
        needs_config |= self._take_in(indication, problems)
        capacities = indication.capacity or self._one_slot
        if self._most_per_slot < UINT32_RANGE:
            capacities = [min(capacity, self._most_per_slot) for capacity in capacities]
        plan = planner.plan(self._table, clock, indication.grant_offset, capacities)
        decision = Decision(indication.cell_id, indication.slot, plan, problems, None, needs_config)
        decision.mode = self._told_mode
        if indication.want_estimates:
            decision.estimates = snapshot.estimates(self._table, clock.now)
        if clock.now >= self._watch.due:
            decision.warnings = self._watch.check(clock.now, self.settings) or ()
        self._latest = (indication, decision)
        return decision

    def lend(self, scan: Scan) -> State | None:
        """The arrays for `scanned.step`, if its numbers fit. They serve until `take_back`."""
        self.take_back()
        clock = self._clock
        fits = (
            0 < self._ordinary_below <= LARGEST_SLOT and max(clock.slot, clock.now) < LARGEST_SLOT
        )
        if self._table.unmodelled or not (fits and 0 <= self._epoch < UINT64_RANGE):
            return None
        self._is_lent = True
        return self._stepper.arrays(
            scan,
            slot=clock.slot,
            now=clock.now,
            epoch=self._epoch - UINT64_RANGE * (2 * self._epoch >= UINT64_RANGE),
            modulus=clock.modulus,
            slots_below=self._ordinary_below,
            steps_below=self._ordinary_step,
            check_due=self._watch.due,
            last_detach=self._roster.last_detach,
            grants_per_slot=self.settings.grants_per_slot,
            most_per_slot=self._most_per_slot,
            told_mode=self._told_mode,
        )

    def take_back(self) -> None:
        """Call this before any change to a cell that is lent. Its arrays must not be used again."""
        self._catch_up()
        self._is_lent = False

    def check_wiring(self) -> Sequence[Problem]:
        """The warnings to add to a decision for which `scanned.step` gave `CHECK_DUE`."""
        warnings = self._watch.check(self._catch_up().now, self.settings)
        self._stepper.rules["check_due"] = self._watch.due
        return warnings

    def remind(self, indication: Indication, decision: Decision) -> None:
        """Say what the last scanned indication and its answer were, in case it is sent again."""
        self._latest = (indication, decision)

    @property
    def slot(self) -> int:
        """The slot of the latest indication."""
        return self._clock.slot

    def override(self, config: CellConfig | UeConfig) -> None:
        """Replace the operator's overrides for the cell or for a UE. They win over all else."""
        if isinstance(config, UeConfig):
            self._roster.override(config)
        else:
            self._overrides.cell = config
            self._apply_settings()

    def override_device(self, name: str, config: UeConfig) -> None:
        """The same for a named device, above any overrides of its UE ID."""
        self._roster.override_device(name, config)

    def named(self, name: str) -> int | None:
        """The ID of the attached UE that has this name."""
        return self._roster.named(name)

    def names(self) -> list[str]:
        """The names of the attached UEs."""
        return list(self._table.names.values())

    def ue_settings(self, ue_id: int) -> UeConfig | None:
        """What all layers together set for an attached UE."""
        return self._table.configs.get(ue_id)

    def close(self) -> None:
        """Give the cell's share of the budget back. It must not be used afterwards."""
        self._roster.release()

    def adopt(self, indication: Indication, plan: Sequence[SlotGrants]) -> None:
        """Replace the plan just made for `indication` by the one that the gNB really followed."""
        planner.adopt(self._table, self._clock.now, indication.grant_offset, plan)

    def position(self) -> tuple[int, int]:
        """A mark of how far the cell has run, for `idle_since`."""
        return self._starts, self._catch_up().now

    def idle_since(self, position: tuple[int, int], most: int) -> list[int]:
        """Up to `most` UEs with no sounding, transmission, request or pause since `position`."""
        run, slot = position
        if run != self._starts:
            return []
        ues = self._table.ues
        is_idle = np.maximum(ues["last_heard"], ues["pause_until"]) < slot
        return [int(ue_id) for ue_id in ues["id"][is_idle][:most]]

    def expire(self, ue_ids: list[int]) -> None:
        """Forget attached UEs that the gNB never detached."""
        for ue_id in ue_ids:
            self._roster.expire(ue_id, self._catch_up().now)

    def declared_version(self) -> tuple[int, int, int]:
        """A value that changes whenever the gNB's settings do."""
        return self._starts, self._cell_changes, self._roster.changes

    def memory(self) -> Memory:
        """What is worth saving for the next process."""
        ues = self._table.ues
        known = ues["learns_rate"] & (ues["rate_observations"] >= OBSERVATIONS_WORTH_KEEPING)
        rates = dict(
            zip(ues["id"][known].tolist(), ues["packet_rate"][known].tolist(), strict=True)
        )
        # One that has yet to be confirmed after a restart must outlast the next as well.
        period = np.where(ues["period"] > 0, ues["period"], ues["likely_period"])
        known = (period > 0) & (period != ues["declared_period"]) & (ues["suspicion"] == 0)
        periods = dict(zip(ues["id"][known].tolist(), period[known].tolist(), strict=True))
        return Memory(self._epoch, self._declared, self._roster.declared(), rates, periods)

    def snapshot(self) -> snapshot.Snapshot:
        """Copy the cell's estimates and counts."""
        cell = self._table.cells[0]
        return snapshot.Snapshot(
            self.settings,
            self._catch_up().slot,
            self._epoch,
            int(cell["offered_grants"]),
            int(cell["unused_grants"]),
            int(cell["decoded_blocks"]),
            int(cell["empty_blocks"]),
            int(cell["unasked_grants"]),
            int(cell["unasked_hits"]),
            snapshot.view_ues(self._table, self._catch_up().now),
            self._table.names.copy(),
            int(cell["feedback_delay"]),
            self._watch.active,
            int(cell["own_grants"]),
        )

    def view_ue(self, ue_id: int) -> Record:
        """Copy the estimates and counts of one attached UE, as a `UE_VIEW`."""
        return snapshot.view_ues(self._table, self._catch_up().now, self._table.rows[ue_id])[0]

    def _catch_up(self) -> SlotClock:
        clock = self._clock
        if self._is_lent and clock.slot != self._stepper.words[0]:
            clock.slot, clock.now = self._stepper.words[:2]
            self._latest = _UNKEPT
        return clock

    def _move_clock(
        self, indication: Indication, may_restart: bool, problems: list[Problem]
    ) -> tuple[Problem | None, bool]:
        """Handle all but an ordinary next slot. Returns any refusal, and `needs_config`."""
        slot, clock, is_first = indication.slot, self._clock, self._latest is None
        memory = self._recall(indication) if is_first else None
        declared, modulus = self._declared, clock.modulus
        if update := indication.cell or (memory and memory.cell):
            update, problems[:] = checks.check_cell(update, self._limits)
            declared = settings.updated(declared, update)
            modulus = self._resolve(declared).slot_modulus
        error = checks.check_plan(indication, self._limits)
        if error := error or checks.check_slot(indication, modulus):
            return error, False
        elapsed = slots_between(clock.slot, slot, modulus)
        is_fresh = is_first or indication.epoch != self._epoch
        if elapsed < 0 and not (is_fresh or may_restart):
            message = (
                f"slot is {slot}, before the cell's slot {clock.slot}; send a new epoch after a "
                "restart, or set slot_modulus if the counter wraps"
            )
            return Problem("SLOT_WENT_BACKWARDS", message), False

        has_jumped = not 0 <= elapsed <= LONGEST_GAP_SLOTS or clock.now > LARGEST_SLOT
        if is_fresh or has_jumped:
            earlier = self._memory if is_first else self._table.names and self.memory()
            self.close()
            lessons = earlier.lessons() if earlier else {}
            self._start_afresh(slot, memory or Memory(indication.epoch), lessons)
        else:
            clock.slot = slot
            clock.now += elapsed
        if declared != self._declared:
            self._cell_changes += 1
            self._declared = declared
            self._apply_settings()
        self._ordinary_below = modulus or LARGEST_SLOT
        self._ordinary_step = min(self._ordinary_below // 2, LONGEST_GAP_SLOTS)
        return None, indication.cell is None and (is_first or (has_jumped and not is_fresh))

    def _recall(self, first: Indication) -> Memory | None:
        """Saved settings serve only a gNB that has not restarted and does not describe itself."""
        memory = self._memory
        if memory is None or memory.epoch != first.epoch:
            return None
        return memory if first.cell is None else replace(memory, cell=CellConfig(), ues={})

    def _start_afresh(self, slot: int, memory: Memory, lessons: Lessons) -> None:
        self._starts += 1
        self._epoch = memory.epoch
        self._clock = SlotClock(slot)
        self._roster = Roster(self._budget, self._presets, self._overrides, memory, lessons)
        self._watch = Watch(self._roster)
        self._table = self._roster.table
        self._reports = ReportReader(self._roster)
        self._is_lent = False
        self._stepper = Stepper(self._table, self._curve, self._limits)
        self._soundings = SoundingReader(self._roster, self._curve)
        self._apply_settings()

    def _resolve(self, declared: CellConfig) -> settings.CellSettings:
        return settings.resolve_cell(self._presets.cell, declared, self._overrides.cell)

    def _apply_settings(self) -> None:
        self.settings = self._resolve(self._declared)
        self._one_slot = (self.settings.grants_per_slot,)
        overrides, mode = self._overrides.cell, Mode[self.settings.mode.upper()]
        self._most_per_slot = 0 if mode == Mode.WATCH else overrides.grants_per_slot or UINT32_RANGE
        is_operators = overrides.mode or mode != (self._declared.mode or Mode.STEER)
        self._told_mode = mode if is_operators else Mode.UNSPECIFIED
        self._clock.modulus = self.settings.slot_modulus
        self._table.configure_cell(self.settings, POLICIES[self.settings.policy])

    def _take_in(self, indication: Indication, problems: list[Problem]) -> bool:
        """Returns whether a UE came back whose settings were lost."""
        roster, now = self._roster, self._clock.now
        for ue_id in indication.detach:
            roster.detach(ue_id, now)
        if indication.attach and not roster.attach_all(indication.attach, now):
            for config in indication.attach:
                if problem := roster.attach(config, now):
                    checks.note(problems, problem)
        if indication.sounding is not None:
            self._soundings.read(indication.sounding, now, problems)
        if indication.own_grants:
            self._reports.read_own_grants(indication.own_grants, self._clock, problems)
        if indication.buffer_reports:
            self._reports.read_in_order(
                indication.receptions, indication.buffer_reports, self._clock, problems
            )
        elif indication.receptions:
            self._reports.read_receptions(indication.receptions, self._clock, problems)
        if indication.pauses:
            self._reports.read_pauses(indication.pauses, self._clock, problems)
        while self._table.unmodelled:
            checks.note(problems, checks.unmodelled(self._table.unmodelled.pop(), self._limits))
        return bool(roster.newcomers) and roster.settle()


def _is_repeat(indication: Indication, earlier: Indication) -> bool:
    # Settings are compared as text, since a NaN in them is not equal to itself.
    given, before = (indication.cell, indication.attach), (earlier.cell, earlier.attach)
    return replace(indication, cell=None, attach=()) == replace(earlier, cell=None, attach=()) and (
        given == before or repr(given) == repr(before)
    )
