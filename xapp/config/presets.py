"""The config file's settings for cells and UEs. What a gNB sends wins over them."""

import logging
from collections import Counter
from dataclasses import replace
from typing import Any

from xapp.common.errors import UserError
from xapp.config.options import Config, ListedCell
from xapp.config.ue_list import read_ues
from xapp.core.base import settings
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.core.base.settings import Layer
from xapp.core.intake import checks
from xapp.core.ues.patterns import patterns_among
from xapp.files.text import as_typed

_log = logging.getLogger(__name__)


def _add_typed_spellings(by_name: dict[str, Any]) -> None:
    """A gNB may send a pasted name either way. An entry that is spelt just so keeps its place."""
    for name, value in list(by_name.items()):
        if typed := as_typed(name):
            by_name.setdefault(typed, value)


class Presets:
    """Reads the UE lists, and checks everything against the limits, when made."""

    def __init__(self, config: Config) -> None:
        self._limits = config.limits.of_cell()
        self._file = config.source
        cell, every_ue = config.defaults.config(), config.defaults.ue.config(0)
        self._check(cell, f"{self._file}: defaults")
        self._check(every_ue, f"{self._file}: defaults.ue")
        self._default = Layer(cell, {}, every_ue)
        for name, device in config.devices.items():
            self._add_device(
                self._default.devices, name, device.config(0), f"{self._file}: devices"
            )
        _add_typed_spellings(self._default.devices)
        self._default.patterns = patterns_among(self._default.devices)
        self._listed = {name: self._layer(name, listed) for name, listed in config.cells.items()}
        _add_typed_spellings(self._listed)

    def of(self, cell_id: str) -> Layer:
        """The presets for one cell."""
        return self._listed.get(cell_id, self._default)

    def reuse(self, old: "Presets") -> None:
        """Take the very layers of `old` where they are equal, which shows what has not changed."""
        if self._default == old._default:
            self._default = old._default
        for cell_id, layer in self._listed.items():
            if layer == old.of(cell_id):
                self._listed[cell_id] = old.of(cell_id)

    def _layer(self, cell_id: str, listed: ListedCell) -> Layer:
        place = f"{self._file}: cells.{cell_id}"
        self._check(listed.config(), place)
        entries = [(f"{place}.ues.{index}", ue) for index, ue in enumerate(listed.ues)]
        entries += read_ues(listed.ues_csv, listed.rnti_base) if listed.ues_csv else ()
        ues: dict[int, UeConfig] = {}
        devices: dict[str, UeConfig] = {}
        ids_of = Counter(
            name for name, _ in {(as_typed(ue.name or ""), ue.ue_id) for _, ue in entries}
        )
        for where, ue in entries:
            name = as_typed(ue.name or "") or None
            if ue.ue_id is not None:
                self._check(config := ue.config(ue.ue_id), where)
                if name and (ids_of[name] > 1 or checks.check_name(name, self._limits)):
                    _log.warning("%s: the name is shared or too long, so it is only a note", where)
                    name = None
                if (
                    replace(ues.setdefault(ue.ue_id, replace(config, name=name)), name=None)
                    != config
                ):
                    raise UserError(
                        f"{where}: UE {ue.ue_id} is listed twice, with different settings"
                    )
            if name:
                self._add_device(devices, ue.name or name, ue.config(0), where)
        _add_typed_spellings(devices)
        default = self._default
        for name, config in devices.items():
            devices[name] = settings.resolve_ue(0, default.devices.get(name), config)
        cell = settings.updated(default.cell, listed.config())
        devices = default.devices | devices if devices else default.devices
        return Layer(cell, ues, default.every_ue, devices, patterns_among(devices))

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
