"""A FIFO UE's estimates, from scripted blocks, requests and BSRs."""

import pytest

from tests.support import Driver, reasons
from xapp import BufferReport, CellConfig, Outcome, Queue, Reception, Sounding, UeConfig
from xapp.core.base.limits import Budget, Limits
from xapp.core.grant.policies import POLICIES
from xapp.core.observe.queue.buffer_levels import least_bytes


def fifo(policy="mw-auto", **ue):
    """UE 1, with 240-byte grants, that has shown 60-byte packets and was empty after slot 20."""
    driver = Driver(cell={"policy": policy}, **{"packet_rate": 0.01} | ue)
    driver.look(1, sounding=Sounding([1], grant_bytes=[240]))
    for slot in (10, 20):
        block(driver, slot, 60, 0)
    return driver


def block(driver, slot, size, left=None, room=0):
    """Report a block, and return the AoI in the next slot."""
    reports = [] if left is None else [BufferReport(1, slot, left)]
    outcome = Outcome.DECODED if size else Outcome.EMPTY
    reception = Reception(1, slot, 0, outcome, size, room)
    return driver.look(slot + 1, reception, buffer_reports=reports).aoi[0]


def report(driver, slot, left=None, heard=None):
    return driver.look(heard or slot + 1, buffer_reports=[BufferReport(1, slot, left)])


@pytest.mark.parametrize("policy", POLICIES)
def test_a_packet_behind_a_queue_is_as_old_as_its_wait(policy):
    driver = fifo(policy)
    report(driver, 100, 2400)  # Forty packets, from slot 21 to 100.
    assert block(driver, 500, 240, 2160) == pytest.approx(501 - 28, abs=2)
    for slot in range(501, 505):
        aoi = block(driver, slot, 240, 2160 - 240 * (slot - 500))
    assert aoi == pytest.approx(505 - 60, abs=4)
    assert least_bytes(1200.0) <= driver.ue()["backlog_bytes"] <= 1200


def test_a_request_dates_its_packet_to_one_period():
    driver = fifo(request_period_slots=40)
    report(driver, 400)
    assert driver.ue()["backlog_bytes"] == 60
    assert block(driver, 410, 60, 0) == pytest.approx(411 - 380.5, abs=1.1)


def test_the_request_period_is_learned():
    driver = fifo()
    for slot in (105, 225, 425):
        report(driver, slot)
        block(driver, slot + 10, 60, 0)
    assert driver.ue()["request_period"] == 40


def test_a_short_block_empties_the_queue_whatever_the_last_bsr_said():
    driver = fifo()
    report(driver, 100, 2400)
    block(driver, 110, 60, room=240)
    assert driver.ue()["backlog_bytes"] == 0


@pytest.mark.parametrize("late", [False, True])
def test_a_small_grant_does_not_empty_a_queue_that_its_bsr_says_is_long(late):
    driver = fifo()
    report(driver, 100, 2400)
    block(driver, 500, 60, None if late else 2340)
    estimates = report(driver, 500, 2340, heard=505) if late else driver.look(505)
    assert estimates.aoi[0] == pytest.approx(505 - 23, abs=4)
    assert driver.ue()["backlog_bytes"] == pytest.approx(2340, abs=80)


def test_a_late_bsr_is_set_against_the_blocks_since():
    driver = fifo()
    report(driver, 100, 480)
    for slot in (110, 111):
        block(driver, slot, 240)
    report(driver, 110, 720, heard=115)
    assert driver.ue()["backlog_bytes"] == pytest.approx(480, abs=45)


def test_reports_in_one_indication_are_taken_in_the_order_of_their_slots():
    receptions = [Reception(1, slot, bytes=240) for slot in (110, 120, 130)]
    reports = [
        BufferReport(1, *item) for item in ((100, 1200), (110, 960), (120, 1500), (130, 1260))
    ]
    together, apart = fifo(), fifo()
    together.look(131, *reversed(receptions), buffer_reports=reports[::-1])
    report(apart, 100, 1200)
    for item in reports[1:]:
        block(apart, item.slot, 240, item.bytes)
    assert together.look(140) == apart.look(140)


def test_reports_that_are_sent_again_count_once():
    driver = fifo()
    report(driver, 100, 1200)
    block(driver, 110, 240, 960)
    before = driver.ue()
    again = [BufferReport(1, 110, 960)]
    after = driver.look(112, Reception(1, 110, bytes=240), buffer_reports=again)
    assert after.aoi[0] == pytest.approx(before["aoi"] + 1)
    assert driver.ue()["backlog_bytes"] == before["backlog_bytes"]


def test_part_of_a_packet_makes_nothing_fresher():
    driver = Driver(request_period_slots=1)
    driver.look(1, sounding=Sounding([1], grant_bytes=[240]))
    report(driver, 50, 600)
    assert [block(driver, slot, 240, left) for slot, left in ((60, 360), (61, 120))] == [62, 63]
    assert block(driver, 62, 120, 0) == pytest.approx(63 - 50, abs=0.5)


