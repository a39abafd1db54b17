"""The config file's settings for cells and UEs. What a gNB sends wins over them."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from xapp.common.errors import UserError
from xapp.config.options import Config, ListedCell, ListedUe
from xapp.core.base import settings
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.core.base.settings import Layer
from xapp.core.base.units import IN_SLOTS
from xapp.core.intake import checks
from xapp.files.csv_file import read_table
from xapp.files.schema import explain

_REAL_COLUMNS = ("priority", "packet_rate", "delivery_reliability", "beta", "max_age_ms", *IN_SLOTS)
_COLUMNS: dict[str, tuple[str, ...]] = {name: (name,) for name in ListedUe.model_fields}
_COLUMNS["ue_id"] = ("ue_id", "rnti", "c_rnti", "ue")
_COLUMNS["name"] = ("name", "device", "device_name")

_log = logging.getLogger(__name__)


def _read_ues(path: Path) -> Iterator[tuple[str, ListedUe]]:
    for row in read_table(
        path, _COLUMNS, required=[("ue_id", "name")], ignore_others=False, notes=["name"]
    ):
        values: dict[str, object] = dict(row.cells)
        values |= {name: row.real(name) for name in _REAL_COLUMNS if name in values}
        if "interval_pmf" in values:
            values["interval_pmf"] = row.cells["interval_pmf"].split()
        try:
            yield f"{path}, line {row.line}", ListedUe.model_validate(values)
        except ValidationError as failure:
            error = failure.errors()[0]
            where, cause = explain(error)
            raise row.error(cause, str(where[0]) if where else "") from failure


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
        self._listed = {name: self._layer(name, listed) for name, listed in config.cells.items()}

    def of(self, cell_id: str) -> Layer:
        """The presets for one cell."""
        return self._listed.get(cell_id, self._default)

    def _layer(self, cell_id: str, listed: ListedCell) -> Layer:
        place = f"{self._file}: cells.{cell_id}"
        self._check(listed.config(), place)
        entries = [(f"{place}.ues.{index}", ue) for index, ue in enumerate(listed.ues)]
        entries += _read_ues(listed.ues_csv) if listed.ues_csv else ()
        ues: dict[int, UeConfig] = {}
        devices: dict[str, UeConfig] = {}
        ids_of = Counter(name for name, _ in {(ue.name, ue.ue_id) for _, ue in entries})
        for where, ue in entries:
            name = ue.name or None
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
                self._add_device(devices, name, ue.config(0), where)
        default = self._default
        for name, config in devices.items():
            devices[name] = settings.resolve_ue(0, default.devices.get(name), config)
        cell = settings.updated(default.cell, listed.config())
        return Layer(
            cell, ues, default.every_ue, default.devices | devices if devices else default.devices
        )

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
