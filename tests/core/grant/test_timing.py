"""Grants in flight, plans, late outcomes, padding and the clock."""

import itertools

import pytest

from tests.reference import PaperEstimator
from tests.support import Driver, granted, reasons
from xapp import CellConfig, Outcome, Reception, Sounding
from xapp.core.grant.policies import POLICIES

LATE = {"feedback_delay_slots": 4}


def test_open_grants_count_at_their_expected_value():
    driver = Driver(cell=LATE, reliability=0.5, packet_rate=0.2, delivery_reliability=0.8, beta=1.0)
    paper = PaperEstimator(0.2, 0.8, start=0)
    destination = paper.destination
    for slot in (3, 4, 6):
        decision = driver.at(slot)
        gain = paper.ue_timestamp(slot) - destination
        assert decision.estimates.aoi == pytest.approx([slot - destination])
        assert decision.grants[0].weights == pytest.approx([0.5 * 0.8 * gain])
        destination += 0.5 * 0.8 * gain


def test_a_grant_with_no_outcome_counts_as_failed_when_it_is_due():
    driver = Driver(cell=LATE, packet_rate=1.0)
    driver.at(10)
    assert driver.look(14).aoi == [4.0]
    assert driver.look(15).aoi == [16.0]
    driver.look(30, Reception(1, 10, outcome=Outcome.FAILED))
    assert driver.ue()["failures"] == 1


@pytest.mark.parametrize("policy", POLICIES)
def test_a_plan_equals_single_slots_with_their_outcomes_open(policy):
    settings = {"cell": {"policy": policy, "feedback_delay_slots": 20}, "reliability": 0.75}
    planned, stepped = (Driver(7, period_slots=3, **settings) for _ in range(2))
    capacity = [2, 0, 1, 3, 0, 2]
    plan = planned.at(1, capacity=capacity, grant_offset=2).grants
    steps = [
        stepped.at(1 + n, capacity=[most], grant_offset=2).grants[0]
        for n, most in enumerate(capacity)
    ]
    assert plan == steps
    assert [(grants.slot, len(grants.ue_ids)) for grants in plan] == list(enumerate(capacity, 3))


@pytest.mark.parametrize("policy", POLICIES)
def test_planning_a_slot_again_replaces_its_plan(policy):
    twice, once = (Driver(6, cell={"policy": policy}, packet_rate=0.3) for _ in range(2))
    twice.at(1, grant_offset=4, capacity=[2, 2])
    for slot, offset in ((2, 3), (3, 4)):
        again, fresh = (d.at(slot, grant_offset=offset, capacity=[1, 1]) for d in (twice, once))
        assert granted(again) == granted(fresh)
        assert again.estimates.aoi == fresh.estimates.aoi


def test_later_slots_of_an_earlier_plan_stay_in_flight():
    driver = Driver(3, packet_rate=1.0)
    assert granted(driver.at(1, grant_offset=4, capacity=[1])) == [[1]]
    driver.at(2, grant_offset=1, capacity=[0])
    assert granted(driver.at(3, grant_offset=3, capacity=[1])) == [[2]]


def test_an_srs_holds_for_10_ms_and_then_gives_way_to_the_mean():
    driver = Driver(cell={"slot_duration_us": 500}, reliability=0.25, packet_rate=1.0, beta=1.0)
    driver.look(20, sounding=Sounding([1], [0.75]))
    in_use = {slot: driver.look(slot).weights[0] / (slot + 1) for slot in (21, 39, 40, 60, 2000)}
    assert in_use[21] == in_use[39] == 0.75
    assert 0.75 > in_use[40] > in_use[60] > in_use[2000]
    assert in_use[2000] == pytest.approx(0.5, abs=1e-3)


# Under mw-enf a late report can date a packet earlier, and the estimate then stays where it was.
@pytest.mark.parametrize(("policy", "tolerance"), [("mw-lc", 1e-9), ("mw-enf", 0.1)])
def test_reports_in_any_order_give_the_same_estimates(policy, tolerance):
    reports = [
        Reception(1, 4, 10),
        Reception(1, 9, 0, Outcome.EMPTY),
        Reception(1, 13, 11),
        Reception(1, 21, 12),
    ]
    traffic = {"interval_pmf": [0.1] * 10, "delivery_reliability": 0.5}
    results = []
    for order in itertools.permutations(reports):
        driver, timestamp = Driver(cell={"policy": policy}, **traffic), -1.0
        for slot, report in enumerate(order, start=30):
            estimates = driver.look(slot, report)
            assert slot - estimates.aoi[0] >= timestamp
            timestamp = slot - estimates.aoi[0]
        results.append((estimates.aoi[0], estimates.system_time[0]))
    assert results == [pytest.approx(results[0], abs=tolerance)] * len(results)


