"""Steering, assisting and watching, and the MAC's own grants."""

import pytest

from tests.support import Driver, granted, reasons
from xapp import (
    BufferReport,
    Cell,
    CellConfig,
    Indication,
    Mode,
    Outcome,
    Reception,
    Transfer,
    UeConfig,
)
from xapp.core.base.settings import Layer
from xapp.core.grant.policies import POLICIES


def mode_of(config_file=None, gnb=None, operator=None, policy=None):
    cell = Cell(
        presets=Layer(CellConfig(mode=config_file)), overrides=Layer(CellConfig(mode=operator))
    )
    decision = cell.schedule(Indication("a", 0, cell=CellConfig(mode=gnb, policy=policy)))
    return cell.settings.mode, cell.settings.policy, decision.mode


@pytest.mark.parametrize(
    ("layers", "expected"),
    [
        ({}, ("steer", "mw-lc", 0)),
        ({"gnb": Mode.UNSPECIFIED}, ("steer", "mw-lc", 0)),
        ({"gnb": Mode.ASSIST}, ("assist", "mw-auto", 0)),
        ({"gnb": Mode.WATCH, "policy": "pf"}, ("watch", "pf", 0)),
        ({"gnb": Mode.WATCH, "operator": Mode.STEER}, ("steer", "mw-lc", Mode.STEER)),
        ({"gnb": Mode.ASSIST, "operator": Mode.ASSIST}, ("assist", "mw-auto", Mode.ASSIST)),
        ({"config_file": Mode.ASSIST}, ("assist", "mw-auto", Mode.ASSIST)),
        ({"config_file": Mode.WATCH, "gnb": Mode.ASSIST}, ("watch", "mw-auto", Mode.WATCH)),
        ({"config_file": Mode.STEER, "gnb": Mode.ASSIST}, ("assist", "mw-auto", 0)),
    ],
)
def test_the_mode_in_force_its_policy_and_what_the_gnb_is_told(layers, expected):
    assert mode_of(**layers) == expected


def test_an_unspecified_or_unknown_mode_changes_nothing():
    driver = Driver(cell={"mode": Mode.ASSIST})
    assert reasons(driver.at(1, cell=CellConfig(mode=Mode.UNSPECIFIED))) == []
    assert reasons(driver.at(2, cell=CellConfig(mode=4))) == ["MODE_OUT_OF_RANGE"]
    assert driver.cell.settings.mode == "assist"


@pytest.mark.parametrize("policy", POLICIES)
def test_watching_grants_nothing_whatever_is_offered(policy):
    driver = Driver(3, cell={"mode": Mode.WATCH, "policy": policy})
    decision = driver.at(50, capacity=[2, 0, 2], buffer_reports=[BufferReport(1, 49)])
    assert granted(decision) == [[], [], []]
    assert decision.estimates.aoi[1] == 51


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("left", [None, 500])
def test_assisting_leaves_what_the_mac_knows_of_to_the_mac(policy, left):
    def decide(mode):
        driver = Driver(cell={"mode": mode, "policy": policy}, packet_rate=0.5)
        return granted(driver.at(50, buffer_reports=[BufferReport(1, 49, left)]))

    assert (decide(Mode.STEER), decide(Mode.ASSIST)) == ([[1]], [[]])


def test_assisting_does_not_guess_at_a_random_source():
    for settings in ({}, {"request_period_slots": 400}):
        steered, assisted = (
            Driver(cell={"mode": mode, "policy": "mw-auto"}, packet_rate=0.5, **settings)
            for mode in (Mode.STEER, Mode.ASSIST)
        )
        assert (granted(steered.at(50)), granted(assisted.at(50))) == ([[1]], [[]])


def test_assisting_fetches_what_a_full_block_left_unannounced():
    driver = Driver(cell={"mode": Mode.ASSIST}, packet_rate=0.01)
    full = {"bytes": 200, "block_bytes": 200}
    assert granted(
        driver.at(11, Reception(1, 10, **full), buffer_reports=[BufferReport(1, 10, 198)])
    ) == [[]]
    assert granted(driver.at(21, Reception(1, 20, **full), capacity=[1, 1])) == [[1], []]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_slot_that_the_mac_has_granted_is_not_granted_again(policy):
    driver = Driver(2, cell={"policy": policy}, packet_rate=1.0)
    decision = driver.at(50, own_grants=[Transfer(1, 54)], grant_offset=4)
    assert granted(decision) == [[2]]
    assert driver.ue(1)["own_grants"] == driver.cell.snapshot().own_grants == 1


