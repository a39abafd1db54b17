"""A run's figures in ms, against the paths that they sum up."""

import csv
import json

import numpy as np
import pytest

from emulator.runs.emulation import emulate
from emulator.runs.studies.comparison import Comparison
from emulator.runs.tallies import Tally
from emulator.world.scenario import load_scenario
from tests.support import command, run_bundled, run_json

RUN_AS_RELEASED = {
    *("policy", "mode", "slots", "seed", "ues", "slot_us", "ewsaoi", "estimated_ewsaoi"),
    *("packet_delay", "foreseeable_delay", "upload_mbps", "over_target_share", "aoi_p95"),
    *("aoi_p99", "grants_offered", "grants_used", "grants_repeated", "grants_failed", "seconds"),
    *("round_trip_us", "realtime", "warnings"),
}
COMPARED_AS_RELEASED = {
    *("policy", "ewsaoi", "ewsaoi_interval", "change_percent", "aoi_p95", "aoi_p99", "grants"),
    *("grants_used_percent", "grants_repeated_percent", "grants_change_percent"),
    *("estimated_ewsaoi", "packet_delay"),
}


def test_each_groups_ages_and_trips_are_those_of_its_paths():
    result = run_bundled(
        "full-cell", "warm_up_slots=700", policy="stock", slots=4000, keep_paths=True
    )
    ages = result.aoi_paths[700:] / 2
    for tally, own in (
        (result.groups[0], ages[:, :6]),
        (result.groups[1], ages[:, 6:]),
        (result.all, ages),
    ):
        figures = tally.figures()
        tails = np.percentile(own, [99, 99.9], method="inverted_cdf")
        assert [figures[f"aoi_{key}_ms"] for key in ("mean", "p99", "p999")] == pytest.approx(
            [own.mean(), *tails]
        )
    trips = (np.diff((ages[:, :6] > 45).astype(int), axis=0, prepend=0) > 0).sum()
    assert [each.trips for each in (*result.groups, result.all)] == [trips, None, trips]
    assert trips > 50
    assert result.all.figures()["mean_ms"] == pytest.approx(result.packet_delay / 2)
    assert result.all.figures()["grants_per_second"] == pytest.approx(result.grants_used / 1.65)


def test_percentiles_of_several_runs_are_of_all_their_packets():
    def run(delays):
        counts = {"delays": np.bincount(delays), "ages": np.zeros(0, int), "lost_packets": 1}
        return Tally(
            name="a", ues=2, seconds=5, slot_ms=0.5, trips=None, grants=100, bytes=0, **counts
        )

    figures = Tally.of_runs([run([2] * 1980), run([40] * 18 + [90] * 2)]).figures()
    assert (figures["p99_ms"], figures["p999_ms"], figures["packets"]) == (1, 20, 2000)
    assert (figures["grants_per_second"], figures["lost_packets"], figures["aoi_p99_ms"]) == (
        20,
        2,
        None,
    )


@pytest.mark.slow
def test_the_commands_speak_ms_and_keep_their_released_fields(tmp_path):
    short = ("full-cell", "--slots", 2000, "--set", "warm_up_slots=500")
    run = run_json(*short, "--policy", "blind")
    assert run.keys() == RUN_AS_RELEASED | {"all", "groups", "handovers"}
    assert [group["name"] for group in run["groups"]] == ["robot", "ues.1"]
    table = command("aoi-emulator", "run", *short, "--policy", "blind").stdout
    assert all(f" {each['p999_ms']:.1f} " in table for each in (run["all"], *run["groups"]))
    assert f" {run['ewsaoi'] / 2:.1f} " in table

    options = ("--policies", "stock,blind", "--runs", 1, "--out", tmp_path, "--json")
    _, blind = json.loads(command("aoi-emulator", "compare", *short, *options).stdout)["policies"]
    assert blind.keys() == COMPARED_AS_RELEASED | {"all", "groups"}
    assert (blind["all"], blind["groups"]) == (run["all"], run["groups"])
    tables = {
        f.stem: list(csv.DictReader(f.read_text().splitlines())) for f in tmp_path.glob("*.csv")
    }
    delays = [float(tables[name][1]["delay"]) for name in ("summary", "policies")]
    assert delays == pytest.approx([run["packet_delay"], run["packet_delay"] / 2])
    assert int(tables["groups"][1]["trips"]) == run["groups"][0]["trips"]


def test_a_cell_of_uploads_alone_can_be_compared():
    cell = load_scenario("late-upload", ["slots=600", "warm_up_slots=0"])
    comparison = Comparison("uploads", cell, {"stock": [emulate(cell, "stock")]}, None)
    (stock,) = comparison.summary()["policies"]
    assert (stock["change_percent"], stock["all"]["mean_ms"]) == (0, None)
    assert comparison.sections()[0].text_rows[0][0] == "stock"
