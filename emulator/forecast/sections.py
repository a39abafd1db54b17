"""A forecast as tables and plots, for a terminal and for a page."""

import math
from collections.abc import Sequence

import numpy as np

from emulator.forecast.arms import ARMS
from emulator.forecast.cells import STACKS, ModelledCell
from emulator.forecast.hosts import Host
from emulator.forecast.outlook import FULLEST, Deadline, Forecast, bytes_per_second, figures_of
from emulator.runs.tallies import Tally
from xapp.reports.pages import tails_panel
from xapp.reports.sections import Line, Panel, Section

_MOST_OTHER_HOSTS = 20
_MOST_PLOTTED_DEVICES = 24


def _tenths(value: float | None) -> str:
    return "-" if value is None else f"{value:,.1f}"


def of_hosts(hosts: Sequence[Host]) -> Section:
    """All that are taken, and the busiest of the others."""
    taken = [host for host in hosts if host.is_likely]
    others = sorted((host for host in hosts if not host.is_likely), key=lambda h: -h.packets)
    rows = [
        [host.address, f"{host.packets:,}", "yes" if host.is_likely else "no", host.why]
        for host in (*taken, *others[:_MOST_OTHER_HOSTS])
    ]
    note = (
        f"No --device was given, so the {len(taken):,} likely of {len(hosts):,} hosts are taken. "
        "To choose, repeat --device ADDRESS[=NAME]."
    )
    headings = ["host", "packets sent", "a device", "because"]
    return Section("hosts", "The hosts", headings, rows, [note], is_words=True)


def of_cell(cell: ModelledCell) -> Section:
    """What was read, and what was assumed."""
    title, headings = f"The cell: a model of {STACKS[cell.stack]}", ["setting", "value", "origin"]
    return Section("cell", title, headings, cell.settings, cell.notes, is_words=True)


def _of_rhythms(forecast: Forecast) -> Section:
    rows = [
        [device.name, f"{device.packets:,}", _tenths(bytes_per_second(device) / 125), rhythm.words]
        for device, rhythm in zip(forecast.devices, forecast.rhythms, strict=True)
    ]
    headings = ["device", "packets", "kb/s", "rhythm"]
    return Section("rhythms", "How the devices send", headings, rows, is_words=True)


def _tail(label: str, tally: Tally) -> Line:
    """The share of packets that take longer than each delay."""
    delays = np.flatnonzero(tally.delays)
    later = 1 - tally.delays[delays].cumsum() / max(1, tally.delays.sum())
    return Line(label, [0, *(delays * tally.slot_ms).tolist()], [100, *(100 * later).tolist()])


def _tails(title: str, tallies: dict[str, Tally]) -> Panel:
    return tails_panel(title, [_tail(arm, tally) for arm, tally in tallies.items()])


def _against_grants(forecast: Forecast, key: str, name: str) -> Panel:
    lines = []
    for arm in ARMS:
        figures = [each for each in map(figures_of, forecast.arms[arm].devices) if each[key]]
        lines.append(
            Line(arm, [f["grants_per_second"] for f in figures], [f[key] for f in figures])
        )
    return Panel("grants a second", f"{name} (ms)", lines, f"Each device's {name}", "dots")


def _of_devices(forecast: Forecast) -> Section:
    keys = {"mean_ms": "mean", "p99_ms": "p99", "grants_per_second": "grants"}
    rows = []
    for index, device in enumerate(forecast.devices):
        arms = (figures_of(forecast.arms[arm].devices[index]) for arm in ARMS)
        rows.append([device.name, *(_tenths(figures[key]) for figures in arms for key in keys)])
    plan = forecast.plan
    notes = [
        "Delays are in ms, from a device to the gNB, and grants are per second. Stock is the "
        "stack's own scheduler. Blind adds grants at a steady beat, and assist those of aoi-xapp.",
        f"This is a model. It made {plan.runs} run{'s' * (plan.runs > 1)} of {plan.seconds:.0f} s "
        f"from the capture, and left out the first {plan.learning_seconds:.0f} s of each, in which "
        "the service learns.",
    ]
    panels = [
        _against_grants(forecast, "mean_ms", "mean delay"),
        _against_grants(forecast, "p99_ms", "p99 delay"),
    ]
    headings = ["device", *(f"{arm * (n == 'mean')}\n{n}" for arm in ARMS for n in keys.values())]
    return Section("devices", "What each device would see", headings, rows, notes, panels)


