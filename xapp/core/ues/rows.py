"""Sets up UEs' rows from their settings."""

from collections.abc import Sequence

import numpy as np

from xapp.core.base import settings
from xapp.core.base.arrays import Floats, Record, Records
from xapp.core.base.config_columns import ConfigColumns, columns_of
from xapp.core.base.jit import copy, entry_point, kernel
from xapp.core.base.messages import UeConfig
from xapp.core.grant import ledger, targets
from xapp.core.grant.deadline import keeping
from xapp.core.intake import registry
from xapp.core.measure import freshness
from xapp.core.measure.breach import lateness, over_target
from xapp.core.measure.delay import misses
from xapp.core.observe import link, updates
from xapp.core.observe.queue import queues
from xapp.core.paper import rates, timestamps
from xapp.core.traffic import model

_SHORTEST_TARGET = 1e-6  # In seconds. An age over a shorter one could overflow.

BLANKS = np.zeros(1, registry.UE)

# The rows of `values`, in which NaN is a setting that is not given.
_NUMBERS = (
    "priority",
    "beta",
    "delivery_reliability",
    "delivery_delay_slots",
    "packet_rate",
    "period_slots",
    "queue",
    "request_period_slots",
    "min_update_bytes",
    "max_age_ms",
    "max_delay_ms",
    "max_miss_share",
    "is_assisted",
)
_PRIORITY, _BETA, _DELIVERY, _DELAY, _RATE, _PERIOD, _QUEUE, _SR_PERIOD = range(8)
_UPDATE, _MAX_AGE, _MAX_DELAY, _MISS_SHARE, _IS_ASSISTED = range(8, len(_NUMBERS))
_HAS_PMF, SAVED_RATE, SAVED_PERIOD = range(len(_NUMBERS), len(_NUMBERS) + 3)
_GAP, _DEVIATION, _GAP_COUNT, _SILENCE = range(SAVED_PERIOD + 1, SAVED_PERIOD + 5)
SAVED_GAPS = slice(_GAP, _SILENCE + 1)


def values_of(configs: Sequence[UeConfig], columns: ConfigColumns | None = None) -> Floats:
    """The settings as numbers, with a column per UE."""
    columns = columns or columns_of(configs)
    values = np.full((SAVED_GAPS.stop, len(configs)), np.nan)
    for place, name in enumerate(_NUMBERS):
        if name in columns:
            values[place] = columns[name]
    for index, pmf in enumerate(columns.get("interval_pmf", ())):
        if pmf is not None:
            values[_HAS_PMF, index] = 1.0
            values[_RATE, index] = settings.declared_rate(configs[index])
    return values


@kernel
def _given(value: float, default: float) -> float:
    return value if value > 0.0 else default


@kernel
def _seconds(ms: float) -> float:
    return max(ms / 1000, _SHORTEST_TARGET) if ms > 0.0 else 0.0


@kernel
def _configure(ue: Record, belief: Floats, curve: Record, values: Floats, learns: bool) -> None:
    ue.priority = _given(values[_PRIORITY], 1.0)
    ue.declared_beta = _given(values[_BETA], 0.0)
    ue.delivery_reliability = _given(values[_DELIVERY], 1.0)
    ue.delivery_delay = _given(values[_DELAY], 0.0)
    link.refresh_beta(ue)
    period = _given(values[_PERIOD], 0.0)
    rate = _given(values[_RATE], 1.0 / period if period else 0.0)
    if rate:
        ue.packet_rate = rate
    elif not ue.learns_rate:
        rates.start(ue, belief, _given(values[SAVED_RATE], 0.0))
    ue.learns_rate = not rate
    queue, sr_period = _given(values[_QUEUE], 0.0), _given(values[_SR_PERIOD], 0.0)
    had_queue = ue.has_queue
    queues.configure(ue, curve, int(queue), int(sr_period))
    if ue.has_queue and not had_queue:
        freshness.start(ue)
    updates.configure(ue, _given(values[_UPDATE], 0.0))
    target = _seconds(values[_MAX_AGE])
    if target != ue.target_seconds:
        targets.configure(ue, target)
        over_target.start(ue)
        lateness.forget_peaks(ue)
    miss_share = _given(values[_MISS_SHARE], misses.USUAL_MISS_SHARE)
    keeping.configure(ue, _seconds(values[_MAX_DELAY]), miss_share)
    ue.is_left_alone = values[_IS_ASSISTED] == 0.0
    lateness.configure(ue, period)
    if values[_GAP] > 0.0:
        lateness.recall(ue, values[_GAP], values[_DEVIATION], values[_GAP_COUNT], values[_SILENCE])
    ledger.forget_plan(ue)
    learns = learns and not values[_HAS_PMF] > 0.0
    model.configure(ue, learns, period if learns else 0.0)
    if values[SAVED_PERIOD] > 0.0:
        model.hint(ue, values[SAVED_PERIOD])


@entry_point
def configure(
    ues: Records, beliefs: Floats, curves: Records, values: Floats, first: int, learns_periods: bool
) -> None:
    """Put settings in force from the row `first` on, keeping the estimates."""
    for index in range(values.shape[1]):
        row = first + index
        _configure(ues[row], beliefs[row], curves[row], values[:, index], learns_periods)


@entry_point
def start(ues: Records, decodes: Records, blanks: Records, first: int, slot: int) -> None:
    """The rows from `first` on are of UEs that attach in `slot`."""
    for row in range(first, len(ues)):
        copy(ues[row], blanks[0])
        timestamps.start(ues[row], decodes[row], slot)
        registry.on_attach(ues[row], slot)


@entry_point
def resume(ues: Records, row: int, slot: int) -> None:
    """The row has been copied from a device that is back in `slot`."""
    ue = ues[row]
    ue.grants = ue.new_packets = ue.repeats = ue.paddings = ue.unasked_grants = ue.unasked_hits = 0
    ue.own_grants, ue.unsettled_bytes = 0, 0.0
    registry.on_return(ue, slot)
