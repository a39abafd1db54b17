"""How settings combine: defaults < presets < what the gNB sends < intents < overrides."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from xapp.core.base.arrays import Floats
from xapp.core.base.messages import CellConfig, Mode, Queue, UeConfig
from xapp.core.base.units import IN_SLOTS, TimedUeConfig

Config = TypeVar("Config", CellConfig, UeConfig)

TRAFFIC_FIELDS = ("packet_rate", "interval_pmf", "period_slots")
# A layer that gives one of a group settles all of it.
_GROUPS = (
    (*TRAFFIC_FIELDS, "period_ms", "packet_rate_hz"),
    ("delivery_delay_slots", "delivery_delay_ms"),
)
ModeName = Literal["steer", "assist", "watch"]
DEFAULT_POLICIES = {Mode.STEER: "mw-lc", Mode.ASSIST: "mw-auto", Mode.WATCH: "mw-auto"}


@dataclass(frozen=True, slots=True)
class CellSettings:
    """The settings in force in a cell. The defaults here are the service's."""

    policy: str = DEFAULT_POLICIES[Mode.STEER]
    grants_per_slot: int = 2
    slot_duration_us: int = 1000
    feedback_delay_slots: int = 0
    slot_modulus: int = 0
    pf_window_slots: int = 50
    min_data_probability: float = 0.5
    mode: ModeName = "steer"
    holdout: float = 0.0
    grant_price_ms: float = 5.0
    takes_margins: bool = False
    gnb_id: int | None = None

    @property
    def slot_seconds(self) -> float:
        """The length of a slot."""
        return self.slot_duration_us / 1e6


@dataclass(slots=True)
class Layer:
    """One source of settings for a cell and its UEs, attached or not.

    `devices` is by name. Its keys that are among the `patterns` also hold for names that match.
    """

    cell: CellConfig = field(default_factory=CellConfig)
    ues: dict[int, UeConfig] = field(default_factory=dict)
    every_ue: UeConfig = field(default_factory=lambda: UeConfig(ue_id=0))
    devices: dict[str, UeConfig] = field(default_factory=dict)
    patterns: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Intent(Generic[Config]):
    """The settings of one A1 policy. Of two that speak of the same, the higher `rank` wins."""

    rank: int
    settings: Config


@dataclass(slots=True)
class Intents:
    """Those of a cell, and of its UEs by ID and by name, attached or not."""

    cell: tuple[Intent[CellConfig], ...] = ()
    ues: dict[int, tuple[Intent[UeConfig], ...]] = field(default_factory=dict)
    devices: dict[str, tuple[Intent[UeConfig], ...]] = field(default_factory=dict)

    def of_cell(self) -> CellConfig:
        """What they set together."""
        values: dict[str, Any] = {}
        for settings in _by_rank(self.cell):
            values |= stated(settings)
        return CellConfig(**values)

    def for_ue(self, ue_id: int, name: str | None) -> tuple[Intent[UeConfig], ...]:
        """Those that speak of one UE."""
        return self.ues.get(ue_id, ()) + self.devices.get(name or "", ())

    def of_ue(self, ue_id: int, name: str | None) -> UeConfig | None:
        """What those set together, if there are any."""
        found = self.for_ue(ue_id, name)
        return resolve_ue(ue_id, *_by_rank(found)) if found else None


def _by_rank(intents: Iterable[Intent[Config]]) -> list[Config]:
    return [each.settings for each in sorted(intents, key=lambda each: each.rank)]


def settled_by(names: Iterable[str]) -> set[str]:
    """The settings that a layer with these leaves no say in to those below it."""
    given = set(names) - {"ue_id"}
    return given.union(*(group for group in _GROUPS if not given.isdisjoint(group)))


# In slots: the mean and the deviation of the gaps between a UE's updates, their count, and its age
# if its source had fallen silent, or else 0.
Gaps = tuple[float, float, float, float]


class Lesson(NamedTuple):
    """What was learned of a UE earlier. Its `habits` are those of `traffic.habits`."""

    rate: float | None = None
    period: float = 0.0
    habits: str = ""
    gaps: Gaps | None = None


NameSource = Literal["gnb", "core", "api", "list"]


class Binding(NamedTuple):
    """A name that the gNB has not sent, and the NGAP ID of the UE that it was given to."""

    name: str
    source: NameSource
    ngap_id: int | None


