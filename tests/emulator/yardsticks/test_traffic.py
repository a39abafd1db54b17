"""The mixed traffic of real UEs, in closed loop with a model of OCUDU's MAC."""

from dataclasses import replace
from functools import cache

import pytest

from benchmarks.results.traffic import LIMITS, misses, policies_of, scenario_of
from emulator.runs.emulation import emulate
from tests.support import Wired
from xapp.core.observe.queue import bias

SHORT = ("slots=12000", "warm_up_slots=6000")


@cache
def run(cell, policy, *changes):
    return emulate(scenario_of(cell, *changes), policy)


def one_group(*changes, count=4, policy="assist"):
    """A few UEs at OCUDU's defaults: the cell's view of them, and their run beside stock's."""
    scenario = scenario_of(
        "ocudu-events", *SHORT, f"ues.0.{count=}", *(f"ues.0.{c}" for c in changes)
    )
    wired = Wired(scenario, policy)
    return wired.cell.snapshot(), wired.result, emulate(scenario, "stock")


def periodic(period, **more):
    return str({"kind": "periodic", "period_slots": period} | more)


def also(*flows):
    return (
        f"also=[{', '.join(f'{{traffic: {kind}, packet_bytes: {size}}}' for kind, size in flows)}]"
    )


@pytest.mark.slow
@pytest.mark.parametrize("cell", LIMITS)
def test_each_cell_is_within_its_limits(cell):
    few = ("ues.0.count=3",) if cell == "meters" else ()
    results = {policy: run(cell, policy, "seed=7", *few) for policy in policies_of(cell)}
    assert list(misses(cell, results)) == []


def test_a_limit_that_is_missed_is_named():
    stock = run("answers", "stock", *SHORT)
    (miss,) = misses("answers", {"stock": stock, "assist": replace(stock, policy="assist")})
    assert miss == "answers, seed 1: assist has 1.000x as its delay"


def test_three_periods_are_told_apart_with_their_sizes():
    flows = also((periodic(274), 200), (periodic(433), 500))
    cell, ours, stock = one_group(f"traffic={periodic(100)}", "fifo.packet_bytes=60", flows)
    for ue in cell.ues:
        order = ue["flow_periods"].argsort()[-3:]
        assert ue["flow_periods"][order] == pytest.approx([100, 274, 433], rel=0.01)
        assert ue["flow_bytes"][order] == pytest.approx([60, 200, 500], rel=0.15)
    assert ours.packet_delay < 0.4 * stock.packet_delay


def test_a_period_that_stops_earns_no_more_grants_and_costs_the_other_nothing():
    stopping = periodic(274, pause={"from_slot": 5000})
    cell, ours, stock = one_group(f"traffic={periodic(100)}", also((stopping, 200)))
    assert [periods[periods > 0] for periods in cell.ues["flow_periods"]] == [
        pytest.approx([100], abs=1)
    ] * 4
    assert ours.grants_used < 1.1 * stock.grants_used
    assert ours.packet_delay < 0.3 * stock.packet_delay


def test_small_packets_are_fresh_only_until_a_least_size_is_set():
    changes = f"traffic={periodic(200)}", also(("{kind: bernoulli, rate: 0.01}", 20))
    _, declared, _ = one_group(*changes, "min_update_bytes=40")
    _, silent, _ = one_group(*changes, "min_update_bytes=40", "declare_update_bytes=false")
    assert declared.estimated_ewsaoi == pytest.approx(declared.ewsaoi, rel=0.15)
    assert silent.estimated_ewsaoi < 0.75 * silent.ewsaoi


def polled(**more):
    return str({"kind": "answers", "min_slots": 100, "max_slots": 300} | more)


@pytest.mark.parametrize("policy", ["assist", "mw-auto"])
def test_each_devices_delay_is_learned(policy):
    delays = [12, 25, 60, 90]
    cell, ours, stock = one_group(f"traffic={polled(delay_slots=delays)}", policy=policy)
    assert cell.ues["answer_delay"] == pytest.approx(delays, abs=3)
    assert ours.packet_delay < 0.4 * stock.packet_delay


def test_downlink_that_draws_no_answer_earns_no_grants():
    cell, ours, stock = one_group(also((polled(skip=1), 60)), count=16)
    assert cell.answering_ues == 0
    assert ours.grants_used <= 1.01 * stock.grants_used


def test_other_downlink_does_not_cost_the_polls_their_grants():
    commands = polled(skip=1, request_bytes=900)
    _, ours, stock = one_group(f"traffic={polled(delay_slots=15)}", also((commands, 60)))
    assert ours.packet_delay < 0.5 * stock.packet_delay
    assert ours.grants_used < 1.25 * stock.grants_used


@pytest.mark.parametrize(
    ("quirk", "kind", "reason"),
    [
        ("counts_own_block=true", bias.COUNTS_OWN_BLOCK, "BSR_COUNTS_OWN_BLOCK"),
        ("least_report_bytes=10", bias.NEVER_ZERO, "BSR_NEVER_ZERO"),
        ("largest_packet_bytes=1400", bias.HONEST, None),
    ],
)
def test_a_modems_bias_is_learned_and_named(quirk, kind, reason):
    cell, ours, _ = one_group(f"traffic={periodic(100)}", f"fifo.{quirk}")
    assert set(cell.ues["report_bias"]) == {kind}
    assert list(ours.warnings) == [reason] * bool(reason)
    assert ours.estimated_ewsaoi == pytest.approx(ours.ewsaoi, rel=0.2)


def test_uploads_share_by_priority_and_are_left_out_of_the_cells_age():
    changes = "ues.0.priority=3", "ues.1.traffic.from_slot=2000"
    wired = Wired(scenario_of("late-upload", *SHORT, *changes), "mw-auto")
    cell, (first, second) = wired.cell.snapshot(), wired.result.bytes_by_ue
    assert first / second == pytest.approx(3, rel=0.15)
    assert (cell.bulk_ues, cell.weighted_aoi_seconds, cell.max_aoi_seconds) == (2, 0, 0)
    assert cell.ues["aoi"].min() > 20


@pytest.mark.parametrize(
    "traffic",
    ["{kind: upload, until_slot: 6000}", periodic(133, burst_packets=8)],
    ids=["an upload that has ended", "video"],
)
def test_what_is_not_bulk(traffic):
    cell, *_ = one_group(f"traffic={traffic}", "fifo={packet_bytes: 1400}", count=1)
    assert cell.bulk_ues == 0