@pytest.mark.parametrize(
    ("queue", "reports", "is_fifo"),
    [
        (None, False, False),
        (None, True, True),
        (Queue.UNSPECIFIED, True, True),
        (Queue.FIFO, False, True),
        (Queue.NEWEST, True, False),
    ],
)
def test_a_block_with_data_is_new_only_from_a_fifo(queue, reports, is_fifo):
    driver = Driver(queue=queue)
    for slot in (10, 20, 30):
        block(driver, slot, 60, 0 if reports else None)
    ue = driver.ue()
    assert (ue["is_fifo"], ue["new_packets"], ue["repeats"]) == (
        is_fifo,
        *((3, 0) if is_fifo else (1, 2)),
    )


def test_reports_do_not_change_the_published_weights():
    plain, reporting = (Driver(packet_rate=0.1) for _ in range(2))
    for slot in (10, 17, 40):
        plain.look(slot + 1, Reception(1, slot, slot))
        block(reporting, slot, 60, 1000)
    assert plain.look(50).weights == reporting.look(50).weights
    assert plain.look(50).aoi[0] < reporting.look(50).aoi[0]


def test_a_ue_that_has_only_reported_is_attached_and_kept():
    driver = Driver()
    position = (driver.look(5), driver.cell.position())[1]
    driver.look(9, buffer_reports=[BufferReport(7, 8)])
    assert driver.ue(7)["is_fifo"]
    assert driver.cell.idle_since(position, 9) == [1]


def test_a_report_from_a_ue_that_has_left_is_not_its_successors():
    driver = fifo()
    driver.look(
        30, detach=[1], attach=[UeConfig(ue_id=1)], buffer_reports=[BufferReport(1, 29, 500)]
    )
    assert not driver.ue()["has_queue"]


@pytest.mark.parametrize(
    ("top", "least"), [(0, 0), (74, 54), (57, 50), (12043, 10288), (1065, 1000)]
)
def test_a_bsr_stands_for_its_tables_range(top, least):
    assert least_bytes(float(top)) == pytest.approx(least)


@pytest.mark.parametrize(
    ("fields", "reason", "named"),
    [
        (
            {"buffer_reports": [BufferReport(1, 9)]},
            "BUFFER_REPORT_IN_FUTURE",
            "buffer_report.slot is 9",
        ),
        ({"buffer_reports": [BufferReport(1, 8, -1)]}, "BYTES_OUT_OF_RANGE", "buffer_report.bytes"),
        ({"receptions": [Reception(1, 8, bytes=2**32)]}, "BYTES_OUT_OF_RANGE", "reception.bytes"),
        ({"sounding": Sounding([1], grant_bytes=[-5])}, "GRANT_BYTES_OUT_OF_RANGE", "is -5"),
        (
            {"sounding": Sounding([1], [1.0], grant_bytes=[9, 9])},
            "SOUNDING_LENGTH_MISMATCH",
            "2 grant",
        ),
        ({"attach": [UeConfig(ue_id=1, queue=3)]}, "QUEUE_OUT_OF_RANGE", "QUEUE_FIFO"),
        (
            {"attach": [UeConfig(ue_id=1, request_period_slots=0)]},
            "REQUEST_PERIOD_SLOTS_OUT_OF_RANGE",
            "1 or more",
        ),
        (
            {"attach": [UeConfig(ue_id=1, request_period_slots=81)]},
            "LIMIT_EXCEEDED",
            "max_request_period_slots",
        ),
        (
            {"cell": CellConfig(min_data_probability=1.5)},
            "MIN_DATA_PROBABILITY_OUT_OF_RANGE",
            "0 to 1",
        ),
        (
            {"cell": CellConfig(min_data_probability=float("nan"))},
            "MIN_DATA_PROBABILITY_OUT_OF_RANGE",
            "nan",
        ),
    ],
)
def test_a_bad_item_is_named_and_skipped(fields, reason, named):
    driver = Driver(budget=Budget(Limits(max_request_period_slots=80)))
    decision = driver.at(9, **fields)
    assert reasons(decision) == [reason]
    assert named in decision.problems[0].message
    assert not driver.ue()["has_queue"]
    assert driver.cell.settings.min_data_probability == 0.5


def test_bsrs_are_doubted_while_blocks_belie_them_and_no_longer():
    driver = fifo()
    for slot in (30, 40):
        block(driver, slot, 0, 5446)
    block(driver, 50, 60, 5446)
    assert (driver.ue()["is_doubted"], driver.ue()["backlog_bytes"]) == (True, 0)
    block(driver, 60, 60, 0)
    assert not driver.ue()["is_doubted"]
