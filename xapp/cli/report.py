"""`aoi-xapp report`: each device while it was watched, against while it was assisted."""

from collections.abc import Iterator
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from xapp.cli.api import Api
from xapp.common.errors import UserError
from xapp.common.terminal import errors, printable
from xapp.files.csv_file import format_table
from xapp.files.text import check_writable, write_file
from xapp.reports import pages
from xapp.reports.sections import Line, Section, Value

Device = dict[str, Any]

_ARMS = ("watched", "assisted", "steered")
_FIGURES = ("mean", "p99", "p999")
_MOST_PLOTTED_DEVICES = 24
_WIDE_SHARE, _WIDE_SECONDS = 0.25, 0.003  # A range that is wider than both is shown.
_NOTES = (
    "Delays are in ms, from a device as far as the gNB, and are estimated from SRs, BSRs and "
    "blocks. A range follows where those leave much open, as when packets keep step with the SR "
    "occasions. A percentile is left out until there are enough packets for one to lie beyond it.",
    "Trips are sure breaches of a target or a deadline. Grants are the MAC's and the service's, "
    "with retries. A device also counts as watched while it is left to the MAC. The two were "
    "measured at different times, so the radio or the traffic may have changed too.",
)


def check_out(out: Path) -> None:
    """Find out first what cannot be saved."""
    if out.is_dir() or out.suffix.lower() not in (".html", ".htm", ".csv"):
        raise UserError(f"--out is {out}; it must name a file that ends in .html or .csv")
    (check_writable if out.suffix.lower() == ".csv" else pages.prepare)(out.parent)


def read_report(api: Api, search: str) -> dict[str, Any]:
    """The answer of the API."""
    query = urlencode({"search": search, "limit": 2**31}, errors="replace")
    return api.read(f"/v1/report?{query}", "devices")


def _name(device: Device) -> str:
    return printable(device["name"] or f"UE {device['ue_id']} in {device['cell_id']}")


def _arms(devices: list[Device]) -> Iterator[tuple[Device, str, dict[str, Any]]]:
    return ((each, arm, each[arm]) for each in devices for arm in _ARMS if each[arm])


def _delay(found: dict[str, Any], figure: str) -> str:
    if (seconds := found[f"delay_{figure}_seconds"]) is None:
        return "-"
    least, most = found[f"delay_{figure}_range_seconds"]
    is_wide: bool = most - least > 2 * max(_WIDE_SHARE * seconds, _WIDE_SECONDS)
    return f"{1000 * seconds:,.1f}" + f" ({1000 * least:,.0f} to {1000 * most:,.0f})" * is_wide


def _of_devices(devices: list[Device]) -> Section:
    rows = [
        [
            _name(device),
            arm,
            f"{found['seconds']:,.0f}",
            f"{found['delay_updates']:,}",
            *(_delay(found, figure) for figure in _FIGURES),
            f"{found['trips']:,}",
            "-" if found["miss_share"] is None else f"{found['miss_share']:.2%}",
            "-" if found["grants_per_second"] is None else f"{found['grants_per_second']:,.1f}",
        ]
        for device, arm, found in _arms(devices)
    ]
    headings = ["device", "", "seconds", "packets", "mean", "p99", "p99.9", "trips", "missed"]
    title = "Each device, watched and assisted"
    return Section("devices", title, [*headings, "grants/s"], rows, _NOTES)


def _tail(arm: str, found: dict[str, Any]) -> Line:
    ends, counts = zip(*found["histogram"], strict=True)
    later = [100 * max(0.0, 1 - below / sum(counts)) for below in accumulate(counts)]
    return Line(arm, [0, *(1000 * end for end in ends)], [100, *later])


def _of_distributions(devices: list[Device]) -> Section:
    def rank(device: Device) -> tuple[int, int]:
        arms = [device[arm] for arm in _ARMS if device[arm]]
        return -sum(each["trips"] for each in arms), -sum(each["delay_updates"] for each in arms)

    panels = [
        pages.tails_panel(_name(device), lines)
        for device in sorted(devices, key=rank)[:_MOST_PLOTTED_DEVICES]
        if (lines := [_tail(arm, found) for _, arm, found in _arms([device]) if found["histogram"]])
    ]
    notes = [f"These are the {len(panels)} of {len(devices):,} with the most trips and packets."]
    return Section(
        "distributions", "Each device's delays", [], [], notes[: len(devices) > len(panels)], panels
    )


def _csv_rows(devices: list[Device]) -> Iterator[list[Value]]:
    counts = ("first_seen", "last_seen", "seconds", "delay_updates", "trips", "miss_share")
    times = [f"{figure}{end}_ms" for figure in _FIGURES for end in ("", "_least", "_most")]
    yield ["device", "arm", *counts[:3], "packets", *counts[4:], "grants_per_second", *times]
    for device, arm, found in _arms(devices):
        row: list[Value] = [_name(device), arm, *(found[n] for n in (*counts, "grants_per_second"))]
        for figure in _FIGURES:
            seconds = found[f"delay_{figure}_seconds"]
            each = [seconds, *(found[f"delay_{figure}_range_seconds"] or (None, None))]
            row += [None if value is None else 1000 * value for value in each]
        yield [round(value, 6) if isinstance(value, float) else value for value in row]


def write_report(devices: list[Device], out: Path | None) -> None:
    """Print the table, or save it."""
    if not devices:
        raise UserError("the service has seen no such device yet, so there is nothing to report")
    if out is None:
        pages.show(_of_devices(devices))
    elif out.suffix.lower() == ".csv":
        write_file(out, format_table(_csv_rows(devices)))
        errors.print(f"Wrote {out}.")
    else:
        title = f"aoi-xapp's report of {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
        pages.write_page(out, title, [_of_devices(devices), _of_distributions(devices)])
