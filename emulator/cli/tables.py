"""The results of runs, as a table on standard output."""

from collections.abc import Sequence

from emulator.runs.emulation import Result
from xapp.common.terminal import errors, print_table
from xapp.core.scheduling.policies import POLICIES


def _has_chosen_mode(result: Result) -> bool:
    return result.policy in POLICIES and result.mode != "steer"


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"


def _further_columns(results: Sequence[Result]) -> dict[str, list[str]]:
    """Those that mean something for this cell."""
    columns = {}
    if any(each.foreseeable_delay not in (None, each.packet_delay) for each in results):
        columns["foreseeable"] = [_number(each.foreseeable_delay) for each in results]
    if results[0].over_target_share is not None:
        columns["over target"] = [f"{each.over_target_share or 0.0:.2%}" for each in results]
    if results[0].upload_mbps is not None:
        columns["uploads"] = [f"{_number(each.upload_mbps)} Mb/s" for each in results]
    return columns


def print_results(title: str, results: Sequence[Result]) -> None:
    """One row per run."""
    headings = ["policy", "true EWSAoI", "estimated", "delay", "p99 AoI", "repeats", "grants"]
    rows = [
        [
            result.policy + (f", {result.mode}" if _has_chosen_mode(result) else ""),
            f"{result.ewsaoi:.1f}",
            _number(result.estimated_ewsaoi),
            _number(result.packet_delay),
            str(result.aoi_p99),
            f"{result.grants_repeated / max(1, result.grants_used):.0%}",
            f"{result.grants_used:,}",
        ]
        for result in results
    ]
    note = (
        f"Times are in slots of {results[0].slot_us / 1000:g} ms; lower is better. "
        "EWSAoI is the mean of priority x AoI.\n"
        "Delay is a delivered packet's mean. Repeats are grants that brought nothing new."
    )
    for heading, cells in _further_columns(results).items():
        headings.append(heading)
        rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
    if "foreseeable" in headings:
        note += "\nForeseeable is the delay of periodic packets and of answers."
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
