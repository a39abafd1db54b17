"""The results of runs, as tables on standard output."""

from collections.abc import Sequence

from emulator.runs.emulation import Result
from emulator.runs.studies.comparison import by_group
from xapp.common.terminal import errors, print_table
from xapp.core.grant.policies import POLICIES
from xapp.reports import pages


def _has_chosen_mode(result: Result) -> bool:
    return result.policy in POLICIES and result.mode != "steer"


def _number(value: float | None, unit: float = 1.0) -> str:
    return "-" if value is None else f"{value * unit:.1f}"


def _further_columns(results: Sequence[Result]) -> dict[str, list[str]]:
    """Those that mean something for this cell."""
    columns = {}
    if any(each.foreseeable_delay not in (None, each.packet_delay) for each in results):
        columns["foreseeable"] = [_number(r.foreseeable_delay, r.slot_us / 1000) for r in results]
    if results[0].over_target_share is not None:
        columns["over target"] = [f"{each.over_target_share or 0.0:.2%}" for each in results]
        columns["trips"] = [f"{each.all.trips:,}" for each in results]
    if any(each.all.lost_packets for each in results):
        columns["lost"] = [f"{each.all.lost_packets:,}" for each in results]
    if results[0].upload_mbps is not None:
        columns["uploads"] = [f"{_number(each.upload_mbps)} Mb/s" for each in results]
    return columns


def _row(result: Result) -> list[str]:
    figures, slot_ms = result.all.figures(), result.slot_us / 1000
    return [
        result.policy + (f", {result.mode}" if _has_chosen_mode(result) else ""),
        _number(result.ewsaoi, slot_ms),
        _number(result.estimated_ewsaoi, slot_ms),
        *(_number(figures[key]) for key in ("aoi_p99_ms", "mean_ms", "p99_ms", "p999_ms")),
        f"{result.grants_repeated / max(1, result.grants_used):.0%}",
        f"{figures['grants_per_second']:,.0f}",
    ]


def print_groups(result: Result) -> None:
    """One row for each group of UEs, if there are several."""
    if len(result.groups) > 1:
        pages.show(by_group({result.policy: [result]}))


def print_results(title: str, results: Sequence[Result]) -> None:
    """One row per run."""
    headings = ["policy", "true EWSAoI", "estimated", "p99 AoI", "delay", "p99", "p99.9"]
    headings += ["repeats", "grants/s"]
    rows = [_row(result) for result in results]
    note = (
        "Times are in ms; lower is better. EWSAoI is the mean of priority x AoI.\n"
        "Delay is a delivered packet's mean, and then its percentiles. Repeats are grants that "
        "brought nothing new."
    )
    for heading, cells in _further_columns(results).items():
        headings.append(heading)
        rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
    if "foreseeable" in headings:
        note += "\nForeseeable is the delay of the packets that the oracle knows of."
    if "trips" in headings:
        note += "\nA trip is each time that a UE's AoI passes its target."
    for row, result in zip(rows, results, strict=True):
        if trip := result.round_trip_us:
            row.append(f"{trip['median']:.0f} / {trip['p99']:.0f} us")
    if results[0].round_trip_us:
        headings.append("round trip")
        note += " Round trips are median / p99."
    if (live := results[0].realtime) and live.get("uplink_slots"):
        note += (
            f"\nReal time, {live['lead_slots']} slots ahead: {live['fallback_slots']} of "
            f"{live['uplink_slots']} slots fell back; "
            f"{live['reconnections']} reconnections."
        )
    print_table(title, headings, rows, note)
    said: set[str] = set()
    for result in results:
        for reason, message in result.warnings.items():
            if reason not in said:
                errors.print(f"warning: {result.policy}: {reason}: {message}")
        said |= result.warnings.keys()