def test_a_late_report_makes_up_for_a_newer_packet_that_may_be_lost():
    with_late, without = (Driver(packet_rate=1.0, delivery_reliability=0.5) for _ in range(2))
    for driver in (with_late, without):
        driver.look(21, Reception(1, 20, 2))
    assert without.look(22).aoi == [22 - (20 - 1) / 2]
    assert with_late.look(22, Reception(1, 15, 1)).aoi == [22 - (20 + (15 - 1) / 2) / 2]


def test_a_harq_success_counts_after_any_amount_of_padding():
    driver = Driver(packet_rate=1.0)
    driver.look(3, Reception(1, 2, 1))
    for slot in range(11, 30):
        driver.look(slot + 1, Reception(1, slot, 0, Outcome.EMPTY))
    assert driver.look(31, Reception(1, 10, 2)).aoi == [21.0]


def test_padding_tells_what_a_repeat_tells_but_forwards_nothing():
    padded, repeated = (Driver(packet_rate=0.1, delivery_reliability=0.5) for _ in range(2))
    before, _ = (driver.look(9, Reception(1, 8, 7)) for driver in (padded, repeated))
    after_padding = padded.look(15, Reception(1, 12, 0, Outcome.EMPTY))
    after_repeat = repeated.look(15, Reception(1, 12, 7))
    assert after_padding.system_time == after_repeat.system_time
    assert after_padding.aoi[0] == pytest.approx(before.aoi[0] + 6)
    assert after_repeat.aoi < after_padding.aoi


def test_a_ue_that_pads_is_not_polled_for_a_packet_that_it_cannot_resend():
    weights = []
    for outcome in (Outcome.EMPTY, Outcome.DECODED):
        driver = Driver(cell={"policy": "mw-lc-exact"}, packet_rate=1e-6, delivery_reliability=0.5)
        weights += driver.look(103, Reception(1, 100, 7), Reception(1, 101, 7, outcome)).weights
    assert weights[0] < 1e-3 < 1 < weights[1]


def test_not_granted_says_nothing_about_the_channel():
    driver = Driver(cell=LATE, reliability=None, packet_rate=1.0)
    for slot in range(1, 500):
        decision = driver.at(slot, Reception(1, slot - 1, outcome=Outcome.NOT_GRANTED))
        assert (granted(decision), decision.estimates.weights) == ([[1]], [slot + 1])
    assert (driver.ue()["failures"], driver.ue()["grants"]) == (0, 0)


def test_the_same_indication_twice_gets_the_same_decision_and_counts_once():
    twice, once = (Driver(3, delivery_reliability=0.5) for _ in range(2))

    def report(driver):
        sounding = Sounding([1, 2], sinr_db=[4.0, float("nan")])
        return driver.at(5, Reception(1, 3, 1), sounding=sounding, detach=[3], grant_offset=2)

    assert report(twice) == report(twice) == report(once)
    assert twice.at(6, Reception(1, 3, 1)) == once.at(6)


def test_slots_wrap_in_both_directions():
    wrapped = Driver(3, slot=10_230, cell={"slot_modulus": 10_240}, packet_rate=0.2)
    plain = Driver(3, slot=10_230, packet_rate=0.2)
    plans = [driver.at(10_238, grant_offset=1, capacity=[1, 1, 1]) for driver in (wrapped, plain)]
    assert [grants.slot for grants in plans[0].grants] == [10_239, 0, 1]
    assert granted(plans[0]) == granted(plans[1])
    assert wrapped.look(3, Reception(1, 10_239)) == plain.look(10_243, Reception(1, 10_239))
    assert reasons(wrapped.at(4, Reception(1, 9), Reception(1, 10_240))) == [
        "RECEPTION_IN_FUTURE",
        "SLOT_OUT_OF_RANGE",
    ]
    assert wrapped.at(10_239).error.reason == "SLOT_WENT_BACKWARDS"
    assert wrapped.at(10_240).error.reason == "SLOT_OUT_OF_RANGE"


@pytest.mark.parametrize("start", [2**63 - 3, 2**64 - 20])
def test_large_slot_numbers_lose_no_precision(start):
    high, low = Driver(slot=start, packet_rate=0.2), Driver(packet_rate=0.2)
    assert high.look(start + 9, Reception(1, start + 5)) == low.look(9, Reception(1, 5))
    assert high.at(2**64 - 1, grant_offset=1).error.reason == "SLOT_OUT_OF_RANGE"


def test_skipped_slots_age_the_estimates():
    assert Driver(packet_rate=0.5).look(10**9).aoi == [10**9 + 1]


def test_a_setting_left_unset_keeps_its_value():
    driver = Driver(5, cell={"grants_per_slot": 4})
    assert granted(driver.at(1, cell=CellConfig(policy="rr"))) == [[1, 2, 3, 4]]
