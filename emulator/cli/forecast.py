"""The `forecast` command."""

import contextlib
import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path

from emulator.forecast import sections
from emulator.forecast.cells import ModelledCell
from emulator.forecast.devices import find_devices
from emulator.forecast.outlook import forecast
from emulator.runs.studies import report
from xapp.common.errors import UserError
from xapp.common.terminal import errors


def _check_out(out: Path) -> None:
    if out.is_dir() or out.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"--out is {out}; it must name a file that ends in .html")
    report.prepare(out.parent)


def run_forecast(
    captures: Sequence[Path],
    choices: Sequence[str],
    cell: ModelledCell,
    seconds: float | None,
    runs: int | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """What was read is printed first, so that a wrong guess shows before the long part."""
    if seconds is not None and not 0 < seconds < math.inf:
        raise UserError(f"--seconds is {seconds:g}; it must be above 0")
    if out:
        _check_out(out)
    devices, hosts = find_devices(captures, choices)
    inputs = [sections.of_hosts(hosts)] if hosts else []
    inputs.append(sections.of_cell(cell))
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
        for section in inputs:
            report.show(section)
    result = forecast(cell, devices, seconds, runs)
    findings = sections.of_forecast(result)
    if as_json:
        for caution in result.cautions():
            errors.print(f"warning: {caution}")
        print(json.dumps(result.summary()))
    else:
        for section in findings:
            report.show(section)
    if out:
        title = "Forecast for " + ", ".join(path.name for path in captures[:3])
        title += f" and {len(captures) - 3} more" * (len(captures) > 3)
        rhythms, *figures = findings
        page = [*figures, rhythms, sections.of_distributions(result), *inputs]
        report.write_page(out, title, page)
