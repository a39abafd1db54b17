"""One cell's scheduler: indications in, decisions out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from xapp.core.base import provenance, settings
from xapp.core.base.arrays import CellArrays, Record
from xapp.core.base.calibration import DEFAULT_CURVE, ReliabilityCurve
from xapp.core.base.clock import slots_between
from xapp.core.base.columns import Columns
from xapp.core.base.jit import bind
from xapp.core.base.limits import LARGEST_SLOT, LONGEST_GAP_SLOTS, Budget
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
from xapp.core.base.settings import Intent, Intents, Layer, Memory
from xapp.core.cell import departures, gain, planner, snapshot
from xapp.core.cell.accounts import Accounts
from xapp.core.cell.departures import Departure
from xapp.core.cell.warnings import Watch
from xapp.core.grant.policies import POLICIES
from xapp.core.intake import checks, faults, packer, step
from xapp.core.measure import missed_slots
from xapp.core.traffic import habits
from xapp.core.ues import lessons, strangers
from xapp.core.ues.identity.identities import Identities
from xapp.core.ues.roster import Lessons, Roster
from xapp.core.ues.table import UeTable

_ANY_GRANTS = 2**62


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
        on_departures: Callable[[list[Departure]], None] | None = None,
        intents: Intents | None = None,
    ) -> None:
        self._on_departures = on_departures
        self._budget = budget or Budget()
        self._limits = self._budget.limits
        self._curve = curve
        self._presets = presets or Layer()
        self._overrides = overrides or Layer()
        self.intents = intents or Intents()
        self._memory = memory
        self._declared = CellConfig()
        self._latest: tuple[Indication, Decision] | None = None
        self._starts = self._cell_changes = 0
        self._start_afresh(0, Memory(), {})

    def schedule(self, indication: Indication, *, may_restart: bool = False) -> Decision:
        """Apply an indication and decide. A refused one sets `error` and changes nothing.

        With `may_restart`, an earlier slot is taken for a restart of the gNB, not refused.
        """
        unfit = packer.pack(indication, self._budget)
        columns, table, latest = self._budget.columns, self._table, self._latest
        problems: list[Problem] = []
        decision = Decision(indication.cell_id, indication.slot, (), problems)
        has_settings = indication.cell or indication.attach or indication.detach or table.unmodelled
        is_plain = not has_settings and indication.epoch == self._epoch
        if is_plain and table.kernels.decide(columns, _ANY_GRANTS):
            if columns.headers[0]["has_notes"]:
                self.annotate(decision, columns, unfit)
        elif latest and self.slot == indication.slot and _is_repeat(indication, latest[0]):
            return latest[1]
        else:
            error, decision.needs_config = self._move_clock(indication, may_restart, problems)
            if error is not None:
                return Decision(indication.cell_id, indication.slot, error=error)
            decision.needs_config |= self._prepare(indication, columns, unfit, problems)
            header, table = columns.headers[0], self._table
            while not table.kernels.decide(columns, _ANY_GRANTS):
                slots = max(1, header["plan_slots"])
                table.make_room(slots, header["grants"], header["own_grants"])
            decision.warnings = self._check_wiring()
        decision.grants = planner.read(table, indication, self.settings.slot_modulus)
        decision.mode = self.told_mode
        if indication.want_estimates:
            decision.estimates = snapshot.estimates(table, self._now)
        self._latest = (indication, decision)
        return decision

    def lend(self) -> CellArrays | None:
        """The arrays for `step.decide`, unless Python has something to report first.

        They must not be used after any other call that changes the cell.
        """
        return None if self._table.unmodelled else self._table.kernels.linked

    def annotate(self, decision: Decision, columns: Columns, unfit: faults.Unfit) -> None:
        """Give it the problems and warnings of columns that were decided with `has_notes`."""
        problems: list[Problem] = []
        for _, problem in faults.skipped(columns, self.settings.slot_modulus, unfit):
            checks.note(problems, problem)
        decision.problems, decision.warnings = problems, self._check_wiring()

    def remind(self, indication: Indication, decision: Decision) -> None:
        """Say what the last scanned indication and its answer were, in case it is sent again."""
        self._latest = (indication, decision)

    @property
    def slot(self) -> int:
        """The slot of the latest indication."""
        return int(self._rules["slot"])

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

    def intend(self, subject: int | str | None, intents: tuple[Intent[Any], ...]) -> None:
        """Replace the intents for a UE by its ID, for a device by its name, or for the cell."""
        if subject is None:
            self.intents.cell = intents
            self._apply_settings()
            return
        listed: dict[Any, Any] = (
            self.intents.ues if isinstance(subject, int) else self.intents.devices
        )
        listed[subject] = intents
        if not intents:
            del listed[subject]
        self._roster.reconfigure(subject if isinstance(subject, int) else self.named(subject))

    def preset(self, presets: Layer) -> None:
        """Replace the presets. Each attached UE keeps its old ones until it is `reconfigure`d."""
        self._presets = presets
        self._roster.preset(presets)
        self._apply_settings()

    def reconfigure(self, ue_ids: list[int]) -> None:
        """Put the presets in force for those of these UEs that are attached."""
        for ue_id in ue_ids:
            self._roster.refresh(ue_id)

    def ue_ids(self) -> list[int]:
        """Those that are attached."""
        return list(self._table.rows)

    def name_of(self, ue_id: int) -> str | None:
        """The name of an attached UE, if it has one."""
        return self._table.names.get(ue_id)

    def named(self, name: str) -> int | None:
        """The ID of the attached UE that has this name."""
        return self._roster.named(name)

    def names(self) -> list[str]:
        """The names of the attached UEs."""
        return list(self._table.names.values())

    def ue_settings(self, ue_id: int) -> UeConfig | None:
        """What all layers together set for an attached UE."""
        return self._table.configs.get(ue_id)

    def provenance(self, ue_id: int | None = None) -> provenance.Provenance:
        """Where the settings of the cell, or of an attached UE, came from."""
        if ue_id is not None:
            return self._roster.provenance(ue_id)
        above = self.intents.of_cell(), self._overrides.cell
        return provenance.of_cell(self._presets.cell, self._declared, *above)

    def close(self, has_moved: bool = False) -> None:
        """Give its share of the budget back, and end its use. Unless it `has_moved`, all leave."""
        if self._table.names and not has_moved:
            self._tell_departures(None)
        self._roster.on_departure = None  # Or it would keep this cell alive.
        self._roster.release()

    def adopt(self, indication: Indication, plan: Sequence[SlotGrants]) -> None:
        """Replace the plan just made for `indication` by the one that the gNB really followed."""
        planner.adopt(self._table, self._now, indication.grant_offset, plan)

    def position(self) -> tuple[int, int]:
        """A mark of how far the cell has run, for `idle_since`."""
        return self._starts, self._now

    def idle_since(self, position: tuple[int, int], most: int) -> list[int]:
        """Up to `most` UEs with no sounding, transmission, SR or pause since `position`."""
        run, slot = position
        if run != self._starts:
            return []
        ues = self._table.ues
        is_idle = np.maximum(ues["last_heard"], ues["pause_until"]) < slot
        return [int(ue_id) for ue_id in ues["id"][is_idle][:most]]

    def expire(self, ue_ids: list[int], keeps_listed: bool = True) -> None:
        """Drop UEs that the gNB never detached. Earlier releases forgot those that a list names."""
        for ue_id in ue_ids:
            self._roster.expire(ue_id, self._now, keeps_listed)

    def declared_version(self) -> tuple[int, int, int]:
        """A value that changes whenever the gNB's settings do."""
        return self._starts, self._cell_changes, self._roster.changes

    def memory(self) -> Memory:
        """What is worth saving for the next process."""
        ues = self._table.ues
        return Memory(
            self._epoch,
            self._declared,
            self._roster.declared(),
            lessons.rates(ues),
            lessons.periods(ues),
            habits.save(ues, 1000 * self.settings.slot_seconds),
            lessons.gaps(ues, snapshot.view_ues(self._table, self._now)),
            self._roster.bindings(),
        )

    def devices(self, ue_id: int | None = None) -> Iterator[Departure]:
        """What would be told of that named UE, or of all, if they left now."""
        table = self._table
        views = snapshot.view_ues(table, self._now, None if ue_id is None else table.rows[ue_id])
        names = table.names.copy() if ue_id is None else {ue_id: table.names[ue_id]}
        return departures.of_views(views, names, self.settings.slot_seconds)

    def awaited_names(self) -> set[str]:
        """The devices that an earlier process knew of, in a gNB that has not described itself."""
        return self._roster.awaited_names()

    def snapshot(self) -> snapshot.Snapshot:
        """Copy the cell's estimates and counts."""
        cell, views = self._table.cells[0], snapshot.view_ues(self._table, self._now)
        return snapshot.Snapshot(
            self.settings,
            self.slot,
            self._epoch,
            int(cell["offered_grants"]),
            int(cell["unused_grants"]),
            int(cell["decoded_blocks"]),
            int(cell["empty_blocks"]),
            int(cell["unasked_grants"]),
            int(cell["unasked_hits"]),
            views,
            self._table.names.copy(),
            int(cell["feedback_delay"]),
            self._watch.active,
            int(cell["own_grants"]),
            gain.of_cell(self._table, self._now),
            int(cell["due_slots"][missed_slots.LATEST]),
            int(cell["missed_slots"][missed_slots.LATEST]),
            missed_slots.recent_share(cell),
        )

    def view_ue(self, ue_id: int) -> Record:
        """Copy the estimates and counts of one attached UE, as a `UE_VIEW`."""
        return snapshot.view_ues(self._table, self._now, self._table.rows[ue_id])[0]

    @property
    def accounts(self) -> Accounts:
        """Its UEs' delays, gains and incidents. This is good until the cell is next changed."""
        return Accounts(self._table, self._now, self._starts)

    @property
    def identities(self) -> Identities:
        """Who its UEs are. This is good until its next indication."""
        return Identities(self._roster, self._now)

    @property
    def _now(self) -> int:
        return int(self._rules["now"])

    def _tell_departures(self, ue_id: int | None) -> None:
        """Of that UE, or of all."""
        if self._on_departures:
            self._on_departures(list(self.devices(ue_id)))

    def _check_wiring(self) -> Sequence[Problem]:
        is_due = self._rules["now"] >= self._rules["check_due"]
        return (is_due and self._watch.check(self._now, self.settings)) or ()

    def _move_clock(
        self, indication: Indication, may_restart: bool, problems: list[Problem]
    ) -> tuple[Problem | None, bool]:
        """Take in its slot, epoch and cell settings. Returns any refusal, and `needs_config`."""
        slot, columns, is_first = indication.slot, self._budget.columns, self._latest is None
        memory = self._recall(indication) if is_first else None
        declared, modulus = self._declared, self.settings.slot_modulus
        if update := indication.cell or (memory and memory.cell):
            update, problems[:] = checks.check_cell(update, self._limits)
            if may_restart and indication.epoch != self._epoch:
                # Another gNB has the cell. If it states no mode, it expects to be steered.
                declared = replace(declared, mode=None)
            declared = settings.updated(declared, update)
            modulus = self._resolve(declared).slot_modulus
        if fault := bind(step.plan_fault, self._table.rules, columns.headers, columns.capacity)():
            return faults.refusal(fault, indication, self._limits), False
        if error := checks.check_slot(indication, modulus):
            return error, False
        elapsed = slots_between(self.slot, slot, modulus)
        is_fresh = is_first or indication.epoch != self._epoch
        if elapsed < 0 and not (is_fresh or may_restart):
            message = (
                f"slot is {slot}, before the cell's slot {self.slot}; send a new epoch after a "
                "restart, or set slot_modulus if the counter wraps"
            )
            return Problem("SLOT_WENT_BACKWARDS", message), False

        has_jumped = not 0 <= elapsed <= LONGEST_GAP_SLOTS or self._now > LARGEST_SLOT
        if is_fresh or has_jumped:
            earlier = self._memory if is_first else self._table.names and self.memory()
            self.close()
            learned = earlier.lessons() if earlier else {}
            self._start_afresh(slot, memory or Memory(indication.epoch), learned)
        else:
            self._rules["slot"], self._rules["now"] = slot, self._now + elapsed
            self._table.cells["is_described_again"] = indication.cell is not None
        if declared != self._declared:
            self._cell_changes += 1
            self._declared = declared
            self._apply_settings()
        self._rules["slots_below"] = below = modulus or LARGEST_SLOT
        self._rules["steps_below"] = min(below // 2, LONGEST_GAP_SLOTS)
        return None, indication.cell is None and (is_first or (has_jumped and not is_fresh))

    def _recall(self, first: Indication) -> Memory | None:
        """Saved settings serve only a gNB that has not restarted and does not describe itself."""
        memory = self._memory
        if memory is None or memory.epoch != first.epoch:
            return None
        return memory if first.cell is None else replace(memory, cell=CellConfig(), ues={})

    def _start_afresh(self, slot: int, memory: Memory, learned: Lessons) -> None:
        self._starts += 1
        self._epoch = memory.epoch
        self._table = table = UeTable(self._budget, self._curve)
        self._rules = table.rules[0]
        self._rules["slot"], self._rules["epoch"] = slot, memory.epoch % UINT64_RANGE
        self._roster = Roster(table, self._presets, self.intents, self._overrides, memory, learned)
        if self._on_departures:
            self._roster.on_departure = self._tell_departures
        self._watch = Watch(self._roster)
        self._apply_settings()

    def _resolve(self, declared: CellConfig) -> settings.CellSettings:
        return settings.resolve_cell(self._presets.cell, declared, self._above_the_gnb())

    def _above_the_gnb(self) -> CellConfig:
        overrides = self._overrides.cell
        return (
            settings.updated(self.intents.of_cell(), overrides) if self.intents.cell else overrides
        )

    def _apply_settings(self) -> None:
        self.settings = self._resolve(self._declared)
        overrides, mode = self._above_the_gnb(), Mode[self.settings.mode.upper()]
        is_operators = overrides.mode or mode != (self._declared.mode or Mode.STEER)
        rules, most = self._rules, overrides.grants_per_slot or UINT32_RANGE
        rules["told_mode"] = self.told_mode = mode if is_operators else Mode.UNSPECIFIED
        rules["most_per_slot"] = 0 if mode == Mode.WATCH else most
        rules["grants_per_slot"] = self.settings.grants_per_slot
        rules["modulus"] = self.settings.slot_modulus
        slot_seconds = self._table.cells[0]["slot_seconds"]
        self._table.configure_cell(self.settings, POLICIES[self.settings.policy])
        if slot_seconds != self.settings.slot_seconds:
            self._roster.reconfigure_all()

    def _prepare(
        self, indication: Indication, columns: Columns, unfit: faults.Unfit, problems: list[Problem]
    ) -> bool:
        """Settle who is attached. Returns whether a UE came back whose settings were lost."""
        roster, now = self._roster, self._now
        for ue_id in indication.detach:
            roster.detach(ue_id, now)
        if indication.attach and not roster.attach_all(indication.attach, now):
            for config in indication.attach:
                if problem := roster.attach(config, now):
                    checks.note(problems, problem)
        has_strangers = self._table.kernels.run("check", columns, now)
        found = list(faults.skipped(columns, self.settings.slot_modulus, unfit))
        if has_strangers:
            strangers.meet_sounded(roster, columns, now, problems)
        if (has_strangers or roster.newcomers) and columns.headers[0]["event_count"]:
            found += strangers.meet_senders(roster, columns, now, unfit)
        for _, problem in sorted(found, key=itemgetter(0)):
            checks.note(problems, problem)
        columns.headers[0]["is_prepared"] = True
        while self._table.unmodelled:
            checks.note(problems, checks.unmodelled(self._table.unmodelled.pop(), self._limits))
        return bool(roster.newcomers) and roster.settle()


def _is_repeat(indication: Indication, earlier: Indication) -> bool:
    # Settings are compared as text, since a NaN in them is not equal to itself.
    given, before = (indication.cell, indication.attach), (earlier.cell, earlier.attach)
    return replace(indication, cell=None, attach=()) == replace(earlier, cell=None, attach=()) and (
        given == before or repr(given) == repr(before)
    )
