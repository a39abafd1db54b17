"""`aoi-xapp status`: the cells and the stalest UEs of a running service."""

import http.client
import json
import ssl
from typing import Any
from urllib.parse import quote

from xapp.common.addresses import WebAddress
from xapp.common.errors import UserError
from xapp.common.logs import quoted
from xapp.common.terminal import print_table

_TIMEOUT_SECONDS = 10.0


class Api:
    """Reads the management API."""

    def __init__(self, location: str, token: str | None, tls: ssl.SSLContext | None) -> None:
        self._address = WebAddress.parse(location, "--http")
        self.version: str | None = None  # Once it has listed its cells, unless it is before 0.3.0.
        self._headers = {"authorization": f"Bearer {token}"} if token else {}
        self._connection = self._address.connection(_TIMEOUT_SECONDS, tls)

    def get(self, path: str, key: str) -> Any:
        """Return one field of the answer, or an empty list for a cell that has just gone."""
        try:
            self._connection.request("GET", self._address.prefix + path, headers=self._headers)
            response = self._connection.getresponse()
            if response.getheader("content-type") != "application/json":
                raise UserError(
                    f"{self._address} does not answer as aoi-xapp's --http does, but with status "
                    f"{response.status}; behind a proxy, give the URL with its path"
                )
            answer = json.loads(response.read())
            if response.status == http.client.OK:
                found = answer[key]
                self.version = answer.get("version", self.version)
                return found
            if response.status == http.client.NOT_FOUND and key == "ues":
                return []
            raise UserError(f"the service at {self._address} refused: {answer['detail']}")
        except OSError as error:
            cause = error.strerror or error
            raise UserError(f"cannot reach the service at {self._address}: {cause}") from error
        except (http.client.HTTPException, ValueError, KeyError, TypeError) as error:
            raise UserError(f"{self._address} does not answer as aoi-xapp's --http does") from error


def _sends_updates(ue: dict[str, Any]) -> bool:
    return bool(ue["state"]) and not ue["state"].get("bulk")


def read_status(api: Api, stalest: int) -> dict[str, Any]:
    """The active cells, and the stalest UEs across them."""
    cells = [cell for cell in api.get("/v1/cells?limit=1000000", "cells") if cell["state"]]
    ues = []
    for cell in sorted(cells, key=lambda cell: -cell["state"]["max_aoi_seconds"])[:stalest]:
        path = f"/v1/cells/{quote(cell['cell_id'], safe='')}/ues?sort=aoi&limit={stalest}"
        ues += [
            {"cell_id": cell["cell_id"]} | ue for ue in api.get(path, "ues") if _sends_updates(ue)
        ]
    ues.sort(key=lambda ue: -ue["state"]["aoi_seconds"])
    return {"version": api.version, "cells": cells, "stalest_ues": ues[:stalest]}


def _milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:.1f} ms"


def _queue_columns(state: dict[str, Any]) -> list[str]:
    backlog, empty = state.get("backlog_bytes"), state.get("empty_grant_ratio")
    return ["-" if backlog is None else f"{backlog:,} B", "-" if empty is None else f"{empty:.0%}"]


def _link(state: dict[str, Any]) -> str:
    reasons = (key for key in ("paused", "refused", "dark", "quiet") if state.get(key))
    return next(reasons, f"{state['reliability']:.2f}")


def _rhythm(state: dict[str, Any]) -> str:
    periods = [flow["period_seconds"] for flow in state.get("flows", ())]
    parts = [_milliseconds(each) for each in periods or [state.get("period_seconds")] if each]
    return ", ".join(parts + ["polled"] * bool(state.get("answer_delay_seconds"))) or "-"


def print_status(status: dict[str, Any]) -> None:
    """Print what `read_status` found."""
    if status["version"]:
        print(f"aoi-xapp {quoted(str(status['version']))}")
    if not status["cells"]:
        print("The service is up, and no gNB has called it yet.")
        return
    print_table(
        "Cells",
        [
            "cell",
            "mode",
            "policy",
            "UEs",
            "dark",
            "bulk",
            "weighted AoI",
            "stalest",
            "backlog",
            "no data",
            "last heard",
        ],
        [
            [
                quoted(cell["cell_id"]),
                state["settings"].get("mode", "steer"),
                state["settings"]["policy"],
                str(state["ues"]),
                str(state["dark_ues"]),
                str(state.get("bulk_ues", "-")),
                _milliseconds(state["weighted_aoi_seconds"]),
                _milliseconds(state["max_aoi_seconds"]),
                *_queue_columns(state),
                f"{state['silence_seconds']:.1f} s ago",
            ]
            for cell in status["cells"]
            for state in [cell["state"]]
        ],
    )
    print_table(
        "Stalest UEs",
        [
            "cell",
            "UE",
            "name",
            "AoI",
            "priority",
            "reliability",
            "packets/slot",
            "period",
            "backlog",
            "no data",
        ],
        [
            [
                quoted(ue["cell_id"]),
                f"{ue['ue_id']} ({ue['ue_id']:#06x})",
                quoted(ue["name"]) if ue.get("name") else "-",
                _milliseconds(state["aoi_seconds"]),
                f"{state['priority']:g}",
                _link(state),
                f"{state['packet_rate']:.3g}",
                _rhythm(state),
                *_queue_columns(state),
            ]
            for ue in status["stalest_ues"]
            for state in [ue["state"]]
        ],
    )
    for cell in status["cells"]:
        for warning in cell["state"].get("warnings", ()):
            print(f"warning: {quoted(cell['cell_id'])}: {warning['reason']}: {warning['message']}")
