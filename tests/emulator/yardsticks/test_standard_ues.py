"""mw-auto in closed loop with UEs that queue and ask, beside the stock scheduler."""

from functools import cache

import numpy as np
import pytest

from emulator.runs.emulation import emulate
from emulator.world.fifo import FifoQueue
from emulator.world.scenario import Fifo, load_scenario
from tests.support import bernoulli, run_bundled, scenario
from xapp.common.errors import UserError

TIMING = {"k2": 4, "feedback_delay_slots": 4}


@cache
def bundled(name, policy, *changes):
    return run_bundled(name, *changes, policy=policy, slots=10_000)


def group(rate, count=1, priority=1, **fifo):
    return {
        "count": count,
        "traffic": bernoulli(rate),
        "declare_traffic": False,
        "priority": priority,
        "fifo": {"request_period_slots": 20} | fifo,
    }


def run(ues, policy="mw-auto", slots=8000, **cell):
    cell = {"grants_per_slot": 1} | cell
    return emulate(scenario(ues, slots, 0.9, cell=cell, timing=TIMING), policy)


def test_a_queue_cuts_packets_to_fit_delivers_in_order_and_drops_when_full():
    queue = FifoQueue(Fifo(packet_bytes=100, buffer_bytes=300))
    for slot in range(5):
        queue.arrive(slot)
    first, second = queue.fill(150), queue.fill(200)
    assert (first.bytes, second.bytes, queue.unsent_bytes) == (150, 150, 0)
    assert queue.acknowledge(9, second) is None
    queue.put_back(first)
    assert [queue.acknowledge(slot, queue.fill(100)) for slot in (10, 11)] == [0, 2]


def test_stock_has_the_age_that_its_timing_implies():
    # A packet waits 9.5 slots for an occasion, 5 to be heard, 4 for K2, and 1 to arrive.
    ues = [group(0.01, 20) | {"traffic": {"kind": "periodic", "period_slots": 101}}]
    result = emulate(scenario(ues, 8000, cell={"grants_per_slot": 4}, timing=TIMING), "stock")
    assert result.ewsaoi == pytest.approx(50 + 9.5 + 5 + 4 + 1, rel=0.02)
    assert result.grants_repeated == 0


def test_random_events_cost_no_more_age_or_grants_than_under_stock():
    ours, stock = bundled("nr-events", "mw-auto"), bundled("nr-events", "stock")
    assert ours.ewsaoi <= 1.01 * stock.ewsaoi
    assert ours.grants_used <= 1.1 * stock.grants_used
    assert bundled("nr-events", "genie").ewsaoi < 0.85 * stock.ewsaoi


def test_spending_every_spare_grant_is_as_good_as_polling():
    eager = bundled("nr-events", "mw-auto", "cell.min_data_probability=0")
    assert eager.grants_used > 0.99 * eager.grants_offered
    assert eager.ewsaoi <= bundled("nr-events", "mw-lc-exact").ewsaoi


@pytest.mark.parametrize(
    ("name", "policy", "changes"),
    [
        ("nr-events", "mw-auto", []),
        ("nr-events", "mw-lc-exact", []),
        ("nr-events", "mw-auto", ["timing.plan_slots=10", "timing.wrap=true", "cell.srs=none"]),
        ("nr-events", "stock", ["churn={mean_attached_seconds: 2, mean_detached_seconds: 1}"]),
        ("nr-events", "rr", ["ues.0.traffic.rate=0.2"]),
        ("nr-crowd", "stock", []),
        ("nr-mixed", "mw-auto", []),
    ],
)
def test_the_estimate_is_true(name, policy, changes):
    result = bundled(name, policy, *changes)
    assert result.estimated_ewsaoi == pytest.approx(result.ewsaoi, rel=0.1)


def test_when_bytes_are_short_the_queues_worth_keeping_stay_short_and_nobody_starves():
    ues = [group(rate, 5, [1, 2, 4, 6, 10]) for rate in (0.05, 0.4, 1)]
    ours, stock = run(ues), run(ues, "stock")
    assert ours.ewsaoi < 0.75 * stock.ewsaoi
    assert ours.estimated_ewsaoi == pytest.approx(ours.ewsaoi, rel=0.1)
    assert (ours.mean_aoi_by_ue[[0, 1, 2, 3, 4, 8, 9]] < 100).all()
    assert ours.mean_aoi_by_ue.max() < 3 * stock.mean_aoi_by_ue.max()


@cache
def beside_others(rate=0.02, **fault):
    return run([group(rate, **fault), group(0.02, 12)])


@pytest.mark.parametrize(
    "fault",
    [
        {"least_report_bytes": 5000},
        {"mute_from_slot": 2000},
        {"report_loss": 0.5},
        {"report_delay_slots": 7},
    ],
    ids=lambda fault: next(iter(fault)),
)
def test_a_ue_with_faulty_reports_is_still_served_and_harms_nobody(fault):
    healthy, faulty = beside_others(), beside_others(**fault)
    assert faulty.mean_aoi_by_ue[0] < 1.35 * healthy.mean_aoi_by_ue[0]
    assert faulty.mean_aoi_by_ue[1:].mean() < 1.02 * healthy.mean_aoi_by_ue[1:].mean()
    assert faulty.grants_used < 1.15 * healthy.grants_used
    assert faulty.estimated_ewsaoi == pytest.approx(faulty.ewsaoi, rel=0.05)


@pytest.mark.parametrize(
    "hog", [{"least_report_bytes": 5000}, {"packet_bytes": 1000, "buffer_bytes": 150_000}]
)
def test_a_bsr_that_never_falls_does_not_hold_the_others_up(hog):
    others = beside_others(0.9, **hog).mean_aoi_by_ue[1:]
    assert others.mean() < 1.1 * beside_others().mean_aoi_by_ue[1:].mean()


@pytest.mark.parametrize("name", ["plain", "realistic"])
def test_ues_that_never_report_are_served_as_under_mw_enf(name):
    ours, theirs = (run_bundled(name, policy=p, slots=3000) for p in ("mw-auto", "mw-enf"))
    assert np.array_equal(ours.mean_aoi_by_ue, theirs.mean_aoi_by_ue)
    assert ours.estimated_ewsaoi == theirs.estimated_ewsaoi


def test_both_kinds_of_ue_gain_in_one_cell():
    ours, stock = (bundled("nr-mixed", policy).mean_aoi_by_ue for policy in ("mw-auto", "stock"))
    assert ours[:20].mean() < stock[:20].mean()
    assert ours[20:].mean() < stock[20:].mean()


def test_occasions_must_fall_in_uplink_slots():
    with pytest.raises(
        UserError, match=r"ues\.0\.fifo\.request_period_slots must be a multiple of 5"
    ):
        load_scenario("nr-events", ["ues.0.fifo.request_period_slots=32"])