def of_deadline(forecast: Forecast, deadline: Deadline) -> Section:
    """Whether each device would keep it."""
    verdicts, rows = {True: "yes", False: "no", None: "?"}, []
    for index, device in enumerate(forecast.devices):
        tallies = [forecast.arms[arm].devices[index] for arm in ARMS]
        row = [device.name, f"{tallies[-1].due_packets:,}"]
        for tally in tallies:
            figures = tally.figures()
            missed = "-" if (share := figures["missed_share"]) is None else f"{share:.2%}"
            row += [verdicts[deadline.is_kept(tally)], missed]
        rows.append([*row, *(f"{each.grants / each.seconds:,.0f}" for each in tallies[1:])])
    notes = ["A lost packet counts as missed. Grants are per second, and each takes a UE's power."]
    if any("?" in row[1:] for row in rows):
        needed = math.ceil(1 / deadline.max_miss_share)
        notes.append(f"It takes {needed:,} packets to tell, so (?) needs more --seconds or --runs.")
    headings = ["device", "packets"]
    headings += [heading for arm in ARMS for heading in (f"{arm}\nkept", "\nmissed")]
    headings += [f"grants:\n{arm}" for arm in ARMS[1:]]
    share = 100 * (1 - deadline.max_miss_share)
    title = f"A deadline of {deadline.max_delay_ms:g} ms for {share:g}% of the packets"
    return Section("deadline", title, headings, rows, notes)


def _of_load(forecast: Forecast) -> Section:
    rows = []
    for arm in ARMS:
        figures, load = figures_of(forecast.arms[arm].cell), forecast.load(arm)
        rows.append(
            [
                arm,
                *(_tenths(figures[key]) for key in ("mean_ms", "p99_ms", "p999_ms")),
                f"{figures['grants_per_second']:,.0f}",
                f"{load.grants_share:.1%}",
                f"{load.bytes_share:.1%}",
                f"{load.devices_that_fit:,}"
                + "*" * (load.devices_that_fit == forecast.cell.most_ues),
            ]
        )
    note = (
        "The load is the share of the uplink's grants and bytes. About so many such devices fit "
        f"before either passes {FULLEST:.0%}"
    )
    is_capped = any(row[-1].endswith("*") for row in rows)
    note += ", or (*) before the stack, as it is set, admits no more." if is_capped else "."
    headings = [
        "",
        "mean",
        "p99",
        "p99.9",
        "grants/s",
        "load:\ngrants",
        "load:\nbytes",
        "devices\nthat fit",
    ]
    panels = [_tails("All packets", {arm: forecast.arms[arm].cell for arm in ARMS})]
    return Section("load", "The whole cell", headings, rows, [note, *forecast.cautions()], panels)


def of_forecast(forecast: Forecast) -> list[Section]:
    """The devices, and then the cell."""
    deadline = [of_deadline(forecast, forecast.deadline)] if forecast.deadline else []
    return [_of_rhythms(forecast), _of_devices(forecast), *deadline, _of_load(forecast)]


def of_distributions(forecast: Forecast) -> Section:
    """Plots alone, for the busiest devices."""
    order = sorted(range(len(forecast.devices)), key=lambda i: -forecast.devices[i].packets)
    panels = [
        _tails(forecast.devices[i].name, {arm: forecast.arms[arm].devices[i] for arm in ARMS})
        for i in sorted(order[:_MOST_PLOTTED_DEVICES])
    ]
    notes = [f"These are the {len(panels)} busiest of {len(order)}."] * (len(order) > len(panels))
    return Section("distributions", "Each device's delays", [], [], notes, panels)
