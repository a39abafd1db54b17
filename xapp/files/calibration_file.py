"""The calibration table: a CSV of `sinr_db` and `reliability`."""

from pathlib import Path

from xapp.common.errors import UserError
from xapp.core.base.calibration import ReliabilityCurve
from xapp.files.csv_file import format_table, read_table
from xapp.files.text import write_file

_COLUMNS = {"sinr_db": ("sinr_db", "sinr", "snr_db", "snr"), "reliability": ("reliability",)}


def read_curve(path: Path) -> ReliabilityCurve:
    """Read a table whose rows may be in any order."""
    points: dict[float, float] = {}
    for row in read_table(path, _COLUMNS, required=list(_COLUMNS)):
        sinr_db, reliability = row.real("sinr_db"), row.real("reliability")
        if not 0.0 <= reliability <= 1.0:
            raise row.error(
                f"{reliability:g} is not allowed; it must be from 0 to 1", "reliability"
            )
        if points.setdefault(sinr_db, reliability) != reliability:
            raise row.error(f"{sinr_db:g} dB is given twice, with different values", "sinr_db")
    try:
        return ReliabilityCurve(tuple(sorted(points)), tuple(points[x] for x in sorted(points)))
    except ValueError as error:
        raise UserError(f"{path}: {error}") from error


def write_curve(path: Path, curve: ReliabilityCurve) -> None:
    """Write a table that `read_curve` reads back exactly."""
    points = zip(curve.sinr_db, curve.reliability, strict=True)
    write_file(path, format_table([list(_COLUMNS), *points]))
