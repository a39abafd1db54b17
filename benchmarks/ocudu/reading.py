"""Reads the gain, the tails and the incidents from the real service, to hold against the truth."""

import time
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from benchmarks.results.accounts import gains, incidents
from emulator.world.scenario import Scenario
from emulator.world.uplink import Uplink
from xapp.cli.api import Api
from xapp.core.cell.accounts import Range
from xapp.core.cell.gain import Gain, Undecided


class Reading(NamedTuple):
    """At the end of a run."""

    seen: gains.Seen
    score: incidents.Score


def _gain_of(state: dict[str, Any]) -> Gain | Undecided:
    return Gain(**state["gain"]) if state["gain"] else Undecided(state["gain_unknown"]["reason"])


def _tail_of(state: dict[str, Any]) -> Range | None:
    seconds = state["delay_p99_seconds"]
    return seconds and Range(seconds, *state["delay_p99_range_seconds"])


class Reader:
    """Call `look` after each slot."""

    def __init__(self, scenario: Scenario, uplink: Uplink, first_rnti: int) -> None:
        self._scenario, self._uplink, self._first_rnti = scenario, uplink, first_rnti
        self._truth = incidents.Truth(scenario, uplink, scenario.description)
        self._times = np.zeros(scenario.slots)

    def look(self, slot: int) -> None:
        """The host's stalls make the slots fall behind the wall clock, so each is timed."""
        self._times[slot] = time.time()
        self._truth.look(slot)

    def _breach(self, incident: dict[str, Any]) -> incidents.Breach:
        slot_seconds = self._scenario.cell.slot_ms / 1000
        start = int(
            self._times.searchsorted(datetime.fromisoformat(incident["started_at"]).timestamp())
        )
        excess = (incident["peak_seconds"] - incident["limit_seconds"]) / slot_seconds
        end = start + incident["duration_seconds"] / slot_seconds
        return incidents.Breach(
            incident["ue_id"] - self._first_rnti, start, end, excess, incident["cause"]
        )

    def read(self, address: str, cell_id: str) -> Reading:
        """From the service at that address."""
        api, scenario, uplink = Api(address, None, None), self._scenario, self._uplink
        tails = []
        for each in api.items(f"/v1/cells/{cell_id}/ues", "ues"):
            ue = each["ue_id"] - self._first_rnti
            if each["state"] and (
                true := gains.true_tail(uplink.delays_by_ue[ue].counts, scenario, ue)
            ):
                tails.append((true, _tail_of(each["state"])))
        slot_seconds = scenario.cell.slot_ms / 1000
        grants = uplink.transmissions / scenario.slots / slot_seconds
        gain = _gain_of(api.read(f"/v1/cells/{cell_id}", "state")["state"])
        seen = gains.Seen((uplink.delays.mean or 0.0) * slot_seconds, grants, gain, tails)
        said = list(map(self._breach, api.items("/v1/incidents?limit=100000", "incidents")))
        planted = self._truth.breaches(scenario.slots)
        return Reading(seen, incidents.score(planted, said, scenario.cell.slot_ms))
