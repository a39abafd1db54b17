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
from xapp.common.errors import UserError
from xapp.common.terminal import errors
from xapp.core.base.limits import LARGEST_MISS_SHARE, LEAST_MISS_SHARE, LONGEST_TARGET_MS
from xapp.reports import pages


def _check_out(out: Path) -> None:
    if out.is_dir() or out.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"--out is {out}; it must name a file that ends in .html")
    pages.prepare(out.parent)


def deadline_changes(max_delay_ms: float | None, max_miss_share: float | None) -> list[str]:
    """The two options, as changes to the cell's scenario."""
    if max_delay_ms is None:
        if max_miss_share is not None:
            raise UserError("--max-miss-share needs a deadline; give one with --max-delay-ms")
        return []
    if not 0 < max_delay_ms <= LONGEST_TARGET_MS:
        limits = f"above 0 and at most {LONGEST_TARGET_MS:,.0f}"
        raise UserError(f"--max-delay-ms is {max_delay_ms:g}; it must be {limits}")
    changes = [f"ues.0.max_delay_ms={max_delay_ms}"]
    if max_miss_share is None:
        return changes
    if not LEAST_MISS_SHARE <= max_miss_share <= LARGEST_MISS_SHARE:
        limits = f"from {LEAST_MISS_SHARE:f} to {LARGEST_MISS_SHARE:g}, as in 0.01 for 1%"
        raise UserError(f"--max-miss-share is {max_miss_share:g}; it must be {limits}")
    return [*changes, f"ues.0.max_miss_share={max_miss_share}"]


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
            pages.show(section)
    result = forecast(cell, devices, seconds, runs)
    findings = sections.of_forecast(result)
    if as_json:
        for caution in result.cautions():
            errors.print(f"warning: {caution}")
        print(json.dumps(result.summary()))
    else:
        for section in findings:
            pages.show(section)
    if out:
        title = "Forecast for " + ", ".join(path.name for path in captures[:3])
        title += f" and {len(captures) - 3} more" * (len(captures) > 3)
        rhythms, *figures = findings
        page = [*figures, rhythms, sections.of_distributions(result), *inputs]
        pages.write_page(out, title, page)