def test_an_own_grant_covers_as_many_bytes_as_it_has_room_for():
    def rest(room):
        driver = Driver(cell={"policy": "mw-auto"}, packet_rate=0.001)
        own = [Transfer(1, 52, room)]
        return granted(
            driver.at(
                50, buffer_reports=[BufferReport(1, 49, 1000)], own_grants=own, grant_offset=4
            )
        )

    assert (rest(100), rest(1200)) == ([[1]], [[]])


def test_a_watched_estimate_counts_the_own_grants_in_flight():
    def aoi(own):
        driver = Driver(
            cell={"mode": Mode.WATCH, "feedback_delay_slots": 6}, request_period_slots=1
        )
        driver.look(41, buffer_reports=[BufferReport(1, 40)], own_grants=own)
        return driver.look(48).aoi[0]

    assert aoi([]) == 49
    assert aoi([Transfer(1, 45, 500)]) == pytest.approx(8, abs=1)


def test_an_own_grant_takes_over_ours_and_outlives_its_refusal():
    driver = Driver(cell={"feedback_delay_slots": 9}, packet_rate=1.0)
    assert granted(driver.at(10, grant_offset=4)) == [[1]]
    driver.look(11, own_grants=[Transfer(1, 14)] * 2)
    driver.look(15, Reception(1, 14, 0, Outcome.NOT_GRANTED))
    driver.look(40)
    ue = driver.ue()
    assert (ue["grants"], ue["own_grants"], ue["refusals"], ue["failures"]) == (0, 1, 0, 1)


@pytest.mark.parametrize(
    ("fields", "reason", "named"),
    [
        ({"own_grants": [Transfer(1, 9, -1)]}, "BYTES_OUT_OF_RANGE", "own_grant.bytes is -1"),
        ({"own_grants": [Transfer(1, 5000)]}, "SLOT_OUT_OF_RANGE", "within 4096 slots"),
        ({"own_grants": [Transfer(1, -1)]}, "SLOT_OUT_OF_RANGE", "own_grant.slot is -1"),
        ({"receptions": [Reception(1, 8, block_bytes=2**32)]}, "BLOCK_BYTES_OUT_OF_RANGE", "2^32"),
    ],
)
def test_a_bad_item_is_named_and_skipped(fields, reason, named):
    driver = Driver()
    decision = driver.at(9, **fields)
    assert reasons(decision) == [reason]
    assert named in decision.problems[0].message
    assert driver.ue()["own_grants"] == driver.ue()["new_packets"] == 0


@pytest.mark.parametrize(
    ("mode", "answers", "reports_them", "expected"),
    [
        (Mode.WATCH, False, False, {"MODE_NOT_FOLLOWED"}),
        (Mode.ASSIST, False, False, {"MODE_NOT_FOLLOWED"}),
        (Mode.ASSIST, True, False, {"OWN_GRANTS_MISSING"}),
        (Mode.ASSIST, True, True, set()),
        (Mode.WATCH, True, False, set()),
    ],
)
def test_a_mac_that_does_not_do_its_part_is_warned_of(mode, answers, reports_them, expected):
    cell, warnings = Cell(), set()
    cell.schedule(Indication("a", 0, cell=CellConfig(mode=mode), attach=[UeConfig(ue_id=1)]))
    for slot in range(20, 3000, 20):
        indication = Indication("a", slot, capacity=[0], buffer_reports=[BufferReport(1, slot - 9)])
        indication.receptions = [Reception(1, slot - 2, bytes=50, block_bytes=99)] * answers
        indication.own_grants = [Transfer(1, slot - 2)] * reports_them
        warnings |= {warning.reason for warning in cell.schedule(indication).warnings}
    assert warnings == expected
