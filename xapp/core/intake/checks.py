"""Which settings a cell accepts. Each problem names the field, the value and what is allowed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from xapp.core.base.columns import MOST_PROBLEMS
from xapp.core.base.config_columns import ConfigColumns
from xapp.core.base.limits import (
    HIGHEST_PRICE_MS,
    LARGEST_HOLDOUT,
    LARGEST_MISS_SHARE,
    LARGEST_PRIORITY,
    LEAST_MISS_SHARE,
    LONGEST_TARGET_MS,
    Limits,
)
from xapp.core.base.messages import (
    UINT32_RANGE,
    UINT64_RANGE,
    CellConfig,
    Indication,
    Mode,
    Problem,
    Queue,
    UeConfig,
)
from xapp.core.base.settings import stated
from xapp.core.grant.policies import POLICIES

_UINT32_MAX = UINT32_RANGE - 1
_PMF_TOLERANCE = 1e-3


def note(problems: list[Problem], problem: Problem) -> None:
    """Add to a list that stays short however much is wrong."""
    if len(problems) < MOST_PROBLEMS:
        problems.append(problem)
    elif len(problems) == MOST_PROBLEMS:
        message = f"more items were skipped; only the first {MOST_PROBLEMS} are named"
        problems.append(Problem("MORE_PROBLEMS", message))


def over_limit(
    what: str, value: int, limits: Limits, name: str, ue_id: int | None = None
) -> Problem:
    """The problem of a `value` that is past the limit called `name`."""
    message = f"{what} is {value}; the limit {name} is {getattr(limits, name)}"
    return Problem("LIMIT_EXCEEDED", message, ue_id)


def out_of_range(
    field: str, value: object, allowed: str, ue_id: int | None = None, reason: str = ""
) -> Problem:
    """The problem of a `value` that makes no sense for its field."""
    reason = reason or f"{field.rpartition('.')[2].upper()}_OUT_OF_RANGE"
    return Problem(reason, f"{field} is {value}; it must be {allowed}", ue_id)


def unmodelled(ue_id: int, limits: Limits) -> Problem:
    """The problem of a UE whose traffic model there is no memory for."""
    message = (
        "this UE is estimated from its rate alone, as there is no room for its traffic model; "
        f"the limit max_traffic_model_bytes is {limits.max_traffic_model_bytes}"
    )
    return Problem("LIMIT_EXCEEDED", message, ue_id)


def check_cell_id(cell_id: str, limits: Limits) -> Problem | None:
    """Say why no cell can have this ID, if so."""
    if not cell_id:
        return Problem("CELL_ID_MISSING", "cell_id is empty; it must name the cell")
    if len(cell_id) > limits.max_cell_id_length:
        return over_limit("the length of cell_id", len(cell_id), limits, "max_cell_id_length")
    return None


def check_name(name: str, limits: Limits) -> Problem | None:
    """Say why no device can have this name, if so."""
    if len(name) > limits.max_name_length:
        return over_limit("the length of name", len(name), limits, "max_name_length")
    if not name.isascii() and any("\ud800" <= letter <= "\udfff" for letter in name):
        return out_of_range("name", ascii(name), "valid Unicode")
    return None


def check_slot(indication: Indication, modulus: int) -> Problem | None:
    """Say why the cell cannot be in this slot, if so."""
    slot = indication.slot
    if modulus:
        if not 0 <= slot < modulus:
            return out_of_range("slot", slot, f"below slot_modulus, {modulus}")
    elif not 0 <= slot <= UINT64_RANGE - indication.grant_offset - (len(indication.capacity) or 1):
        return out_of_range("slot", slot, "such that every planned slot fits in 64 bits")
    return None


def is_parallel(ue_ids: int, reliabilities: int, sinrs: int, sizes: int) -> bool:
    """Whether a sounding with so many of each has, for every UE, a channel, a size or both."""
    channels = reliabilities + sinrs
    is_whole = channels in (0, ue_ids) and sizes in (0, ue_ids) and channels + sizes >= ue_ids
    return is_whole and not (reliabilities > 0 and sinrs > 0)


_LARGEST_REALS = {
    "min_data_probability": 1.0,
    "holdout": LARGEST_HOLDOUT,
    "grant_price_ms": HIGHEST_PRICE_MS,
}


def _check_cell_field(name: str, value: str | float, limits: Limits) -> Problem | None:
    if name == "policy":
        if value in POLICIES:
            return None
        return Problem(
            "UNKNOWN_POLICY",
            f"policy is {str(value)[:40]!r}; it must be one of {', '.join(POLICIES)}",
        )
    if name == "mode":
        allowed = "MODE_STEER (1), MODE_ASSIST (2) or MODE_WATCH (3)"
        return None if value in list(Mode) else out_of_range(name, value, allowed)
    if name == "takes_margins":
        return None if value in (False, True) else out_of_range(name, value, "true or false")
    if most := _LARGEST_REALS.get(name):
        is_in_range = isinstance(value, int | float) and 0.0 <= value <= most
        return None if is_in_range else out_of_range(name, value, f"from 0 to {most:g}")
    lowest, highest = {
        "grants_per_slot": (1, _UINT32_MAX),
        "slot_duration_us": (1, _UINT32_MAX),
        "feedback_delay_slots": (0, _UINT32_MAX),
        "slot_modulus": (0 if value == 0 else 4, UINT64_RANGE - 1),
        "pf_window_slots": (2, _UINT32_MAX),
        "gnb_id": (0, _UINT32_MAX),
    }[name]
    if not isinstance(value, int) or not lowest <= value <= highest:
        return out_of_range(name, value, f"a whole number from {lowest} to {highest}")
    if value > getattr(limits, f"max_{name}", highest):
        return over_limit(name, value, limits, f"max_{name}")
    return None


def check_cell(config: CellConfig, limits: Limits) -> tuple[CellConfig, list[Problem]]:
    """Return `config` without its bad fields, and what is wrong with those."""
    problems = []
    for name, value in stated(config).items():
        if problem := _check_cell_field(name, value, limits):
            problems.append(problem)
            config = replace(config, **{name: None})
    return config, problems


def _ue_problems(config: UeConfig, limits: Limits) -> Iterator[Problem]:
    for name in ("ue_id", "ran_ue_ngap_id"):
        if not 0 <= (getattr(config, name) or 0) < UINT64_RANGE:
            yield out_of_range(name, getattr(config, name), "from 0 to 2^64 - 1")
    for name, highest in (
        ("priority", LARGEST_PRIORITY),
        ("beta", LARGEST_PRIORITY),
        ("packet_rate", 1.0),
        ("delivery_reliability", 1.0),
    ):
        value = getattr(config, name)
        if value is not None and not 0.0 < value <= highest:
            unit = " packet per slot" if name == "packet_rate" else ""
            yield out_of_range(name, value, f"above 0 and at most {highest:g}{unit}")
    for name in ("delivery_delay_slots", "min_update_bytes"):
        if not 0 <= (getattr(config, name) or 0) <= _UINT32_MAX:
            yield out_of_range(name, getattr(config, name), f"from 0 to {_UINT32_MAX}")
    for name, lowest, highest in (
        ("max_age_ms", 0, LONGEST_TARGET_MS),
        ("max_delay_ms", 0, LONGEST_TARGET_MS),
        ("max_miss_share", LEAST_MISS_SHARE, LARGEST_MISS_SHARE),
    ):
        value = getattr(config, name)
        if value is not None and not lowest <= value <= highest:
            yield out_of_range(name, value, f"from {lowest} to {highest}")
    yield from _traffic_model_problems(config, limits)
    if config.queue is not None and config.queue not in list(Queue):
        yield out_of_range("queue", config.queue, "QUEUE_NEWEST (1) or QUEUE_FIFO (2)")
    yield from _period_problems("request_period_slots", config.request_period_slots, limits)
    if config.name and (problem := check_name(config.name, limits)):
        yield problem


def _period_problems(name: str, period: int | None, limits: Limits) -> Iterator[Problem]:
    if period is not None and period < 1:
        yield out_of_range(name, period, "1 or more")
    if period is not None and period > getattr(limits, f"max_{name}"):
        yield over_limit(name, period, limits, f"max_{name}")


def _traffic_model_problems(config: UeConfig, limits: Limits) -> Iterator[Problem]:
    period, pmf = config.period_slots, config.interval_pmf
    if period is not None and pmf is not None:
        yield Problem(
            "TRAFFIC_MODEL_AMBIGUOUS", "period_slots and interval_pmf are both set; set one"
        )
    yield from _period_problems("period_slots", period, limits)
    if pmf is not None:
        if len(pmf) > limits.max_interval_pmf_length:
            yield over_limit(
                "the length of interval_pmf", len(pmf), limits, "max_interval_pmf_length"
            )
        for probability in pmf:
            if not 0.0 <= probability <= 1.0:
                yield Problem(
                    "INTERVAL_PMF_INVALID",
                    f"interval_pmf holds {probability}; each entry must be from 0 to 1",
                )
        if abs((total := math.fsum(pmf)) - 1.0) > _PMF_TOLERANCE:
            yield Problem(
                "INTERVAL_PMF_INVALID", f"interval_pmf sums to {total:g}; it must sum to 1"
            )


def check_ue(config: UeConfig, limits: Limits) -> Problem | None:
    """Say what is wrong with a UE's settings, if anything."""
    problem = next(_ue_problems(config, limits), None)
    return problem and replace(problem, ue_id=config.ue_id)


def are_all_good(columns: ConfigColumns, limits: Limits) -> bool:
    """A quick `check_ue` for many. It may say no where that finds nothing."""
    for name, values in columns.items():
        if name == "interval_pmf":
            return False
        add_up: Any = "".join if name == "name" else sum
        try:
            given, total = values, add_up(values)
        except TypeError:  # Some are None.
            given = [value for value in values if value is not None]
            total = add_up(given)
        if not total.isprintable() if isinstance(total, str) else math.isnan(total):
            return False
        extremes = [max(given, key=len)] if name == "name" else [min(given), max(given)]
        if any(check_ue(UeConfig(**{"ue_id": 0, name: value}), limits) for value in extremes):
            return False
    return True


def check_settings(config: CellConfig | UeConfig, limits: Limits) -> Problem | None:
    """Say what is wrong with the settings of a cell or of a UE, if anything."""
    if isinstance(config, UeConfig):
        return check_ue(config, limits)
    return next(iter(check_cell(config, limits)[1]), None)
