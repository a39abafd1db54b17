"""What the entries of a store mean, and a copy of them that the slot path can read.

A key is a JSON array, and so is unambiguous whatever a cell ID holds:

    ["override", CELL, null]   the operator's settings for the cell; {} once cleared
    ["override", CELL, UE]     the same for one UE
    ["device", NAME, null]     the same for a named device, in any cell; from format 2 on
    ["a1_policy", ID, null]    {"since", "policy"}: when it last changed, in microseconds, and its
                               scope and settings; {} once deleted; from format 3 on
    ["gnb", CELL, null]        {"epoch", "cell", "ues", "bindings"}: what the gNB declared, and
                               pairs of a UE ID and a `Binding`, which may be missing
    ["rates", CELL, null]      {"epoch", "rates", "periods", "habits", "gaps"}: pairs of a UE ID and
                               what was learned, in packets per slot, in slots, as the text of
                               `traffic.habits`, and as `Gaps`. The last three may be missing.
    ["home", CELL, null]       {"replica", "run"}: the process that holds the cell, by a name and
                               by a number that differs at each start, which may be missing
    ["present", CELL, null]    {"heard", "devices"}: when the cell was last heard, and pairs of a
                               name and the `Absence` that it would have had; {} once all are told
    ["missing", NAME, null]    the fields of an `Absence`; {} once the device is back or dismissed
    ["dismissed", NAME, null]  {"at"}: when. Nothing known before that makes it missing again.
    ["a1_query", "", null]     {}: a policy whose revision is lower has not been sent again since
                               the mediator was last asked for all
    ["a1_round", "", null]     {"began"}: the revision of the first query in the latest round that
                               has ended. A policy whose revision is lower is unconfirmed.
    ["incidents", PAGE, null]  a list of `incidents.Incident`s
    ["totals", SHARD, null]    by a device's name and then by arm, a `totals.ArmTotals`, whose
                               `delays` have the bins of `measure.delay.distribution`
    ["traveller", NAME, null]  a `Left`: what its last cell knew of a device when that left
    ["connection", "", N]      the same, for the latest whose NGAP ID falls into the bucket N

A release that does not know the last ten ignores them, so they need no format of their own.
"""

import itertools
import json
import logging
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from xapp.common import logs
from xapp.config.a1_policies import Scope
from xapp.config.overrides import CellOverrides, UeId, UeOverrides
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.core.base.settings import Binding, Layer, Memory, stated
from xapp.core.ues.identity.travel import Traveller
from xapp.store.a1_policies import SavedPolicies
from xapp.store.base import Entry
from xapp.store.incidents import SavedIncidents

OVERRIDE, DEVICE, GNB, RATES = "override", "device", "gnb", "rates"
HOME, PRESENT, MISSING, DISMISSED = "home", "present", "missing", "dismissed"
A1_POLICY, A1_QUERY, A1_ROUND = "a1_policy", "a1_query", "a1_round"
INCIDENTS, TOTALS = "incidents", "totals"
TRAVELLER, CONNECTION = "traveller", "connection"
_UES_PER_PIECE = 8
CLEARED = "{}"

_Key = TypeAdapter(tuple[str, str, UeId | None])


_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class _Declared(BaseModel):
    epoch: int
    cell: CellConfig
    ues: list[UeConfig]
    bindings: list[tuple[int, Binding]] = []


class _Rates(BaseModel):
    epoch: int
    rates: list[tuple[int, Annotated[float, Field(gt=0, le=1)]]]
    periods: list[tuple[int, Annotated[float, Field(ge=1, le=1e12)]]] = []
    habits: list[tuple[int, str]] = []
    gaps: list[tuple[int, tuple[_Amount, _Amount, _Amount, _Amount]]] = []


class _Home(BaseModel):
    replica: str
    run: str = ""


class Home(NamedTuple):
    """A `home` entry, and when it was written, in Unix time."""

    replica: str
    run: str
    said_at: float


class _Dismissal(BaseModel):
    at: _Amount


class _Round(BaseModel):
    began: int


@dataclass(frozen=True, slots=True)
class Absence:
    """Where a named device was last seen, when in Unix time, and its age and its limit then."""

    cell_id: str
    ue_id: int
    last_seen: Annotated[_Amount, Field(le=2**35)]
    aoi_seconds: _Amount
    limit_seconds: _Amount


