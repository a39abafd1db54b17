"""`aoi-xapp status`: the cells and the latest UEs of a running service."""

from typing import Any
from urllib.parse import quote

from xapp.cli.api import Api
from xapp.common.logs import quoted
from xapp.common.terminal import print_table, printable

_MOST_MISSING = 100


def _sends_updates(ue: dict[str, Any]) -> bool:
    return bool(ue["state"]) and not ue["state"].get("bulk")


def _list_ues(api: Api, cells: list[dict[str, Any]], sort: str, most: int) -> list[dict[str, Any]]:
    ues = []
    for cell in cells:
        path = f"/v1/cells/{quote(cell['cell_id'], safe='')}/ues?sort={sort}&limit={most}"
        listed = api.items(path, "ues")
        ues += [{"cell_id": cell["cell_id"]} | ue for ue in listed if _sends_updates(ue)]
    return ues


def read_status(api: Api, stalest: int) -> dict[str, Any]:
    """The active cells, their stalest UEs and their latest, and the devices that are missing."""
    listed = api.read("/v1/cells?limit=1000000", "cells")
    cells = [cell for cell in listed["cells"] if cell["state"]]
    by_age = sorted(cells, key=lambda cell: -cell["state"]["max_aoi_seconds"])[:stalest]
    ues = sorted(_list_ues(api, by_age, "aoi", stalest), key=lambda ue: -ue["state"]["aoi_seconds"])
    latest, missing = ues, []
    if "elsewhere" in listed:  # An older service knows nothing of lateness.
        devices = api.items(f"/v1/devices?sort=lateness&limit={_MOST_MISSING}", "devices")
        missing = [device for device in devices if device["missing"]]
        worst = sorted(cells, key=lambda cell: -cell["state"]["late_ues"])[:stalest]
        latest = _list_ues(api, worst, "lateness", stalest + len(missing))
        latest.sort(key=lambda ue: (-(ue["lateness"] or 0), -ue["state"]["aoi_seconds"]))
    return {
        "version": listed.get("version"),
        "cells": cells,
        "stalest_ues": ues[:stalest],
        "latest_ues": latest[:stalest],
        "missing_devices": missing,
        "elsewhere": listed.get("elsewhere", []),
        "config_problem": listed.get("config_problem"),
        "core_problem": listed.get("core_problem"),
        "policies": api.items("/v1/policies", "policies"),
    }


def _milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:.1f} ms"


def _queue_columns(state: dict[str, Any]) -> list[str]:
    backlog, empty = state.get("backlog_bytes"), state.get("empty_grant_ratio")
    return ["-" if backlog is None else f"{backlog:,} B", "-" if empty is None else f"{empty:.0%}"]


def _link(state: dict[str, Any]) -> str:
    reasons = (key for key in ("paused", "refused", "dark", "quiet") if state.get(key))
    lost: float = state.get("recent_failure_share", 0.0)
    return next(reasons, f"{state['reliability']:.2f}") + f", {lost:.0%} lost" * (lost >= 0.005)


def _target(state: dict[str, Any]) -> str:
    parts = []
    if state.get("target_state"):
        over = f"{state['over_target_share']:.1%}"
        if state["target_state"] == "unknown":
            over = "{:.1%} to {:.1%}".format(*state["over_target_range"])
        parts.append(f"{state['max_age_ms']:g} ms, {over} over")
    if deadline := state.get("deadline"):
        parts.append(f"delay {state['max_delay_ms']:g} ms, {deadline['state']}")
    return "; ".join(parts + ["not assisted"] * (state.get("is_assisted") is False)) or "-"


def _rhythm(state: dict[str, Any]) -> str:
    periods = [flow["period_seconds"] for flow in state.get("flows", ())]
    parts = [_milliseconds(each) for each in periods or [state.get("period_seconds")] if each]
    return ", ".join(parts + ["polled"] * bool(state.get("answer_delay_seconds"))) or "-"


def _print_cells(cells: list[dict[str, Any]]) -> None:
    headings = ["cell", "mode", "policy", "UEs", "late", "dark", "bulk", "mean AoI", "stalest"]
    headings += ["backlog", "no data", "no decision", "last heard"]
    rows = [
        [
            quoted(cell["cell_id"]),
            state["settings"].get("mode", "steer"),
            state["settings"]["policy"],
            *(str(state.get(key, "-")) for key in ("ues", "late_ues", "dark_ues", "bulk_ues")),
            _milliseconds(state.get("mean_aoi_seconds", state["weighted_aoi_seconds"])),
            _milliseconds(state["max_aoi_seconds"]),
            *_queue_columns(state),
            "-" if (missed := state.get("missed_slot_share")) is None else f"{missed:.1%}",
            f"{state['silence_seconds']:.1f} s ago",
        ]
        for cell in cells
        for state in [cell["state"]]
    ]
    print_table("Cells", headings, rows)
    for cell in cells:
        print_gain(cell)


