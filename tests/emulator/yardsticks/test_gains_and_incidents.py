"""The gain, the tail and incidents, in closed loop against the emulator's truth."""

from functools import cache

import pytest

from benchmarks.results import targets
from benchmarks.results.accounts import gains, incidents
from benchmarks.results.accounts.gains import plcs, whole
from benchmarks.sources import cell_of
from emulator.world.scenario import load_scenario
from xapp.core.cell.gain import Undecided

IN_PHASE = "ues.0.also=[{traffic: {kind: periodic, period_slots: 100}, packet_bytes: 200}]"
CELLS = {
    "PLCs of 16 ms": plcs(16),
    "PLCs of 8 ms": plcs(8, "ues.0.count=8"),
    "two flows": plcs(50, IN_PHASE, "ues.0.count=8"),
    "deadlines": load_scenario("ocudu-deadlines"),
    "polls": load_scenario("answers"),
    "random": load_scenario("ocudu-events"),
}
SLOW = pytest.mark.slow


@cache
def pair(name):
    return [gains.see(whole(CELLS[name], 7, 20), policy) for policy in ("stock", "assist")]


@pytest.mark.parametrize(
    "name", ["PLCs of 16 ms", *(pytest.param(name, marks=SLOW) for name in list(CELLS)[1:])]
)
def test_the_gain_is_inside_its_margin_when_forecast_and_when_assisted(name):
    watched, assisted = pair(name)
    forecast, worked_out = (gains.judge(watched, assisted, each) for each in (False, True))
    assert (forecast.is_inside, worked_out.is_inside, worked_out.has_grants) == (True, True, True)
    assert watched.gain.is_forecast
    assert not assisted.gain.is_forecast or assisted.gain.saved_seconds == 0


def test_the_tail_is_close_when_assisted_and_inside_its_range_when_watched():
    runs = pair("PLCs of 16 ms")
    assert [gains.judge(*runs, each).tails for each in (False, True)] == [[True] * 16] * 2


@SLOW
@pytest.mark.parametrize("name", ["PLCs of 16 ms", "PLCs of 8 ms", "random"])
def test_the_grants_that_are_forecast_are_close(name):
    assert gains.judge(*pair(name), False).has_grants


@SLOW
def test_a_burst_that_takes_time_keeps_the_macs_grants_coming():
    burst = "ues.0.traffic={kind: trains, period_ms: 333, packets: 36, gap_ms: 0.9}"
    cell = whole(load_scenario("ocudu-devices", [burst]), 7, 20)
    runs = [gains.see(cell, policy) for policy in ("stock", "assist")]
    verdict = gains.judge(*runs, True)
    assert (verdict.is_inside, verdict.has_grants) == (True, True)


def test_it_says_why_it_cannot_tell():
    def gain(cell, policy, seconds):
        return gains.see(whole(cell, 7, seconds), policy).gain

    assert gain(plcs(100), "stock", 0.05) == Undecided("few_packets")
    assert gain(plcs(100), "stock", 0.5) == Undecided("still_learning")
    hidden = gain(plcs(100, "ues.0.count=1"), "stock", 6)
    assert hidden.reason == "hidden_phase"
    assert hidden.between[1] - hidden.between[0] > 0.01
    assert gain(plcs(100), "mw-auto", 0.1) is None


def test_a_full_cell_is_promised_nothing():
    gain = gains.see(whole(load_scenario("full-cell"), 7, 4), "stock").gain
    least, most = gain.between
    assert (gain.reason, least) == ("crowded", pytest.approx(-most, abs=0.001))
    assert most > 0.002  # Two runs of this cell differ by that much.


@pytest.mark.parametrize(
    ("cell", "period"), [(plcs(16, "ues.0.max_age_ms=48"), 16), (load_scenario("full-cell"), 41.5)]
)
def test_the_time_over_target_is_inside_its_range_while_watching(cell, period):
    first = cell.ues[0].model_copy(deep=True)
    first = first.model_copy(
        update={"traffic": first.traffic.model_copy(update={"period_slots": 2 * period})}
    )
    seen = targets.see(whole(cell.but(ues=[first, *cell.ues[1:]]), 7, 8), "stock")
    ues, true = seen.cell.ues[: first.count], seen.result.over_target_share
    assert ues["least_over_target_share"].mean() <= true + 0.001
    assert true <= ues["most_over_target_share"].mean()
    assert targets.is_share_close(seen)


@SLOW
@pytest.mark.parametrize("policy", ["stock", "assist"])
@pytest.mark.parametrize("cause", incidents.FAULTS)
def test_planted_breaches_are_recorded_with_their_cause(cause, policy):
    changes = "ues.0.max_delay_ms=null", "ues.0.max_age_ms=56", f"ues.0.{incidents.FAULTS[cause]}"
    cell = whole(plcs(16, *changes, scenario=incidents.CELL), 7, 15).but(description=cause)
    run = incidents.watch(cell, policy)
    recorded, causes = incidents.score(run.true, run.said, 0.5)
    assert sum(recorded) >= 0.95 * len(recorded) > 40
    assert causes.count("right") >= 0.9 * len(causes)
    assert set(causes) <= {"right", "unknown"}
    assert run.alerts["SevereIncident"] == 16


@SLOW
def test_what_pdcp_holds_back_counts_in_the_age():
    fades = "ues.0.fades={mean_gap_ms: 300, min_ms: 40, max_ms: 60}"
    seen = targets.see(whole(plcs(16, fades), 7, 10), "assist")
    ues = seen.cell.ues
    said_ms = 1000 * (ues["aoi_sum_seconds"] / ues["summed_slots"]).mean()
    assert said_ms == pytest.approx(seen.result.ewsaoi / 2, rel=0.1)


def test_a_silence_keeps_a_source_from_sending_and_leaves_its_link_alone():
    silences = "ues.0.silences={mean_gap_ms: 100, min_ms: 100, max_ms: 100}"
    runs = [
        targets.see(whole(cell_of("sleep-loop", *changes), 7, 4), "stock").result
        for changes in ([], [silences])
    ]
    plain, silent = (run.all.figures() for run in runs)
    assert silent["packets"] == pytest.approx(plain["packets"] / 2, rel=0.2)
    assert silent["p99_ms"] < 35