@dataclass(slots=True)
class Memory:
    """What a gNB declared in one epoch, and what was learned of its UEs, as a process saved it."""

    epoch: int = 0
    cell: CellConfig = field(default_factory=CellConfig)
    ues: dict[int, UeConfig] = field(default_factory=dict)
    rates: dict[int, float] = field(default_factory=dict)
    periods: dict[int, float] = field(default_factory=dict)
    habits: dict[int, str] = field(default_factory=dict)
    gaps: dict[int, Gaps] = field(default_factory=dict)
    bindings: dict[int, Binding] = field(default_factory=dict)

    @property
    def has_lessons(self) -> bool:
        """Whether anything was learned."""
        return bool(self.rates or self.periods or self.habits or self.gaps)

    def pop_lesson(self, ue_id: int) -> Lesson:
        """Take out what was learned of one UE."""
        lesson = self._lesson(ue_id)
        for learned in (self.rates, self.periods, self.habits, self.gaps):
            learned.pop(ue_id, None)
        return lesson

    def lessons(self) -> dict[str, Lesson]:
        """Those of each named device, which hold in any epoch."""
        named = ((config.name, self._lesson(i)) for i, config in self.ues.items() if config.name)
        return {name: lesson for name, lesson in named if any(lesson)}

    def _lesson(self, ue_id: int) -> Lesson:
        period, habits = self.periods.get(ue_id, 0.0), self.habits.get(ue_id, "")
        return Lesson(self.rates.get(ue_id), period, habits, self.gaps.get(ue_id))


def stated(config: CellConfig | UeConfig) -> dict[str, Any]:
    """The fields of `config` that are set."""
    values = ((name, getattr(config, name)) for name in config.__dataclass_fields__)
    return {name: value for name, value in values if value is not None}


def updated(config: Config, update: Config) -> Config:
    """Apply the fields that `update` sets. A period and a PMF replace each other."""
    changes = stated(update)
    if changes.get("mode") == Mode.UNSPECIFIED:
        del changes["mode"]
    if "interval_pmf" in changes or "period_slots" in changes:
        changes = {"interval_pmf": None, "period_slots": None} | changes
    return replace(config, **changes)


def resolve_cell(presets: CellConfig, declared: CellConfig, overrides: CellConfig) -> CellSettings:
    """Combine the layers. Of the presets' mode and the gNB's, the one that does less holds.

    A plug-in always states its mode, and the config file must still be able to hold it back.
    """
    values = stated(presets) | stated(declared) | stated(overrides)
    mode = Mode(overrides.mode or max(presets.mode or Mode.STEER, declared.mode or Mode.STEER))
    values["mode"] = mode.name.lower()
    values.setdefault("policy", DEFAULT_POLICIES[mode])
    return CellSettings(**values)


def resolve_ue(ue_id: int, *layers: UeConfig | None) -> UeConfig:
    """Combine layers, lowest first. The highest that speaks of traffic settles all of it."""
    values: dict[str, Any] = {}
    for layer in layers:
        if layer is not None:
            changes = stated(layer)
            if layer.queue == Queue.UNSPECIFIED:  # It says nothing, so a lower layer decides.
                del changes["queue"]
            for group in _GROUPS:
                if not changes.keys().isdisjoint(group):
                    values = {name: value for name, value in values.items() if name not in group}
            values |= changes
    return ue_config(**values | {"ue_id": ue_id})


def ue_config(**values: Any) -> UeConfig:
    """A plain one, unless a value is in ms or Hz."""
    given = {name: value for name, value in values.items() if value is not None}
    return UeConfig(**given) if given.keys().isdisjoint(IN_SLOTS) else TimedUeConfig(**given)


def pmf_bytes(config: UeConfig | None) -> int:
    """The memory that the UE's PMF takes as Python floats."""
    return 32 * len(config.interval_pmf or ()) if config else 0


def interval_pmf(config: UeConfig) -> Floats:
    """P(X = index + 1), for a UE with a traffic model."""
    if config.period_slots is None:
        return np.array(config.interval_pmf, dtype=np.float64)
    pmf = np.zeros(config.period_slots)
    pmf[-1] = 1.0
    return pmf


def declared_rate(config: UeConfig) -> float | None:
    """The packet rate as stated, or as the traffic model implies. None: it has to be learned."""
    if config.packet_rate is not None:
        return config.packet_rate
    if config.period_slots is not None:
        return 1.0 / config.period_slots
    if config.interval_pmf is not None:
        pmf = interval_pmf(config)
        return min(1.0, float(pmf.sum() / (pmf @ np.arange(1, len(pmf) + 1))))
    return None
