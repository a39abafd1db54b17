"""The arrays of one cell, with a row for each attached UE."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xapp.core.base import settings
from xapp.core.base.arrays import (
    CELL,
    EXACT_BERNOULLI,
    EXACT_RENEWAL,
    GRANT,
    HISTORY_DEPTH,
    NEVER,
    PLAN_LIMITS,
    RULES,
    CellArrays,
    Floats,
    Records,
)
from xapp.core.base.calibration import DEFAULT_CURVE, ReliabilityCurve
from xapp.core.base.config_columns import ConfigMap, columns_of
from xapp.core.base.limits import MOST_OPEN_GRANTS, Budget
from xapp.core.base.messages import Mode, UeConfig
from xapp.core.base.settings import Lesson
from xapp.core.grant import ledger
from xapp.core.grant.policies import POLICIES, Policy
from xapp.core.intake import index
from xapp.core.intake.registry import UE
from xapp.core.observe.queue.arrival_curve import CURVE
from xapp.core.paper import rates, renewal
from xapp.core.paper.timestamps import DECODE
from xapp.core.traffic import habits
from xapp.core.traffic.model import SEARCHER
from xapp.core.traffic.searching.history import HISTORY
from xapp.core.ues import rows
from xapp.core.ues.models import ModelPool
from xapp.core.ues.slot_kernels import SlotKernels

_FRAME_US = 10_000
_FIRST_ROWS = 8
_MODEL_FIELDS = {"interval_pmf", "period_slots"}


class Imprint(NamedTuple):
    """All that a table knew of a UE: its settings in force, its rows and its traffic model."""

    config: UeConfig
    rows: tuple[Records, ...]
    model: Floats


def _has_same_model(config: UeConfig, other: UeConfig) -> bool:
    return config.period_slots == other.period_slots and config.interval_pmf == other.interval_pmf


def _gaps_of(lesson: Lesson) -> settings.Gaps:
    """Earlier releases saved only a rate and a period."""
    if lesson.gaps:
        return lesson.gaps
    if lesson.period:
        return lesson.period, 0.0, 0.0, 0.0
    return 1.0 / lesson.rate if lesson.rate else 0.0, np.nan, 0.0, 0.0


class UeTable:
    """Rows stay dense: when a UE leaves, the last row takes its place.

    Arrays are replaced as they grow, so read them from the table each time.
    """

    def __init__(self, budget: Budget, curve: ReliabilityCurve = DEFAULT_CURVE) -> None:
        self.budget = budget
        self._sinr_curve = curve.points
        self.rules = np.zeros(1, RULES)
        self.rules["last_detach"] = NEVER
        for name in PLAN_LIMITS:
            self.rules[name] = min(getattr(budget.limits, name), -NEVER)
        self.rows: dict[int, int] = {}
        self.configs = ConfigMap()
        self.names: dict[int, str] = {}
        self.unmodelled: list[int] = []  # UEs whose traffic model did not fit, until reported.
        self.cells = np.zeros(1, CELL)
        for field in ("overdue_before", "newest_timed", "refund_before", "unseen_until"):
            self.cells[field] = NEVER
        self.cells["least_delay"] = -NEVER
        self.cells["longest_delay"] = budget.limits.max_feedback_delay_slots
        self.grants = np.zeros(0, GRANT)
        self._pool = ModelPool(budget, self.rows)
        self.decodes = np.zeros((0, HISTORY_DEPTH + 1), DECODE)
        self.rate_beliefs: Floats = np.zeros((0, rates.GRID_POINTS))
        self.curves = np.zeros(0, CURVE)
        self.histories = np.zeros(0, HISTORY)
        self.searches = np.zeros(1, SEARCHER)
        self._all_ues = self.ues = np.zeros(0, UE)
        self._set_capacity(_FIRST_ROWS)
        self._set_plan(1, 0)
        self._use(POLICIES[settings.CellSettings().policy])

    def configure_cell(self, cell: settings.CellSettings, policy: Policy) -> None:
        """Put a cell's settings in force. Estimates carry over to another estimator."""
        record = self.cells[0]
        record["mode"] = Mode[cell.mode.upper()]
        record["holdout"], record["takes_margins"] = cell.holdout, cell.takes_margins
        record["grant_price"] = cell.grant_price_ms / 1000 / cell.slot_seconds
        record["slot_seconds"] = cell.slot_seconds
        record["frame_slots"] = max(1, round(_FRAME_US / cell.slot_duration_us))
        if record["declared_delay"] != cell.feedback_delay_slots:
            record["feedback_delay"] = record["declared_delay"] = cell.feedback_delay_slots
        record["pf_window"] = cell.pf_window_slots
        record["min_data_probability"] = cell.min_data_probability
        record["hears_srs"] = policy.hears_srs
        before = self._policy
        self._use(policy)
        if policy.estimator != before.estimator:
            for config in self.configs.values():
                self._choose_estimator(config)
        if policy.learns_periods != before.learns_periods and self.rows:
            in_row_order = list(map(self.configs.__getitem__, self.ues["id"].tolist()))
            self._configure_rows(rows.values_of(in_row_order), 0)

    def add(self, configs: Sequence[UeConfig], slot: int, lessons: Sequence[Lesson] = ()) -> None:
        """Attach UEs in `slot`, each with what was learned of it earlier, if any `lessons`."""
        columns, first = columns_of(configs), len(self.rows)
        ue_ids, end = columns["ue_id"], first + len(configs)
        if end > len(self._all_ues):
            self._set_capacity(1 << (end - 1).bit_length())
        self.rows.update(zip(ue_ids, range(first, end), strict=True))
        self.configs.add(ue_ids, configs)
        if names := columns.get("name"):
            self.names.update(itertools.compress(zip(ue_ids, names, strict=True), names))
        self.budget.ues += len(configs)
        self._resized()
        rows.start(self.ues, self.decodes, rows.BLANKS, first, slot)
        self.ues["id"][first:] = ue_ids
        self.ues["estimator"][first:] = self._plain_estimator
        values = rows.values_of(configs, columns)
        if any(lessons):
            self._recall(values, first, lessons)
        self._configure_rows(values, first)
        if "interval_pmf" in columns:
            self.budget.model_bytes += sum(map(settings.pmf_bytes, configs))
        if self._policy.estimator == EXACT_RENEWAL and columns.keys() & _MODEL_FIELDS:
            self._add_models(configs)

    def imprint(self, ue_id: int) -> Imprint:
        """Copy a UE out, for `restore`."""
        row = self.rows[ue_id]
        copies = tuple(array[row : row + 1].copy() for array in self._per_ue())
        return Imprint(self.configs[ue_id], copies, self._pool.block_of(self.ues, ue_id).copy())

    def restore(self, ue_id: int, imprint: Imprint, slot: int) -> None:
        """Let an attached UE go on from where `imprint` was taken, under its own settings."""
        row, config = self.rows[ue_id], self.configs[ue_id]
        self._drop_model(ue_id)
        for array, saved in zip(self._per_ue(), imprint.rows, strict=True):
            array[row : row + 1] = saved
        self.ues["id"][row] = ue_id
        rows.resume(self.ues, row, slot)
        self.configure(config)
        self._choose_estimator(config)
        block = self._pool.block_of(self.ues, ue_id)
        if len(block) == len(imprint.model) > 0 and _has_same_model(config, imprint.config):
            block[:] = imprint.model
            renewal.resume(self.ues[row], imprint.rows[0][0])

    def backdate(self, ue_id: int, updated_in: int, slot: int, lesson: Lesson) -> None:
        """Start an attached UE afresh in `slot`, as one that was last heard of in `updated_in`."""
        row, config = self.rows[ue_id], self.configs[ue_id]
        self._drop_model(ue_id)
        rows.start(self.ues[: row + 1], self.decodes, rows.BLANKS, row, updated_in)
        self.ues["id"][row] = ue_id
        self.teach(ue_id, lesson)
        rows.resume(self.ues, row, slot)
        self._choose_estimator(config)

    def teach(self, ue_id: int, lesson: Lesson) -> None:
        """Tell an attached UE what was learned of it earlier, unless it has found a flow itself."""
        row, values = self.rows[ue_id], rows.values_of([self.configs[ue_id]])
        if any(lesson) and not self.ues["traffic"]["flows"]["anchor"][row].any():
            self._recall(values, row, [lesson])
        self._configure_rows(values, row)

    def has_packets(self, ue_id: int) -> bool:
        """Whether one of its packets has been decoded since it attached."""
        return bool(self.ues["new_packets"][self.rows[ue_id]])

    @property
    def slot_seconds(self) -> float:
        """The length of a slot."""
        return float(self.cells[0]["slot_seconds"])

    def configure(self, config: UeConfig) -> None:
        """Put an attached UE's settings in force, keeping its estimates."""
        before, self.configs[config.ue_id] = self.configs[config.ue_id], config
        self.names.pop(config.ue_id, None)
        if config.name:
            self.names[config.ue_id] = config.name
        self._configure_rows(rows.values_of([config]), self.rows[config.ue_id])
        if not _has_same_model(before, config):
            self.budget.model_bytes += settings.pmf_bytes(config) - settings.pmf_bytes(before)
            self._choose_estimator(config)

    def remove(self, ue_id: int) -> None:
        """Detach a UE, and drop its open grants."""
        row = self.rows.pop(ue_id)
        self.budget.ues -= 1
        self.budget.model_bytes -= settings.pmf_bytes(self.configs.pop(ue_id))
        self.names.pop(ue_id, None)
        self._drop_model(ue_id)
        last = len(self.rows)
        ledger.remove_row(self.cells, self.grants, row, last)
        if row != last:
            self.rows[int(self.ues[last]["id"])] = row
            for array in self._per_ue():
                array[row] = array[last]
        if 4 * max(last, _FIRST_ROWS) < len(self._all_ues):
            self._set_capacity(2 * max(last, _FIRST_ROWS))
        self._resized()

    @property
    def models(self) -> Floats:
        """The UEs' traffic models."""
        return self._pool.floats

    def release(self) -> None:
        """Give this table's share of the budget back, as it is being thrown away."""
        self.budget.ues -= len(self.rows)
        self.budget.model_bytes -= sum(map(settings.pmf_bytes, self.configs.values()))
        self._pool.release()

    def make_room(self, slots: int, grants: int, own_grants: int) -> None:
        """For a plan of that size. Past the ledger's bound, grants are issued but not tracked."""
        needed = min(int(self.cells[0]["open_grants"]) + grants + own_grants, MOST_OPEN_GRANTS)
        if needed > len(self.grants):
            more = min(2 * needed, MOST_OPEN_GRANTS) - len(self.grants)
            self.grants = np.concatenate([self.grants, np.zeros(more, GRANT)])
        self._set_plan(max(slots, len(self._plan[0])), max(2 * grants, len(self._plan[1])))
        self._bind()

    @cached_property
    def kernels(self) -> SlotKernels:
        """Good until an array is replaced."""
        tables = (self.rules, index.of(self.ues), self._sinr_curve)
        state = (self.ues, self.cells, self.grants, self.models, *self._per_ue()[1:])
        arrays = CellArrays._make((*tables, *state, self.searches, self.weights, *self._plan))
        return SlotKernels(self._policy, arrays)

    def _set_plan(self, slots: int, grants: int) -> None:
        per_grant = (np.zeros(grants, kind) for kind in ("i8", "u8", "f8", "i8", "f4"))
        self._plan = (np.zeros(slots, np.int64), *per_grant)
        # For reading out a few grants, which costs less through these than through NumPy.
        self.plan_views: tuple[Any, ...] = tuple(array.data for array in self._plan)

    def _use(self, policy: Policy) -> None:
        self._policy = policy
        self.learns_periods, self.sizes_grants = policy.learns_periods, bool(policy.size_grants)
        is_renewal = policy.estimator == EXACT_RENEWAL
        self._plain_estimator = EXACT_BERNOULLI if is_renewal else policy.estimator
        self._bind()

    def _per_ue(self) -> tuple[Records, ...]:
        return self.ues, self.decodes, self.rate_beliefs, self.curves, self.histories

    def _resized(self) -> None:
        self.ues = self._all_ues[: len(self.rows)]
        self._bind()

    def _bind(self) -> None:
        self._bound_models = self.models
        vars(self).pop("kernels", None)

    def _with_length(self, array: Records, length: int) -> Records:
        """What is added holds anything: a row is set up when it comes into use."""
        resized = self.budget.reserve.array_like(array, length)
        if len(array):  # As bytes, since NumPy would copy records field by field.
            resized[: len(array)].view(np.uint8)[:] = array[:length].view(np.uint8)
        return resized

    def _set_capacity(self, length: int) -> None:
        self._all_ues = self._with_length(self._all_ues, length)
        self.decodes = self._with_length(self.decodes, length)
        self.rate_beliefs = self._with_length(self.rate_beliefs, length)
        self.curves = self._with_length(self.curves, length)
        self.histories = self._with_length(self.histories, length)
        self.weights: Floats = np.zeros(2 * length)

    def _recall(self, values: Floats, first: int, lessons: Sequence[Lesson]) -> None:
        values[rows.SAVED_RATE], values[rows.SAVED_PERIOD], texts, _ = zip(*lessons, strict=True)
        values[rows.SAVED_GAPS] = np.transpose(list(map(_gaps_of, lessons)))
        has_flows = habits.load(self.ues[first:], texts, 1000 * self.slot_seconds)
        values[rows.SAVED_PERIOD, has_flows] = 0.0  # That is saved only for earlier releases.

    def _configure_rows(self, values: Floats, first: int) -> None:
        rows.configure(self.ues, self.rate_beliefs, self.curves, values, first, self.learns_periods)

    def _choose_estimator(self, config: UeConfig) -> None:
        self._drop_model(config.ue_id)
        self.ues["estimator"][self.rows[config.ue_id]] = self._plain_estimator
        self._add_models([config])

    def _add_models(self, configs: Sequence[UeConfig]) -> None:
        """Give the UEs that have a traffic model its estimator, if the policy uses those."""
        if self._policy.estimator == EXACT_RENEWAL:
            self.unmodelled += self._pool.add(self.ues, configs)
            self._follow_pool()

    def _drop_model(self, ue_id: int) -> None:
        self._pool.drop(self.ues, ue_id)
        self._follow_pool()

    def _follow_pool(self) -> None:
        if self._bound_models is not self.models:
            self._bind()
