"""`aoi-xapp incidents`: the breaches that a running service has recorded."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import quote, urlencode

from xapp.cli.api import Api
from xapp.common.errors import UserError
from xapp.common.logs import quoted
from xapp.common.terminal import print_table

_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_SEVERITIES = ("brief", "long", "severe")
_EVENTS = {
    "sr": "it asked for a grant",
    "bsr": "it reported its queue",
    "pause": "the gNB paused it",
    "data": "data",
    "empty": "nothing to send",
    "failed": "lost",
    "not_granted": "not issued",
}


def moment(text: str, option: str, now: datetime) -> datetime:
    """Such as 2h for so long ago, 02:14 for the last time that it was, or a date. It is local."""
    try:
        if ago := re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d)", text := text.strip()):
            return now - timedelta(seconds=float(ago[1]) * _UNITS[ago[2]])
        if clock := re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", text):
            hour, minute, second = (int(part or 0) for part in clock.groups())
            local = now.astimezone().replace(tzinfo=None, microsecond=0)
            today = local.replace(hour=hour, minute=minute, second=second)
            return (today - timedelta(days=today > local)).astimezone()
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError) as error:
        forms = "2h, 02:14, 2026-03-01 or 2026-03-01T02:14+01:00"
        raise UserError(f"{option} is {text[:40]!r}; write it as {forms}") from error


def read_incidents(api: Api, filters: dict[str, Any]) -> dict[str, Any]:
    """The answer of the API. `since` and `until` are as the user has typed them."""
    if filters["severity"] not in _SEVERITIES:
        raise UserError(
            f"--severity is {filters['severity'][:40]!r}; it must be brief, long or severe"
        )
    now, query = datetime.now(UTC), {name: v for name, v in filters.items() if v is not None}
    for name in query.keys() & {"since", "until"}:
        query[name] = moment(query[name], f"--{name}", now).isoformat()
    return api.read(f"/v1/incidents?{urlencode(query, errors='replace')}", "incidents")


def read_incident(api: Api, incident_id: str) -> dict[str, Any]:
    """Likewise, for one."""
    return api.read(f"/v1/incidents/{quote(incident_id, safe='', errors='replace')}", "timeline")


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:,.0f} ms" if seconds < 10 else f"{seconds:,.0f} s"


def _who(incident: dict[str, Any]) -> str:
    return quoted(incident["device"]) if incident["device"] else f"UE {incident['ue_id']}"


def _began(incident: dict[str, Any]) -> datetime:
    return datetime.fromisoformat(incident["started_at"]).astimezone()


def _row(incident: dict[str, Any]) -> list[str]:
    notes = ["still going on"] * incident["is_ongoing"]
    notes += [f"{incident['breaches']:,} breaches"] * (incident["breaches"] > 1)
    notes += [f"with {incident['others_hit']:,} more at once"] * bool(incident["others_hit"])
    return [
        f"{_began(incident):%Y-%m-%d %H:%M:%S.%f}"[:-3],
        _who(incident),
        quoted(incident["cell"]),
        _ms(incident["peak_seconds"]),
        f"{incident['limit']} {incident['limit_seconds'] * 1000:g} ms",
        _ms(incident["duration_seconds"]),
        quoted(incident["cause"]),
        incident["severity"],
        ", ".join(notes),
        quoted(incident["id"]),
    ]


def _print_rows(incidents: list[dict[str, Any]], title: str, note: str = "") -> None:
    began = f"began ({_began(incidents[0]):%Z})"
    headings = [began, "device", "cell", "peak", "limit", "lasted", "cause", "severity", "", "ID"]
    print_table(title, headings, map(_row, incidents), note, is_words=True)


def print_incidents(found: dict[str, Any]) -> None:
    """Print what `read_incidents` found."""
    incidents, total = found["incidents"], found["total"]
    if not incidents:
        print("No such incident is recorded. Only a device with a target or a deadline has any.")
        return
    note = f"These are {len(incidents):,} of {total:,}. " * (total > len(incidents))
    _print_rows(incidents, "Incidents, the latest first", f"{note}Give an ID to see its timeline.")


def _event_row(event: dict[str, Any]) -> list[str]:
    words = _EVENTS.get(event["event"], quoted(event["event"]))
    words += f", {event['bytes']:,} B" if event["bytes"] is not None else ""
    if event["seconds"]:
        words += (
            f" for {_ms(event['seconds'])}"
            if event["event"] == "pause"
            else f", after {_ms(event['seconds'])} of retries"
        )
    grant = {"service": "grant of the service's: ", "mac": "grant of the MAC's: ", None: ""}
    return [f"{event['at_seconds'] * 1000:+,.1f}", grant[event["granted_by"]] + words]


def print_incident(incident: dict[str, Any]) -> None:
    """Print what `read_incident` found."""
    _print_rows([incident], "The incident")
    rows = map(_event_row, incident["timeline"])
    print_table("Around its worst breach", ["ms after it began", ""], rows, is_words=True)
