"""The arrays of one cell, with a row for each attached UE."""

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
    Floats,
    Records,
)
from xapp.core.base.jit import entry_point
from xapp.core.base.limits import MOST_OPEN_GRANTS, Budget
from xapp.core.base.messages import UeConfig
from xapp.core.cell.models import ModelPool
from xapp.core.cell.slot_kernels import SlotKernels
from xapp.core.estimators import link, rates, registry, renewal, timestamps
from xapp.core.estimators.period import periods
from xapp.core.estimators.period.search import SEARCH
from xapp.core.estimators.queue import queues
from xapp.core.estimators.queue.arrival_curve import CURVE
from xapp.core.estimators.registry import UE
from xapp.core.estimators.timestamps import DECODE
from xapp.core.scheduling import ledger
from xapp.core.scheduling.policies import POLICIES, Policy

_FRAME_US = 10_000
_FIRST_ROWS = 8
_BLANK_UES = np.zeros(1, UE)


class Imprint(NamedTuple):
    """All that a table knew of a UE: its settings in force, its rows and its traffic model."""

    config: UeConfig
    rows: tuple[Records, ...]
    model: Floats


@entry_point
def _start(ues: Records, decodes: Records, blanks: Records, row: int, slot: int) -> None:
    ues[row] = blanks[0]
    ue = ues[row]
    timestamps.start(ue, decodes[row], slot)
    registry.on_attach(ue, slot)


@entry_point
def _resume(ues: Records, row: int, slot: int) -> None:
    ue = ues[row]
    ue.grants = ue.new_packets = ue.repeats = ue.paddings = ue.unasked_grants = ue.unasked_hits = 0
    ue.unsettled_bytes = 0.0
    registry.on_return(ue, slot)


@entry_point
def _backdate(ues: Records, decodes: Records, row: int, slot: int) -> None:
    ue = ues[row]
    if ue.history_length == 1 and slot <= ue.last_decode:
        timestamps.start(ue, decodes[row], slot)
        queues.backdate(ue, slot)
        ledger.forget_plan(ue)


@entry_point
def _configure(
    ues: Records, row: int, priority: float, beta: float, delivery: float, delay: float, rate: float
) -> bool:
    """A `rate` of 0 is one that has to be learned. Returns whether learning starts now."""
    ue = ues[row]
    ue.priority = priority
    ue.declared_beta = beta
    ue.delivery_reliability = delivery
    ue.delivery_delay = delay
    link.refresh_beta(ue)
    starts_learning = rate == 0.0 and not ue.learns_rate
    ue.learns_rate = rate == 0.0
    if rate > 0.0:
        ue.packet_rate = rate
    return starts_learning


@entry_point
def _configure_queue(ues: Records, curves: Records, row: int, queue: int, period: int) -> None:
    queues.configure(ues[row], curves[row], queue, period)
    ledger.forget_plan(ues[row])


@entry_point
def _configure_period(ues: Records, row: int, learns: bool, declared: float, saved: float) -> None:
    periods.configure(ues[row], learns, declared, saved)


def _has_same_model(config: UeConfig, other: UeConfig) -> bool:
    return config.period_slots == other.period_slots and config.interval_pmf == other.interval_pmf


def _with_length(array: Records, length: int) -> Records:
    resized = np.zeros((length, *array.shape[1:]), array.dtype)
    resized[: len(array)] = array[:length]
    return resized