_Absence = TypeAdapter(Absence)


class Present(BaseModel):
    """A `present` entry."""

    heard: _Amount = 0.0
    devices: list[tuple[str, Absence]] = []


class Left(BaseModel):
    """A `traveller` or `connection` entry. Its times count back from `at`, in Unix time."""

    model_config = ConfigDict(allow_inf_nan=False)

    run: str
    at: float
    gnb_id: int | None = None
    traveller: Traveller


class Subject(NamedTuple):
    """The parts of a key. The `owner` is a cell's ID or a device's name."""

    kind: str
    owner: str
    ue_id: int | None = None


def key_of(kind: str, cell_id: str, ue_id: int | None = None) -> str:
    """The key of one entry."""
    return json.dumps([kind, cell_id, ue_id])


def _listed(start: dict[str, Any], **lists: Iterable[Any]) -> Iterator[str]:
    yield json.dumps(start)[:-1]
    for name, items in lists.items():
        yield f', "{name}": ['
        rest, separator = iter(items), ""
        while piece := list(itertools.islice(rest, _UES_PER_PIECE)):
            yield separator + json.dumps(piece)[1:-1]
            separator = ", "
        yield "]"
    yield "}"


def declared_json(memory: Memory) -> Iterator[str]:
    """A `gnb` entry, in pieces that are each quick to make."""
    start = {"epoch": memory.epoch, "cell": stated(memory.cell)}
    return _listed(start, ues=map(stated, memory.ues.values()), bindings=memory.bindings.items())


def rates_json(memory: Memory) -> Iterator[str]:
    """A `rates` entry, likewise."""
    rates, periods, habits = memory.rates.items(), memory.periods.items(), memory.habits.items()
    gaps = memory.gaps.items()
    return _listed({"epoch": memory.epoch}, rates=rates, periods=periods, habits=habits, gaps=gaps)


def present_json(heard: float, devices: Iterable[tuple[str, Absence]]) -> Iterator[str]:
    """A `present` entry, likewise."""
    return _listed({"heard": heard}, devices=((name, asdict(each)) for name, each in devices))