def print_gain(cell: dict[str, Any]) -> None:
    """One line, if the cell has a gain or a reason for none."""
    if gain := cell["state"].get("gain"):
        verb = "would save" if cell["state"]["settings"]["mode"] == "watch" else "saves"
        print(
            f"{quoted(cell['cell_id'])}: assisting {verb} the average packet "
            f"{_milliseconds(gain['saved_seconds'])}, give or take "
            f"{_milliseconds(gain['margin_seconds'])} "
            f"({'a forecast' if gain['is_forecast'] else 'worked out from its packets'}).\n"
        )
    elif unknown := cell["state"].get("gain_unknown"):
        print(f"{quoted(cell['cell_id'])}: the gain: {printable(unknown['message'])}\n")


def _print_ues(ues: list[dict[str, Any]]) -> None:
    headings = [
        "cell",
        "UE",
        "name",
        "lateness",
        "AoI",
        "p99 delay",
        "target",
        "priority",
        "reliability",
    ]
    headings += ["packets/s", "period", "backlog", "no data", "grants/s"]
    rows = [
        [
            quoted(ue["cell_id"]),
            f"{ue['ue_id']} ({ue['ue_id']:#06x})",
            quoted(ue["name"]) if ue.get("name") else "-",
            f"{ue['lateness']:.2f}" if ue.get("lateness") else "-",
            _milliseconds(state["aoi_seconds"]),
            _milliseconds(tail) if (tail := state.get("delay_p99_seconds")) else "-",
            _target(state),
            f"{state['priority']:g}",
            _link(state),
            f"{state['packet_rate_hz']:.4g}" if "packet_rate_hz" in state else "-",
            _rhythm(state),
            *_queue_columns(state),
            "-" if (added := state.get("grants_per_second")) is None else f"{added:.0f}",
        ]
        for ue in ues
        for state in [ue["state"]]
    ]
    print_table("UEs, the latest first", headings, rows)
    for ue in ues:
        if evidence := (ue["state"].get("deadline") or {}).get("evidence"):
            who = quoted(ue["name"]) if ue.get("name") else f"UE {ue['ue_id']}"
            print(f"deadline of {who} in {quoted(ue['cell_id'])}: {printable(evidence)}")


def _print_policies(policies: list[dict[str, Any]]) -> None:
    saved = [each for each in policies if each["settings"]]
    if saved:
        here = sum(each["cell_id"] is not None for each in saved)
        print(f"A1 policies: {len(saved)}, of which {here} apply here.")
    for each in policies:
        if each.get("unconfirmed"):
            print(f"unconfirmed: policy {quoted(each['instance_id'])}: it stays in force")
        if each["refusal"]:
            print(f"refused: policy {quoted(each['instance_id'])}: {printable(each['refusal'])}")
        elif each["target_met"] is False:
            states = each["target_state"], (each.get("deadline") or {}).get("state")
            worst = next(state for state in states if state not in (None, "met"))
            print(f"not met: policy {quoted(each['instance_id'])}: {worst}")


def print_status(status: dict[str, Any]) -> None:
    """Print what `read_status` found."""
    if status["version"]:
        print(f"aoi-xapp {quoted(str(status['version']))}")
    if status["cells"]:
        _print_cells(status["cells"])
        _print_ues(status["latest_ues"])
    elif not status["elsewhere"]:
        print("The service is up, and no gNB has called it yet.")
    for home in status["elsewhere"]:
        print(f"The cell {quoted(home['cell_id'])} is at the replica {quoted(home['replica'])}.")
    for ue in (*status["missing_devices"], *status["latest_ues"]):
        if ue.get("cause"):
            who = quoted(ue["name"]) if ue["name"] else f"UE {ue['ue_id']}"
            print(f"late: {who}: {ue['cause']}: {printable(ue['evidence'])}")
    _print_policies(status["policies"])
    for problem in filter(None, (status["config_problem"], status["core_problem"])):
        print(f"warning: {printable(problem)}")
    for cell in status["cells"]:
        for warning in cell["state"].get("warnings", ()):
            print(f"warning: {quoted(cell['cell_id'])}: {warning['reason']}: {warning['message']}")
