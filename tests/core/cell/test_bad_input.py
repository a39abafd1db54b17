import math

import pytest

from tests.support import Driver, granted, reasons
from xapp import Cell, CellConfig, Indication, Reception, Sounding, UeConfig


def test_a_cell_with_no_ues_is_normal():
    decision = Cell().schedule(Indication("cell", 7, want_estimates=True))
    assert (decision.error, decision.problems, granted(decision)) == (None, [], [[]])
    assert decision.estimates.ue_ids == []


def test_a_ue_first_seen_in_a_report_is_attached():
    estimates = Driver(0).look(9, Reception(5, 6, 0), sounding=Sounding([3], [0.5]))
    assert estimates.ue_ids == [3, 5]
    assert estimates.aoi == [1.0, 3.0]


@pytest.mark.parametrize("bad", [math.nan, 90.0, -0.1, math.inf])
def test_a_bad_reliability_is_skipped_and_the_rest_applied(bad):
    driver = Driver(2, reliability=0.5)
    for slot in (1, 2):  # The second time, the rows of these UEs are remembered.
        decision = driver.at(slot, sounding=Sounding([1, 2, 3], [bad, 0.25, bad]))
        assert [(p.reason, p.ue_id) for p in decision.problems] == [
            ("RELIABILITY_OUT_OF_RANGE", 1),
            ("RELIABILITY_OUT_OF_RANGE", 3),
        ]
    assert f"is {bad:g}; it must be from 0 to 1" in decision.problems[0].message
    assert decision.estimates.ue_ids == [1, 2]
    assert [driver.ue(ue_id)["reliability"] for ue_id in (1, 2)] == [0.5, 0.25]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"packet_rate": 0.0}, "PACKET_RATE_OUT_OF_RANGE"),
        ({"packet_rate": 50.0}, "PACKET_RATE_OUT_OF_RANGE"),
        ({"priority": math.inf}, "PRIORITY_OUT_OF_RANGE"),
        ({"beta": -1.0}, "BETA_OUT_OF_RANGE"),
        ({"delivery_reliability": math.nan}, "DELIVERY_RELIABILITY_OUT_OF_RANGE"),
        ({"period_slots": 0}, "PERIOD_SLOTS_OUT_OF_RANGE"),
        ({"interval_pmf": [1.5, -0.5]}, "INTERVAL_PMF_INVALID"),
        ({"interval_pmf": [0.0]}, "INTERVAL_PMF_INVALID"),
        ({"interval_pmf": [1.0], "period_slots": 1}, "TRAFFIC_MODEL_AMBIGUOUS"),
    ],
)
def test_bad_ue_settings_are_skipped_and_the_rest_applied(settings, reason):
    driver = Driver(1, packet_rate=0.25)
    decision = driver.at(
        1, attach=[UeConfig(ue_id=1, **settings), UeConfig(ue_id=2, packet_rate=0.5)]
    )
    assert [(p.reason, p.ue_id) for p in decision.problems] == [(reason, 1)]
    assert decision.estimates.packet_rate == [0.25, 0.5]


def test_a_bad_cell_setting_is_skipped_and_the_rest_applied():
    decision = Driver(5).at(1, cell=CellConfig(policy="best", grants_per_slot=3))
    assert reasons(decision) == ["UNKNOWN_POLICY"]
    assert "mw-lc" in decision.problems[0].message
    assert granted(decision) == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("reception", "reason"),
    [
        (Reception(1, 5), "RECEPTION_IN_FUTURE"),
        (Reception(1, 2**64 - 1), "RECEPTION_IN_FUTURE"),
        (Reception(1, 4, outcome=17), "OUTCOME_OUT_OF_RANGE"),
    ],
)
def test_a_bad_reception_is_skipped_and_the_rest_applied(reception, reason):
    decision = Driver(2, packet_rate=1.0).at(5, reception, Reception(2, 4))
    assert reasons(decision) == [reason]
    assert decision.estimates.aoi == [6.0, 1.0]


@pytest.mark.parametrize(
    "sounding", [Sounding([1, 2], [0.5]), Sounding([1], [0.5], [3.0]), Sounding([1])]
)
def test_a_sounding_whose_arrays_do_not_match_is_skipped(sounding):
    assert reasons(Driver().at(1, sounding=sounding)) == ["SOUNDING_LENGTH_MISMATCH"]


def test_the_list_of_problems_stays_short():
    decision = Driver().at(1, *[Reception(1, 9)] * 5000)
    assert reasons(decision) == ["RECEPTION_IN_FUTURE"] * 64 + ["MORE_PROBLEMS"]


def test_time_going_backwards_changes_nothing():
    disturbed, calm = Driver(3, slot=10), Driver(3, slot=10)
    refused = disturbed.at(9, Reception(1, 8), detach=[2], cell=CellConfig(policy="rr"))
    assert (refused.error.reason, refused.grants) == ("SLOT_WENT_BACKWARDS", ())
    assert disturbed.at(11) == calm.at(11)