class UeTable:
    """Rows stay dense: when a UE leaves, the last row takes its place.

    Arrays are replaced as they grow, so read them from the table each time.
    """

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.rows: dict[int, int] = {}
        self.configs: dict[int, UeConfig] = {}
        self.names: dict[int, str] = {}
        self.version = 0
        self.unmodelled: list[int] = []  # UEs whose traffic model did not fit, until reported.
        self.cells = np.zeros(1, CELL)
        for field in ("overdue_before", "newest_timed", "refund_before"):
            self.cells[field] = NEVER
        self.cells["least_delay"] = -NEVER
        self.cells["longest_delay"] = budget.limits.max_feedback_delay_slots
        self.grants = np.zeros(0, GRANT)
        self._pool = ModelPool(budget, self.rows)
        self.decodes = np.zeros((0, HISTORY_DEPTH + 1), DECODE)
        self.rate_beliefs: Floats = np.zeros((0, rates.GRID_POINTS))
        self.curves = np.zeros(0, CURVE)
        self.histories = np.zeros(0, periods.HISTORY)
        self.searches = np.zeros(1, SEARCH)
        self._all_ues = self.ues = np.zeros(0, UE)
        self._policy = POLICIES[settings.CellSettings().policy]
        self._set_capacity(_FIRST_ROWS)
        self._bind()

    def configure_cell(self, cell: settings.CellSettings, policy: Policy) -> None:
        """Put a cell's settings in force. Estimates carry over to another estimator."""
        record = self.cells[0]
        record["slot_seconds"] = cell.slot_seconds
        record["frame_slots"] = max(1, round(_FRAME_US / cell.slot_duration_us))
        if record["declared_delay"] != cell.feedback_delay_slots:
            record["feedback_delay"] = record["declared_delay"] = cell.feedback_delay_slots
        record["pf_window"] = cell.pf_window_slots
        record["min_data_probability"] = cell.min_data_probability
        record["hears_requests"] = bool(policy.size_grants)
        before, self._policy = self._policy, policy
        self._bind()
        if policy.estimator != before.estimator:
            for config in self.configs.values():
                self._choose_estimator(config)
        if policy.learns_periods != before.learns_periods:
            for config in self.configs.values():
                self._configure_period(config)

    def add(
        self,
        config: UeConfig,
        slot: int,
        learned_rate: float | None = None,
        learned_period: float = 0.0,
    ) -> int:
        """Attach a UE in `slot`, and return its row."""
        row = len(self.rows)
        if row == len(self._all_ues):
            self._set_capacity(2 * row)
        self.rows[config.ue_id] = row
        self._budget.ues += 1
        self._resized()
        _start(self.ues, self.decodes, _BLANK_UES, row, slot)
        self.ues["id"][row] = config.ue_id
        self.configure(config, learned_rate)
        if learned_period:
            self._configure_period(config, learned_period)
        return row

    def imprint(self, ue_id: int) -> Imprint:
        """Copy a UE out, for `restore`."""
        row = self.rows[ue_id]
        rows = tuple(array[row : row + 1].copy() for array in self._per_ue())
        return Imprint(self.configs[ue_id], rows, self._pool.block_of(self.ues, ue_id).copy())

    def restore(self, ue_id: int, imprint: Imprint, slot: int) -> None:
        """Let an attached UE go on from where `imprint` was taken, under its own settings."""
        row, config = self.rows[ue_id], self.configs[ue_id]
        self._drop_model(ue_id)
        for array, saved in zip(self._per_ue(), imprint.rows, strict=True):
            array[row : row + 1] = saved
        self.ues["id"][row] = ue_id
        _resume(self.ues, row, slot)
        self.configure(config)
        self._configure_period(config)
        self._choose_estimator(config)
        block = self._pool.block_of(self.ues, ue_id)
        if len(block) == len(imprint.model) > 0 and _has_same_model(config, imprint.config):
            block[:] = imprint.model
            renewal.resume(self.ues[row], imprint.rows[0][0])

    def backdate(self, row: int, slot: int) -> None:
        """Start the timestamps of a UE that has had no decode from the earlier `slot`."""
        _backdate(self.ues, self.decodes, row, slot)

    def configure(self, config: UeConfig, learned_rate: float | None = None) -> None:
        """Put a UE's settings in force, keeping its estimates."""
        row = self.rows[config.ue_id]
        before = self.configs.get(config.ue_id)
        self.configs[config.ue_id] = config
        if config.name:
            self.names[config.ue_id] = config.name
        elif before is not None:
            self.names.pop(config.ue_id, None)
        starts_learning = _configure(
            self.ues,
            row,
            float(config.priority or 1.0),
            float(config.beta or 0.0),
            float(config.delivery_reliability or 1.0),
            float(config.delivery_delay_slots or 0),
            float(settings.declared_rate(config) or 0.0),
        )
        if starts_learning:
            ue = self.ues[row]
            ue["packet_rate"] = learned_rate or rates.INITIAL_RATE
            ue["rate_observations"] = rates.OBSERVATIONS_WORTH_KEEPING if learned_rate else 0
            self.rate_beliefs[row] = rates.belief_around(learned_rate)
        if before is not None or config.queue or config.request_period_slots:
            queue, period = int(config.queue or 0), int(config.request_period_slots or 0)
            _configure_queue(self.ues, self.curves, row, queue, period)
        if before is None or not _has_same_model(before, config):
            self._budget.model_bytes += settings.pmf_bytes(config) - settings.pmf_bytes(before)
            self._choose_estimator(config)
            if self._policy.learns_periods:
                self._configure_period(config)

    def remove(self, ue_id: int) -> None:
        """Detach a UE, and drop its open grants."""
        row = self.rows.pop(ue_id)
        self._budget.ues -= 1
        self._budget.model_bytes -= settings.pmf_bytes(self.configs.pop(ue_id))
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

    @property
    def learns_periods(self) -> bool:
        """Whether the policy in force does."""
        return self._policy.learns_periods

    def release(self) -> None:
        """Give this table's share of the budget back, as it is being thrown away."""
        self._budget.ues -= len(self.rows)
        self._budget.model_bytes -= sum(map(settings.pmf_bytes, self.configs.values()))
        self._pool.release()

    def reserve_grants(self, count: int) -> None:
        """Make room for `count` open grants. Past the bound, grants are issued but not tracked."""
        if len(self.grants) < MOST_OPEN_GRANTS:
            self.grants = _with_length(self.grants, min(2 * count, MOST_OPEN_GRANTS))
            self._bind()

    def _per_ue(self) -> tuple[Records, ...]:
        return self.ues, self.decodes, self.rate_beliefs, self.curves, self.histories

    def _resized(self) -> None:
        self.ues = self._all_ues[: len(self.rows)]
        self.version += 1
        self._bind()

    def _bind(self) -> None:
        self.kernels = SlotKernels(
            self._policy,
            self.ues,
            self.cells,
            self.grants,
            self.models,
            self.decodes,
            self.rate_beliefs,
            self.curves,
            self.histories,
            self.searches,
            self.weights,
            self.chosen_rows,
            self.chosen_ids,
            self.chosen_bytes,
        )

    def _set_capacity(self, rows: int) -> None:
        self._all_ues = _with_length(self._all_ues, rows)
        self.decodes = _with_length(self.decodes, rows)
        self.rate_beliefs = _with_length(self.rate_beliefs, rows)
        self.curves = _with_length(self.curves, rows)
        self.histories = _with_length(self.histories, rows)
        self.weights: Floats = np.zeros(2 * rows)
        self.chosen_rows = np.zeros(rows, np.int64)
        self.chosen_ids = np.zeros(rows, np.uint64)
        self.chosen_bytes = np.zeros(rows, np.int64)
        # For reading out a few grants, which costs less through these than through NumPy.
        self.id_view: Any = self.chosen_ids.data
        self.bytes_view: Any = self.chosen_bytes.data
        self.weight_view: Any = self.weights.data

    def _configure_period(self, config: UeConfig, saved: float = 0.0) -> None:
        learns = self._policy.learns_periods and config.interval_pmf is None
        declared = float(config.period_slots or 0) if learns else 0.0
        _configure_period(self.ues, self.rows[config.ue_id], learns, declared, float(saved))

    def _choose_estimator(self, config: UeConfig) -> None:
        ue = self.ues[self.rows[config.ue_id]]
        self._drop_model(config.ue_id)
        is_renewal = self._policy.estimator == EXACT_RENEWAL
        ue["estimator"] = EXACT_BERNOULLI if is_renewal else self._policy.estimator
        if not (is_renewal and (config.period_slots or config.interval_pmf)):
            return
        pmf = settings.interval_pmf(config)
        shortest, longest, step = renewal.intervals(pmf)
        size = renewal.block_length(shortest, longest)
        if not self._pool.has_room(size):
            self.unmodelled.append(config.ue_id)
            return
        ue["estimator"] = EXACT_RENEWAL
        ue["shortest_interval"], ue["longest_interval"], ue["interval_step"] = (
            shortest,
            longest,
            step,
        )
        ue["blur_every"], ue["was_blurred"] = renewal.BLUR_EVERY_SLOTS, False
        ue["forecast_length"] = ue["unblurred_slots"] = 0
        self._pool.add(self.ues, config.ue_id, renewal.new_block(pmf[:longest], size))
        self._follow_pool()

    def _drop_model(self, ue_id: int) -> None:
        self._pool.drop(self.ues, ue_id)
        self._follow_pool()

    def _follow_pool(self) -> None:
        if self.kernels.models is not self.models:
            self._bind()
