"""Restarts, UEs that come and go, dark UEs, and what has to be learned."""

import random

import pytest

from tests.support import Driver, granted, reasons
from xapp import Cell, CellConfig, Indication, Outcome, Reception, Sounding, UeConfig
from xapp.core.grant.policies import POLICIES


def test_a_new_epoch_starts_the_clock_and_the_ues_afresh():
    driver = Driver(3, slot=500, cell={"grants_per_slot": 1})
    decision = driver.at(0, epoch=1, attach=[UeConfig(ue_id=2), UeConfig(ue_id=9)])
    assert (decision.estimates.ue_ids, decision.estimates.aoi) == ([2, 9], [1.0, 1.0])
    assert granted(decision) == [[2]]


def test_needs_config_is_set_when_a_cell_is_met_without_one():
    cell = Cell()
    assert [cell.schedule(Indication("c", slot)).needs_config for slot in (5, 6)] == [True, False]
    assert cell.schedule(Indication("c", 0), may_restart=True).needs_config
    assert not Cell().schedule(Indication("c", 5, cell=CellConfig())).needs_config


def test_new_settings_keep_the_estimates_and_the_other_settings():
    driver = Driver(packet_rate=1.0, delivery_delay_slots=3)
    estimates = driver.look(9, Reception(1, 6), attach=[UeConfig(ue_id=1, priority=4.0)])
    assert (estimates.aoi, estimates.packet_rate, estimates.weights) == ([6.0], [1.0], [6.0])


def test_outcomes_still_on_their_way_do_not_bring_a_detached_ue_back():
    driver = Driver(3, cell={"feedback_delay_slots": 4}, packet_rate=1.0)
    driver.at(5, grant_offset=2, capacity=[1, 2])
    driver.look(6, detach=[1, 77])
    estimates = driver.look(9, Reception(1, 5), Reception(1, 7, outcome=Outcome.NOT_GRANTED))
    assert (estimates.ue_ids, estimates.aoi) == ([2, 3], [1.0, 1.0])


def test_a_reused_rnti_inherits_nothing():
    driver = Driver(cell={"feedback_delay_slots": 4}, packet_rate=0.01, delivery_delay_slots=9)
    driver.at(48)
    driver.look(50, detach=[1], attach=[UeConfig(ue_id=1, packet_rate=0.5)])
    fresh = Driver(slot=50, reliability=None, packet_rate=0.5)
    assert driver.look(52, Reception(1, 48, 3)) == fresh.look(52)


def test_a_decode_from_before_the_attach_dates_the_ue_only_if_it_comes_with_it():
    driver = Driver(0)
    attach = [UeConfig(ue_id=ue_id, packet_rate=1.0) for ue_id in (1, 2)]
    assert driver.look(500, Reception(1, 200), attach=attach).aoi == [300.0, 1.0]
    assert driver.look(501, Reception(2, 200)).aoi == [301.0, 2.0]


def fail_all(driver, slots, dark_ue=1):
    """Grant slot by slot; only `dark_ue` fails. Returns the slots in which it was granted."""
    tried, receptions = [], []
    for slot in slots:
        (ue_ids,) = granted(driver.at(slot, *receptions))
        tried += [slot] * (dark_ue in ue_ids)
        receptions = [
            Reception(ue_id, slot, slot, Outcome.FAILED if ue_id == dark_ue else Outcome.DECODED)
            for ue_id in ue_ids
        ]
    return tried


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("reliability", [1.0, 0.6, None])
def test_a_dark_ue_gets_only_probes_until_its_first_decode(policy, reliability):
    driver = Driver(4, cell={"policy": policy}, reliability=reliability, packet_rate=1.0)
    tried = fail_all(driver, range(1, 3000))
    assert 6 <= sum(slot >= 2000 for slot in tried) <= 8  # 151 ms apart, and one that is aimed.
    assert driver.ue()["dark"]
    driver.look(3001, Reception(1, 3000, 1))
    assert not driver.ue()["dark"]
    for slot in range(3002, 3006):
        assert 1 in granted(driver.at(slot, Reception(1, slot - 1, slot), capacity=[4]))[0]


@pytest.mark.parametrize(("reliability", "failures"), [(0.9, 6), (0.5, 19), (0.1, 130)])
def test_bad_luck_with_odds_of_one_in_a_million_leaves_the_weights_alone(reliability, failures):
    driver = Driver(reliability=reliability, packet_rate=1.0, beta=1.0)
    assert fail_all(driver, range(1, failures + 2)) == list(range(1, failures + 2))
    slot = failures + 2
    assert driver.at(slot).grants[0].weights == pytest.approx([reliability * (slot + 1)])


@pytest.mark.parametrize("pads", [False, True])
def test_a_rate_is_learned_although_packets_are_overwritten_and_followed_when_it_changes(pads):
    draw, driver = random.Random(1), Driver()
    slot = packet_id = 0
    for rate, gap in ((0.05, 25), (0.4, 3), (0.002, 200)):
        learned = []
        for _ in range(1500):
            slot += gap
            is_new = draw.random() < 1 - (1 - rate) ** gap
            packet_id += is_new
            outcome = Outcome.EMPTY if pads and not is_new else Outcome.DECODED
            learned += driver.look(slot, Reception(1, slot - 1, packet_id, outcome)).packet_rate
        assert sum(learned[100:]) / len(learned[100:]) == pytest.approx(rate, rel=0.12)


def test_without_srs_the_decode_rate_is_the_reliability():
    driver = Driver(reliability=None)
    for slot in range(400):
        driver.look(
            slot + 1, Reception(1, slot, slot, Outcome.FAILED if slot % 4 else Outcome.DECODED)
        )
    assert driver.ue()["reliability"] == pytest.approx(0.25, abs=0.02)


def test_sinr_is_mapped_by_the_curve_and_nan_is_not_measured():
    driver = Driver(3, reliability=0.25)
    decision = driver.at(1, sounding=Sounding([1, 2, 3], sinr_db=[6.0, float("nan"), float("inf")]))
    assert reasons(decision) == ["SINR_DB_OUT_OF_RANGE"]
    assert [driver.ue(ue_id)["reliability"] for ue_id in (1, 2, 3)] == [0.5, 0.25, 0.25]


def test_the_running_sum_is_the_sum_of_the_estimates_however_often_it_is_read():
    draw, driver = random.Random(2), Driver(packet_rate=0.3, delivery_delay_slots=2)
    estimates = driver.first.estimates.aoi
    for slot in range(1, 300):
        receptions = [Reception(1, slot - 1, slot // 7)] * (draw.random() < 0.2)
        estimates += driver.look(slot, *receptions).aoi if slot % 50 else driver.look(slot).aoi
    ue = driver.ue()
    assert ue["summed_slots"] == 300
    assert ue["aoi_sum_seconds"] == pytest.approx(sum(estimates) / 1000)
    assert ue["peak_seconds"] == pytest.approx(max(estimates) / 1000)
