"""Who is attached to a cell, and with which settings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from xapp.core.base import provenance, settings, units
from xapp.core.base.config_columns import ConfigColumns, ConfigMap, Configs, columns_of, layered
from xapp.core.base.messages import Problem, UeConfig
from xapp.core.base.provenance import Provenance, Source
from xapp.core.base.settings import Binding, Intents, Layer, Lesson, Memory, NameSource
from xapp.core.intake import checks
from xapp.core.ues import lessons, patterns
from xapp.core.ues.departed import Device
from xapp.core.ues.identity.register import LINK_SECONDS, Register, by_value
from xapp.core.ues.table import UeTable

_DEPARTURES_KEPT = 4096
_WORTH_A_BATCH = 8
_NOTHING = UeConfig(ue_id=0)

Lessons = dict[str, Lesson]


class Roster:
    """Attaches, reconfigures and detaches the UEs of one `UeTable`."""

    def __init__(
        self,
        table: UeTable,
        presets: Layer,
        intents: Intents,
        overrides: Layer,
        memory: Memory,
        learned: Lessons,
    ) -> None:
        self.table = table
        # It is given the ID of each named UE that is about to be detached.
        self.on_departure: Callable[[int], None] | None = None
        # When each recent UE was detached: its last outcomes are still on their way.
        self.detached_in: dict[int, int] = {}
        # The UEs attached by the current indication, of which no estimate has been given yet.
        self.newcomers: set[int] = set()
        # When each UE lost its name or its NGAP ID to another, until the gNB detaches it.
        self.displaced_in: dict[int, int] = {}
        self.register = Register(table.budget)
        self._lessons = learned
        self._lost_settings = False
        self.changes = 0
        self._expired: dict[int, int] = {}
        self._budget = table.budget
        self._memory = memory
        self.preset(presets)
        self._intents = intents
        self._overrides = overrides
        self._declared = ConfigMap()

    def preset(self, presets: Layer) -> None:
        """Replace the lowest layer."""
        self._presets = presets
        self._listed_ids = {ue.name: ue_id for ue_id, ue in presets.ues.items() if ue.name}
        self._has_defaults = presets.every_ue != _NOTHING

    def attach_all(self, configs: Sequence[UeConfig], slot: int) -> bool:
        """Attach many in one go. Does nothing if one is attached already, has a bad setting or is
        listed with two different ones. Those are then taken one at a time, which is far slower."""
        if len(configs) < _WORTH_A_BATCH or configs[0].ue_id in self._declared:
            return False
        columns = columns_of(configs)
        if len(set(columns["ue_id"])) < len(configs) and "interval_pmf" not in columns:
            # A client that describes its cell lists a UE again that is also new.
            unique = dict.fromkeys(zip(*columns.values(), strict=True))
            columns = dict(zip(columns, map(list, zip(*unique, strict=True)), strict=True))
            configs = Configs(columns)
        if recalled := self._recall_names(columns):
            configs = Configs(columns := columns | {"name": recalled})
        ue_ids, names = columns["ue_id"], columns.get("name") or [None] * len(configs)
        holders = by_value(columns.get("name"), ue_ids)
        ngap_ids = by_value(columns.get("ran_ue_ngap_id"), ue_ids)
        if not (
            self._check_room(ue_ids[0], len(configs)) is None
            and len(newcomers := set(ue_ids)) == len(configs)
            and not self._declared.has_any(ue_ids)
            and holders is not None
            and ngap_ids is not None
            and not (self._listed_ids or (self.displaced_in and (holders or ngap_ids)))
            and self.register.are_strangers(holders, ngap_ids)
            and checks.are_all_good(columns, self._budget.limits)
        ):
            return False
        resolved = self._resolve_all(columns, names)
        if resolved is None:
            return False
        self.changes += 1
        self._declared.add(ue_ids, configs)
        self.register.add_strangers(holders, ngap_ids)
        for ue_id, name in zip(ue_ids, recalled, strict=False):
            if (binding := self._memory.bindings.pop(ue_id, None)) and binding.name == name:
                self.register.sources[ue_id] = binding.source
        self.newcomers |= newcomers
        for forgotten in (self._memory.ues, self._expired):
            for ue_id in forgotten.keys() & ue_ids if forgotten else ():
                del forgotten[ue_id]
        has_lessons = self._lessons or self._memory.has_lessons
        learned = list(map(self._lesson, ue_ids, names)) if has_lessons else ()
        self.table.add(configs if resolved is columns else Configs(resolved), slot, learned)
        return True

    def attach(self, config: UeConfig, slot: int) -> Problem | None:
        """Take in what the gNB says of a UE, new or attached."""
        if config.interval_pmf is not None:
            config = replace(config, interval_pmf=tuple(config.interval_pmf))
        if config == self._declared.get(config.ue_id):
            return None  # A gNB that reconnects describes every UE again.
        if problem := checks.check_ue(config, self._budget.limits):
            return problem
        ue_id, register, device, problem = config.ue_id, self.register, None, None
        ngap_id = config.ran_ue_ngap_id
        if ngap_id is not None and (holder := register.holder_of(ngap_id)) != ue_id:
            if holder in self.newcomers:
                problem = _in_use("ran_ue_ngap_id", holder, ue_id)
                config = replace(config, ran_ue_ngap_id=None)
            else:
                device = self._free_ngap_id(config, ngap_id, holder, slot)
        if config.name and ue_id in register.sources:
            self._unbind(ue_id)  # The gNB knows better.
        earlier = self._earlier_name(config, device)
        if config.name and (holder := register.holders.get(config.name)) != ue_id:
            if holder in self.newcomers:
                config, problem = replace(config, name=None), _in_use("name", holder, ue_id)
            else:
                self._free_name(ue_id, holder, slot)
        config = replace(config, name=earlier.name) if earlier else config
        if refusal := self._apply(config, slot, device):
            return refusal
        if earlier and earlier.source != "gnb":
            register.sources[ue_id] = earlier.source
        if earlier and device and device.left_in < slot:
            register.presumed.add(ue_id)
        return problem

    def bind(self, ue_id: int, name: str | None, source: NameSource, slot: int) -> Problem | None:
        """Name an attached UE that the gNB has not named, or take such a name back."""
        register, before = self.register, self._declared[ue_id].name
        if before and ue_id not in register.sources:
            return Problem("NAMED_BY_GNB", f"its gNB names it {before!r}", ue_id)
        if (holder := register.holders.get(name or "", ue_id)) != ue_id:
            return Problem("NAME_IN_USE", f"UE {holder} has that name", ue_id)
        if before and before != name:
            if ue_id in register.presumed and source == "core" and self.on_departure:
                self.on_departure(ue_id)  # That device had left, and this one only got its ID.
            self._unbind(ue_id)
        register.presumed.discard(ue_id)
        if name and (problem := self._apply(UeConfig(ue_id=ue_id, name=name), slot)):
            return problem
        if name and source != "gnb":
            register.sources[ue_id] = source
        return None

    def see_off(self, name: str) -> None:
        """That device is in another cell."""
        if name in self._listed_ids:
            self.register.moved_names.add(name)
            self.refresh(self._listed_ids[name])

    def meet(self, ue_id: int, slot: int) -> Problem | None:
        """Attach a UE that turns up unannounced, with its saved settings or with defaults."""
        had_expired = ue_id in self._expired
        saved = self._memory.ues.get(ue_id)
        if saved is None or saved.name in self.register.holders:  # That device has moved on.
            saved = UeConfig(ue_id=ue_id)
        problem = self.attach(saved, slot)
        self._lost_settings |= had_expired and problem is None
        return problem

    def settle(self) -> bool:
        """End an indication that had newcomers. Returns whether one had expired with settings."""
        self.newcomers.clear()
        if not self._memory.ues:  # The gNB has described all that it still has.
            self._memory.bindings = {}
        lost_settings, self._lost_settings = self._lost_settings, False
        return lost_settings

    def detach(self, ue_id: int, slot: int) -> None:
        """Forget a UE. Detaching an unknown one is harmless, so that a gNB can resend."""
        self.changes += 1
        self._memory.pop_lesson(ue_id)
        for known in (self._memory.ues, self._memory.bindings, self._expired, self.displaced_in):
            known.pop(ue_id, None)
        self.register.departed.forget(ue_id)
        if (declared := self._declared.get(ue_id)) is not None:
            if self.on_departure and ue_id in self.table.names:
                self.on_departure(ue_id)
            if declared.name or declared.ran_ue_ngap_id is not None:
                self.register.remove(self.device_of(ue_id, slot), self.table.slot_seconds)
            del self._declared[ue_id]
            self.table.remove(ue_id)
        _remember(self.detached_in, ue_id, slot)
        self.table.rules["last_detach"] = slot

    def expire(self, ue_id: int, slot: int, keeps_listed: bool) -> None:
        """Forget a UE that the gNB may still know, and may have to describe again."""
        declared = self._declared[ue_id]
        is_listed = keeps_listed and ue_id in self.table.names and not declared.name
        device = self.device_of(ue_id, slot) if is_listed else None
        self.detach(ue_id, slot)
        if device:
            self.register.departed.add(ue_id, device)
        if declared != UeConfig(ue_id=ue_id):
            _remember(self._expired, ue_id, slot)

    def override(self, config: UeConfig) -> None:
        """Replace the operator's overrides for one UE, attached or not."""
        ue_id = config.ue_id
        self._overrides.ues[ue_id] = config
        if config == UeConfig(ue_id=ue_id):
            del self._overrides.ues[ue_id]
        self.reconfigure(ue_id)

    def override_device(self, name: str, config: UeConfig) -> None:
        """Replace the operator's overrides for the device of that name, attached or not."""
        self._overrides.devices[name] = config
        if config == _NOTHING:
            del self._overrides.devices[name]
        self.reconfigure(self.named(name))

    def reconfigure(self, ue_id: int | None) -> None:
        """One of the layers may have changed for this UE, if it is attached."""
        if ue_id is not None and ue_id in self._declared:
            self.table.configure(self._resolve(ue_id, self._declared[ue_id]))

    def refresh(self, ue_id: int) -> None:
        """The same, but a UE whose settings come out as they were is left as it is."""
        if ue_id not in self._declared:
            return
        if (resolved := self._resolve(ue_id, self._declared[ue_id])) != self.table.configs[ue_id]:
            self.changes += 1
            self.table.configure(resolved)

    def reconfigure_all(self) -> None:
        """The length of a slot has changed, and with it what settings in ms come to."""
        for ue_id in self._declared:
            self.reconfigure(ue_id)

    def provenance(self, ue_id: int) -> Provenance:
        """Where the settings of an attached UE came from."""
        return provenance.of_ue(self._layers(ue_id, self._declared[ue_id])[1])

    def named(self, name: str) -> int | None:
        """The attached UE that has this name, from the gNB or from the config file."""
        ue_id = self.register.holders.get(name, self._listed_ids.get(name))
        return ue_id if ue_id is not None and self.table.names.get(ue_id) == name else None

    def name_source(self, ue_id: int) -> NameSource | None:
        """Where the name of an attached UE came from."""
        if ue_id not in self.table.names:
            return None
        return self.register.sources.get(ue_id, "gnb" if self._declared[ue_id].name else "list")

    def device_of(self, ue_id: int, slot: int) -> Device:
        """A copy of all that is known of an attached UE."""
        imprint = self.table.imprint(ue_id)
        return Device(self._declared[ue_id], imprint, self.name_source(ue_id), slot)

    def declared_of(self, ue_id: int) -> UeConfig:
        """What the gNB has said of an attached UE, with any name that it was given."""
        return self._declared[ue_id]

    def bindings(self) -> dict[int, Binding]:
        """The names that the gNB would not tell another process."""
        bound = ((self._declared[i], source) for i, source in self.register.sources.items())
        return self._memory.bindings | {
            ue.ue_id: Binding(ue.name or "", source, ue.ran_ue_ngap_id) for ue, source in bound
        }

    def release(self) -> None:
        """Give the budget back."""
        self.table.release()
        self.register.release()

    def declared(self) -> dict[int, UeConfig]:
        """What the gNB has said of each UE."""
        return self._memory.ues | self._declared.plain()

    def awaited_names(self) -> set[str]:
        """Of the saved UEs that have not turned up yet."""
        listed = self._presets.ues
        names = (
            ue.name or listed.get(ue_id, _NOTHING).name for ue_id, ue in self._memory.ues.items()
        )
        return set(filter(None, names))

    def _lesson(self, ue_id: int, name: str | None) -> Lesson:
        saved = self._memory.pop_lesson(ue_id)
        return self._lessons.pop(name, saved) if name else saved

    def _recall_names(self, columns: ConfigColumns) -> list[str | None]:
        """Their names, with those that an earlier process had bound, unless it had bound none."""
        if not (bindings := self._memory.bindings):
            return []
        ue_ids, unset = columns["ue_id"], [None] * len(columns["ue_id"])
        said = zip(columns.get("name", unset), columns.get("ran_ue_ngap_id", unset), strict=True)
        return [
            name or (saved.name if saved and saved.ngap_id == ngap_id else None)
            for saved, (name, ngap_id) in zip(map(bindings.get, ue_ids), said, strict=True)
        ]

    def _earlier_name(self, config: UeConfig, device: Device | None) -> Binding | None:
        """What an earlier process called it, or what its NGAP ID has brought along."""
        ngap_id, before = config.ran_ue_ngap_id, self._declared.get(config.ue_id, _NOTHING)
        found = self._memory.bindings.pop(config.ue_id, None)
        if device and (name := device.imprint.config.name):
            found = Binding(name, device.name_source or "gnb", ngap_id)
        if not found or found.ngap_id != ngap_id or found.name in self.register.holders:
            return None
        return found if (config.name or before.name or found.name) == found.name else None

    def _unbind(self, ue_id: int) -> None:
        before = self._declared[ue_id]
        self._declared[ue_id] = replace(before, name=None)
        self.register.update(before, self._declared[ue_id])
        self.refresh(ue_id)

    def _free_ngap_id(
        self, config: UeConfig, ngap_id: int, holder: int | None, slot: int
    ) -> Device | None:
        """Returns the device that has just had it."""
        if self._declared.get(config.ue_id, _NOTHING).ran_ue_ngap_id is not None:
            self.detach(config.ue_id, slot)  # Its UE ID has passed to another device.
        if holder is not None:
            self.detach(holder, slot)
            _remember(self.displaced_in, holder, slot)
        device = self.register.released.get(ngap_id)
        if device is None or (slot - device.left_in) * self.table.slot_seconds > LINK_SECONDS:
            return None
        earlier = device.declared.name if device.name_source == "gnb" else None
        return None if config.name and earlier and config.name != earlier else device

    def _resolve_all(
        self, declared: ConfigColumns, names: list[str | None]
    ) -> ConfigColumns | None:
        """`_resolve` for many, unless that gives one a PMF, whose memory has to be checked."""
        ue_ids = declared["ue_id"]

        def found(layer: Layer) -> Iterator[ConfigColumns]:
            devices = layer.devices
            if layer.patterns:
                devices = {
                    n: each for n in names if n and (each := patterns.settings_for(layer, n))
                }
            for listed, keys in ((layer.ues, ue_ids), (devices, names)):
                if listed and not listed.keys().isdisjoint(keys):
                    configs = (listed.get(key, _NOTHING) for key in keys)  # type: ignore[arg-type]
                    yield columns_of(list(map(self._in_slots, configs)))

        below, above = list(found(self._presets)), list(found(self._overrides))
        if self._intents.ues or self._intents.devices:
            intended = map(self._intents.of_ue, ue_ids, names)
            above.insert(0, columns_of([self._in_slots(each or _NOTHING) for each in intended]))
        if not (self._has_defaults or below or above):
            return declared
        defaults = columns_of([self._in_slots(self._presets.every_ue)])
        resolved = {name: values * len(ue_ids) for name, values in defaults.items()}
        for layer in (*below, declared, *above):
            resolved = layered(resolved, layer)
        return None if any(resolved.get("interval_pmf", ())) else resolved | {"ue_id": ue_ids}

    def _free_name(self, ue_id: int, holder: int | None, slot: int) -> None:
        """A gNB may release a device's old ID only after it has attached under the new one."""
        if ue_id in self._declared and self._declared[ue_id].name:
            self.detach(ue_id, slot)  # The ID has passed to another device.
        if holder is not None:
            self.detach(holder, slot)
            _remember(self.displaced_in, holder, slot)

    def _apply(self, config: UeConfig, slot: int, device: Device | None = None) -> Problem | None:
        ue_id, table = config.ue_id, self.table
        before = self._declared.get(ue_id)
        if before is None and (problem := self._check_room(ue_id)):
            return problem
        declared = config if before is None else settings.updated(before, config)
        if declared == before:
            return None
        if device := device or self.register.departed.get(config.name):
            earlier = replace(device.declared, name=None, ran_ue_ngap_id=None)
            declared = settings.updated(earlier, declared)
        resolved = self._resolve(ue_id, declared)
        if problem := self._check_model_room(resolved):
            return problem

        self.changes += 1
        self._declared[ue_id] = declared
        self._memory.ues.pop(ue_id, None)
        self._expired.pop(ue_id, None)
        self.register.update(before or _NOTHING, declared)
        if before is None:
            self.newcomers.add(ue_id)
            table.add([resolved], slot, [self._lesson(ue_id, declared.name)])
            self._resume_expired(resolved, slot)
        else:
            table.configure(resolved)
        if device or declared.name:
            self._claim(declared, device, slot)
        return None

    def _resume_expired(self, resolved: UeConfig, slot: int) -> None:
        """The gNB has never detached it, so it is the same device."""
        device = self.register.departed.get(resolved.ue_id)
        self.register.departed.forget(resolved.ue_id)
        if device and device.imprint.config.name == resolved.name:
            self.table.restore(resolved.ue_id, device.imprint, slot)

    def _claim(self, declared: UeConfig, device: Device | None, slot: int) -> None:
        ue_id, name, table = declared.ue_id, declared.name or "", self.table
        self.displaced_in.pop(ue_id, None)
        # The name may come some time after the attach. A packet since then is the better evidence.
        if device and not table.has_packets(ue_id):
            table.restore(ue_id, device.imprint, slot)
        elif device:
            table.teach(ue_id, lessons.of_one(device.imprint.rows[0], 1000 * table.slot_seconds))
        elif name in self._lessons:
            table.teach(ue_id, self._lessons.pop(name))
        self.reconfigure(self._listed_ids.get(name))

    def _check_model_room(self, resolved: UeConfig) -> Problem | None:
        budget, ue_id = self._budget, resolved.ue_id
        growth = settings.pmf_bytes(resolved) - settings.pmf_bytes(self.table.configs.get(ue_id))
        if budget.has_model_bytes(growth):
            return None
        what, total = "the size of all traffic models", budget.model_bytes + growth
        return checks.over_limit(what, total, budget.limits, "max_traffic_model_bytes", ue_id)

    def _check_room(self, ue_id: int, more: int = 1) -> Problem | None:
        limits = self._budget.limits
        if (count := len(self.table.rows) + more) > limits.max_ues_per_cell:
            return checks.over_limit("the number of UEs", count, limits, "max_ues_per_cell", ue_id)
        if (count := self._budget.ues + more) > limits.max_ues:
            return checks.over_limit(
                "the number of UEs in all cells", count, limits, "max_ues", ue_id
            )
        return None

    def _in_slots(self, config: UeConfig) -> UeConfig:
        if not isinstance(config, units.TimedUeConfig):
            return config
        return units.in_slots(config, self.table.slot_seconds, self._budget.limits.max_period_slots)

    def _layers(self, ue_id: int, declared: UeConfig) -> tuple[str, list[tuple[Source, UeConfig]]]:
        """The UE's name, and the layers that speak of it, lowest first."""
        presets, overrides, name = self._presets, self._overrides, declared.name or ""
        listed = presets.ues.get(ue_id)
        if listed and listed.name and not name:
            # The list's name for an ID is a guess, and its settings are that device's alone.
            is_elsewhere = self.register.is_elsewhere(listed.name)
            listed, name = (None, "") if is_elsewhere else (listed, listed.name)
        layers: tuple[tuple[Source, UeConfig | None], ...] = (
            ("config", presets.every_ue if self._has_defaults else None),
            ("config", listed),
            ("config", patterns.settings_for(presets, name)),
            ("gnb", declared),
            ("a1_policy", self._intents.of_ue(ue_id, name)),
            ("override", overrides.ues.get(ue_id)),
            ("device_override", overrides.devices.get(name)),
        )
        return name, [(source, self._in_slots(config)) for source, config in layers if config]

    def _resolve(self, ue_id: int, declared: UeConfig) -> UeConfig:
        name, layers = self._layers(ue_id, declared)
        if len(layers) == 1:
            return declared
        resolved = settings.resolve_ue(ue_id, *(config for _, config in layers))
        return replace(resolved, name=name or None)


def _in_use(field: str, holder: int | None, ue_id: int) -> Problem:
    cause = f"{field} is that of UE {holder} in the same indication; each needs its own"
    return Problem(f"{field.upper()}_IN_USE", cause, ue_id)


def _remember(departures: dict[int, int], ue_id: int, slot: int) -> None:
    departures.pop(ue_id, None)
    departures[ue_id] = slot
    if len(departures) > _DEPARTURES_KEPT:
        del departures[next(iter(departures))]
