"""What mw-auto grants, slot by slot."""

import pytest

from tests.support import Driver, granted
from xapp import BufferReport, Outcome, Reception, Sounding, UeConfig


def cell(count=3, rate=0.001, **settings):
    settings = {"policy": "mw-auto", "feedback_delay_slots": 4} | settings
    driver = Driver(count, cell=settings, packet_rate=rate, queue=2, request_period_slots=20)
    driver.look(1, sounding=Sounding(range(1, count + 1), grant_bytes=[240] * count))
    return driver


def test_only_those_that_ask_are_granted_and_only_as_far_as_they_need():
    reports = [BufferReport(1, 10, 500), BufferReport(3, 10)]
    decision = cell().at(15, buffer_reports=reports, capacity=[3] * 5)
    assert [sorted(ue_ids) for ue_ids in granted(decision)] == [[1, 3], [1], [1], [], []]
    sizes = [dict(zip(g.ue_ids, g.bytes, strict=True)).get(1) for g in decision.grants[:3]]
    assert sizes == pytest.approx([485, 245, 5], abs=20)


def test_the_grant_that_removes_most_weighted_age_goes_first():
    driver = cell()
    driver.look(300, Reception(1, 290, bytes=60), attach=[UeConfig(ue_id=3, priority=4)])
    decision = driver.at(
        405, buffer_reports=[BufferReport(ue, 400) for ue in (1, 2, 3)], capacity=[3]
    )
    assert granted(decision) == [[3, 2, 1]]


@pytest.mark.parametrize("outcome", [Outcome.FAILED, Outcome.NOT_GRANTED])
def test_data_is_granted_again_once_its_grant_is_known_to_be_lost(outcome):
    driver = cell()
    assert granted(driver.at(15, buffer_reports=[BufferReport(1, 10)])) == [[1]]
    assert [granted(driver.at(slot)) for slot in range(16, 20)] == [[[]]] * 4
    assert granted(driver.at(20, Reception(1, 15, 0, outcome))) == [[1]]


def test_data_that_harq_is_resending_is_not_granted_again():
    driver = cell()
    driver.at(15, buffer_reports=[BufferReport(1, 10)])
    driver.look(20)
    driver.look(28, Reception(1, 15, bytes=60))  # So this cell has HARQ.
    assert granted(driver.at(35, buffer_reports=[BufferReport(1, 30)])) == [[1]]
    assert [granted(driver.at(slot)) for slot in range(36, 50)] == [[[]]] * 14
    assert granted(driver.at(50, Reception(1, 35, 0, Outcome.FAILED))) == [[1]]


@pytest.mark.parametrize(("least", "first"), [(0.0, 2), (0.3, 7), (0.5, 13)])
def test_an_unasked_grant_waits_for_min_data_probability(least, first):
    # The probability of a packet since slot -1 pass 0.3 after 8 slots, and 0.5 after 14.
    driver = cell(1, 0.05, min_data_probability=least)
    assert next(slot for slot in range(2, 30) if granted(driver.at(slot)) != [[]]) == first


def test_occasions_without_a_request_keep_a_ue_from_being_polled():
    driver = cell(1, 0.01)
    polled = next(slot for slot in range(2, 2000) if granted(driver.at(slot)) != [[]])
    # Without them it would be 69 slots. In the end, so long a silence is itself suspect.
    assert 400 < polled < 700


def test_even_the_quietest_ue_is_probed_once_a_second():
    driver = cell(1, 1e-9, min_data_probability=1.0)
    assert [granted(driver.at(slot)) for slot in (990, 1010)] == [[[]], [[1]]]


def test_a_ue_that_asks_at_every_turn_for_nothing_is_made_to_wait():
    driver, receptions, grants = cell(1, feedback_delay_slots=0), [], 0
    for slot in range(2, 2000):
        decision = driver.at(slot, *receptions, buffer_reports=[BufferReport(1, slot - 1)])
        receptions = [Reception(1, slot, 0, Outcome.EMPTY) for _ in granted(decision)[0]]
        grants += len(receptions)
    assert 10 < grants < 25


def test_a_ue_that_keeps_only_its_newest_packet_may_ask_too():
    driver = Driver(cell={"policy": "mw-auto"}, packet_rate=0.001, queue=1, request_period_slots=20)
    assert granted(driver.at(100)) == [[]]
    assert granted(driver.at(201, buffer_reports=[BufferReport(1, 200)])) == [[1]]
    assert driver.look(202, Reception(1, 201, 7)).aoi[0] == pytest.approx(202 - 190, abs=1)
