"""A list of UEs in CSV, as a spreadsheet or a stack's console gives it."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from pydantic import ValidationError

from xapp.config.options import ListedUe, RntiBase
from xapp.core.base.units import IN_SLOTS
from xapp.files.csv_file import Row, read_table, simplified
from xapp.files.schema import explain

_REAL_COLUMNS = (
    *("priority", "packet_rate", "delivery_reliability", "beta", *IN_SLOTS),
    *("max_age_ms", "max_delay_ms", "max_miss_share"),
)
_NOTES = ("name", "imsi")  # No heading is taken for a slip for these. An IMEI's is not.
_RNTI = ("rnti", "crnti")
_STATED: dict[str, RntiBase] = {"hex": "hex", "dec": "decimal", "decimal": "decimal"}
_COLUMNS: dict[str, tuple[str, ...]] = {name: (name,) for name in ListedUe.model_fields}
_COLUMNS["ue_id"] = ("ue_id", *_RNTI, *(rnti + base for rnti in _RNTI for base in _STATED), "ue")
_COLUMNS["name"] = ("name", "device", "device_name")
_COLUMNS["imsi"] = ("imsi", "supi", "sim_imsi", "imsi_number")

# By how a column's name ends: the units that a value may come in, each in the column's own.
_TIMES = {"ms": "1", "msec": "1", "s": "1000", "sec": "1000", "us": "0.001", "\u03bcs": "0.001"}
_UNITS = {
    "_ms": _TIMES | {"milliseconds": "1", "seconds": "1000"},
    "_hz": {"hz": "1", "khz": "1000", "/s": "1"},
    "_share": {"%": "0.01"},
    "_reliability": {"%": "0.01"},
    "_slots": {"slots": "1", "slot": "1"},
    "_bytes": {"b": "1", "bytes": "1", "byte": "1"},
}
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,]+)")

_HEX_RNTI = re.compile(r"[0-9a-f]{1,4}", re.IGNORECASE)
_SUMMARY = re.compile(
    r"\W*(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt(summe|ergebnis)?|ergebnis|average"
    r"|mean|count)\W*(\(.*\))?\W*",
    re.IGNORECASE,
)

_log = logging.getLogger(__name__)


def _is_summary(row: Row, above: Sequence[Row]) -> bool:
    """A device may be called "total", but its ID is then no sum or count of the others."""
    ue_id, name = row.cells.get("ue_id", ""), row.cells.get("name", "")
    if _SUMMARY.fullmatch(ue_id):
        return True
    if not _SUMMARY.fullmatch(name):
        return False
    ids = [each.cells.get("ue_id", "") for each in above]
    summed = {"", str(len(above)), str(sum(int(i) for i in ids if i.isdecimal() and len(i) < 21))}
    return ue_id in summed


def _without_summaries(rows: list[Row]) -> list[Row]:
    while len(rows) > 1 and _is_summary(rows[-1], rows[:-1]):
        row = rows.pop()
        _log.warning("%s, line %d: this is a row of totals, and is left out", row.path, row.line)
    return rows


def _base_of(rows: Sequence[Row], stated: RntiBase | None) -> RntiBase:
    """The stacks print an RNTI in hex with no 0x, and that often has digits alone."""
    rows = [row for row in rows if "ue_id" in row.cells]
    if not rows:
        return "decimal"
    heading = simplified(rows[0].headings["ue_id"])
    if stated := _STATED.get(heading.partition("rnti")[2], stated):
        return stated
    values = [row.cells["ue_id"] for row in rows]
    short = [value for value in values if _HEX_RNTI.fullmatch(value)]
    if heading not in _RNTI:
        return "decimal"
    if not all(value.isdecimal() for value in short):
        return "hex"
    # Five digits are no RNTI in hex, and whoever writes 0x for some means decimal for the rest.
    if len(short) == len(values) and (doubt := next((v for v in short if int(v) > 9), None)):
        _log.warning(
            "%s: the RNTI %s is read as decimal, but in hex, as gNBs print it, it is %d; head the "
            "column rnti_hex or rnti_dec, or set rnti_base beside ues_csv",
            *(rows[0].path, doubt, int(doubt, 16)),
        )
    return "decimal"


def _from_hex(row: Row) -> str:
    value = row.cells["ue_id"]
    if value.lower().startswith("0x"):
        return value
    if not _HEX_RNTI.fullmatch(value):
        cause = f"this column is in hex, and {value[:40]!r} is not an RNTI such as 46a1"
        raise row.error(cause, row.headings["ue_id"])
    return f"0x{value}"


def _factor(column: str, unit: str) -> Decimal | None:
    units = next((units for ending, units in _UNITS.items() if column.endswith(ending)), {})
    factor = units.get(unit.strip("()[] ").casefold().removeprefix("in "))
    return Decimal(factor) if factor else None


def _take_units(rows: list[Row]) -> dict[str, Decimal]:
    """Drop a first row that has only units, as in `ms` or `[Hz]`. Returns them by column."""
    cells = rows[0].cells if rows else {}
    units = {column: found for column, cell in cells.items() if (found := _factor(column, cell))}
    if not units or any(re.search(r"\d", cells[c]) for c in cells.keys() - {"name", "imsi"}):
        return {}
    del rows[0]
    return units


def _number(row: Row, column: str, factor: Decimal | None) -> float | str:
    """Its value in the column's own unit, whichever the cell or the row of units gives."""
    found = _WITH_UNIT.fullmatch(row.cells[column][:100])
    if found and (own := _factor(column, found[2])):
        row, factor = replace(row, cells=row.cells | {column: found[1]}), own
    if column not in _REAL_COLUMNS:
        return row.cells[column]
    return float(Decimal(repr(row.real(column))) * (factor or 1))


def read_ues(path: Path, stated_base: RntiBase | None) -> Iterator[tuple[str, ListedUe]]:
    """Each UE, with where it stands."""
    table = read_table(path, _COLUMNS, [("ue_id", "name")], ignore_others=False, notes=_NOTES)
    units = _take_units(rows := list(table))
    rows = _without_summaries(rows)
    is_hex = _base_of(rows, stated_base) == "hex"
    for row in rows:
        values: dict[str, object] = {
            column: _number(row, column, units.get(column)) for column in row.cells
        }
        if is_hex and "ue_id" in values:
            values["ue_id"] = _from_hex(row)
        if "interval_pmf" in values:
            values["interval_pmf"] = row.cells["interval_pmf"].split()
        try:
            yield f"{path}, line {row.line}", ListedUe.model_validate(values)
        except ValidationError as failure:
            where, cause = explain(failure.errors()[0])
            raise row.error(cause, str(where[0]) if where else "") from failure