class Saved:
    """The entries that this process has read."""

    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.overrides: dict[str, dict[int | None, CellOverrides | UeOverrides]] = {}
        self.devices: dict[str, UeOverrides] = {}
        self._device_configs: dict[str, UeConfig] = {}  # One copy, which every cell reads.
        self.override_count = 0
        self.policies = SavedPolicies()
        self.incidents = SavedIncidents()
        self.missing: dict[str, Absence] = {}
        self.dismissed: dict[str, float] = {}
        self.homes: dict[str, Home] = {}
        self.travellers: set[str] = set()
        self.cells_with_devices: set[str] = set()  # By their `present` entries.

    def take_in(
        self, entry: Entry, thoroughly: bool
    ) -> tuple[Subject, CellConfig | UeConfig] | None:
        """Keep an entry, and return its subject and settings if it is an override.

        Raises `ValueError` for a damaged one. The large kinds are parsed only if `thoroughly`.
        """
        kind, cell_id, ue_id = subject = Subject(*_Key.validate_json(entry.key))
        if kind == DEVICE:
            return subject, self._take_in_device(entry, subject.owner)
        if kind != OVERRIDE:
            self._take_in_news(kind, subject.owner, entry)
            if thoroughly and kind in (GNB, RATES):
                (_Declared if kind == GNB else _Rates).model_validate_json(entry.value)
            self.entries[entry.key] = entry
            return None
        overrides = (CellOverrides if ue_id is None else UeOverrides).model_validate_json(
            entry.value
        )
        self.entries[entry.key] = entry
        of_cell = self.overrides.pop(cell_id, {})
        self.override_count -= of_cell.pop(ue_id, None) is not None
        if overrides.model_fields_set:
            of_cell[ue_id] = overrides
            self.override_count += 1
        if of_cell:
            self.overrides[cell_id] = of_cell
        return subject, overrides.config() if isinstance(
            overrides, CellOverrides
        ) else overrides.config(ue_id or 0)

    def take_in_policy(self, entry: Entry) -> list[Scope]:
        """The same for an `a1_policy` entry. Returns the scopes whose intents have changed."""
        changed = self.policies.take_in(
            _Key.validate_json(entry.key)[1], entry.value, entry.revision
        )
        self.entries[entry.key] = entry
        return changed

    def _take_in_news(self, kind: str, owner: str, entry: Entry) -> None:
        if entry.value == CLEARED:
            self._forget_news(kind, owner)
        elif kind == MISSING:
            self.missing[owner] = _Absence.validate_json(entry.value)
        elif kind == DISMISSED:
            self.dismissed[owner] = _Dismissal.model_validate_json(entry.value).at
        elif kind == PRESENT:
            self.cells_with_devices.add(owner)
        elif kind == TRAVELLER:
            self.travellers.add(owner)
        elif kind == HOME:
            home = _Home.model_validate_json(entry.value)
            self.homes[owner] = Home(home.replica, home.run, entry.revision / 1e6)
        elif kind == INCIDENTS:
            try:
                self.incidents.take_in(owner, entry.value)
            except ValueError:  # No setting rests on it, so it need not stop the service.
                logs.event("saved_incidents_damaged", logging.ERROR, page=owner[:100])
        elif kind == A1_ROUND:
            self.policies.unconfirmed_before = _Round.model_validate_json(entry.value).began

    def _forget_news(self, kind: str, owner: str) -> None:
        if kind == PRESENT:
            self.cells_with_devices.discard(owner)
        elif kind == TRAVELLER:
            self.travellers.discard(owner)
        elif kind == INCIDENTS:
            self.incidents.forget(owner)
        by_kind: dict[str, dict[str, Any]]
        by_kind = {MISSING: self.missing, DISMISSED: self.dismissed, HOME: self.homes}
        by_kind.get(kind, {}).pop(owner, None)

    def _take_in_device(self, entry: Entry, name: str) -> UeConfig:
        overrides = UeOverrides.model_validate_json(entry.value)
        self.entries[entry.key] = entry
        self.override_count -= self.devices.pop(name, None) is not None
        self._device_configs.pop(name, None)
        config = overrides.config(0)
        if overrides.model_fields_set:
            self.devices[name], self._device_configs[name] = overrides, config
            self.override_count += 1
        return config

    def forget(self, key: str) -> None:
        """An entry that sets nothing has been deleted."""
        del self.entries[key]
        self._forget_news(*_Key.validate_json(key)[:2])

    def present_in(self, cell_id: str) -> Present:
        """The devices that the cell had when it was last saved."""
        entry = self.entries.get(key_of(PRESENT, cell_id))
        try:
            return Present.model_validate_json(entry.value if entry else CLEARED)
        except ValueError:
            logs.event("saved_settings_damaged", logging.ERROR, cell=cell_id)
            return Present()

    def overrides_of(self, cell_id: str) -> Layer:
        """The overrides that a new cell starts with."""
        layer = Layer(devices=self._device_configs)
        for ue_id, overrides in self.overrides.get(cell_id, {}).items():
            if isinstance(overrides, CellOverrides):
                layer.cell = overrides.config()
            elif ue_id is not None:
                layer.ues[ue_id] = overrides.config(ue_id)
        return layer

    def memory_of(self, cell_id: str) -> Memory | None:
        """What an earlier process, or another replica, knew of a cell."""
        if (entry := self.entries.get(key_of(GNB, cell_id))) is None:
            return None
        try:
            declared = _Declared.model_validate_json(entry.value)
            learned = self.entries.get(key_of(RATES, cell_id))
            rates = _Rates.model_validate_json(learned.value) if learned else None
        except ValueError:
            logs.event("saved_settings_damaged", logging.ERROR, cell=cell_id)
            return None
        ues, bindings = {ue.ue_id: ue for ue in declared.ues}, dict(declared.bindings)
        if rates is None or rates.epoch != declared.epoch:
            return Memory(declared.epoch, declared.cell, ues, bindings=bindings)
        lessons = dict(rates.rates), dict(rates.periods), dict(rates.habits), dict(rates.gaps)
        return Memory(declared.epoch, declared.cell, ues, *lessons, bindings)
