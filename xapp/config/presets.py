"""The config file's settings for cells and UEs. What a gNB sends wins over them."""

import logging
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from xapp.common.errors import UserError
from xapp.config.imsis import hiding_imsis, holds_imsi, parse_imsi
from xapp.config.options import Config, ListedCell, ListedUe
from xapp.config.ue_list import read_ues
from xapp.core.base import settings
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.core.base.settings import Layer
from xapp.core.intake import checks
from xapp.core.ues.patterns import patterns_among
from xapp.files.text import as_typed

_log = logging.getLogger(__name__)

_Entries = list[tuple[str, ListedUe]]  # Each with where it stands.
_Listed = tuple[dict[int, UeConfig], dict[str, UeConfig]]  # By UE ID, and by name.


def _add_typed_spellings(by_name: dict[str, Any]) -> None:
    """A gNB may send a pasted name either way. An entry that is spelt just so keeps its place."""
    for name, value in list(by_name.items()):
        if typed := as_typed(name):
            by_name.setdefault(typed, value)


def _agreed(lists: list[dict[str, UeConfig]]) -> dict[str, UeConfig]:
    """A device keeps its settings in a cell that does not list it, unless two lists differ."""
    found = defaultdict(set)
    for devices in lists:
        patterns = set(patterns_among(devices))
        for name in (name for name in devices if name not in patterns):
            found[name].add(devices[name])
    return {name: configs.pop() for name, configs in found.items() if len(configs) == 1}


def _above(lower: dict[str, UeConfig], upper: dict[str, UeConfig]) -> dict[str, UeConfig]:
    merged = {name: settings.resolve_ue(0, lower.get(name), upper[name]) for name in upper}
    return lower | merged if upper else lower


class Presets:
    """Reads the UE lists, and checks everything against the limits, when made."""

    def __init__(self, config: Config) -> None:
        self.names_by_imsi: dict[int | None, str] = {}
        self._limits = config.limits.of_cell()
        self._file, self._has_core = config.source, bool(config.core)
        with hiding_imsis():
            self._read(config)

    def _read(self, config: Config) -> None:
        cell, every_ue = config.defaults.config(), config.defaults.ue.config(0)
        self._check(cell, f"{self._file}: defaults")
        self._check(every_ue, f"{self._file}: defaults.ue")
        keyed: dict[str, UeConfig] = {}
        for name, device in config.devices.items():
            self._add_device(keyed, name, device.config(0), f"{self._file}: devices")
            self._add_imsi(device.imsi, name, f"{self._file}: devices: {name[:40]!r}")
        _add_typed_spellings(keyed)
        rows = list(read_ues(config.ues_csv, None)) if config.ues_csv else []
        shared = _above(self._sort(rows, is_for_a_cell=False)[1], keyed)
        lists = {name: self._of_cell(name, listed) for name, listed in config.cells.items()}
        everywhere = _above(_agreed([devices for _, devices in lists.values()]), shared)
        self._default = Layer(cell, {}, every_ue, everywhere, patterns_among(everywhere))
        self._listed = {}
        for name, (ues, own) in lists.items():
            own = {key: settings.resolve_ue(0, shared.get(key), own[key]) for key in own}
            devices = everywhere | own if own else everywhere
            of_cell = settings.updated(cell, config.cells[name].config())
            self._listed[name] = Layer(of_cell, ues, every_ue, devices, patterns_among(devices))
        _add_typed_spellings(self._listed)
        if self.names_by_imsi and not self._has_core:
            _log.warning("the IMSIs name no UE, as --core is not set")

    def of(self, cell_id: str) -> Layer:
        """The presets for one cell."""
        return self._listed.get(cell_id, self._default)

    def reuse(self, old: "Presets") -> None:
        """Take the very layers of `old` where they are equal, which shows what has not changed."""
        if self.names_by_imsi == old.names_by_imsi:
            self.names_by_imsi = old.names_by_imsi
        if self._default == old._default:
            self._default = old._default
        for cell_id, layer in self._listed.items():
            if layer == old.of(cell_id):
                self._listed[cell_id] = old.of(cell_id)

    def _of_cell(self, cell_id: str, listed: ListedCell) -> _Listed:
        place = f"{self._file}: cells.{cell_id}"
        self._check(listed.config(), place)
        entries = [(f"{place}.ues.{index}", ue) for index, ue in enumerate(listed.ues)]
        entries += read_ues(listed.ues_csv, listed.rnti_base) if listed.ues_csv else ()
        return self._sort(entries, is_for_a_cell=True)

    def _sort(self, entries: _Entries, is_for_a_cell: bool) -> _Listed:
        ues: dict[int, UeConfig] = {}
        devices: dict[str, UeConfig] = {}
        ids_of = Counter(
            name for name, _ in {(as_typed(ue.name or ""), ue.ue_id) for _, ue in entries}
        )
        by_rnti = []
        for where, ue in entries:
            name = as_typed(ue.name or "") or None
            is_asked_for = self._add_imsi(ue.imsi, name, where)
            if not (is_for_a_cell or name):
                raise UserError(f"{where}: it needs a name, as this list is for all cells")
            if ue.ue_id is not None and is_for_a_cell and not is_asked_for:
                self._check(config := ue.config(ue.ue_id), where)
                if name and (ids_of[name] > 1 or checks.check_name(name, self._limits)):
                    _log.warning("%s: the name is shared or too long, so it is only a note", where)
                    name = None
                earlier = ues.setdefault(ue.ue_id, replace(config, name=name))
                if replace(earlier, name=None) != config:
                    raise UserError(
                        f"{where}: UE {ue.ue_id} is listed twice, with different settings"
                    )
                by_rnti += [where] * bool(name)
            if name:
                self._add_device(devices, ue.name or name, ue.config(0), where)
        if by_rnti:
            _log.warning(
                "%s: this name%s is given by RNTI, so it will pass to a stranger who gets that "
                "RNTI; give an imsi and set --core, or name the UE over the API",
                *(by_rnti[0], f", like {len(by_rnti) - 1} more," if by_rnti[1:] else ""),
            )
        _add_typed_spellings(devices)
        return ues, devices

    def _add_imsi(self, text: str | None, name: str | None, place: str) -> bool:
        """Returns whether the core will name that device.

        With no core a bad IMSI does no harm, and earlier releases took a list that had one.
        """
        if text is None:
            return False
        try:
            imsi = parse_imsi(text)
            if not name or "*" in name:
                raise ValueError("it needs a name, with no star, to give to that device")
            if holds_imsi(name, imsi):
                raise ValueError("the name holds it, and names are shown in metrics and logs")
            if (other := self.names_by_imsi.setdefault(imsi, name)) != name:
                raise ValueError(
                    f"it is that of {other!r} too; a spreadsheet may have rounded both"
                )
        except ValueError as error:
            if self._has_core:
                raise UserError(f"{place}: imsi: {error}") from None
            _log.warning("%s: imsi: %s", place, error)
        return self._has_core

    def _add_device(
        self, devices: dict[str, UeConfig], name: str, config: UeConfig, place: str
    ) -> None:
        if not name:
            raise UserError(f"{place}: a device's name cannot be empty")
        self._check(replace(config, name=name), f"{place}: {name[:40]!r}")
        if devices.setdefault(name, config) != config:
            raise UserError(f"{place}: {name!r} is listed twice, with different settings")

    def _check(self, config: CellConfig | UeConfig, place: str) -> None:
        if problem := checks.check_settings(config, self._limits):
            raise UserError(f"{place}: {problem.message}")
