"""The cell that a forecast runs in: a stack's usual one, or that of the operator's own gNB."""

import functools
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import libconf

from emulator.forecast.cells import oai, ocudu, settings
from emulator.forecast.cells.settings import Reading
from emulator.world.scenario import Scenario, load_scenario
from xapp.common.errors import UserError
from xapp.files.text import read_text
from xapp.files.yaml_file import MAX_YAML_BYTES, parse_yaml

STACKS = {"ocudu": "OCUDU", "oai": "OpenAirInterface"}
_ASSUMED = "assumed"

_INCLUDE = re.compile(r'^[ \t]*@include[ \t]*"(.*)".*', re.MULTILINE)
_MOST_INCLUDES = 16
# As in `mcc = 001`, which libconfig takes and libconf does not.
_LEADING_ZEROS = re.compile(r"(?<![\w.])0+(?=\d)")
_LIBCONFIG = re.compile(r"^[ \t]*(\w+[ \t]*=|@include)", re.MULTILINE)

_log = logging.getLogger(__name__)


class Setting(NamedTuple):
    """One fact about the cell, and where it came from."""

    name: str
    value: str
    origin: str


@dataclass(frozen=True)
class ModelledCell:
    """Every device is like the first group of `scenario`. The stack admits `most_ues` of them."""

    stack: str
    scenario: Scenario
    most_ues: int
    settings: list[Setting]
    notes: list[str]


def _parse_libconfig(path: Path, text: str) -> Any:
    """An included file is read here, so that it has the same limits as any other."""

    def included(match: re.Match[str]) -> str:
        try:
            return read_text(path.parent / match[1], MAX_YAML_BYTES)
        except UserError as error:
            _log.warning("%s includes a file that is left out: %s", path, error)
            return ""

    try:
        text = _INCLUDE.sub("", _INCLUDE.sub(included, text, count=_MOST_INCLUDES))
        return libconf.loads(_LEADING_ZEROS.sub("", text), filename=path.name)
    except (libconf.ConfigParseError, RecursionError, ValueError) as error:
        raise UserError(f"{path} is not valid libconfig: {str(error)[:200]}") from error


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_YAML_BYTES)
    is_libconfig = path.suffix not in (".yml", ".yaml") and _LIBCONFIG.search(text)
    data = _parse_libconfig(path, text) if is_libconfig else parse_yaml(text, str(path))
    if not isinstance(data, dict):
        raise UserError(f"{path} is no configuration of OCUDU's or OpenAirInterface's")
    return data


def _read(stack: str | None, files: Sequence[Path]) -> tuple[str, Reading]:
    if not files:
        stack = stack or "ocudu"
        reading = oai.read(oai.USUAL, "") if stack == "oai" else ocudu.read({}, "")
        reading.origins, reading.notes = {}, []
        return stack, reading
    data, where = functools.reduce(ocudu.merged, map(_parse, files)), ", ".join(map(str, files))
    for name, module in (("oai", oai), ("ocudu", ocudu)):
        if module.describes_a_cell(data):
            if stack not in (None, name):
                raise UserError(f"{where} is {STACKS[name]}'s, and --stack says {stack}")
            return name, module.read(data, where)
    raise UserError(
        f"{where} describes no NR cell: it has neither OCUDU's cell_cfg nor OpenAirInterface's "
        "gNBs. Give the gNB's or the DU's file, and repeat --gnb for those that add to it"
    )


def _values(scenario: Scenario, prbs: int) -> Iterator[tuple[str, str, str]]:
    """Each setting, with what the keys that change it start with, and its value in words."""
    cell, stack, fifo = scenario.cell, scenario.stack, scenario.ues[0].fifo
    ms = cell.slot_ms
    if stack is None or fifo is None:
        raise UserError("a forecast needs the keys stack and ues.0.fifo, which --set has removed")
    yield settings.TDD, "cell.tdd", "none, as in FDD" if cell.tdd == "U" else cell.tdd
    yield settings.SLOT, "cell.numerology", f"{ms:g} ms"
    most = "up to " * stack.lowers_quiet_mcs
    room = f"{prbs} PRBs, for {most}{stack.slot_bytes:,} B a slot"
    yield settings.BANDWIDTH, "stack.slot_bytes", room
    yield settings.SR_PERIOD, "ues.0.fifo.request_p", f"{fifo.request_period_slots * ms:g} ms"
    yield settings.K2, "timing.k2", f"{scenario.timing.k2} slots"
    yield settings.REQUEST, "stack.request_grant", f"{most}{stack.request_grant_bytes:,} B"
    yield settings.GRANTS, "cell.grants_per_slot", str(cell.grants_per_slot)
    yield settings.HARQ, "cell.harq", str(cell.harq_transmissions)
    timers = f"{stack.periodic_bsr_slots * ms:g} ms and {stack.retx_bsr_slots * ms:g} ms"
    yield settings.BSR, "stack.(periodic|retx)", timers
    if stack.idle_grant_slots:
        yield settings.IDLE, "stack.idle", f"after {stack.idle_grant_slots * ms:g} ms"
    link = f"a channel of the kind {scenario.channel.kind}"
    if scenario.channel.kind == "fixed":
        link = f"good, and {1 - scenario.channel.reliability[0]:.1%} of blocks fail"
    yield "link", "channel", link
    yield "blind grants", "blind", f"{scenario.blind.bytes} B every {scenario.blind.every_ms:g} ms"


def model_cell(
    stack: str | None = None, files: Sequence[Path] = (), changes: Sequence[str] = ()
) -> ModelledCell:
    """Later `files` add to earlier ones, as they do for the gNB. `changes` come last."""
    stack = stack and stack.strip().lower().replace("openairinterface", "oai")
    if stack is not None and stack not in STACKS:
        raise UserError(f"--stack is {stack[:40]!r}; it must be ocudu or oai")
    stack, reading = _read(stack, files)
    if "U" not in str(reading.changes["cell.tdd"]):
        raise UserError(f"{files[-1]}: its TDD pattern has no whole uplink slot")
    read = [f"{key}={value}" for key, value in reading.changes.items()]
    scenario = load_scenario(f"{stack}-devices", [*read, *changes])
    described = []
    for name, keys, value in _values(scenario, reading.prbs):
        origin = f"read from {reading.origins[name]}" if reading.origins.get(name) else _ASSUMED
        is_set = any(re.match(keys, change.strip()) for change in changes)
        described.append(Setting(name, value, "given by --set" if is_set else origin))
    return ModelledCell(stack, scenario, reading.most_ues, described, reading.notes)
